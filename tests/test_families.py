from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from sparsepop_py import families, read
from sparsepop_py.support.errors import InputError

PROBLEMS = Path(__file__).parents[1] / "problems"


# The published formulas, in which x[1] .. x[n] are the variables and x[0] = x[n + 1] = 0.
def chained_wood(x, n):
    return 1 + sum(
        100 * (x[i + 1] - x[i] ** 2) ** 2
        + (1 - x[i]) ** 2
        + 90 * (x[i + 3] - x[i + 2] ** 2) ** 2
        + (1 - x[i + 2]) ** 2
        + 10 * (x[i + 1] + x[i + 3] - 2) ** 2
        + 0.1 * (x[i + 1] - x[i + 3]) ** 2
        for i in range(1, n - 2, 2)
    )


def generalized_rosenbrock(x, n):
    return 1 + sum(100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(2, n + 1))


def chained_singular(x, n):
    return sum(
        (x[i] + 10 * x[i + 1]) ** 2
        + 5 * (x[i + 2] - x[i + 3]) ** 2
        + (x[i + 1] - 2 * x[i + 2]) ** 4
        + 10 * (x[i] - x[i + 3]) ** 4
        for i in range(1, n - 2, 2)
    )


def broyden_tridiagonal(x, n):
    return sum(((3 - 2 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + 1) ** 2 for i in range(1, n + 1))


def broyden_banded(x, n):
    def neighbours(i):
        return sum(x[j] * (1 + x[j]) for j in range(max(1, i - 5), i + 2) if j != i)

    return sum((x[i] * (2 + 5 * x[i] ** 2) + 1 - neighbours(i)) ** 2 for i in range(1, n + 1))


FORMULAS = [chained_wood, generalized_rosenbrock, chained_singular, broyden_tridiagonal, broyden_banded]


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("formula", FORMULAS)
def test_families_follow_their_formulas(formula, n):
    problem = families.from_spec(f"{formula.__name__}:{n}")
    assert list(problem.names) == [f"x{i}" for i in range(1, n + 1)]
    for point in np.random.default_rng(n).normal(size=(5, n)):
        expected = formula(np.pad(point, 1), n)
        assert problem.system.objective.evaluate(point)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("formula", [chained_wood, generalized_rosenbrock, broyden_tridiagonal])
def test_ball_variants(formula):
    system = families.FAMILIES[f"{formula.__name__}_balls"](40).system
    point = np.random.default_rng(0).normal(size=40)
    assert system.objective.evaluate(point)[0] == pytest.approx(formula(np.pad(point, 1), 40), rel=1e-12)
    assert system.inequalities.evaluate(point) == pytest.approx(1 - (point.reshape(2, 20) ** 2).sum(axis=1))


def test_optimal_control_reaches_its_best_known_value():
    system = families.optimal_control(10).system
    found = minimize(
        lambda point: system.objective.evaluate(point)[0],
        np.ones(system.size),
        constraints={"type": "eq", "fun": system.equalities.evaluate},
        tol=1e-12,
    )
    assert found.fun == pytest.approx(1.4833360, abs=1e-7)


@pytest.mark.parametrize("name", [formula.__name__ for formula in FORMULAS])
def test_the_example_files_equal_their_families(name):
    from_file = read(PROBLEMS / f"{name}.pop")
    family = families.FAMILIES[name](from_file.system.size)
    assert from_file.names == family.names
    ours, theirs = from_file.system.objective, family.system.objective
    assert np.array_equal(ours.monomials, theirs.monomials)
    assert ours.coefficients == pytest.approx(theirs.coefficients, rel=1e-15)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("wood:8", "unknown family 'wood'.*chained_wood"),
        ("chained_wood", "whole number"),
        ("chained_wood:-4", "whole number"),
        ("chained_wood:1e3", "whole number"),
        ("chained_wood:10", "multiple of 4"),
        ("chained_wood:0", "from 4"),
        ("chained_wood:4000000000000", "to 10,000,000"),
        ("chained_wood_balls:24", "multiple of 20"),
    ],
)
def test_bad_specifications(spec, message):
    with pytest.raises(InputError, match=message):
        families.from_spec(spec)
