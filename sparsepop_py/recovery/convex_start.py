"""A search from the minimizer of a convex quadratic objective alone, moved onto the equalities.

In a pose graph, or any fit of unit vectors and rotations, that start has the right direction in each of
them, while a search from the centre winds them up. Such equalities imply their bounds and touch them, which
slows a barrier. So the bounds are left out, and are only looked at in the end.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.barrier import LEAST_MU, Barrier
from sparsepop_py.recovery.newton_systems import Hessian, Layout
from sparsepop_py.recovery.quadratic_models import QuadraticModels
from sparsepop_py.recovery.restoration import restored
from sparsepop_py.support.arrays import Bools, Floats

STEPS, SHIFT = 40, 1e-13
"""A good start needs far fewer steps. The shift, as a share of each row, lets a flat direction pass."""
NO_SLOPE = 1e-12
"""A row of size one has no slope if its gradient is below this."""


def convex_minimizer(system: System) -> Floats | None:
    """None unless the rows are all equalities, and the objective is convex and curved in every variable."""
    others = any(table.size for table in system.constraint_tables[1:]) or system.integer.any()
    if others or not system.equalities.size or system.objective.degree != 2:
        return None
    models = QuadraticModels(Graph(system.size, (), (system.objective,)))
    layout = Layout(models)

    def minimizer(z: Floats, free: Bools) -> Floats | None:
        hessian = Hessian(layout, model := models.newton(z), free)
        solve = hessian.solver(SHIFT * hessian.sizes) if (hessian.diagonal[free] > 0).all() else None
        return None if solve is None else z + solve(-model.gradient * free)

    found = minimizer(np.zeros(system.size), np.ones(system.size, dtype=bool))
    if found is None or not (held := _anchors(system, found)).any():
        return found
    rows = system.equalities.take(np.flatnonzero(system.equalities.incidence(system.size) @ held))
    slopes = Derivatives(Table.stack([Table.zeros(1), rows]), system.size)
    start = found + held * np.random.default_rng(0).uniform(-1, 1, system.size)
    return minimizer(restored(slopes, rows.size, start, held), ~held)


def _anchors(system: System, z: Floats) -> Bools:
    """A homogeneous objective has its minimizer at the origin, which points nowhere. So in each part of the
    problem whose curved equalities all have no slope at z, one group of them is met first, and held."""
    from scipy.sparse.csgraph import connected_components

    rows, size = system.equalities, system.size
    is_sloped = abs(Derivatives(rows, size).jacobian(z)).sum(axis=1) > NO_SLOPE
    if not (is_stuck := ~is_sloped & (rows.degrees > 1)).any():
        return np.zeros(size, dtype=bool)
    tied, terms = rows.incidence(size), mono.incidence(system.objective.monomials, size)
    groups = connected_components(tied.T @ tied, directed=False)[1]
    parts = connected_components(tied.T @ tied + terms.T @ terms, directed=False)[1]
    stuck = tied[np.flatnonzero(is_stuck)].indices
    stuck = stuck[~np.isin(parts[stuck], parts[tied[np.flatnonzero(is_sloped & (rows.degrees > 1))].indices])]
    return np.isin(groups, groups[stuck[np.unique(parts[stuck], return_index=True)[1]]])


def along_equalities(rows: Derivatives, start: Floats) -> Floats:
    """Row 0 is the objective, and the others are zero. The multipliers begin at zero, so the first step
    is Gauss and Newton's."""
    free, count = np.ones(len(start), dtype=bool), rows.table.size - 1
    return Barrier(rows, count).minimize(restored(rows, count, start, free), free, LEAST_MU, STEPS)
