"""Newton's method for a quadratic objective along its equalities, with every trial moved back onto them.

Equalities that imply their bounds and touch them slow a barrier, so inequalities and bounds are left out.
The variables that are in no equality are minimized out at each trial, since a long chain of them would
magnify the least turn of the others.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.barrier import LEAST_MU, Barrier, Trial
from sparsepop_py.recovery.curvature import FLAT, Curvature
from sparsepop_py.recovery.newton_systems import Solve
from sparsepop_py.recovery.polishing import least_norm
from sparsepop_py.recovery.restoration import restored
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, sum_by

STEPS, LAST_STEP, ROUNDING = 80, 1e-9, 1e-13
"""The search ends after so many steps, after one this short, or after two that promise less than the last
share of the value."""
RETRACTION_STEPS, MET, LEAST_SHARE = 12, 1e-12, 1e-4
"""A trial is refused unless so many steps bring its rows this near to zero. None is made at less than the
last share of a step."""


STIFFNESS, SHIFTS = 1e4, (1e-15, 1e-12, 1e-8, 1e-4, 1e-2, 1.0)
"""A step keeps to an equality as if that were so many times stiffer than the objective: more would drown the
soft turns of a long chain in rounding. These shares of each row are tried as shifts of the Hessian."""


class Manifold(Barrier):
    """Row 0 is the objective, and the others are zero. It has the barrier's Newton systems, and no
    barrier."""

    def __init__(self, rows: Derivatives, equalities: Table) -> None:
        """`equalities` are those rows again, multiplied out."""
        super().__init__(rows, equalities.size)
        self._rows = Derivatives(equalities, rows.size)
        self._is_tied = np.bincount(rows.columns[rows.rows > 0], minlength=rows.size) > 0

    def descend(self, z: Floats, free: Bools) -> Floats:
        rows = self.derivatives
        values = rows.hessian_values(z, (np.arange(rows.table.size) == 0).astype(float))
        hessian = sparse.csr_array((values, rows.hessian_pattern), (self.size,) * 2)
        hessian.eliminate_zeros()
        self._loose = Curvature(hessian, np.flatnonzero(self._is_tied | ~free), FLAT * hessian.diagonal())
        self._settled, self._is_near = 0, False
        return self.minimize(restored(rows, self.count, z, free & self._is_tied), free, LEAST_MU, STEPS)

    def _count_fill(self, entries: int) -> None:
        costs.DESCENT_FACTOR.spend(flops=10 * entries**2 / len(self.order))

    def _is_finished(self, length: float) -> bool:
        return length < LAST_STEP or self._settled > 1

    def _trial(self, z: Floats, slacks: Floats) -> Trial:
        rows, moving = self.derivatives, self.free & self._is_tied
        for _ in range(RETRACTION_STEPS):
            if _is_met(values := self._rows.evaluate(z)) or not np.isfinite(values).all():
                break
            costs.RESTORATION_STEP.spend(entries=len(self._rows.rows))
            z = z + least_norm(sparse.csr_array(self._rows.jacobian(z) * moving), -values)
        if self._loose.is_definite and len(self._loose.order):
            z = z - self._loose.solve(
                sum_by(rows.columns, rows.jacobian_values(z) * (rows.rows == 0), self.size)
            )
        return super()._trial(z, slacks)

    def _search(self, dz: Floats, ds: Floats, step: float, slope: float, solve: Solve) -> float:
        point, noise, whole = self.point, ROUNDING * max(1.0, abs(self.point.objective)), step
        self._settled += bool(abs(slope) < noise)
        while step > LEAST_SHARE:
            trial = self._trial(point.z + step * dz, point.slacks)
            is_lower = trial.objective <= point.objective + noise or not _is_met(point.rows)
            if is_lower and _is_met(trial.rows):
                self.point, self._is_near = trial, step == whole
                return step
            step /= 3
        self._settled, self._is_near = self._settled + (not self._is_near), False
        return 0.0

    def _factor(self, weights: Floats, jacobian: Floats) -> Solve | None:
        """Far from a minimizer the multipliers are left out. That is Gauss and Newton's step, which a shift
        of the Hessian would make far shorter."""
        rows, own = self.derivatives, self.constraint
        plain = self._hessian(weights * (np.arange(len(weights)) == 0))
        sizes = sum_by(rows.hessian_pattern[0], np.abs(plain), self.size)
        sizes[sizes == 0] = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        lower = -sum_by(rows.rows[own] - 1, jacobian**2 / sizes[rows.columns[own]], self.count) / STIFFNESS
        lower[lower == 0] = -1.0
        tries = [(self._hessian(weights), SHIFTS[0])] if self._is_near else []
        for hessian, shift in (*tries, *((plain, shift) for shift in SHIFTS)):
            if solve := self._newton(hessian, jacobian, shift * sizes, lower):
                return solve
        return None


def _is_met(values: Floats) -> bool:
    return bool(np.abs(values).max(initial=0) <= MET)
