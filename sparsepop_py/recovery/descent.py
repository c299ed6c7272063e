"""Local minimization with no constraints but bounds, by Newton's steps and Gauss and Newton's leaps.

A leap is a run of whole Gauss-Newton steps, which may rise on the way. It finds the zero of a sum of squares
across curved valleys that a monotone method has to follow. Newton's steps are monotone, and finish the work
where the residuals stay. Variables that the gradient presses against a bound are held for one step.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.recovery.barrier import DIVERGED
from sparsepop_py.recovery.newton_systems import Hessian, Layout, Solve, root_step
from sparsepop_py.recovery.quadratic_models import Model, QuadraticModels, is_sum_of_squares, value_of
from sparsepop_py.support import run
from sparsepop_py.support.arrays import EPS, Floats

SHIFTS = np.array([0, 1e-13, 1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.06, 0.3, 1.1, 4, 30, 1e3, 1e5, 1e8])
"""The multiples of its rows' sizes that are added to a Hessian's diagonal, until it is definite. Each
variable so keeps its own scale, and 1.1 suffices unless there are long nodes."""
TRUSTED = 4
"""A step that fails with a smaller shift than this one may be spoiled by rounding, and is tried again."""
LEAP_STEPS, LEAP_GAIN, LEAP_MISSES, LEAP_RISE = 60, 0.7, 3, 1e8
"""A leap goes on while each step leaves at most this share of the value, and forgives so many that do not.
It ends if the value rises by the last factor, since the way back would be long."""
LEAP_PERIOD = 10
"""Another leap is tried after so many of Newton's steps, and then after twice as many each time."""
SMALL_RESIDUAL, SMALL_VALUE, ZERO = 1e-9, 1e-10, 1e-16
"""A sum of squares is at its floor if its residuals are typically below the first, and it is below the
second. Where they are below the last, no step is worth taking."""
LONGEST, BACKTRACKS, DOUBLINGS, SUFFICIENT = 10, 14, 6, 1e-4
"""A step is at most so many times the point's size. It is cut to a third or doubled at most so often, and
must gain this share of what its slope promises."""
NOISE, SHORTEST, PACE_STEPS = 8 * EPS, 1e-14, 5
"""A change of the value by the first share of its terms may be rounding, and so may a step of the second
share of the point. A search's pace is taken over so many steps."""
FAR, OUTWARD, NEGLIGIBLE = 1e3, 1.001, 1e-7
"""A search that is this far out, and moves out by this factor for no more than this gain, follows an infimum
at infinity. It ends there, since every relaxation that must reach a farther point is the worse for it."""


class Point(NamedTuple):
    z: Floats
    value: float
    size: float


