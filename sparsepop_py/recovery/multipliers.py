"""Lagrange multipliers of the constraints as the user stated them, at a minimizer.

Presolve merges, substitutes and multiplies constraints, so the relaxation's own multipliers do not
map back one to one. These are fitted to the optimality conditions of the original problem instead:

    grad f = sum of multiplier * grad constraint,

with each multiplier in the dual cone and complementary to its constraint.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.supports import bound_rows
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.polishing import least_norm
from sparsepop_py.support.arrays import Floats

RADIUS = 1e-3
"""The reach of the linearized problem, relative to the point."""
ACTIVE, DAMPING = 1e-8, 1e-10
"""A constraint or bound this near to holding with equality is active. The damping lets such rows depend on
each other."""


def fitted_multipliers(system: System, x: Floats) -> tuple[Floats, Floats]:
    """Of the equalities and inequalities, by least squares on the active ones. They may have any sign."""
    rows, count = Table.stack([system.equalities, system.inequalities]), system.equalities.size
    is_slack = rows.evaluate(x) > ACTIVE * np.maximum(1.0, rows.largest(rows.term_values(x)))
    active, reach = (
        np.flatnonzero(~is_slack | (np.arange(rows.size) < count)),
        ACTIVE * np.maximum(1, np.abs(x)),
    )
    free = np.flatnonzero((x > system.lower + reach) & (x < system.upper - reach))
    slopes = Derivatives(Table.stack([system.objective, rows.take(active)]), system.size).jacobian(x)[:, free]
    gradient, normals, found = slopes[[0]].toarray()[0], slopes[1:], np.zeros(rows.size)
    lengths = np.sqrt((normals * normals).sum(axis=1)).clip(1e-300)
    columns = (normals / lengths[:, None]).T.tocsr()
    for _ in range(2 * bool(columns.nnz)):  # the second round mends what the damping of the first has left
        found[active] += least_norm(columns, gradient - found[active] @ normals, DAMPING) / lengths
    return np.nan_to_num(found[:count]), np.nan_to_num(found[count:])


def lagrange_multipliers(system: System, x: Floats) -> list[Floats]:
    """One array for each of the equalities, inequalities, cones and matrices, in the layout of a dual vector.

    They are the duals of the problem linearized at x, within a small box and with the integers fixed.
    """
    fixed = system.integer | (system.semicontinuous & (x == 0))
    moving, reach = np.flatnonzero(~fixed), RADIUS * np.maximum(1.0, np.abs(x))
    lower, upper = np.maximum(system.lower, x - reach)[moving], np.minimum(system.upper, x + reach)[moving]
    box = bound_rows(moving, lower, 1.0), bound_rows(moving, upper, -1.0)
    rows = Table.stack([system.equalities, system.inequalities, *box, system.cones, system.matrices])
    cones = Cones(
        system.equalities.size,
        system.inequalities.size + 2 * len(moving),
        system.cone_sizes,
        system.matrix_sides,
    )
    values = rows.evaluate(x) + 1e-9 * np.maximum(1.0, rows.largest(rows.term_values(x))) * identity(cones)
    values[: cones.zero] = 0
    scaling = sparse.diags_array(reach).tocsr()[:, moving]
    gradient = Derivatives(system.objective, system.size).jacobian(x) @ scaling
    linearized = ConicProblem(
        gradient.toarray()[0] / RADIUS,
        Derivatives(rows, system.size).jacobian(x) @ scaling / RADIUS,
        values / RADIUS,
        cones,
    )
    duals = InteriorPoint(linearized, Settings(tolerance=1e-10)).solve()
    found = duals.x if duals.claim == "solution" and duals.x is not None else np.full(cones.rows, np.nan)
    equalities, inequalities, _, second_order, matrices = np.split(
        found, [cones.zero, cones.zero + system.inequalities.size, *cones.second_order_starts[[0, -1]]]
    )
    return [equalities, inequalities, second_order, matrices]
