"""The checker must refuse whatever does not prove its claim."""

import contextlib
import copy
import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.gram import is_semidefinite
from sparsepop_py.checker.proof import Proof
from sparsepop_py.cli import main

DISC = "minimize x*y + x/10\nsubject to\n  x^2 + y^2 <= 2\n  x + 2*y + s == 1\n  0 <= s <= 9\n"


@pytest.fixture(scope="module")
def disc(tmp_path_factory):
    path = tmp_path_factory.mktemp("disc") / "disc.pop"
    path.write_text(DISC)
    result = spop.solve(spop.read(path))
    return path, result, result.certify().text


def refused(problem, document, cause):
    with pytest.raises(spop.CertificateError, match=cause):
        spop.Certificate(problem, document if isinstance(document, str) else json.dumps(document))


def written(problem, bound, *steps):
    head = {"format": "sparsepop certificate", "version": 1, "sense": "minimize", "bound": bound}
    return json.dumps(head | {"variables": list(problem.names), "steps": steps})


def identity(value, *squares, target="objective", **more):
    return {"rule": "identity", "target": target, "value": value, "squares": squares, **more}


def square(basis, gram, *factors, weight="1", **more):
    return {"basis": basis, "gram": gram, "weight": weight, "factors": factors, **more}


def narrowing(fact, weight, *bounds):
    return {"rule": "intervals", "sum": [[fact, weight]], "bounds": bounds}


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


def test_a_raised_bound(disc):
    _, result, text = disc
    document = json.loads(text)
    document["bound"] = str(Fraction(document["bound"]) + Fraction(1, 10**12))
    refused(result.problem, document, "do not reach")
    document["steps"][-1]["value"] = document["bound"]
    refused(result.problem, document, "does not give the value")


def test_an_indefinite_gram_matrix():
    problem = spop.Problem("x^2 + 4*x + 1")
    valid = written(problem, "-3", identity("-3", square([[], [0]], [4, 2, 1])))
    assert spop.Certificate(problem, valid).exact_bound == -3
    refused(problem, written(problem, "0", identity("0", square([[], [0]], [1, 2, 1]))), "semidefinite")
    negated = identity("0", square([[0]], [1], weight="-1"))
    refused(spop.Problem("-x^2"), written(problem, "0", negated), "negative weight")


def test_a_multiplier_on_a_constraint_that_the_problem_lacks():
    problem = spop.Problem("x", subject_to="2*x >= 2")
    text = written(problem, "1", identity("1", square([[]], [1], ["inequality", 0], weight="1/2")))
    assert spop.Certificate(problem, text).exact_bound == 1
    refused(spop.Problem("x"), text, "has no inequality 0")
    refused(problem, text.replace('"inequality", 0', '"inequality", -1'), "has no inequality -1")
    as_equality = identity("-1", multiples=[[["inequality", 0], [[[], "-1/2"]]]])
    refused(spop.Problem("-x", subject_to="2*x >= 2"), written(problem, "-1", as_equality), "as an equality")


def test_a_false_derived_bound():
    problem = spop.Problem("x", subject_to="x^2 <= 4")

    def claiming(value):
        return written(problem, value, narrowing(["inequality", 0], "1", [0, 1, value]), identity(value))

    assert spop.Certificate(problem, claiming("-2")).exact_bound == -2
    refused(problem, claiming("-1999999999999999999999/1000000000000000000000"), "does not follow")
    assumed = identity("0", square([[]], [1], ["bound", 0, 1, "0"]))
    refused(problem, written(problem, "0", assumed), "unproved bound")


