"""One set of problems for every solver, and the handling of options, limits and missing solvers."""

import shutil
import sys
import time
from dataclasses import replace
from functools import partial

import pytest
from conic_cases import (
    INFEASIBLE,
    SOLVABLE,
    UNBOUNDED,
    assert_infeasible,
    assert_optimal,
    assert_unbounded,
    require,
)

import sparsepop_py as spop
from sparsepop_py.conic.backends import NAMES, solve_outside
from sparsepop_py.conic.solve import solve
from sparsepop_py.support import run
from sparsepop_py.support.errors import InputError, SolverUnavailableError

SHORT_RUNS = {
    "mosek": {"MSK_IPAR_INTPNT_MAX_ITERATIONS": 2},
    "clarabel": {"max_iter": 2},
    "scs": {"max_iters": 2},
    "sdpa": {"maxIteration": 2},
    "csdp": {"maxiter": 2},
}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in program is a shell script")


@pytest.fixture(params=["builtin", *NAMES])
def solver(request):
    require(request.param)
    return request.param


@pytest.mark.parametrize("case", SOLVABLE)
def test_solutions_meet_the_optimality_conditions(solver, case, capfd):
    problem = SOLVABLE[case]
    solution = solve(problem, solver, {})
    assert solution.status == "optimal", solution.reason
    assert_optimal(problem, solution.y, solution.x)
    assert solution.objective == pytest.approx(problem.objective @ solution.y + problem.offset)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("case", INFEASIBLE)
def test_infeasible_problems_get_a_ray(solver, case):
    solution = solve(INFEASIBLE[case], solver, {})
    assert (solution.status, solution.proved) == ("infeasible", True), solution.reason
    assert_infeasible(INFEASIBLE[case], solution.x)


@pytest.mark.parametrize("case", UNBOUNDED)
def test_unbounded_problems_get_a_ray(solver, case):
    solution = solve(UNBOUNDED[case], solver, {})
    assert (solution.status, solution.proved) == ("unbounded", True), solution.reason
    assert_unbounded(UNBOUNDED[case], solution.y)


@pytest.mark.parametrize("name", NAMES)
def test_options_reach_the_solver(name, capfd):
    require(name)
    solution = solve(SOLVABLE["mixed"], name, SHORT_RUNS[name])
    assert solution.status == "unknown"
    assert 1 <= solution.iterations <= 3
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", NAMES)
def test_bad_options_are_refused(name):
    if name not in ("sdpa", "csdp"):
        pytest.importorskip(name)
    with pytest.raises(InputError, match="no_such_option"):
        solve_outside(name, SOLVABLE["lp"], {"no_such_option": 1})
    with pytest.raises(InputError):
        solve_outside(name, SOLVABLE["lp"], dict.fromkeys(SHORT_RUNS[name], "many"))


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_a_requested_log_stays_off_standard_output(name, capfd):
    require(name)
    solve_outside(name, SOLVABLE["lp"], {"verbose": True})
    printed = capfd.readouterr()
    assert printed.out == ""
    assert name in printed.err.lower()


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match=r"'gurobi'.*builtin, mosek"):
        solve_outside("gurobi", SOLVABLE["lp"], {})


@pytest.mark.parametrize("name", NAMES)
def test_a_missing_solver_gets_one_line_of_advice(name, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SolverUnavailableError, match=f"install .*{name}") as caught:
        solve_outside(name, SOLVABLE["lp"], {})
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_a_package_gets_the_remaining_time(name, monkeypatch):
    require(name)
    limits, module = [], sys.modules[name]
    maker = {"clarabel": "DefaultSolver", "scs": "SCS"}[name]
    real = getattr(module, maker)

    def watched(*arguments, **settings):
        limits.append(settings["time_limit_secs"] if settings else arguments[-1].time_limit)
        return real(*arguments, **settings)

    monkeypatch.setattr(module, maker, watched)
    monkeypatch.setattr(run, "remaining", lambda: 77.0)
    solve_outside(name, SOLVABLE["lp"], {})
    assert limits == [77.0]


def stand_in(name, script, folder, monkeypatch):
    program = folder / name
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")


@posix_only
@pytest.mark.parametrize("name", ["sdpa", "csdp"])
def test_a_program_is_ended_at_the_time_limit(name, tmp_path, monkeypatch):
    stand_in(name, "exec sleep 60", tmp_path, monkeypatch)
    with run.running(0.2, run.Progress()):
        solution = solve(SOLVABLE["lp"], name, {})
    assert (solution.status, solution.reason) == ("unknown", "the time limit was reached")


@posix_only
@pytest.mark.parametrize("name", ["sdpa", "csdp"])
def test_a_failed_program_is_quoted(name, tmp_path, monkeypatch):
    stand_in(name, "echo out of storage; exit 205", tmp_path, monkeypatch)
    solution = solve(SOLVABLE["lp"], name, {})
    assert solution.status == "unknown"
    assert "exit code 205: out of storage" in solution.reason


def test_sdpa_solves_beyond_its_default_cut_offs():
    require("sdpa")
    problem = SOLVABLE["sdp"]
    large = replace(problem, objective=1e3 * problem.objective, constant=1e3 * problem.constant)
    solution = solve(large, "sdpa", {})
    assert abs(solution.objective) > 1e6
    assert_optimal(large, solution.y, solution.x)


def test_a_panic_in_clarabel_is_an_unknown_answer(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr("clarabel.DefaultSolver", panic)
    solution = spop.solve_conic(spop.relax(spop.Problem("x^4 - x")).sdp, "clarabel")
    assert solution.status == "unknown" and "index out of bounds" in solution.reason


def test_scs_prints_nothing_when_it_cannot_decide(capfd):
    spop.solve_conic(spop.relax(spop.families.chained_wood(8)).sdp, "scs", solver_options={"max_iters": 2})
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
def test_csdp_takes_its_least_steps():
    sdp = spop.relax(spop.Problem("x^4 - x")).sdp
    assert (
        spop.solve_conic(sdp, "csdp", solver_options={"minstepp": 1e-9, "minstepd": 1e-9}).status == "optimal"
    )
    assert spop.solve_conic(sdp, "csdp", solver_options={"minstepp": 2, "minstepd": 2}).status != "optimal"


def test_a_solver_that_stops_at_the_time_limit_keeps_its_bound_and_its_words(monkeypatch):
    clarabel = pytest.importorskip("sparsepop_py.conic.backends.clarabel")
    pytest.importorskip("clarabel")
    real = clarabel.solve

    def late(problem, options):
        answer = real(problem, {"max_iter": 4})
        time.sleep(max(run.current().limit - time.monotonic(), 0) + 0.05)
        return answer

    monkeypatch.setattr(clarabel, "solve", late)
    problem = spop.Problem("x^3*y - x*y + y^4 - x", bounds=(-1, 2))
    for solve_it in (partial(spop.solve, problem, 2), spop.relax(problem, 2).solve):
        result = solve_it(solver="clarabel", time_limit=2)
        assert result.status == "bounded" and "MaxIterations" in result.reason
        assert -20 < result.bound <= spop.solve(problem).value
