import json
import re
import shutil
import subprocess
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.conic.checks import violations
from sparsepop_py.conic.reformulations.restatement import size_of

PROBLEMS = {
    "wood": (lambda: spop.families.chained_wood(8), 1.0),
    "disc": (
        lambda: spop.Problem(maximize="x*y + z + 7", subject_to=["x^2 + y^2 <= 2", "z^2 == 4", "x >= 0"]),
        10.0,
    ),
}


def outside(program, folder):
    """Run the program as a user would, and return the optimal value that it prints."""
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    printed = subprocess.run([program, "r.dat-s", "r.out"], cwd=folder, capture_output=True, text=True).stdout
    return float(re.search(r"(?:objValPrimal *=|Primal objective value:) *(\S+)", printed)[1])


@pytest.mark.parametrize("program", ["sdpa", "csdp"])
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_outside_programs_solve_an_export_to_our_bound(name, plain, program, tmp_path):
    make, optimum = PROBLEMS[name]
    relaxation = spop.relax(make(), 2, plain=plain)
    header = relaxation.write_sdpa(tmp_path / "r.dat-s")
    assert relaxation.solve().bound == pytest.approx(optimum, abs=1e-6)
    assert header.scale * outside(program, tmp_path) + header.offset == pytest.approx(optimum, abs=2e-4)