class Descent:
    def __init__(self, graph: Graph, lower: Floats, upper: Floats) -> None:
        """Its one row has no constant. It is differentiated only once a step is taken."""
        self._graph, self._lower, self._upper = graph, lower, upper
        self._has_residuals = is_sum_of_squares(graph.tables[0])
        self._weight = float(graph.tables[0].coefficients.sum()) if self._has_residuals else np.nan
        self._rung = 0
        """the place in SHIFTS at which the next factorization begins"""

    @cached_property
    def _models(self) -> QuadraticModels:
        return QuadraticModels(self._graph)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._models)

    def point(self, z: Floats) -> Point:
        value, size = value_of(self._graph, z := np.clip(z, self._lower, self._upper))
        return Point(z, value if np.isfinite(value) else np.inf, size)

    def is_at_floor(self, point: Point) -> bool:
        return point.value <= SMALL_RESIDUAL**2 * self._weight and point.value <= SMALL_VALUE

    def _is_zero(self, point: Point) -> bool:
        return point.value <= ZERO**2 * self._weight and self.is_at_floor(point)

    def leap(self, start: Point) -> Point:
        """The lowest point on the way, which is the start unless the objective is a sum of squares."""
        best, last, misses = start, start, 0
        with suppress(run.Stopped):
            for _ in range(LEAP_STEPS if self._has_residuals else 0):
                run.checkpoint()
                if self._is_zero(best) or (step := self._gauss_newton_step(last.z)) is None:
                    break
                new = self.point(last.z + step)
                if not (new.value < LEAP_RISE * start.value and np.abs(new.z).max() < DIVERGED):
                    break
                is_miss, last = not new.value <= LEAP_GAIN * last.value, new
                best, misses = new if new.value < best.value else best, misses + is_miss
                if misses > LEAP_MISSES or (is_miss and self.is_at_floor(best)):
                    break
        return best

    def _gauss_newton_step(self, z: Floats) -> Floats | None:
        residuals = self._models.residuals
        if (
            residuals is not None
            and len(residuals) == len(z)
            and ((self._lower < z) & (z < self._upper)).all()
        ):
            step = root_step(*self._models.equations(z))
            if step is not None and np.abs(step).max() < DIVERGED:
                return step
        self._rung = 0
        gradient, _, solve = self._factored(z, self._models.gauss_newton(z))
        return None if solve is None else solve(-gradient)

    def minimize(self, point: Point, steps: int, rival: float = np.inf) -> Point:
        """Returns the last iterate, also when stopped. It gives up if its pace will not beat the `rival`."""
        values, next_leap, self._rung = [point.value], LEAP_PERIOD, 0
        with suppress(run.Stopped):
            for step in range(1, steps + 1):
                run.checkpoint()
                if self._is_zero(point) or point.value == np.inf or np.abs(point.z).max() > DIVERGED:
                    break
                before, (point, is_done) = point, self._newton_step(point)
                is_done = is_done or _runs_away(before, point)
                if step == next_leap and not is_done:
                    point, next_leap = self.leap(point), 2 * next_leap
                values.append(point.value)
                pace = (values[-1 - PACE_STEPS] - point.value) / PACE_STEPS if step > LEAP_PERIOD else np.inf
                if is_done or point.value - pace * (steps - step) > rival:
                    break
        return point

    def _newton_step(self, point: Point) -> tuple[Point, bool]:
        """The next point, and whether it is the last."""
        gradient, scales, solve = self._factored(point.z, self._models.newton(point.z))
        if solve is None:
            return point, True
        rung, step, reach = self._rung, solve(-gradient), 1 + np.abs(point.z).max()
        step *= min(1.0, LONGEST * reach / max(length := np.abs(step).max(), 1e-300))
        promised, noise, self._rung = -float(gradient @ step), NOISE * point.size, max(0, rung - 2)
        if promised > noise and length > SHORTEST * reach:
            if (found := self._along(point, step, promised)) is not None:
                return found, False
            if rung < TRUSTED and not self.is_at_floor(point):
                self._rung = TRUSTED
                return point, False
        elif (found := self.point(point.z + step)).value <= point.value + noise:
            point = found  # the value cannot show its gain, but the gradient does
        if rung > 1 and (found := self._off_saddle(point, scales, solve)) is not None:
            return found, False
        return point, True

    def _factored(self, z: Floats, model: Model) -> tuple[Floats, Floats, Solve | None]:
        """The gradient in the free variables, their scales, and a solver for the least shift that serves."""
        gradient = model.gradient
        free = ~(((z <= self._lower) & (gradient >= 0)) | ((z >= self._upper) & (gradient <= 0)))
        hessian, gradient = Hessian(self._layout, model, free), gradient * free
        # Where there is no curvature, the gradient's part keeps a step within the size of the point.
        scales = hessian.sizes + np.abs(gradient) / (1 + np.abs(z))
        least = (-hessian.diagonal / (scales + (scales == 0))).max()
        first = max(self._rung, int(SHIFTS.searchsorted(least))) if np.isfinite(scales).all() else len(SHIFTS)
        for rung in range(first, len(SHIFTS)):
            run.checkpoint()
            if (solve := hessian.solver(SHIFTS[rung] * scales)) is not None:
                self._rung = rung
                return gradient, scales, solve
        return gradient, scales, None

    def _along(self, point: Point, step: Floats, promised: float) -> Point | None:
        """Backtrack; or go further if the model was too cautious, as it is at a degenerate minimizer."""
        for cuts in range(BACKTRACKS):
            found = self.point(point.z + step / 3**cuts)
            if found.value < point.value - SUFFICIENT * promised / 3**cuts:
                break
        else:
            return None
        is_cautious = not cuts and point.value - found.value > 0.55 * promised  # a quadratic gains one half
        for doublings in range(1, 1 + DOUBLINGS * is_cautious):
            if not (further := self.point(point.z + step * 2**doublings)).value < found.value:
                break
            found = further
        return found

    def _off_saddle(self, point: Point, scales: Floats, solve: Solve) -> Point | None:
        """A lower point along the lowest curvature, which inverse iteration finds."""
        direction: Floats = np.random.default_rng(0).uniform(0.5, 1, len(scales))
        direction[::3] *= -1
        for _ in range(4):
            direction = solve(scales * direction)
            direction /= max(float(np.abs(direction).max()), 1e-300)
        trials = (self.point(point.z + direction * (-0.25) ** k) for k in range(8))
        return next((found for found in trials if found.value < point.value - 100 * NOISE * point.size), None)


def _runs_away(before: Point, after: Point) -> bool:
    is_outward = np.abs(after.z).max() > max(FAR, OUTWARD * np.abs(before.z).max())
    return bool(is_outward and before.value - after.value < NEGLIGIBLE)
