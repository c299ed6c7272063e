"""Facial reduction by diagonals (Permenter and Parrilo): the basis elements that every solution leaves out.

Take moments y that annul each direction, give the known part no positive value, and make every moment matrix
diagonal and nonnegative. Applied to the equations, they force a zero wherever that diagonal is positive.
Without those elements, most programs have an interior, or are infeasible by a margin.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy import sparse

from sparsepop_py.checker.algebra import ONE, ZERO
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.sos.equations import Equations, Exposure, Ranges
from sparsepop_py.support.arrays import Floats

ROUNDING = 1e-13


def reduce_faces(equations: Equations) -> None:
    while equations.is_consistent and equations.blocks:
        conic = equations.conic
        y = _diagonal_moments(conic)
        if not (forced := (conic.matrix @ y)[identity(conic.cones) > 0] > 0.5).any():
            return
        parts = np.split(forced, np.cumsum(equations.sides)[:-1])
        ranges: Ranges = [[{i: ONE} for i in np.flatnonzero(~part).tolist()] for part in parts]
        negative = conic.objective @ y < -ROUNDING * (np.abs(conic.objective) @ np.abs(y))
        step = Exposure(copy.copy(equations), y, ranges, None if negative else ZERO)
        alive, equations.trail = equations.alive.copy(), [*equations.trail, step]
        alive[equations.elements[forced]] = False
        equations.keep(alive)


def _diagonal_moments(conic: ConicProblem) -> Floats:
    """A linear program makes as many diagonal entries as it can at least one."""
    from scipy.optimize import linprog

    on, matrix = identity(conic.cones) > 0, conic.matrix
    free, annulled = np.ones(conic.variables, dtype=bool), matrix[np.flatnonzero(~on)]
    while (alone := np.flatnonzero((annulled != 0) @ free.astype(float) == 1)).size:
        free[annulled[alone].indices] = False
    annulled, diagonal = annulled[:, free], matrix[np.flatnonzero(on)][:, free]
    annulled, live = (
        annulled[np.flatnonzero(np.diff(annulled.indptr))],
        np.flatnonzero(np.diff(diagonal.indptr)),
    )
    cost, moments = conic.objective[free], np.zeros(conic.variables)
    if not len(live) or (
        not annulled.shape[0] and (cost > 0).all() and diagonal.nnz == len(live) and diagonal.min() >= 0
    ):
        return moments
    count, cost = len(live), cost / (np.abs(cost).max() or 1.0)
    answer = linprog(
        np.append(np.zeros(len(cost)), -np.ones(count)),
        sparse.block_array(
            [[-diagonal[live], sparse.eye_array(count)], [sparse.csr_array(cost[None]), None]]
        ),
        np.zeros(count + 1),
        sparse.hstack([annulled, sparse.csr_array((annulled.shape[0], count))]),
        np.zeros(annulled.shape[0]),
        [(None, None)] * len(cost) + [(0, 1)] * count,
    )
    if answer.x is None:
        return moments
    y = np.where(np.abs(answer.x[: len(cost)]) > 1e-11, answer.x[: len(cost)], 0.0)
    # The solver's tolerance would let a small coefficient pass for zero.
    exact = (
        (np.abs(annulled @ y) <= ROUNDING * (abs(annulled) @ np.abs(y))).all()
        and (diagonal @ y >= -ROUNDING * (abs(diagonal) @ np.abs(y))).all()
        and cost @ y <= ROUNDING * (np.abs(cost) @ np.abs(y))
    )
    moments[free] = y if exact else 0
    return moments
