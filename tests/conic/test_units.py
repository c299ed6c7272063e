"""A change of units, or one huge number, must not hide a constraint from the status."""

import numpy as np
import pytest
from scipy import sparse

import sparsepop_py as spop
from sparsepop_py import Cones, ConicProblem
from sparsepop_py.conic.row_errors import meets_every_row
from tests.random_conic import problem_on

CONES = [
    Cones(linear=7),
    Cones(zero=1, linear=2, second_order=[3, 4]),
    Cones(semidefinite=[4]),
    Cones(linear=2, semidefinite=[3, 3]),
]


def in_other_units(problem, digits, rng):
    def factors(count, spread=digits):
        return 10.0 ** rng.uniform(-spread, spread, count)

    cones = problem.cones
    rows = [factors(cones.zero + cones.linear), *(np.repeat(factors(1), m) for m in cones.second_order)]
    for side in cones.semidefinite:
        diagonal = factors(side, digits / 2)
        rows.append(np.outer(diagonal, diagonal)[np.tril_indices(side)])
    rows, columns = np.concatenate(rows), factors(problem.variables)
    matrix = sparse.csr_array(problem.matrix.toarray() * rows[:, None] * columns)
    return ConicProblem(problem.objective * columns, matrix, problem.constant * rows, cones)


def test_an_optimal_value_does_not_depend_on_the_units():
    solved = 0
    for seed in range(60):
        rng, cones = np.random.default_rng(seed), CONES[seed % 4]
        problem = problem_on(cones, [np.arange(3)] * cones.count, 3, rng, density=0.7)
        found = spop.solve_conic(in_other_units(problem, 9, rng))
        assert found.status not in ("infeasible", "unbounded")
        if found.status == "optimal":
            solved += 1
            expected = spop.solve_conic(problem, solver="clarabel").objective
            assert found.objective == pytest.approx(expected, rel=1e-4, abs=1e-4)
    assert solved >= 50


@pytest.mark.parametrize("solver", ["builtin", "clarabel", "scs"])
@pytest.mark.parametrize("unit", [1e-9, 1e-15])
def test_a_contradiction_in_small_units_is_not_optimal(solver, unit):
    model = spop.ConicModel([1])
    model.add_inequalities([[-1], [1]], [-unit, 0])
    assert spop.solve_conic(model.problem(), solver=solver).status in ("infeasible", "inaccurate")


def test_a_large_entry_of_an_lmi_hides_no_other():
    model = spop.ConicModel([0])
    model.add_lmi(np.diag([1e12, -1, 0]), {0: np.diag([0, 1, 1])})
    problem = model.problem()
    assert not meets_every_row(problem, np.array([0.5]), np.zeros(6))
    assert meets_every_row(problem, np.array([1.0]), np.zeros(6))


def test_a_large_cost_hides_no_other():
    model = spop.ConicModel([1e12, 1])
    model.add_inequalities(-np.eye(2), [0, 0])
    problem = model.problem()
    assert not meets_every_row(problem, np.zeros(2), np.array([1e12, 0.5]))
    assert meets_every_row(problem, np.zeros(2), np.array([1e12, 1.0]))


@pytest.mark.parametrize(("place", "overlap"), [(1e6, 1), (1e9, 1), (1e9, 1000)])
def test_a_contradiction_far_from_the_origin(place, overlap):
    for ceiling, status in ((place - overlap, "infeasible"), (place, "optimal")):
        model = spop.ConicModel([1])
        model.add_inequalities([[-1], [1]], [-place, ceiling])
        assert spop.solve_conic(model.problem()).status == status


def test_units_that_suggest_a_false_ray_are_balanced():
    """The optimum is planted: X and S are semidefinite, with X S = 0."""
    rng, side = np.random.default_rng(10), 36
    data = rng.normal(size=(560, side, side)) * (rng.random((560, side, side)) < 0.15)
    data, vectors = data + data.mT, np.linalg.qr(rng.normal(size=(side, side)))[0]
    x, s = ((v * rng.uniform(1, 2, v.shape[1])) @ v.T for v in np.split(vectors, [14], axis=1))
    y, units = rng.normal(size=560), 10 ** rng.uniform(-2.5, 2.5, side)
    cost, scale, lower = np.einsum("kij,ij->k", data, x), np.outer(units, units), np.tril_indices(side)
    matrix, constant = (data * scale)[:, *lower].T, ((s - np.tensordot(y, data, 1)) * scale)[lower]
    solution = spop.solve_conic(ConicProblem(cost, matrix, constant, Cones(semidefinite=[side])))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(cost @ y, rel=1e-6))
