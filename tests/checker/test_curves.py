"""The checker must accept a curve only if it is feasible in the end and the objective falls along it."""

import numpy as np
import pytest
from flint import fmpq, fmpq_poly

import sparsepop_py as spop
from sparsepop_py.checker.curves import CurveChecker
from sparsepop_py.checker.functions import root
from sparsepop_py.checker.spans import divided, not_negative, parts


def accepted(problem, *curve):
    return CurveChecker(problem.graph, problem._stated).proves_unbounded([fmpq_poly(c) for c in curve])


@pytest.mark.parametrize(
    ("statement", "good", "bad"),
    [
        ({}, ([0, 1], [0]), ([5], [0, 1])),
        ({}, ([0, 1], [0]), ([0, -1], [0])),
        ({"subject_to": "x^2 <= y"}, ([0, 1], [0, 0, 1]), ([1, 1], [0, 0, 1])),
        (
            {"subject_to": "x - y == 0.1"},
            ([fmpq(1, 10), 1], [0, 1]),
            ([fmpq(*(0.1).as_integer_ratio()), 1], [0, 1]),
        ),
        (
            {"bounds": {"y": ("0.7", None)}},
            ([0, 1], [fmpq(7, 10)]),
            ([0, 1], [fmpq(*(0.7).as_integer_ratio())]),
        ),
        ({"subject_to": "(y - 0.5)^2 == 1"}, ([0, 1], [fmpq(3, 2)]), ([0, 1], [1])),
        ({"integer": "y"}, ([0, 1], [0, 1]), ([0, 1], [fmpq(1, 2), 1])),
        ({"semicontinuous": "y", "bounds": {"y": (2, 3)}}, ([0, 1], [0]), ([0, 1], [1])),
        ({"subject_to": spop.soc("y", ["x", 1])}, ([0, 1], [1, 1]), ([0, 1], [0, -2])),
        ({"subject_to": spop.psd([["y", "x"], ["x", 1]])}, ([0, 1], [0, 0, 1]), ([0, 1], [-1, 0, 1])),
        ({"subject_to": spop.psd([["x", "y"], ["y", 0]])}, ([0, 1], [0]), ([0, 1], [1])),
    ],
)
def test_each_condition_counts(statement, good, bad):
    problem = spop.Problem(maximize="x", variables="x y", **statement)
    assert accepted(problem, *good) and not accepted(problem, *bad)


@pytest.mark.parametrize("seed", range(30))
def test_matrices_agree_with_their_eigenvalues_far_out(seed):
    rng, x = np.random.default_rng(seed), spop.variables("x")
    factor, constant = rng.integers(-2, 3, (4, rng.integers(2, 5))), np.diag(rng.integers(-1, 4, 4))
    slope = factor @ factor.T
    problem = spop.Problem(maximize=x, subject_to=spop.psd(constant + x * slope))
    assert accepted(problem, [0, 1]) == (np.linalg.eigvalsh(constant + 1e5 * slope)[0] > -1e-9)


@pytest.mark.parametrize(
    "statement",
    [
        {"minimize": "x", "subject_to": ["y == x^2", "z >= y^2"]},
        {"minimize": "x*z", "subject_to": ["x^2 + y^2 == 1"]},
        {"maximize": "k", "subject_to": ["3*k - 2*m == 0"], "integer": "k"},
        {"minimize": "-x", "subject_to": ["x*y == 1"]},
        {"minimize": "-x", "subject_to": ["x*y >= 3", "x*y <= 4"]},
        {"minimize": "-x", "subject_to": ["x^2 - y^2 == 1"]},
        {"minimize": "1/(3*x - 1)", "bounds": (0, 1)},
        {"minimize": "-y", "subject_to": ["y == abs(2*x - 3) + 1"]},
        {"maximize": "-2*min(2 - 5*x, 4*x - 1) + 6*abs(5*x - 3)", "subject_to": ["x <= 1"]},
    ],
)
def test_curves_are_found(statement):
    result = spop.solve(spop.Problem(**statement))
    assert (result.status, result.proved) == ("unbounded", True)


