"""A search from the minimizer of a convex quadratic objective alone, moved onto the equalities.

In a pose graph, or any fit of unit vectors and rotations, that start has the right direction in each of
them, while a search from the centre winds them up. Such equalities imply their bounds and touch them, which
slows a barrier. So the bounds are left out, and are only looked at in the end.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.recovery.barrier import LEAST_MU, Barrier
from sparsepop_py.recovery.newton_systems import Hessian, Layout
from sparsepop_py.recovery.quadratic_models import QuadraticModels
from sparsepop_py.recovery.restoration import restored
from sparsepop_py.support.arrays import Floats

STEPS, SHIFT = 40, 1e-13
"""A good start needs far fewer steps. The shift, as a share of each row, lets a flat direction pass."""


def convex_minimizer(system: System) -> Floats | None:
    """None unless the rows are all equalities, and the objective is convex and curved in every variable."""
    others = any(table.size for table in system.constraint_tables[1:]) or system.integer.any()
    if others or not system.equalities.size or system.objective.degree != 2:
        return None
    models = QuadraticModels(Graph(system.size, (), (system.objective,)))
    model = models.newton(np.zeros(system.size))
    hessian = Hessian(Layout(models), model, np.ones(system.size, dtype=bool))
    solve = hessian.solver(SHIFT * hessian.sizes) if (hessian.diagonal > 0).all() else None
    return None if solve is None else solve(-model.gradient)


def along_equalities(rows: Derivatives, start: Floats) -> Floats:
    """Row 0 is the objective, and the others are zero. The multipliers begin at zero, so the first step
    is Gauss and Newton's."""
    free, count = np.ones(len(start), dtype=bool), rows.table.size - 1
    return Barrier(rows, count).minimize(restored(rows, count, start, free), free, LEAST_MU, STEPS)
