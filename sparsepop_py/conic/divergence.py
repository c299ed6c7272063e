"""Small residuals that prove nothing, because the iterates ran away to reach them.

[[t, 1], [1, 0]] is never semidefinite, but its least eigenvalue is about -1 / t. A duality gap hides in the
same way. So where a side's error times its size is not small, the question is whether that size settles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.checks import column_sizes
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer, ConicSolution
from sparsepop_py.support.arrays import Floats, reduce_runs

SUSPICIOUS, GROWTH = 1e-5, 2.0
"""A side whose error times its size is above the first number may grow so many times in its last digits."""
SMALL_DATA = 0.25
"""Errors are relative to one plus the data, so they flatter constants or costs that are all below this."""
UNSEEN = 1e-9
"""With such data an error counts as at least this, since a smaller one may be reported as zero."""


def _sizes(problem: ConicProblem, y: Floats, x: Floats) -> Floats:
    """Of the two sides, beside the data."""
    rows = reduce_runs(np.maximum, np.abs(problem.matrix.data), problem.matrix.indptr, 0.0)
    sides = (y * column_sizes(problem), problem.constant), (x * rows, problem.objective)
    return np.array([np.abs(side).max(initial=0) / (1 + np.abs(data).max(initial=0)) for side, data in sides])


def _hidden(problem: ConicProblem, solution: ConicSolution, least: float = 0.0) -> Floats:
    """Each side's error times its size. Polyhedral cones have none of these troubles."""
    y, x, errors, cones = solution.y, solution.x, solution.errors, problem.cones
    if y is None or x is None or errors is None or cones.rows == cones.second_order_starts[0]:
        return np.zeros(2)
    return _sizes(problem, y, x) * [max(least, *errors[2:4]), max(least, *errors[:2])]


def runs_away(problem: ConicProblem, solution: ConicSolution, roughly: Callable[[float], Answer]) -> bool:
    """`roughly` solves the problem to a given accuracy."""
    if not (suspicious := _hidden(problem, solution) > SUSPICIOUS).any():
        return False
    assert solution.y is not None and solution.x is not None and solution.errors is not None
    rough = roughly(1e3 * max(1e-8, *map(abs, solution.errors)))
    if rough.claim != "solution" or rough.y is None or rough.x is None:
        return True
    sizes = _sizes(problem, solution.y, solution.x)
    return bool((sizes > GROWTH * _sizes(problem, rough.y, rough.x))[suspicious].any())


def magnified(problem: ConicProblem, solution: ConicSolution) -> ConicProblem | None:
    """The problem with its small constants or costs scaled up to one, if the answer is suspicious there."""
    largest = np.array([np.abs(data).max(initial=0) for data in (problem.constant, problem.objective)])
    exponents = np.where(largest < SMALL_DATA, -np.frexp(largest)[1], 0)
    allowed = np.ldexp(SUSPICIOUS, -2 * exponents)
    if not exponents.any() or (_hidden(problem, solution, UNSEEN) <= allowed).all():
        return None
    constant, objective = map(np.ldexp, (problem.constant, problem.objective), exponents)
    return replace(problem, constant=constant, objective=objective, offset=0.0)