FALSE_STEPS = {
    "a flat constraint": ("x*y >= 0", narrowing(["inequality", 0], "1", [0, 1, "0"]), "does not follow"),
    "a square": ("x^2 >= 0", narrowing(["inequality", 0], "1", [0, 1, "0"]), "does not follow"),
    "a cube with room": ("x^3 + y >= 0", narrowing(["inequality", 0], "1", [0, 1, "0"]), "does not follow"),
    "a reversed inequality": ("x <= y", narrowing(["inequality", 0], "-1", [0, 1, "0"]), "as an equality"),
    "a cutoff below the bound": ("x <= y", narrowing(["cutoff", "-5"], "1", [0, 1, "0"]), "cutoff"),
    "a gap of a real": ("x <= y", narrowing(["gap", 0, 0], "1", [0, 1, "0"]), "integer"),
    "a free variable as fixed": ("x <= y", {"rule": "chart", "substitutions": [[0, ["fixed"]]]}, "not fixed"),
    "solving an inequality": (
        "x <= y",
        {"rule": "chart", "substitutions": [[0, ["inequality", 0]]]},
        "as an eq",
    ),
    "solving a product": (
        "x*y + x == 0",
        {"rule": "chart", "substitutions": [[0, ["equality", 0]]]},
        "define",
    ),
    "a mirrored frame": ("x <= y", {"rule": "chart", "frame": [[0, "0", "-1"]]}, "not positive"),
    "a raised objective": ("x <= y", {"rule": "chart", "slacks": [[0, "-1"]]}, "negative weight"),
}


@pytest.mark.parametrize("name", FALSE_STEPS)
def test_false_steps(name):
    constraint, step, cause = FALSE_STEPS[name]
    problem = spop.Problem("x", subject_to=constraint, bounds={"x": (-1, 1), "y": (0, 1)})
    refused(problem, written(problem, "0", step, identity("0")), cause)


def test_a_false_claim_of_infeasibility():
    problem = spop.Problem("x^2 + 1")
    for step in (identity("0", target="zero"), identity("1")):
        refused(problem, written(problem, "infeasible", step), "do not reach")
    refused(problem, written(problem, "infeasible", identity("1", target="zero")), "does not give")
    supposing = identity("1", square([[]], [1], ["cutoff", "0"]), target="zero")
    refused(problem, written(problem, "infeasible", supposing), "cutoff")


def test_a_multiplier_outside_its_cone():
    x = spop.variables("x", 1)[0]
    problem = spop.Problem(x, subject_to=[spop.soc(1, [x])])
    assert spop.Certificate(problem, written(problem, "-1", identity("-1", cones=[[0, ["1", "1"]]])))
    refused(problem, written(problem, "-1/2", identity("-1/2", cones=[[0, ["1/2", "1"]]])), "outside")


def test_numbers_are_taken_as_stated():
    tenth, double = "1/10", str(Fraction(0.1))
    decimal, binary = spop.Problem("x^2 + 0.1"), spop.Problem(spop.variables("x", 1)[0] ** 2 + 0.1)
    assert spop.Certificate(decimal, written(decimal, tenth, identity(tenth))).certified_bound < 0.1
    assert spop.Certificate(binary, written(binary, double, identity(double))).certified_bound == 0.1
    refused(decimal, written(decimal, double, identity(double)), "does not give")


def test_a_semicontinuous_variable_may_be_zero():
    problem = spop.Problem("s", semicontinuous="s", bounds=(2, 5))
    refused(problem, written(problem, "2", identity("2")), "does not give")


def test_a_truncated_file(disc):
    _, result, text = disc
    for length in range(0, len(text.rstrip()), 37):
        refused(result.problem, text[:length], "JSON")
    document = json.loads(text)
    refused(result.problem, document | {"steps": document["steps"][:-1]}, "do not reach")


@pytest.mark.parametrize(
    "change", [("<= 2", "<= 2.001"), ("x/10", "x/9"), ("minimize", "maximize"), ("y", "w")], ids=str
)
def test_a_certificate_of_another_problem(disc, change, tmp_path):
    (tmp_path / "other.pop").write_text(DISC.replace(*change))
    refused(spop.read(tmp_path / "other.pop"), disc[2], ".")


def test_absurd_work_is_cut_short():
    problem = spop.Problem("k", integer="k", bounds=(0, 1))
    step = identity("0", multiples=[[["values", 0, -(10**30), 10**30], [[[], "1"]]]])
    refused(problem, written(problem, "0", step), "out of all proportion")
    refused(problem, "[" * 100_000, "JSON")
    refused(problem, written(problem, "9" * 100_001), "too long")


