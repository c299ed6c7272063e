"""The rules for a sparse quadratic remainder and for a solved variable: true uses pass, false ones do not."""

import json
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import sparsepop_py as spop


def check(problem, bound, *steps):
    head = {"format": "sparsepop certificate", "version": 3, "variables": list(problem.names)}
    return spop.Certificate(
        problem, json.dumps(head | {"sense": "minimize", "bound": str(bound), "steps": steps})
    )


def holds(problem, bound, *earlier, **fields):
    step = {"rule": "identity", "target": "objective", "value": str(bound), "quadratic": True, **fields}
    try:
        return check(problem, bound, *earlier, step).exact_bound == bound
    except spop.CertificateError:
        return False


@pytest.mark.parametrize("seed", range(15))
def test_a_convex_quadratic_has_its_minimum_and_no_more(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 30)
    root = rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.2) + 20 * np.eye(n, dtype=int)
    x, units = spop.variables("x", n), 10.0 ** rng.integers(-8, 9, n)
    problem = spop.Problem(((root @ (units * x) - rng.integers(-5, 6, n)) ** 2).sum() + 7)
    assert holds(problem, 7 - Fraction(1, 10**7))
    assert not holds(problem, 7 + Fraction(1, 10**30))


@pytest.mark.parametrize("digits", [1, 8, 13, 15, 17, 30])
def test_the_least_negative_curvature_is_refused(digits):
    x = spop.variables("x", 20)
    bent = ((x[1:] - x[:-1]) ** 2).sum() - Fraction(1, 10**digits) * x[3] ** 2
    assert not holds(spop.Problem(bent), -(10**6))
    assert not holds(spop.Problem(bent), -(10**6), flat=[[[v, 1] for v in range(20)]])


@pytest.mark.parametrize(
    "objective", ["x*y", "x^2 + x*y", "x^2 + y", "x^2 + y^2 + x^3", "x^2 - y^2", "x^4 + y"]
)
def test_what_has_no_minimum_is_refused(objective):
    assert not holds(spop.Problem(objective), -(10**9))


def test_a_linear_variable_is_bounded_over_its_box():
    problem = spop.Problem("(x - 1)^2 - 2*y", bounds={"y": (0, 3)})
    assert holds(problem, Fraction(-601, 100)) and not holds(problem, Fraction(-599, 100))


def test_a_flat_direction_must_be_exactly_flat():
    flat, bound = [[[0, 2], [1, 1]]], Fraction(-1, 1000)
    assert holds(spop.Problem("(x - 2*y + 3)^2"), bound, flat=flat)
    assert not holds(spop.Problem("(x - 2*y + 3)^2"), bound)
    assert not holds(spop.Problem("(x - 2*y + 3)^2"), -bound, flat=flat)
    assert not holds(spop.Problem("(x - 2*y + 3)^2 + x/10^40"), -9, flat=flat)
    for wrong in ([[[0, 1]]], [[[0, 0], [1, 0]]], [[]], [[[0, 1], [1, 1]]]):
        assert not holds(spop.Problem("(x - 2*y + 3)^2 - x"), -9, flat=wrong)


def test_many_different_denominators():
    x = spop.variables("x", 150)
    terms = sum(Fraction(1, 1000 + k) * (x[k] - x[k - 1] / 2 - 1) ** 2 for k in range(150))
    assert holds(spop.Problem(terms), Fraction(-1, 10**6)) and not holds(
        spop.Problem(terms), Fraction(1, 10**20)
    )


def solved(variable, low, high, fact=("equality", 0)):
    return {
        "rule": "solved",
        "variable": variable,
        "multiples": [[fact, [[[], "1"]]]],
        "bounds": [str(low), str(high)],
    }


def test_a_quotient_gets_its_range_and_no_less():
    problem = spop.Problem("v", subject_to="(2 + a)*v == a*b - 1", bounds={"a": (-1, 2), "b": (0, 3)})
    v, last = list(problem.names).index("v"), {"rule": "identity", "target": "objective", "value": "-4"}
    corners = [Fraction(a * b - 1, 2 + a) for a, b in product((-1, 2), (0, 3))]
    low, high, tiny = min(corners), max(corners), Fraction(1, 10**30)
    assert check(problem, low, solved(v, low, high), last).exact_bound == -4
    for step in (solved(v, low + tiny, high), solved(v, low, high - tiny)):
        with pytest.raises(spop.CertificateError, match="does not follow"):
            check(problem, low, step, last)


@pytest.mark.parametrize(
    ("row", "bounds", "cause"),
    [
        ("a*v == 1", (-1, 1), "coefficient of variable . may be zero"),
        ("a*v == 0", (0, 1), "coefficient of variable . may be zero"),
        ("(a^2 - 1/4)*v == 0", (-1, 1), "coefficient of variable . may be zero"),
        ("v == a", (0, None), "lacks a lower or an upper bound"),
        ("v^2 + v == a", (0, 1), "not linear"),
        ("v >= a", (0, 1), "used as an equality"),
    ],
)
def test_a_false_use_of_a_quotient_is_refused(row, bounds, cause):
    problem = spop.Problem("v", subject_to=row, bounds={"a": bounds})
    step = solved(list(problem.names).index("v"), -99, 99, ("inequality" if ">" in row else "equality", 0))
    with pytest.raises(spop.CertificateError, match=cause):
        check(problem, -99, step, {"rule": "identity", "target": "objective", "value": "-99"})
