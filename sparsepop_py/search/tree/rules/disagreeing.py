"""Split a variable of a product that the relaxation gets wrong."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support.arrays import Floats, sum_by

EXACT, NEAR_ZERO = 1e-9, 1e-2
"""A column agrees with its product if they differ by the first share of its size plus the second number."""
LEAST_INTEREST = 1e-3
"""A product on which the bound does not hang counts for this share of the mean."""


def disagreeing(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """The variables of the products whose columns differ most from their values, by what that costs."""
    if solution.z is None or solution.interest is None or not len(lifting.nonlinear):
        return None
    x, (factors, exponents), first = solution.z[: lifting.size], lifting.powers, lifting.level + 1
    values = lifting.at(x)[first:]
    errors = np.abs(solution.z[first:] - values)
    errors[errors < EXACT * (np.abs(values) + NEAR_ZERO)] = 0
    interest = solution.interest[first:]
    errors *= interest + LEAST_INTEREST * (interest.mean() or 1.0)
    widths = np.append(relative_widths(lifting, box), 0.0)[factors] * exponents
    shares = widths / np.maximum(widths.sum(axis=1, keepdims=True), 1e-300)
    scores = sum_by(factors.ravel() % (len(x) + 1), (errors[:, None] * shares).ravel(), len(x) + 1)
    return near(lifting, box, x, np.nan_to_num(scores[:-1]))
