"""Restoring feasibility from far away: Levenberg and Marquardt's method on the violated rows.

A barrier method that starts far from many equalities jams against the bounds. Here nothing is in the way:
each step minimizes |J dz + c|^2 + damping |dz|^2 over the equalities and the violated inequalities.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.recovery.polishing import least_norm
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats

STEPS, RESTORED = 60, 1e-6


def restored(derivatives: Derivatives, equalities: int, z: Floats, free: Bools) -> Floats:
    """Row 0 is passed over, the next `equalities` rows should be zero, and the others not negative."""
    rows = np.arange(derivatives.table.size)

    def violations(at: Floats) -> Floats:
        values = derivatives.evaluate(at) * (rows > 0)
        return np.where(rows <= equalities, values, np.minimum(values, 0))

    wrong, damping, norms = violations(z), 1e-2, [np.inf] * 8
    for _ in range(STEPS):
        run.checkpoint()
        norms.append(float(wrong @ wrong))
        if not (np.abs(wrong).max() > RESTORED and norms[-1] < 0.8 * norms[-9]):
            break
        costs.RESTORATION_STEP.spend(entries=len(derivatives.rows))
        active = np.flatnonzero((wrong != 0) | ((rows > 0) & (rows <= equalities)))
        jacobian = sparse.csr_array(derivatives.jacobian(z)[active] * free)
        step = least_norm(jacobian, -wrong[active], damping)
        for share in (1.0, 0.4, 0.1, 0.02):
            if (trial := violations(z + share * step)) @ trial < norms[-1]:
                z, wrong = z + share * step, trial
                break
        damping = max(damping / 8, 1e-13) if share == 1 else damping * (1 if share > 0.1 else 4)
    return z
