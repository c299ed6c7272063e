"""Basin hopping: disturb a local minimizer, search locally from there, and keep the better of the two.

Infeasible places are compared by their violations, so the same walk also seeks a first point.
"""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.recovery.barrier import TOTAL_STEPS
from sparsepop_py.recovery.incumbents import Incumbent, Incumbents
from sparsepop_py.recovery.linear_steps import HIGHEST_PRICE, WIDEST, LinearSteps, Place
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.nearness import Nearness
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats
from sparsepop_py.support.steps import Steps

PRICES, RADII, SPREADS = (3.0, 300.0), (0.1, 1.0), (0.03, 0.6)
"""Each hop draws from these ranges its first price of a violation, its first radius, and the size of its
disturbance. No one choice suits all problems, and the variety is itself a disturbance."""
PATIENCE, GAIN = 12, 1e-4
"""After so many hops that gain less than this share, the walk begins anew, or goes back to the best point."""
FEASIBLE, NEARLY = 1e-5, 1e-2
"""A place counts as feasible up to the first violation, and is worth finishing up to the second."""
UNDISTURBED, STALLED = 0.4, 6
"""With integers, this share of the hops leave the change to them alone. After so many failures one of them is
forced to move, since the linear model may see no gain in any move."""
JUMPS, JUMP_WORK, WHOLE_WORK = 6, 0.1, 0.3
"""The integers move up to so many times in a hop. Each MIP gets the first work, or the second if all of them
are free."""
FIRST_FREED, LEAST_FREED, MORE, FEWER = 20, 4, 1.15, 0.8
"""So many integers are free in a hop. The number changes by these factors, so that a MIP takes its work."""


class Hopping:
    """One walk in one frame. What it finds goes to `incumbents`."""

    def __init__(self, framed: Framed, incumbents: Incumbents, rng: np.random.Generator) -> None:
        self._framed, self._system, self._incumbents, self._rng = framed, framed.system, incumbents, rng
        self._local = LocalSolver(framed)
        self._steps, self._nearness = LinearSteps(self._local), Nearness(self._local.derivatives)
        self._best: Incumbent | None = None
        self._place: Place | None = None
        self._record: Place | None = None
        """the place of `_best`"""
        self._failures, self._freed = 0, float(FIRST_FREED)

    def hop(self) -> Steps[None]:
        old = self._origin()
        start = self._at(self._random() if old is None else self._disturbed(old.z))
        if self._system.integer.any():
            new = yield from self._jumps(start, old)
        elif self._system.has_constraints:
            new = self._steps.descend(start, self._draw(RADII), self._draw(PRICES))
        else:
            new = self._at(self._local.completed(start.z, TOTAL_STEPS))
        self._failures += 1
        if _is_better(new, old):
            self._place, self._failures = new, 0
            self._finish(new)

    def _origin(self) -> Place | None:
        """Where the next hop starts. None stands for anywhere."""
        if (best := self._incumbents.best) is not None and best is not self._best:
            self._best, record = best, self._at(self._framed.from_original(best.x))
            if self._record is None or _is_better(record, self._record):
                self._place, self._failures = record, 0
            self._record = record
        if self._failures >= PATIENCE:
            self._place, self._failures = self._record if self._rng.integers(2) else None, 0
        return self._place

    def _finish(self, place: Place) -> None:
        """Linear steps end only near a minimizer that is no vertex."""
        if place.violation <= NEARLY and (self._record is None or place.values[0] < self._record.values[0]):
            offer, original = self._incumbents.offer, self._framed.to_original
            if not offer(original(place.z)) or self._system.objective.degree:
                offer(original(self._local.completed(place.z, TOTAL_STEPS)))

    def _at(self, z: Floats) -> Place:
        return self._steps.at(self._local.rounded(np.clip(z, self._system.lower, self._system.upper)))

    def _draw(self, ends: tuple[float, float]) -> float:
        return math.exp(self._rng.uniform(*np.log(ends)))

    def _random(self) -> Floats:
        low, high = np.clip([[-1.0], [1.0]], self._system.lower, self._system.upper)
        return low + (high - low) * self._rng.random(len(low))

    def _disturbed(self, z: Floats) -> Floats:
        """All the continuous variables are moved a little, or a few are drawn anew."""
        rng, integer, spread = self._rng, self._system.integer, self._draw(SPREADS)
        if integer.any() and rng.random() < UNDISTURBED:
            return z
        if rng.integers(2):
            return np.where(integer, z, z + spread * rng.standard_normal(len(z)))
        return np.where(integer | (rng.random(len(z)) > max(spread, 1 / len(z))), z, self._random())

    def _held(self, old: Place | None) -> Bools:
        """All but some related integers. What keeps a place infeasible may lie anywhere, so often none."""
        held = self._system.integer.copy()
        if old is None or (old.violation > FEASIBLE and self._rng.integers(2)):
            return np.zeros_like(held)
        held[self._nearness.some_of(np.flatnonzero(held), int(self._freed), self._rng)] = False
        return held

    def _ends(self, z: Floats, held: Bools) -> Floats:
        ends, rng = self._steps.ends(z, held), self._rng
        if self._place is not None and self._place.violation <= FEASIBLE and self._failures >= STALLED:
            v = rng.choice(np.flatnonzero(self._system.integer & ~held))
            moved = z[v] + rng.permutation([-1, 1]) * self._local.units()[v]
            moved = np.clip(moved, *ends[:, v])
            ends[:, v] = moved[np.abs(moved - z[v]).argmax()]
        return ends

    def _jumps(self, place: Place, old: Place | None) -> Steps[Place]:
        """Move the integers and then the others, with a rising price and a falling radius until feasible."""
        held, integer, best = self._held(old), self._system.integer, None
        is_part = bool(held.any())
        ends, radius, price = self._ends(place.z, held), self._draw(RADII), self._draw(PRICES)
        for number in range(JUMPS):
            new = self._jump(place, ends, 2 * radius, price, is_part)
            if new is None and not number:
                new = self._jump(place, ends, WIDEST, price, is_part)
            if new is None or (number and is_part and (new.z == place.z)[integer].all()):
                break
            yield
            place = self._steps.descend(new, radius, price)
            best = place if (gained := _is_better(place, best)) else best
            if place.violation > FEASIBLE:
                price, radius = (
                    min(10 * price, HIGHEST_PRICE),
                    radius / 2 if is_part else self._draw(RADII),
                )
            elif old is not None or not gained or self._record is None:
                break
            yield
        return best or place

    def _jump(self, place: Place, ends: Floats, radius: float, price: float, is_part: bool) -> Place | None:
        before = run.current().work
        new = self._steps.jump(place, ends, radius, price, JUMP_WORK if is_part else WHOLE_WORK)
        factor = MORE if run.current().work - before < JUMP_WORK else FEWER if is_part else 1
        self._freed = np.clip(factor * self._freed, LEAST_FREED, self._system.integer.sum())
        return new


def _is_better(new: Place, old: Place | None) -> bool:
    if old is None or math.isinf(merit := old.merit(HIGHEST_PRICE)):
        return True
    if max(new.violation, old.violation) <= FEASIBLE:
        return bool(new.values[0] < old.values[0] - GAIN * abs(old.values[0]))
    return new.merit(HIGHEST_PRICE) < merit - GAIN * abs(merit)
