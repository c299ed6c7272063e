"""Rays from solvers that give up on a diverging iterate before it is an accurate ray.

A ray is also the solution of an auxiliary problem, and that they solve to full accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.conic.checks import check, proves_infeasible, proves_unbounded
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

Solver = Callable[[ConicProblem], Answer]


def with_ray(problem: ConicProblem, answer: Answer, solve: Solver) -> Answer:
    """A ray in place of a useless answer, if one is found in time."""
    if answer.claim != "solution" or check(problem, answer).status != "unknown":
        return answer
    return sought_ray(problem, answer, solve)


def sought_ray(problem: ConicProblem, answer: Answer, solve: Solver) -> Answer:
    """A ray of either side, or else the answer as it is."""
    try:
        x = _dual_ray(problem, solve)
        if x is not None and proves_infeasible(problem, x):
            return replace(answer, claim="infeasible", y=None, x=x)
        y = _primal_ray(problem, solve)
        if y is not None and proves_unbounded(problem, y):
            return replace(answer, claim="unbounded", y=y, x=None)
    except run.Stopped:
        pass
    return answer


def _dual_ray(problem: ConicProblem, solve: Solver) -> Floats | None:
    """The multipliers of: minimize t >= -1 with constant + matrix @ y + t e in K, equalities split."""
    zero, rows = problem.cones.zero, problem.cones.rows
    cones = replace(problem.cones, zero=0, linear=1 + 2 * zero + problem.cones.linear)
    split = sparse.vstack(
        [sparse.csr_array((1, rows)), -sparse.eye_array(zero, rows), sparse.eye_array(rows)]
    )
    matrix = sparse.hstack([split @ problem.matrix, sparse.csr_array(identity(cones)[:, None])])
    constant = split @ problem.constant
    constant[0] = 1
    x = solve(ConicProblem(np.append(np.zeros(problem.variables), 1), matrix, constant, cones)).x
    return None if x is None else x @ split


def _primal_ray(problem: ConicProblem, solve: Solver) -> Floats | None:
    """The solution of: minimize cost . y >= -1 with matrix @ y in K."""
    zero, matrix = problem.cones.zero, problem.matrix
    cones = replace(problem.cones, linear=problem.cones.linear + 1)
    rows = sparse.vstack([matrix[:zero], sparse.csr_array(problem.cost[None]), matrix[zero:]])
    constant = np.zeros(cones.rows)
    constant[zero] = 1
    return solve(ConicProblem(problem.cost, rows, constant, cones)).y
