"""What MOSEK does without a licence: build a task, write it, hold a solution and measure it."""

import json
from itertools import chain, pairwise

import numpy as np
import pytest
from conic_cases import (
    INFEASIBLE,
    SOLVABLE,
    UNBOUNDED,
    assert_infeasible,
    assert_optimal,
    assert_unbounded,
    symmetric,
)

import sparsepop_py as spop
from sparsepop_py.conic.backends import mosek as backend
from sparsepop_py.conic.files import read_conic
from sparsepop_py.conic.solve import solve
from sparsepop_py.support.errors import SolverUnavailableError

mosek = pytest.importorskip("mosek")
pytest.importorskip("clarabel")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def task():
    with mosek.Task() as task:
        yield task


def as_conic(task):
    """The Task's own data: minimize c . x with A x = b, where x has its scalars and then its triangles."""
    count, rows = task.getnumvar(), task.getnumcon()
    sides = [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
    starts = count + np.cumsum([0, *(side * (side + 1) // 2 for side in sides)])
    table = np.zeros((rows + 1, starts[-1]))
    table[rows, :count] = task.getc()
    for i in range(rows):
        _, columns, values = task.getarow(i)
        table[i, columns] = values
    in_cost = [(rows, *entry) for entry in zip(*task.getbarcblocktriplet()[1:], strict=True)]
    for i, j, k, m, value in [*zip(*task.getbarablocktriplet()[1:], strict=True), *in_cost]:
        table[i, starts[j] + k * (k + 1) // 2 + m] = value * (1 if k == m else 2)
    signed = [j for j in range(count) if task.getvarbound(j)[0] == mosek.boundkey.lo]
    members = [[task.getafefrow(k)[1][0] for k in task.getaccafeidxlist(c)] for c in range(task.getnumacc())]
    chosen = np.eye(starts[-1])[np.array([*signed, *chain(*members), *range(count, starts[-1])], dtype=int)]
    constant = np.append([-task.getconbound(i)[1] for i in range(rows)], np.zeros(len(chosen)))
    cones = spop.Cones(rows, len(signed), list(map(len, members)), sides)
    return spop.ConicProblem(table[rows], np.vstack([table[:rows], chosen]), constant, cones), starts


@pytest.fixture
def tasks(monkeypatch, tmp_path):
    """Clarabel stands in for `optimize`, and MOSEK loads its answer. Lists each Task's count of
    constraints."""
    counts = []

    def optimize(task):
        counts.append(task.getnumcon())
        problem, starts = as_conic(task)
        found = solve(problem, "clarabel", {})
        status = {"infeasible": "prim_infeas_cer", "unbounded": "dual_infeas_cer"}.get(
            found.status, "optimal"
        )
        x = np.zeros(problem.variables) if found.y is None else found.y
        w = np.zeros(counts[-1]) if found.x is None else found.x[: counts[-1]]
        parts = zip(pairwise(starts), problem.cones.semidefinite, strict=True)
        blocks = [symmetric(x[a:b], side)[np.triu_indices(side)].tolist() for (a, b), side in parts]
        solution = {"prosta": "unknown", "solsta": status, "xx": x[: starts[0]].tolist(), "y": w.tolist()}
        (path := tmp_path / "task.jsol").write_text(
            json.dumps({"Task/solutions": {"interior": solution | {"barx": blocks}}})
        )
        task.readjsonsol(str(path))
        task.getsolsta = lambda _: getattr(mosek.solsta, status)  # it reads the numbers, but not the status
        if status == "optimal":  # MOSEK's own measures confirm the order of the entries
            task.updatesolutioninfo(mosek.soltype.itr)
            assert task.getprimalobj(mosek.soltype.itr) - task.getcfix() == pytest.approx(
                found.objective, abs=1e-6
            )
        return mosek.rescode.ok

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    return counts


@pytest.mark.parametrize("case", SOLVABLE)
def test_the_whole_way_there_and_back(tasks, case):
    solution = solve(SOLVABLE[case], "mosek", {})
    assert solution.status == "optimal" and tasks
    assert_optimal(SOLVABLE[case], solution.y, solution.x)


def test_rays_are_mapped_back(tasks):
    assert_infeasible(INFEASIBLE["maximization"], solve(INFEASIBLE["maximization"], "mosek", {}).x)
    assert_unbounded(UNBOUNDED["maximization"], solve(UNBOUNDED["maximization"], "mosek", {}).y)


def test_a_max_cut_has_a_constraint_for_each_node_and_not_for_each_pair(tasks):
    # The sum of x_i x_j over all pairs is ((sum x)^2 - 9) / 2, and the relaxation reaches -9 / 2.
    x = spop.variables("x", 9)
    result = spop.relax(spop.Problem(x @ np.triu(np.ones((9, 9)), 1) @ x, subject_to=x**2 == 1), 1).solve(
        "mosek"
    )
    assert result.bound == pytest.approx(-4.5, abs=1e-5) and tasks[0] <= 10
    assert "MOSEK ended with the code ok and the status optimal" in result.reason


def test_a_polynomial_problem_is_solved_and_proved(tasks):
    result = spop.solve(spop.families.chained_wood(8), 2, solver="mosek", gap=1e-4)
    assert (
        result.status == "optimal" and result.proved and result.bound == pytest.approx(1, abs=1e-4) and tasks
    )


def test_enums_are_options_and_the_log_shows_on_request(capsys):
    options = {mosek.dparam.intpnt_co_tol_pfeas: 1e-9, mosek.iparam.optimizer: mosek.optimizertype.conic}
    for more in ({}, {"verbose": True}, {mosek.iparam.log: 10}):
        with mosek.Task() as task:
            backend.set_options(task, options | more)
            assert task.getdouparam(mosek.dparam.intpnt_co_tol_pfeas) == 1e-9
            assert task.getintparam(mosek.iparam.optimizer) == mosek.optimizertype.conic
            task.analyzeproblem(mosek.streamtype.log)
        assert bool(capsys.readouterr().err) == bool(more)


def test_mosek_reads_our_cbf_with_blocks_of_side_one(task, tmp_path):
    model = spop.ConicModel([1, 1])
    model.add_lmi([[-2]], {0: [[1]]})
    model.add_lmi([[0, 3], [3, 0]], {0: [[1, 0], [0, 0]], 1: [[0, 0], [0, 1]]})
    spop.write_conic(model.problem(), tmp_path / "p.cbf")
    assert "PSDCON\n1\n2\n" in (tmp_path / "p.cbf").read_text()
    task.readdata(str(tmp_path / "p.cbf"))
    assert task.getnumcon() + sum(task.getaccn(k) for k in range(task.getnumacc())) == 4
    assert spop.solve_conic(read_conic(tmp_path / "p.cbf")).objective == pytest.approx(6)


def test_options_and_the_time_limit_reach_the_task(monkeypatch):
    seen = []

    def unlicensed(task):
        seen.extend(
            map(task.getdouparam, (mosek.dparam.intpnt_co_tol_rel_gap, mosek.dparam.optimizer_max_time))
        )
        raise mosek.Error(mosek.rescode.err_missing_license_file, "License cannot be located.\n")

    monkeypatch.setattr(mosek.Task, "optimize", unlicensed)
    monkeypatch.setattr(backend.run, "remaining", lambda: 77.0)
    with pytest.raises(
        SolverUnavailableError, match=r"^MOSEK has no valid licence.*mosek\.lic.*be located\.$"
    ):
        solve(SOLVABLE["mixed"], "mosek", {"MSK_DPAR_INTPNT_CO_TOL_REL_GAP": 1e-9})
    assert seen == [1e-9, 77.0]


def test_mosek_is_told_of_the_cap_on_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with mosek.Task() as task:
        backend.set_options(task, {})
        assert task.getintparam(mosek.iparam.num_threads) == 1
