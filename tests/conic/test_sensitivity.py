import numpy as np
import pytest

import sparsepop_py as spop


def bisection(n, weights):
    """Minimizes weights . X over the correlation matrices whose entries add up to 0. None is definite."""
    i, j = np.triu_indices(n)
    units = np.zeros((len(i), n, n))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = 1
    model = spop.ConicModel(np.einsum("kij,ij->k", units, weights))
    model.add_equalities(np.vstack([np.eye(len(i))[i == j], units.sum(axis=(1, 2))]), [1] * n + [0])
    model.add_lmi(np.zeros((n, n)), list(units))
    return model.problem()


@pytest.mark.parametrize("weight", [1, 3, 30, 1000])
def test_an_optimal_value_is_accurate_without_a_strictly_feasible_point(weight):
    weights = np.zeros((3, 3))
    weights[0, 1] = weight
    solution = spop.solve_conic(bisection(3, weights))  # the only feasible X has -1/2 off its diagonal
    tolerance = {"optimal": 5e-5, "inaccurate": 1e-3}[solution.status]
    assert solution.objective == pytest.approx(-weight / 2, rel=tolerance)
