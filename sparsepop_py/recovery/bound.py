"""A bound from a dual vector that does not quite meet its equations.

For any x in the dual cone, with the residual r = A' x - c, every feasible z satisfies

    f(z) >= (the dual value of x) - sum |r_alpha| |z^alpha|.

Over a box the sum is bounded outright, rounding included. A term needs no box if it is *absorbed*: the
Gram matrices could take it up and stay definite. A bound with no other terms is *rigorous*.

What is left, in variables with no box, is weighed at the size of the moments and points seen. Such a
bound is only evidence, and is given if the residual is mere rounding beside the Gram entries that make
it up, or if the run converged and the residual is small beside the objective out to the horizon. A
stalled or drifting run gives none.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.checks import dual_value, into_dual_cone, objective_value
from sparsepop_py.conic.margins import unit_diagonal
from sparsepop_py.conic.packing import blocks_by_side, envelope
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints

WIDE_BOX = 64.0
"""Over a box this many times wider than the frame, rounding alone may swamp the sum."""
ROUNDED = 1e-12
RESIDUAL = 1e-9
"""The largest residual, relative to the objective's coefficients, of a run that has converged."""
DRIFT = 1e-5
"""The largest relative effect of the residual on the moments without a box."""
CANCELLED = 1 / 16
"""Each constraint is scaled to a largest term near one, so a smaller row than this has lost terms."""
MOST_ROWS = 200_000
"""In a larger relaxation, absorption is checked only where a wide box calls for it."""


@dataclass(frozen=True, eq=False)
class Bound:
    """`value` is the safe bound, if any. `estimate` is the relaxation's value, give or take `doubt`."""

    value: float | None
    estimate: float
    doubt: float
    clean: bool = False
    """whether the residual is mere rounding"""
    rigorous: bool = False


def _sizes(moments: Ints, at: Floats) -> Floats | float:
    """The moments at a point. At a frame's centre or its corner they are all one number."""
    return at.item(0) if len(at) and (not at.any() or (at == 1).all()) else mono.evaluate(moments, at)


def _unsigned(matrix: sparse.csr_array) -> sparse.csr_array:
    """abs(matrix), sharing all the arrays that it can."""
    if matrix.data.min(initial=0) >= 0:
        return matrix
    return sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


class _Region:
    """Where the residual is weighed: some variables over their box, and the others as far as seen."""

    def __init__(self, relaxation: MomentRelaxation, boxed: Bools, sight: Floats) -> None:
        moments = relaxation.linearization.moments
        self.free = mono.count_marks(np.append(~boxed, False)[moments]) > 0
        self.sizes = _sizes(moments, np.where(boxed, relaxation.framed.reach, sight))

    def effects(self, y: Floats, residual: Floats) -> tuple[float, float]:
        """On the boxed moments and on the others."""
        effects = np.abs(y)
        effects *= self.free
        np.maximum(effects, self.sizes, out=effects)
        effects *= residual
        free = float(effects @ self.free)
        return float(effects.sum()) - free, free