@pytest.mark.parametrize("program", ["sdpa", "csdp"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_way_back_gives_a_checked_bound_and_a_point(name, program, tmp_path):
    make, optimum = PROBLEMS[name]
    problem = make()
    spop.relax(problem, 2).write_sdpa(tmp_path / "r.dat-s")
    outside(program, tmp_path)
    result = spop.solve(make(), solution=tmp_path / "r.out", gap=1e-3)
    assert result.order == 2 and result.value == pytest.approx(optimum, abs=1e-7)
    assert 0 <= problem.sign * (optimum - result.bound) < (1e-4 if program == "csdp" else 0.5)


def test_a_solution_or_side_file_of_another_problem_is_refused(tmp_path):
    spop.relax(spop.families.chained_wood(8)).write_sdpa(tmp_path / "r.dat-s")
    outside("csdp", tmp_path)
    other, side = spop.families.chained_wood(12), tmp_path / "r.dat-s.side.json"
    with (
        pytest.raises(spop.InputError, match=r"r\.out"),
        pytest.warns(spop.InputWarning, match="is ignored"),
    ):
        spop.solve(other, solution=tmp_path / "r.out")
    with pytest.raises(spop.InputError, match="another problem"):
        spop.solve(other, solution=tmp_path / "r.out", side_file=side)
    side.write_text(json.dumps(json.loads(side.read_text()) | {"version": 5}))
    with pytest.raises(spop.InputError, match="newer"):
        spop.solve(other, solution=tmp_path / "r.out", side_file=side)


def test_an_edited_side_file_gives_the_same_bound_or_is_refused(tmp_path):
    problem, side = spop.families.chained_wood(8), tmp_path / "r.dat-s.side.json"
    spop.relax(problem).write_sdpa(tmp_path / "r.dat-s")
    outside("csdp", tmp_path)
    fields = json.loads(side.read_text())
    side.write_text(json.dumps(fields | {"offset": fields["offset"] + 5, "scale": 1.0, "centres": []}))
    assert spop.solve(problem, solution=tmp_path / "r.out").bound == pytest.approx(1, abs=1e-5)
    body = fields["snapshot"]
    for damaged in (body[: len(body) // 2], body[:200] + body[200:400].swapcase() + body[400:], "", None):
        side.write_text(json.dumps(fields | {"snapshot": damaged}))
        with pytest.raises(spop.InputError, match=r"side\.json: the side file is damaged"):
            spop.solve(problem, solution=tmp_path / "r.out")


def printed(program, written):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    subprocess.run(
        written.commands[program] + ["-numThreads", "1"] * (program == "sdpa"), capture_output=True
    )
    return written.solution_file


def control_minimum(n):
    """By SciPy, with the states simulated from the controls."""
    from scipy.optimize import minimize

    def cost(u):
        states = list(accumulate(u, lambda y, control: y + (y**2 - control) / n, initial=1.0))[1:]
        return (u @ u + np.square(states).sum()) / n

    return minimize(cost, np.ones(n - 1), tol=1e-10).fun


@pytest.mark.parametrize("program", ["sdpa", "csdp"])
@pytest.mark.parametrize("family, n, minimum", [("chained_wood", 100, 1.0), ("optimal_control", 10, None)])
def test_the_printed_commands_close_the_gap_with_no_solve_of_ours(family, n, minimum, program, tmp_path):
    problem, minimum = getattr(spop.families, family)(n), minimum or control_minimum(n)
    written = spop.relax(problem, 2).write_sdpa(tmp_path / "a name.dat-s")
    result = spop.solve(problem, solution=printed(program, written), gap=1e-4)
    assert result.status == "optimal" and minimum - 1e-4 * minimum <= result.bound <= minimum + 1e-7
    (report,) = result.notes
    values = re.fullmatch(rf"{program.upper()} .*objective values (\S+) and (\S+)", report).groups()
    assert list(map(float, values)) == pytest.approx([minimum] * 2, abs=1e-3)


def test_the_file_has_no_equalities_and_its_variables_are_monomials(tmp_path):
    problem = spop.Problem(maximize="x*y*z + x", subject_to=["x^2 + y^2 + z^2 == 3", "x*y + z^2 == 2"])
    relaxation = spop.relax(problem, 2)
    written = relaxation.write_sdpa(tmp_path / "r.dat-s")
    side, stated = json.loads(Path(written.side_file).read_text()), spop.read_conic(written.file)
    assert relaxation.sdp.cones.zero and not stated.cones.zero
    z = (np.ones(3) - side["centres"]) / side["scales"]  # (1, 1, 1) is feasible, with the value 2
    y = np.array([z[factors].prod() for factors in side["moments"]])
    assert written.scale * (stated.objective @ y) + written.offset == pytest.approx(2)
    assert violations(stated.cones, stated.constant + stated.matrix @ y, dual=False).max() < 1e-9
    plain = spop.relax(problem, 2, plain=True)
    assert plain.write_sdpa(tmp_path / "p.dat-s").scale == -1
    assert spop.read_conic(tmp_path / "p.dat-s").cones.zero == plain.sdp.cones.zero


def test_no_parameter_file_is_overwritten(tmp_path):
    relaxation = spop.relax(spop.families.chained_wood(4))
    first = relaxation.write_sdpa(tmp_path / "r.dat-s").commands["sdpa"][-1]
    assert relaxation.write_sdpa(tmp_path / "r.dat-s").commands["sdpa"][-1] == first
    Path(first).write_text("mine")
    assert relaxation.write_sdpa(tmp_path / "r.dat-s").commands["sdpa"][-1] != first
    assert Path(first).read_text() == "mine" and not (tmp_path / "param.sdpa").exists()
    assert relaxation.write_sdpa(tmp_path / "r.cbf").commands == {}
    outside("csdp", tmp_path)
    assert spop.solve(relaxation.problem, solution=tmp_path / "r.out").bound == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("prove", [None, True])
def test_a_failed_run_does_not_read_back_as_optimal(prove, tmp_path):
    problem = spop.families.optimal_control(10)
    written = spop.relax(problem, 2).write_sdpa(tmp_path / "r.dat-s")
    parameters = Path(written.commands["sdpa"][-1])
    parameters.write_text(parameters.read_text().replace("200 maxIteration", "4 maxIteration"))
    result = spop.solve(problem, solution=printed("sdpa", written), prove=prove)
    assert result.status in ("unknown", "bounded") and re.search(
        "SDPA ended in the phase (?!pdOPT)", result.reason
    )


def test_a_further_solve_of_ours_is_owned_up_to(tmp_path):
    # Its sums of squares have no interior, so no Gram matrix in doubles gives a proof as it stands.
    problem = spop.families.chained_singular(12)
    written = spop.relax(problem).write_sdpa(tmp_path / "r.dat-s")
    result = spop.solve(problem, solution=printed("csdp", written), gap=1e-4, prove=False)
    assert result.status == "optimal" and -1e-4 < result.bound <= 0 and len(result.notes) == 1
    result = spop.solve(problem, solution=written.solution_file, gap=1e-4, prove=True)
    assert result.proved and "further solve by the built-in solver" in result.notes[-1]


def test_four_digits_still_give_a_close_bound(tmp_path):
    problem = spop.families.chained_wood(100)
    spop.relax(problem).write_sdpa(tmp_path / "r.dat-s")
    outside("sdpa", tmp_path)
    result = spop.solve(problem, solution=tmp_path / "r.out")
    assert 0.98 < result.bound <= 1 and "only 4 digits" in result.reason


def test_a_solution_of_the_sdp_as_it_stands_is_read_with_no_side_file(tmp_path):
    relaxation = spop.relax(PROBLEMS["disc"][0](), 2)
    spop.write_conic(relaxation.sdp, tmp_path / "r.dat-s", scale=size_of(relaxation.sdp.objective))
    outside("csdp", tmp_path)
    assert relaxation.read_solution(tmp_path / "r.out").bound == pytest.approx(10, abs=1e-4)


@pytest.mark.parametrize("program", ["sdpa", "csdp"])
def test_a_minimizer_far_from_the_origin_is_the_centre_of_the_export(program, tmp_path):
    relaxation = spop.relax(spop.Problem("(x - 2024.5)^4 + (x - 2024.5)^2 + (y - x)^2 + 1"))
    written = relaxation.write_sdpa(tmp_path / "r.dat-s")
    result = relaxation.read_solution(printed(program, written), gap=1e-4)
    assert result.status == "optimal" and 1 - 1e-4 <= result.bound <= 1 and len(result.notes) == 1


def test_a_plain_relaxation_with_every_variable_fixed():
    assert spop.solve(spop.Problem("x*y", bounds=(2, 2)), plain=True).value == 4


def test_csdp_solves_a_lone_block(tmp_path):
    problem = spop.Problem("x^2 + y^2 + w^2", subject_to=["x + y + w == 3"])
    written = spop.relax(problem).write_sdpa(tmp_path / "r.dat-s")
    assert spop.solve(problem, solution=printed("csdp", written)).bound == pytest.approx(3, abs=1e-6)


def test_a_run_that_breaks_down_at_once_is_a_failure_and_not_another_problem(tmp_path):
    problem = spop.Problem("(a - 1000)^4 + (b + 500)^2 + (a - 1000)*(b + 500)")
    spop.relax(problem, plain=True).write_sdpa(tmp_path / "r.dat-s")
    outside("sdpa", tmp_path)
    result = spop.solve(problem, solution=tmp_path / "r.out")
    assert result.bound is None and "the outside solver failed" in result.reason and "noINFO" in result.reason


def test_the_user_hears_of_ignored_options_and_of_a_damaged_side_file(tmp_path):
    problem = PROBLEMS["disc"][0]()
    written = spop.relax(problem, 2).write_sdpa(tmp_path / "r.dat-s")
    outside("csdp", tmp_path)
    for order, ending in ((2, "ignored: dense"), (3, "ignored: order, dense")):
        assert spop.solve(problem, order, dense=True, solution=tmp_path / "r.out").notes[-1].endswith(ending)
    Path(written.side_file).write_text("{")
    with pytest.warns(spop.InputWarning, match="not the side file of an export"):
        assert spop.solve(problem, 2, solution=tmp_path / "r.out").bound == pytest.approx(10, abs=1e-4)
