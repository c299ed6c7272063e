import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import overview
from sparsepop_py.presolve.reduction import reduce


def box(*constraints, cutoff=None, **statement):
    system = (
        Box.of(spop.Problem(subject_to=list(constraints), **statement).system, False).tightened(cutoff).system
    )
    return np.array([system.lower, system.upper]).T


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (lambda: box("x^2 - 6*x + y^2 <= -5"), [[1, 5], [-2, 2]]),
        (lambda: box("x >= 0", "x^2 >= 4"), [[2, np.inf]]),
        (lambda: box("x*y >= 6", "0 <= x <= 2", "0 <= y <= 4"), [[1.5, 2], [3, 4]]),
        (lambda: box("x + y <= 2", "x - y <= 2", "y - x <= 2", "x + y >= -2"), [[-2, 2], [-2, 2]]),
        (lambda: box("2*k <= 7", "k^3 >= -10", integer=["k"]), [[-2, 3]]),
        (lambda: box(minimize="x^4", cutoff=16.0), [[-2, 2]]),
    ],
)
def test_derived_bounds_are_tight_and_rounded_outward(found, expected):
    found, expected = found(), np.array(expected, dtype=float)
    assert found == pytest.approx(expected, abs=1e-5)
    assert (found[:, 0] <= expected[:, 0]).all() and (found[:, 1] >= expected[:, 1]).all()


def test_substitution_is_undone_to_a_point_of_the_original():
    constraints = ["3*t == a*b + c^2 + f", "a + 2*b - c + d == 0.1", "a - 3*d == 1", "f == 0.3"]
    system = spop.Problem("t", subject_to=constraints).system
    reduction = reduce(system, system)
    assert (reduction.system.size, reduction.system.equalities.size) == (2, 0)
    for z in np.random.default_rng(0).standard_normal((5, 2)):
        x = reduction.undo(z)
        assert np.abs(system.equalities.evaluate(x)).max() < 1e-13
        assert system.objective.evaluate(x) == pytest.approx(reduction.system.objective.evaluate(z))


def test_a_budget_equality_is_not_substituted_into_a_chain():
    x = spop.variables("x", 40)
    system = spop.families.chained_wood(40).with_constraints(x.sum() == 30).system
    assert reduce(system, system).system.size == 40


def test_dense_equalities_are_substituted_only_while_their_numbers_stay_short():
    # Each row that is eliminated adds the 53 bits of a double to all the others: 2,120 bits after all 40.
    rng, x = np.random.default_rng(1), spop.variables("x", 60)
    matrix = rng.normal(size=(40, 60))
    system = spop.Problem(x @ x, subject_to=matrix @ x == matrix @ rng.random(60)).system
    steps = reduce(system, system).steps
    assert max(c.denominator.bit_length() for step in steps for c in step.value.values()) < 1000


def test_a_weak_pivot_is_not_substituted_into_a_quartic():
    for power, eliminated in ((2, "x"), (4, "y")):
        problem = spop.Problem(f"x^{power} + y^{power} + y^2*z^2 + z^4", subject_to=["0.05*x + y == 1"])
        found = reduce(problem.system, problem.system, True, None)
        assert [problem.names[step.variable] for step in found.steps] == [eliminated]


def test_an_ellipsoid_and_not_the_objective_sets_the_scale():
    objective, ellipsoid = "0.001*x^4 + x^3 + y", "x^2 + x*y + y^2 <= 4"
    free, held = (spop.Problem(objective, subject_to=rows).system for rows in ([], [ellipsoid]))
    assert overview(free, None).scale[0] > 100 and overview(held, None).scale[0] == 2
