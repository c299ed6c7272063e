"""Split a variable of a product that the relaxation gets wrong."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import Routine, helper

EXACT, NEAR_ZERO = 1e-9, 1e-2
"""A column agrees with its product if they differ by the first share of its size plus the second number."""
VIOLATION, HARMLESS = 0.1, 0.01
"""A product's error counts by how much the bound hangs on it. Its part in the rows that the point violates
weighs the first share as much in all, and an error that violates no row counts for the second share."""
ERRORS, HARMS = 0, 1


def disagreeing(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """The variables of the products whose columns differ most from their values, by what that costs. One that
    has been narrowed much counts for less, so that no wide one is left unsplit."""
    if solution.z is None or solution.interest is None or not len(lifting.nonlinear):
        return None
    scores, sizes, widths = (
        np.zeros(lifting.size),
        np.zeros((2, lifting.width)),
        relative_widths(lifting, box),
    )
    _score(*lifting.factor_lists, lifting.matrix, solution.z, solution.interest, widths, sizes, scores)
    return near(lifting, box, solution.z, scores * widths)


@Routine
def _score(
    factors: Ints,
    exponents: Ints,
    matrix: Matrix,
    z: Floats,
    interest: Floats,
    widths: Floats,
    sizes: Floats,
    scores: Floats,
) -> None:
    """The score of each product is shared among its variables by their widths."""
    first, costs, harms = len(z) - len(factors), 0.0, 0.0
    _find_errors(factors, exponents, z, sizes[ERRORS])
    _find_harms(matrix, z, sizes[ERRORS], sizes[HARMS])
    for j in range(first, len(z)):
        costs, harms = costs + interest[j] * abs(sizes[ERRORS, j]), harms + sizes[HARMS, j]
    rate = VIOLATION * costs / harms if costs > 0 and harms > 0 else 1.0
    for k in range(len(factors)):
        error, harm, width = abs(sizes[ERRORS, first + k]), sizes[HARMS, first + k], 0.0
        score = (
            interest[first + k] * error * (1.0 if harm > 0 else HARMLESS)
            + rate * harm
            + EXACT * (error > 0) * (harms == 0)
        )
        for place in range(factors.shape[1]):
            width += exponents[k, place] * widths[factors[k, place]]
        for place in range(factors.shape[1] if width > 0 and score < np.inf else 0):
            scores[factors[k, place]] += score * exponents[k, place] * widths[factors[k, place]] / width


@helper
def _find_errors(factors: Ints, exponents: Ints, z: Floats, errors: Floats) -> None:
    first = len(z) - len(factors)
    for k in range(len(factors)):
        value = 1.0
        for place in range(factors.shape[1]):
            for _ in range(exponents[k, place]):
                value *= z[factors[k, place]]
        if abs(z[first + k] - value) >= EXACT * (abs(value) + NEAR_ZERO):
            errors[first + k] = z[first + k] - value


@helper
def _find_harms(matrix: Matrix, z: Floats, errors: Floats, harms: Floats) -> None:
    """Each row's violation by the true products, beside its size, is shared among the errors that hide it."""
    for row in range(len(matrix.equal)):
        value, size, hidden = 0.0, 0.0, 0.0
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            j = matrix.columns[k]
            value += matrix.values[k] * (z[j] - errors[j])
            size += abs(matrix.values[k]) * (abs(z[j]) + abs(errors[j]))
        sign = -1.0 if matrix.equal[row] and value > 0 else 1.0
        if not sign * value < -EXACT * size:
            continue
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            hidden += max(sign * matrix.values[k] * errors[matrix.columns[k]], 0.0)
        for k in range(matrix.starts[row], matrix.starts[row + 1] if hidden > 0 else 0):
            part = max(sign * matrix.values[k] * errors[matrix.columns[k]], 0.0) / hidden
            harms[matrix.columns[k]] += part * abs(value) / size