@pytest.mark.parametrize(
    ("objective", "good", "bad"),
    [
        ("-abs(x) + y", ([0, -1], [0]), ([0, -1], [0, 1])),
        ("-sqrt(x)", ([1, 2, 1],), ([0, 0, -1],)),
        ("y - x^(1/3)", ([0, 0, 0, 8], [0, 1]), ([0, 0, 0, -8], [0, -3])),
        ("max(x, y)", ([0, -1], [0, -2]), ([0, -1], [0])),
        ("norm(x, y) - 2*x", ([0, 3], [0, 4]), ([0, 5], [0, 12])),
        ("norm(x, y) - 1.415*x", ([0, 1], [0, 1]), ([0, 1], [0, 2])),
        ("2*x + y - sqrt(2*y)", ([0, -1], [0, 1]), ([0, -1], [0, 2, 1])),
        ("sqrt(2*x^2 + 1) - y", ([0, 1], [0, fmpq(1415, 1000)]), ([0, 1], [0, fmpq(1414, 1000)])),
        ("y/x - x", ([0, 1], [0, 1]), ([0, 1], [0, 0, 1])),
        ("-y/x", ([2], [0, 1]), ([0, 1], [0, 1])),
        ("x/y", ([0, -1], [2]), ([0, -1], [0])),
        ("(x - y)^3", ([0], [0, 1]), ([1, 1], [0, 1])),
    ],
)
def test_a_curve_is_followed_through_the_functions(objective, good, bad):
    problem = spop.Problem(objective)
    assert accepted(problem, *good) and not accepted(problem, *bad)


def over(top, bottom):
    return divided(fmpq_poly(top), fmpq_poly(bottom))


T, INVERSE = fmpq_poly([0, 1]), over([1], [0, 1])


@pytest.mark.parametrize(
    ("statement", "good", "bad"),
    [
        ({"subject_to": "x*y == 1"}, INVERSE, over([1], [1, 1])),
        ({"subject_to": "x*y >= 1", "bounds": {"y": (0, 1)}}, INVERSE, over([1], [0, 0, 1])),
        ({"bounds": {"y": (0, 1)}}, INVERSE, -INVERSE),
        ({"subject_to": "x*y <= 1", "integer": "y"}, fmpq_poly([0]), INVERSE),
        ({"subject_to": "1/y >= x"}, INVERSE, -INVERSE),
        ({"subject_to": "sqrt(y)*x >= 1"}, over([1], [0, 0, 1]), over([1], [1, 0, 1])),
        ({"subject_to": spop.psd([["x", 1], [1, "y"]])}, INVERSE, over([1], [1, 1])),
    ],
)
def test_a_rational_curve(statement, good, bad):
    problem = spop.Problem(maximize="x", variables="x y", **statement)
    checker = CurveChecker(problem.graph, problem._stated)
    assert checker.proves_unbounded([T, good]) and not checker.proves_unbounded([T, bad])
    assert not checker.proves_unbounded([over([-1, 1], [0, 1]), good])


@pytest.mark.parametrize("seed", range(20))
def test_quotients_agree_with_their_values_far_out(seed):
    def far(p):
        top, bottom = parts(p)
        return top(10**30) / bottom(10**30)

    rng = np.random.default_rng(seed)
    a, b = (over(*(rng.choice([-2, -1, 1, 3], rng.integers(1, 4)).tolist() for _ in "ab")) for _ in "ab")
    assert far(a * b - divided(a, b) + b) == far(a) * far(b) - far(a) / far(b) + far(b)
    assert not_negative(a - b) == (far(a) >= far(b))
    low, high = root.along([(a * a * T, a * a * T)], 3)
    assert far(low) ** 3 <= far(a * a * T) <= far(high) ** 3
