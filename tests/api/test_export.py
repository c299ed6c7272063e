import json
import re
import shutil
import subprocess

import pytest

import sparsepop_py as spop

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
        pytest.warns(spop.InputWarning, match="passed over"),
    ):
        spop.solve(other, solution=tmp_path / "r.out")
    with pytest.raises(spop.InputError, match="another problem"):
        spop.solve(other, solution=tmp_path / "r.out", side_file=side)
    side.write_text(json.dumps(json.loads(side.read_text()) | {"version": 4}))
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
