"""The benchmark beside SCIP states each model rightly for it, and its verdicts catch false answers."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import sparsepop_py as spop

pyscipopt = pytest.importorskip("pyscipopt")
pytestmark = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="it pins processes to cores")
SCRIPT = Path(__file__).parents[1] / "benchmarks" / "versus_scip.py"


@pytest.fixture(scope="module")
def script():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPT.parent)
        return runpy.run_path(str(SCRIPT))


@pytest.mark.parametrize(
    ("statement", "optimum"),
    [
        ({"minimize": "(x - 2*y)^2 - (x + 1)^3 + 1", "bounds": (0, 1)}, -7),
        ({"maximize": "x + y", "subject_to": "x^2 + y^2 <= 5", "integer": ["x", "y"]}, 3),
        ({"maximize": "sqrt(x) - 1/y - abs(x - 4)", "bounds": (1, 5)}, 1.8),
        ({"minimize": "max(x, 2 - x, y) - y/2 + exp(1)", "bounds": (0, 3)}, 3.2182818),
        ({"minimize": "(x - 0.5)^2", "bounds": (2, 3), "semicontinuous": ["x"]}, 0.25),
        ({"minimize": "x - y", "subject_to": ["x + y == 1", "x >= y^2 - 1"]}, -1),
    ],
)
def test_scip_is_given_the_same_problem(script, tmp_path, statement, optimum):
    (path := tmp_path / "typed.cip").write_text(script["Cip"](spop.Problem(**statement)).text())
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "closed"),
        ({"status": "bounded", "bound": 0.5}, "open"),
        ({"bound": 0.5}, "WRONG"),
        ({"certified_bound": 1.001}, "WRONG"),
        ({"status": "infeasible"}, "WRONG"),
        ({"x": {"x": 1, "y": 0.9}}, "WRONG"),
        ({"x": {"x": 2, "y": 1}}, "WRONG"),
    ],
)
def test_verdicts(script, change, verdict):
    problem = spop.Problem("x", subject_to="x*y >= 1", bounds={"x": (0, 2), "y": (0, 1)})
    job = script["Job"](Path(), {"file": "a.gms", "sense": "min", "optimum": "1"}, "sparsepop", 1)
    answer = {"status": "optimal", "bound": 1, "value": 1, "x": {"x": 1, "y": 1}}
    assert script["judged"](job, answer | change, problem)[0] == verdict


@pytest.mark.parametrize(
    ("status", "objective", "verdict"),
    [
        ("optimal", 2.00001, "closed"),
        ("inaccurate", 2.00001, "closed"),
        ("inaccurate", 2.1, "open"),
        ("optimal", 2.1, "WRONG"),
        ("infeasible", None, "WRONG"),
    ],
)
def test_verdicts_on_conic_files(script, status, objective, verdict):
    job = script["Job"](Path(), {"file": "a.cbf", "optimum": "2", "tolerance": "1e-5"}, "sparsepop", 1)
    assert script["judged"](job, {"status": status, "objective": objective}, None)[0] == verdict


@pytest.mark.parametrize("objective", ["log(x)", "x^0.33333"])
def test_a_function_that_is_not_offered_is_told_from_a_crash(script, objective):
    with pytest.raises(spop.InputError, match=script["NOT_OFFERED"]):
        spop.Problem(objective, bounds=(1, 2))


def test_a_run_is_resumed_and_one_solver_is_run_again(tmp_path):
    spop.Problem("(x - 1)^2 + 2", bounds=(0, 3)).write(tmp_path / "bowl.gms")
    (tmp_path / "wave.pop").write_text("minimize sin(x)\n")
    (tmp_path / "index.csv").write_text("file,sense,optimum\nbowl.gms,min,2\nwave.pop,min,-1\n")
    results = tmp_path / "results.jsonl"

    def solvers_run(*options):
        command = [sys.executable, SCRIPT, tmp_path, "--results", results, *options]
        table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert "| Accepted by us | 1 |" in table and "we / SCIP | 1 / 1 |" in table
        return [
            own["solver"] for own in map(json.loads, results.read_text().splitlines()) if "verdict" in own
        ]

    first = solvers_run()
    assert len(first) == 4 and solvers_run() == first
    assert solvers_run("--solver", "scip") == [*first, "scip", "scip"]