class Bounder:
    def __init__(self, relaxation: MomentRelaxation, trust: float = RESIDUAL) -> None:
        """`trust` replaces RESIDUAL for a cruder solver."""
        self.sdp, self.moments = relaxation.linearization.sdp, relaxation.linearization.moments
        self.trust, seen = trust, relaxation.seen
        self.reach, horizon = relaxation.framed.reach, relaxation.framed.horizon
        sight = np.ones(len(self.reach)) if seen is None else np.maximum(1.0, np.abs(seen))
        self._at_point = 0.0 if seen is None else _sizes(self.moments, np.abs(seen))
        narrow, finite = self.reach <= WIDE_BOX, np.isfinite(self.reach)
        self._nearby = _Region(relaxation, narrow, sight)
        self._whole = self._nearby if (narrow == finite).all() else _Region(relaxation, finite, sight)
        # A residual's size beside the objective, nearby, halfway to the horizon and at it.
        self._relative = np.zeros(self.sdp.variables)
        for share in (0.0,) if (horizon <= 2).all() else (0.0, 0.5, 1.0):
            view = mono.evaluate(self.moments, horizon**share)
            largest = np.abs(self.sdp.objective * view).max(initial=0) or 1.0
            self._relative = np.maximum(self._relative, view * self._whole.free / largest)

    @cached_property
    def _cancelled(self) -> Ints:
        """The rows whose roundings are those of larger terms, as in (M b - x)(1 - b) once b^2 is b."""
        return np.flatnonzero(_unsigned(self.sdp.matrix).sum(axis=1) + np.abs(self.sdp.constant) < CANCELLED)

    def error(self, tolerance: float) -> Callable[[Iteration, Callable[[], tuple[Floats, Floats]]], float]:
        """The measure that the built-in solver should reduce: the loss in the bound, in the user's units."""

        def measure(line: Iteration, vectors: Callable[[], tuple[Floats, Floats]]) -> float:
            # What cancels against the constant term cannot be known better than its rounding.
            size = max(1.0, abs(line.objective), 1e-12 * abs(line.objective - self.sdp.offset) / tolerance)
            gap = max(line.gap, line.complementarity) * (1 + abs(line.objective) + abs(line.dual_objective))
            y, residual = vectors()
            boxed, free = self._nearby.effects(y, np.abs(residual, out=residual))
            largest = float((residual * self._relative).max(initial=0))
            shortfall = max(largest / self.trust, free / size / DRIFT, line.primal_residual / 1e-4)
            return max((gap + boxed + free) / size, 2 * tolerance * shortfall)

        return measure

    def bound(self, answer: Answer, inside: bool) -> Bound:
        """`inside` says that x is known to lie in the cone."""
        y, x, sdp = answer.y, answer.x, self.sdp
        if (
            answer.claim != "solution"
            or y is None
            or x is None
            or not (np.isfinite(x).all() and np.isfinite(y).all())
        ):
            return Bound(None, np.nan, np.inf)
        x, sizes = x if inside else into_dual_cone(sdp.cones, x), _unsigned(sdp.matrix)
        constants = float(np.abs(sdp.constant) @ np.abs(x))
        residual, value = np.abs(x @ sdp.matrix - sdp.objective), dual_value(sdp, x)
        clean = bool((residual <= ROUNDED * (envelope(sdp.cones, x) @ sizes)).all())
        region, rounding = self._whole, 2 * EPS * (np.abs(x) @ sizes + np.abs(sdp.objective))
        left, rigorous = residual + rounding * ~region.free, not region.free.any()
        if region is not self._nearby or (not rigorous and clean and len(x) <= MOST_ROWS):
            unabsorbed = np.maximum(residual + rounding - _room(sdp, x), 0)
            left, rigorous = np.minimum(left, unabsorbed), not unabsorbed[region.free].any()
        boxed, free = region.effects(y, left)
        del left
        # The coefficients are the doubles nearest to the exact expansion, which is what the bound is about.
        free += float(rounding / 4 @ (np.maximum(np.abs(y), self._at_point) * region.free))
        constants += float(np.abs(x[self._cancelled]).sum())
        safe = value - boxed - free - 8 * EPS * (abs(sdp.offset) + constants)
        estimate, size = objective_value(sdp, y), max(1.0, abs(value), 1e-6 * abs(value - sdp.offset))
        converged = (
            abs(estimate - value) <= 100 * DRIFT * size
            and (residual * self._relative).max(initial=0) <= self.trust
        )
        trusted = rigorous or (free <= DRIFT * size and (clean or converged))
        doubt = abs(estimate - value) + (value - safe)
        return Bound(safe if trusted and np.isfinite(safe) else None, estimate, doubt, clean, rigorous)

    def shows_infeasible(self, answer: Answer) -> bool:
        """Whether the ray seems to rule out the box or, with a residual of mere rounding, the whole space.

        Nothing less will do without a box: a feasible set that is merely far away has nearly exact rays.
        """
        if answer.claim != "infeasible" or answer.x is None or not np.isfinite(answer.x).all():
            return False
        sdp, x = self.sdp, into_dual_cone(self.sdp.cones, answer.x)
        gain = float(-sdp.constant @ x - 1e-9 * np.abs(sdp.constant) @ np.abs(x))
        residual, magnitude = np.abs(x @ sdp.matrix), envelope(sdp.cones, x) @ abs(sdp.matrix)
        if (residual <= ROUNDED * magnitude).all() and 1e3 * residual.sum() < gain:
            return True
        return bool(2 * (residual + EPS * magnitude) @ mono.evaluate(self.moments, self.reach) < gain)


def _room(sdp: ConicProblem, x: Floats) -> Floats:
    """For each moment, how much residual the entries that are that moment alone can take, all at once.

    With a unit diagonal, a block stays definite if no entry moves by its least eigenvalue over its side.
    """
    cones, matrix, shares = sdp.cones, sdp.matrix, np.zeros(len(x))
    shares[cones.zero : cones.zero + cones.linear] = 0.9
    for layout, rows in blocks_by_side(cones):
        grams = layout.dual(x[rows])
        factors = unit_diagonal(grams, 0 * grams)
        least = np.linalg.eigvalsh(grams * factors[:, :, None] * factors[:, None, :])[:, 0]
        shares[rows] = np.maximum(least / layout.side - 8 * EPS, 0)[:, None]
    alone = (np.diff(matrix.indptr) == 1) & (sdp.constant == 0)
    return (shares * alone * envelope(cones, x)) @ abs(matrix)
