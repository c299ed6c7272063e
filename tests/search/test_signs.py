"""Small problems with poles, kinks and whole numbers close with a proof, and false steps are refused."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop

SQUARE = dict.fromkeys("xy", (-3, 3))
OPTIMA = {
    "a denominator of an integer": (
        "2*min((4*x + 2)/(3*x - 3), abs(3 - 2*x)) + 4*x^2 + 2*x + 1",
        {"bounds": (-2, 1), "integer": "x"},
        -1 / 3,
    ),
    "quotients of integers": ("x/y + 1/x", {"bounds": SQUARE, "integer": "x y"}, -10 / 3),
    "a sum of quotients that can vanish": ("1/(1/x + 1/y)", {"bounds": SQUARE, "integer": "x y"}, -6),
    "a root in a denominator": ("1/(sqrt(k) - 2)", {"bounds": (0, 9), "integer": "k"}, -2 - 3**0.5),
    "a pole at an end": ("1/(x - 1) + x", {"bounds": (1, 3)}, 3),
    "a pole at an end, behind a root": ("1/(2 - sqrt(x)) - x/2", {"bounds": (0, 4)}, 0.5),
    "squares with poles in the box": (
        "(0.5 - a/(b + 1))^2 + (0.7 - 2*a/(b + 2))^2 + (0.72 - 3*a/(b + 3))^2",
        {"bounds": (-5, 5)},
        0.001703945,
    ),
    "nested max and abs": ("-max(abs(x), y)", {"bounds": (-1, 1)}, -1),
    "the root of a square": ("sqrt(x^2) - x", {"bounds": (-8, 8)}, 0),
    "the same, moved": ("3*x - sqrt((3*x - 1)^2)", {"bounds": (0.5, 8)}, 1),
    "the root of a sum of squares": ("sqrt(x^2 + y^2) - x", {"bounds": SQUARE}, 0),
    "kinks with no box": ("abs(x - y) - abs(x) + abs(y)", {}, 0),
}


@pytest.mark.parametrize("case", OPTIMA)
def test_it_closes_with_a_proof(case):
    objective, statement, optimum = OPTIMA[case]
    result = spop.solve(spop.Problem(objective, **statement))
    assert (result.status, result.proved) == ("optimal", True)
    assert result.value == pytest.approx(optimum, abs=1e-8) and result.certified_bound <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_integers_agree_with_trying_them_all(seed):
    a, b, c, d = np.random.default_rng(seed).integers(1, 4, 4).tolist()
    text = f"({a}*x + 1)/({b}*x - {c}*y) - abs(x - {d}*y)/2 + min(x, y*y)"
    values = [
        Fraction(a * x + 1, b * x - c * y) - Fraction(abs(x - d * y), 2) + min(x, y * y)
        for x, y in itertools.product(range(-3, 4), repeat=2)
        if b * x != c * y
    ]
    result = spop.solve(spop.Problem(text, bounds=SQUARE, integer="x y"))
    assert result.proved and result.certificate.exact_bound <= min(values)
    assert result.status == "optimal" and result.value == pytest.approx(float(min(values)))


@pytest.mark.parametrize(
    "rows",
    [
        ["2*x - 2*y == 1"],
        ["3*x - 3*y >= 1", "3*x - 3*y <= 2"],
        ["x + y == 2*z", "x - y == 2*w + 1"],
        ["c == 2*x*y", "c == 4*y^2 + 1"],
    ],
)
def test_divisibility(rows):
    integer = [v for v in "xyzw" if v in "".join(rows)]
    result = spop.solve(spop.Problem("-x", subject_to=rows, integer=integer))
    assert (result.status, result.proved) == ("infeasible", True)


@pytest.mark.parametrize("rows", [["1/(x^2 - 2) >= 1", "x^2 <= 2"], ["1/(x - 0.1) >= 1", "10*x <= 1"]])
def test_the_wrong_side_of_a_pole(rows):
    result = spop.solve(spop.Problem(maximize="x", subject_to=rows, bounds=(0, 2)))
    assert (result.status, result.proved) == ("infeasible", True)


def test_rows_that_integers_do_meet():
    rows = ["6*x + 10*y + 15*z == 1", "x + y == 2*c"]
    result = spop.solve(spop.Problem("x^2", subject_to=rows, integer="x y z", bounds=(-9, 9)))
    assert result.value == 1


def certificate(problem, bound, hidden, facts):
    steps = [{"rule": "intervals", "sum": [[fact, "1"] for fact in [["cutoff", bound], *facts]]}]
    head = {"format": "sparsepop certificate", "version": 3, "sense": "minimize", "variables": ["x"]}
    return spop.Certificate(problem, json.dumps(head | {"bound": bound, "hidden": hidden, "steps": steps}))


def test_a_root_fact_needs_both_of_its_premises():
    problem, hidden = spop.Problem("sqrt(x^2) - x"), [["root", 2, True, [[[[0, 0], "1"]]]]]
    t, x, row = ["bound", 1, 1, "0"], [[[0], "1"]], ["equality", 0]
    assert certificate(problem, "-1/9", hidden, [["root", t, x, row]]).exact_bound == Fraction(-1, 9)
    with pytest.raises(spop.CertificateError, match="two squares"):
        certificate(problem, "-1/9", hidden, [["root", t, [[[0], "1"], [[], "1"]], row]])
    with pytest.raises(spop.CertificateError, match="unproved bound"):
        certificate(problem, "-1/9", hidden, [["root", ["bound", 0, 1, "0"], [[[1], "1"]], row]])


def test_a_reciprocal_is_bounded_only_by_the_step_of_integers():
    hidden = [["reciprocal", 1, True, [[[[], "1/2"], [[0], "1"]]]]]
    whole = spop.Problem("1/(x + 0.5)", integer="x")
    assert certificate(whole, "-201/100", hidden, []).exact_bound == Fraction(-201, 100)
    for problem, bound in ((whole, "-199/100"), (spop.Problem("1/(x + 0.5)"), "-201/100")):
        with pytest.raises(spop.CertificateError, match="do not reach"):
            certificate(problem, bound, hidden, [])


@pytest.mark.parametrize(("power", "row"), [(0.05, "(x - 1)^2 <= 0"), (0.125, "x^2 + 1 <= 2*x")])
def test_a_high_root_whose_argument_is_pinned_at_zero_is_zero(power, row):
    result = spop.solve(spop.Problem(maximize=f"(x - 1)^{power}", subject_to=row, bounds=(0, 2)))
    assert (result.status, result.value, result.proved) == ("optimal", 0, True)
