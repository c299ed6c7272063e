"""Local minimization at any size: a primal-dual barrier method with a filter and sparse factors.

SciPy's constrained methods are dense or slow at thousands of variables. The rows c are equalities
c = 0 and then inequalities c = s >= 0. With the multipliers m and D = s / m (zero for equalities),

    [ H + shift I      J'     ] [  dz ]     [ J' m - grad f    ]
    [ J            -D - DELTA ] [ -dm ]  =  [ mu / m - c  or -c ].

DELTA lets dependent constraints pass. The shift grows until the inertia shows a descent direction.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sparsepop_py.chordal.factoring import factors_in_order
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats, inverse

TOTAL_STEPS = 250
DELTA, FLAT, MOSTLY = 1e-11, 0.01, 0.9
"""DELTA shrinks with the slopes of many equalities if that share of them is flat, or it would swamp them."""
LEAST_MU = 1e-13
DENSE_SIZE = 100
DIVERGED = 1e12
STRAY, FEW_ROWS = 0.25, 200
"""The violations may add up to one, or to this much for each row beyond so many, or a large problem would
only creep along its curved inequalities. Equalities get no such room, since the search may not find back."""
STALLED_STEPS, ROUNDING, SETTLED, STUCK, LEAST_PROGRESS = 10, 1e-11, 1e-12, 1e-6, 0.02
"""A search with constraints ends if so many steps at one mu changed nothing. Where the violation is mere
rounding, that means an objective that has settled to this share. Elsewhere it means one that is stuck to this
share, with less than the last share taken off the violation. At a degenerate minimizer the steps never
shrink."""


@dataclass(frozen=True, eq=False)
class Trial:
    z: Floats
    slacks: Floats
    rows: Floats
    objective: float
    infeasibility: float

    def barrier(self, mu: float) -> float:
        return self.objective - mu * float(np.log(self.slacks).sum())


class Barrier:
    """Row 0 is the objective, and the next `equalities` rows are the equalities."""

    def __init__(self, derivatives: Derivatives, equalities: int) -> None:
        self.derivatives, self.count = derivatives, derivatives.table.size - 1
        self.size = size = derivatives.size
        self.split, self.constraint = equalities, self.derivatives.rows > 0
        rows, columns = (
            size - 1 + self.derivatives.rows[self.constraint],
            self.derivatives.columns[self.constraint],
        )
        first, second = self.derivatives.hessian_pattern
        nodes = np.arange(size + self.count)
        rows, columns = (
            np.concatenate([first, rows, columns, nodes]),
            np.concatenate([second, columns, rows, nodes]),
        )
        pattern = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(len(nodes),) * 2)
        self.order = minimum_degree(pattern) if len(nodes) > DENSE_SIZE else nodes
        self.places = inverse(self.order).astype(np.int32)
        self.entries = self.places[rows], self.places[columns]

    def minimize(self, z: Floats, free: Bools, mu: float, steps: int) -> Floats:
        """Start at z and move only the free variables. Returns the last iterate, also when stopped."""
        self.free, self.shift, self.mu = free, 0.0, mu if self.count else 0.0
        self.filter: list[tuple[float, float]] = []
        self.point = self._trial(
            z, np.maximum(self.derivatives.evaluate(z)[1 + self.split :], np.sqrt(mu) / 10)
        )
        self.multipliers = np.append(np.zeros(self.split), mu / self.point.slacks)
        room = 0.0 if self.split else STRAY * (self.count - FEW_ROWS)
        self.ceiling, failures = max(1.0, room, 2 * self.point.infeasibility), 0
        recent = deque[tuple[float, float, float]](maxlen=STALLED_STEPS + 1)
        with suppress(run.Stopped):
            for _ in range(steps):
                run.checkpoint()
                length = self._step()
                failures = failures + 1 if length is None else 0
                finished = length is not None and self._is_finished(length)
                recent.append((self.mu, self.point.objective, self.point.infeasibility))
                finished |= self.count > 0 and len(recent) > STALLED_STEPS and _has_stalled(np.array(recent))
                if finished or failures > (4 if self.count else 1) or np.abs(self.point.z).max() > DIVERGED:
                    break
        return self.point.z

    def _is_finished(self, length: float) -> bool:
        return length < 1e-11 and self.mu <= LEAST_MU

    def _trial(self, z: Floats, slacks: Floats) -> Trial:
        costs.BARRIER_TRIAL.spend(terms=len(self.derivatives.table.rows))
        values = self.derivatives.evaluate(z)
        rows, slacks = values[1:], np.maximum(slacks, values[1 + self.split :])
        infeasibility = np.abs(rows[: self.split]).sum() + (slacks - rows[self.split :]).sum()
        return Trial(z, slacks, rows, float(values[0]), float(infeasibility))

    def _step(self) -> float | None:
        """The length of the Newton step, or None if no step could be taken."""
        derivatives, point, split = self.derivatives, self.point, self.split
        costs.BARRIER_STEP.spend(entries=len(derivatives.rows))
        weights = np.append(1.0, -self.multipliers)
        jacobian = derivatives.jacobian_values(point.z) * self.free[derivatives.columns]
        gradient = np.bincount(derivatives.columns, jacobian * weights[derivatives.rows], self.size)
        self._lower_mu(float(np.abs(gradient).max()))
        if (solve := self._factor(weights, jacobian[self.constraint])) is None:
            return None
        duals, pull = self.multipliers[split:], np.append(np.zeros(split), self.mu / self.multipliers[split:])
        dz, minus_dm = np.split(solve(np.append(-gradient, pull - point.rows)), [self.size])
        ds = pull[split:] - point.slacks + point.slacks / duals * minus_dm[split:]
        length = float(np.abs(dz).max())
        step = min(_to_boundary(point.slacks, ds), 10 * (1 + np.abs(point.z).max()) / max(length, 1e-300))
        first = ~self.constraint
        slope = float(jacobian[first] @ dz[derivatives.columns[first]] - self.mu * (ds / point.slacks).sum())
        if (step := self._search(dz, ds, step, slope, solve)) == 0:
            self.shift, self.filter = max(100 * self.shift, 1e-2), []
            return None
        self.multipliers[:split] -= step * minus_dm[:split]
        duals -= _to_boundary(duals, -minus_dm[split:]) * minus_dm[split:]
        np.clip(duals, 1e-10 * self.mu / self.point.slacks, 1e10 * self.mu / self.point.slacks, out=duals)
        return (
            0.0
            if not self.count and -slope < 1e-15 * abs(point.objective) + 1e-26 and length < 1e-4
            else length
        )

    def _lower_mu(self, stationarity: float) -> None:
        point = self.point
        scale = max(1.0, float(np.abs(self.multipliers).max(initial=0)) / 100)
        centring = np.abs(point.slacks * self.multipliers[self.split :] - self.mu).max(initial=0)
        if (
            self.mu > LEAST_MU
            and max(stationarity / scale, centring, point.infeasibility / self.count) <= 30 * self.mu + 1e-10
        ):
            self.mu, self.filter = max(LEAST_MU, min(self.mu / 8, self.mu**1.4)), []

    def _search(
        self, dz: Floats, ds: Floats, step: float, slope: float, solve: Callable[[Floats], Floats]
    ) -> float:
        """Backtrack until the filter accepts, trying each step also with a correction for curvature."""
        point = self.point
        residual = point.rows - np.append(np.zeros(self.split), point.slacks)
        for _ in range(16):
            trial = self._trial(point.z + step * dz, point.slacks + step * ds)
            if self._accept(trial, step * slope):
                return step
            if self.count and np.isfinite(trial.infeasibility):
                curvature = (
                    trial.rows
                    - np.append(np.zeros(self.split), point.slacks + step * ds)
                    - (1 - step) * residual
                )
                correction = solve(np.append(np.zeros(self.size), -curvature))[: self.size]
                if self._accept(self._trial(trial.z + correction, point.slacks + step * ds), step * slope):
                    return step
            step /= 3
        return 0.0

    def _accept(self, trial: Trial, promised: float) -> bool:
        old, new = self.point.barrier(self.mu), trial.barrier(self.mu) - 1e-15 * abs(self.point.objective)
        before, after = self.point.infeasibility, trial.infeasibility
        if not after <= self.ceiling or any(
            after >= theirs and new >= value for theirs, value in self.filter
        ):
            return False
        if before <= 1e-9 * self.count and promised < 0:
            accepted = new <= old + 1e-4 * promised
        elif accepted := (
            after <= 0.9999 * before or after < 1e-13 * self.count or new <= old - 1e-5 * before
        ):
            self.filter.append((before + 1e-12, old))
        if accepted:
            self.point = trial
        return accepted

    def _factor(self, weights: Floats, jacobian: Floats) -> Callable[[Floats], Floats] | None:
        hessian, slopes = self._hessian(weights), np.abs(jacobian[jacobian != 0])
        is_flat = self.split > DENSE_SIZE and len(slopes) and np.mean(slopes < FLAT) > MOSTLY
        delta = DELTA * max(float(np.median(slopes)) ** 2, DELTA) if is_flat else DELTA
        lower = -delta - np.append(np.zeros(self.split), self.point.slacks / self.multipliers[self.split :])
        self.shift = self.shift / 6 if self.shift > 1e-12 else 0.0
        for _ in range(30):
            if (solve := self._newton(hessian, jacobian, self.shift + 1e-14, lower)) is not None:
                return solve
            self.shift = max(6 * self.shift, 1e-5 * float(np.abs(hessian).max(initial=1e-3)))
        return None

    def _hessian(self, weights: Floats) -> Floats:
        first, second = self.derivatives.hessian_pattern
        return self.derivatives.hessian_values(self.point.z, weights) * (self.free[first] & self.free[second])

    def _newton(
        self, hessian: Floats, jacobian: Floats, shift: Floats | float, lower: Floats
    ) -> Callable[[Floats], Floats] | None:
        """For the matrix with this shift of the Hessian, and `lower` on the rest of the diagonal."""
        diagonal = np.append(np.where(self.free, shift, 1.0), lower)
        solve = self._solver(np.concatenate([hessian, jacobian, jacobian, diagonal]))
        return solve and (lambda right_side: solve(right_side[self.order])[self.places])

    def _solver(self, values: Floats) -> Callable[[Floats], Floats] | None:
        """None unless the matrix has one negative eigenvalue for each row."""
        costs.BARRIER_FACTOR.spend(entries=len(values))
        if (size := len(self.order)) <= DENSE_SIZE:
            matrix = np.bincount(self.entries[0] * size + self.entries[1], values, size * size).reshape(
                size, size
            )
            factor, pivots, singular = lapack.dsytrf(matrix)
            negative = np.count_nonzero(factor.diagonal()[pivots > 0] < 0) + np.count_nonzero(pivots < 0) // 2
            return (
                None if singular or negative != self.count else lambda b: lapack.dsytrs(factor, pivots, b)[0]
            )

        matrix = sparse.csc_matrix((values, self.entries), shape=(size, size))
        if (factor := factors_in_order(matrix)) is None:
            return None
        self._count_fill((upper := factor.U).nnz)
        return factor.solve if np.count_nonzero(upper.diagonal() < 0) == self.count else None

    def _count_fill(self, entries: int) -> None:
        """The usual fill-in is part of the cost of a factor already."""


def _has_stalled(recent: Floats) -> bool:
    """Each row has mu, the objective and the violation after one step."""
    (mu, objective, violation), (_, value, worst) = np.ptp(recent, axis=0), np.abs(recent).max(axis=0)
    if worst <= ROUNDING:
        return not mu and objective <= SETTLED * value
    return not mu and objective <= STUCK * value and violation < LEAST_PROGRESS * worst


def _to_boundary(values: Floats, changes: Floats) -> float:
    return 1 / max(1.0, float((-changes / values).max(initial=0)) / 0.995)