@pytest.mark.parametrize("seed", range(3))
def test_no_feasible_point_of_a_grid_is_ever_cut_off(seed):
    """Small whole coefficients make ties, where the strict and the weak inequalities differ."""
    rng, accepted = random.Random(seed), 0
    grid = [Fraction(k, 2) for k in range(-6, 7)]
    for _ in range(60):
        terms = [
            (rng.choice([-2, -1, 1, 2]), rng.randint(0, 3), rng.randint(0, 2))
            for _ in range(rng.randint(1, 3))
        ]
        low, high = rng.choice([None, -1, 0]), rng.choice([None, 0, 1, 2])
        text, whole = " + ".join(f"({c})*x^{i}*y^{j}" for c, i, j in terms), rng.random() < 0.3
        problem = spop.Problem(
            "x + y",
            subject_to=f"0*x + {text} >= 0",
            bounds={"y": (low, high)},
            integer="x" if whole else None,
        )
        ys = [b for b in grid if (low is None or b >= low) and (high is None or b <= high)]
        xs = [
            a for a in grid[:: 1 + whole] if any(sum(c * a**i * b**j for c, i, j in terms) >= 0 for b in ys)
        ]
        for sign, value in itertools.product((1, -1), grid[2:-2]):
            proof = Proof(Facts(Algebra(1e9), problem.system, None))
            with contextlib.suppress(spop.CertificateError):
                proof.take(narrowing(["inequality", 0], "1") | {"bounds": [[0, sign, str(value)]]})
                accepted += 1
                assert all(sign * a >= value for a in xs), (text, low, high, sign, value)
    assert accepted > 50


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


def test_damage_never_crashes_and_never_proves_too_much(disc):
    _, result, text = disc
    rng, outcomes = random.Random(0), set()
    junk = [None, True, -1, 0, 1, 2, 10**40, 0.5, "", "0", "-1", "7/2", "1/0", [], [[]], [0], {}, "objective"]
    for _ in range(600):
        document = json.loads(text)
        if raised := rng.random() < 0.5:
            document["bound"] = document["steps"][-1]["value"] = str(Fraction(result.value + 1e-4))
        node, key = rng.choice(list(places(document)))
        node[key] = copy.deepcopy(rng.choice(junk))
        try:
            assert (
                spop.Certificate(result.problem, json.dumps(document)).certified_bound <= result.value + 1e-6
            )
            outcomes.add((raised, "accepted"))
        except spop.CertificateError:
            outcomes.add((raised, "refused"))
    assert outcomes == {(True, "refused"), (False, "refused"), (False, "accepted")}


@pytest.mark.parametrize("side", [2, 5, 14])
def test_semidefiniteness_is_exact(side):
    factor = sympy.Matrix(np.random.default_rng(side).integers(-9, 10, (side, side - 1)))
    singular = 10**30 * factor * factor.T
    for shift in (-(10**30), -1, 0, 1, 10**30):
        matrix = singular + shift * sympy.eye(side)
        triangle = [int(matrix[i, j]) for i in range(side) for j in range(i + 1)]
        assert is_semidefinite(Algebra(1e9), side, triangle) == (shift >= 0)


def test_the_commands(disc, tmp_path, capsys):
    path, file = disc[0], tmp_path / "disc.cert"
    status, out, _ = run(capsys, "solve", path, "--certify", file, "--json", "--time-limit", 600)
    solved = json.loads(out)
    assert status == 0 and solved["certified_bound"] == pytest.approx(solved["value"], abs=1e-5)
    status, out, _ = run(capsys, "verify", path, file, "--json")
    assert status == 0 and json.loads(out)["certified_bound"] == solved["certified_bound"]
    shown = run(capsys, "verify", path, file)[1].split()[-1]
    assert 0 <= Fraction(solved["certified_bound"]) - Fraction(shown) < 1e-10
    assert "certified bound" in run(capsys, "solve", path, "--certify")[1]
    for damaged in (file.read_bytes()[:-20], b"\xff\xfe"):
        file.write_bytes(damaged)
        status, out, err = run(capsys, "verify", path, file)
        assert (status, out, err.count("\n")) == (1, "", 1)
    assert run(capsys, "verify", path, tmp_path / "missing")[0] == 2
    assert run(capsys, "solve", path, "--certify", path)[0] == 2 and path.read_text() == DISC
