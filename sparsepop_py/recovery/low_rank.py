"""The relaxation of order one in low rank, after Burer and Monteiro, for a quadratic problem with equalities.

The moments of degree two are z z' + the sum of v v' over a few more columns v, so each row gains its own
quadratic terms in every column. That problem is solved locally. While the Hessian of its Lagrangian bends
down, that direction becomes one more column. Inequalities and bounds are left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import normalized
from sparsepop_py.recovery.curvature import lowest_direction
from sparsepop_py.recovery.lagrangian import Lagrangian
from sparsepop_py.recovery.manifold import Manifold
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

MOST_COLUMNS = 6
"""No more columns are added, since the cost grows with the cube of their number."""
USUAL_STEPS = 30
"""A rank takes about so many factorizations."""
LEAVING = 0.3
"""A new column is so long that it moves some equality by this share of its largest coefficient."""


def staircase(
    lagrangian: Lagrangian, weights: Floats, budget: Callable[[], float] = lambda: np.inf
) -> Iterator[tuple[Lagrangian, Floats]]:
    """For each rank, the Lagrangian about the first column and its weights, from those at the point.
    It ends before a rank that is predicted to take more work than the budget."""
    size, count, rng = lagrangian.size, lagrangian.split, np.random.default_rng(0)
    stated = Table.stack([lagrangian.objective.varying(), lagrangian.rows.take(np.arange(count))])
    rows = normalized(stated)
    z: Floats = np.zeros(size)
    units = stated.largest(stated.coefficients) / rows.largest(rows.coefficients).clip(1e-300)
    curved, is_used = rows.select(mono.degrees(rows.monomials) == 2), rows.incidence(size).sum(axis=0) > 0
    for columns in range(1, MOST_COLUMNS + 1):
        direction, flops = lowest_direction(lagrangian.hessian(weights, lagrangian.penalties(weights)), rng)
        # The equalities are about one more column of the Newton system.
        if USUAL_STEPS * costs.DESCENT_FACTOR.seconds(flops=10 * flops * (2 + columns) ** 3) > budget():
            return
        if direction is None or not (moved := np.abs(curved.evaluate(direction)[1:]).max(initial=0)):
            return
        z, free = np.append(z, np.sqrt(LEAVING / moved) * direction), np.tile(is_used, 1 + columns)
        table = _lifted(rows, size, columns)
        lifted = Manifold(Derivatives(table, len(z)), table.take(np.arange(1, table.size)))
        z = lifted.descend(z, free)
        own = lifted.multipliers[:count] * units[0] / np.where(units[1:] > 0, units[1:], np.inf)
        weights = np.pad(own, (0, len(weights) - count))
        yield lagrangian.about(lagrangian.point + z[:size]), weights


def _lifted(rows: Table, size: int, columns: int) -> Table:
    """Each column follows z. A linear equality holds in each, without its constant."""
    degrees = mono.degrees(rows.monomials)
    curved, linear = rows.select(degrees == 2), np.flatnonzero(rows.degrees[1:] == 1) + 1
    more = []
    for column in range(1, 1 + columns):
        places = np.arange(size, dtype=np.int32) + column * size
        rows = rows + replace(curved, monomials=mono.rename(curved.monomials, places))
        own = rows.take(linear).varying()
        more.append(replace(own, monomials=mono.rename(own.monomials, places)))
    return Table.stack([rows, *more])
