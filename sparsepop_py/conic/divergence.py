"""Small residuals that prove nothing, because the iterates ran away to reach them.

[[t, 1], [1, 0]] is never semidefinite, but its least eigenvalue is about -1 / t. A duality gap hides in the
same way. So where a side's error times its size is not small, the question is whether that size settles.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.conic.checks import column_sizes
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer, ConicSolution
from sparsepop_py.support.arrays import Floats, reduce_runs

SUSPICIOUS, GROWTH = 1e-5, 2.0


def _sizes(problem: ConicProblem, y: Floats, x: Floats) -> Floats:
    """Of the two sides, beside the data."""
    rows = reduce_runs(np.maximum, np.abs(problem.matrix.data), problem.matrix.indptr, 0.0)
    sides = (y * column_sizes(problem), problem.constant), (x * rows, problem.objective)
    return np.array([np.abs(side).max(initial=0) / (1 + np.abs(data).max(initial=0)) for side, data in sides])


def runs_away(problem: ConicProblem, solution: ConicSolution, roughly: Callable[[float], Answer]) -> bool:
    """`roughly` solves the problem to a given accuracy. Polyhedral cones have none of these troubles."""
    if (
        solution.y is None
        or solution.x is None
        or solution.errors is None
        or problem.cones.rows == problem.cones.second_order_starts[0]
    ):
        return False
    sizes, errors = (
        _sizes(problem, solution.y, solution.x),
        np.array([max(solution.errors[2:4]), max(solution.errors[:2])]),
    )
    if not (suspicious := sizes * errors > SUSPICIOUS).any():
        return False
    rough = roughly(1e3 * max(1e-8, *map(abs, solution.errors)))
    if rough.claim != "solution" or rough.y is None or rough.x is None:
        return True
    return bool((sizes > GROWTH * _sizes(problem, rough.y, rough.x))[suspicious].any())
