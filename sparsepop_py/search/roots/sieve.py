"""Branch and prune on a square system of equalities, until only its roots are left.

It reads nothing but the equalities and the box. So what it leaves holds every feasible point, whatever else
the problem asks of one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.search.roots.krawczyk import Krawczyk
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats

MOST_ENTRIES, BATCH_ENTRIES = 100_000, 200_000
"""A system suits if one box takes no more numbers than the first. A batch of boxes takes the second."""
SMALL, MOST_LEFT = 1e-4, 2000
"""A box is left undecided once each variable spans this share of its length, as around a singular root. The
sieve is given up when it has left so many boxes, or roots."""
NARROWED, CONVERGING = 0.7, 0.5
"""A box is split unless some side was narrowed to the first share. A root is sought from one whose sides were
all narrowed to the second."""
NEWTON_STEPS = 8
RADII = 2.0 ** -np.arange(0, 50, 0.5)[:, None]
"""Krawczyk's test is tried around a root with these shares of the variables' lengths."""


class Sieve:
    """Every root in the system's box lies in one of `roots` or of `undecided`, once it `is_finished`.

    Each of `roots` holds exactly one root, though that may lie just outside the system's box. All these boxes
    are lower bounds over negated upper ones.
    """

    @staticmethod
    def suits(system: System) -> bool:
        rows = system.equalities
        is_square = rows.size == system.size and rows.degree > 0 and np.isfinite(rows.coefficients).all()
        is_plain = np.isfinite(system.upper - system.lower).all() and not system.semicontinuous.any()
        is_small = len(rows.rows) * (rows.size + rows.degree**2) <= MOST_ENTRIES
        return bool(is_square and is_plain and is_small and not system.integer.any())

    def __init__(self, system: System, lengths: Callable[[Floats], Floats]) -> None:
        """`lengths` gives the scale of each variable at some points."""
        self._test, self._lengths = Krawczyk(system.equalities), lengths
        self._box = np.nextafter([system.lower, -system.upper], -np.inf)  # a bound may have been rounded
        self._open = [self._box[None]]
        self.roots = self.undecided = self._regions = np.zeros((0, 2, system.size))
        """`_regions` are the largest boxes in which a root was shown to be the only one"""

    @property
    def is_open(self) -> bool:
        return bool(self._open) and len(self.roots) + len(self.undecided) <= MOST_LEFT

    @property
    def is_finished(self) -> bool:
        return not self._open

    def sift(self, work: float) -> None:
        until = run.current().work + work
        while self.is_open and run.current().work < until:
            run.checkpoint()
            self._sift(self._batch())
        self.undecided = self.undecided[~self._is_known(self.undecided)]

    def _batch(self) -> Floats:
        """The latest boxes, so that few are open at any time."""
        count, taken = BATCH_ENTRIES // self._test.entries, [self._open.pop()]
        while self._open and sum(map(len, taken)) < count:
            taken.append(self._open.pop())
        boxes = np.concatenate(taken)
        self._open += [boxes[count:]] if len(boxes) > count else []
        return boxes[:count]

    def _sift(self, boxes: Floats) -> None:
        low, high = self._test.narrowed(boxes[:, 0], -boxes[:, 1])
        kept = (low <= high).all(axis=1)
        low, high, before = low[kept], high[kept], -boxes[kept].sum(axis=1)
        middle, widths, boxes = low / 2 + high / 2, high - low, np.stack([low, -high], axis=1)
        wide, resolved = (widths > share * self._lengths(middle) for share in (SMALL, RADII[-1]))
        self._isolate(middle[(~wide | (widths < CONVERGING * before)).all(axis=1)])
        unknown, is_small = ~self._is_known(boxes), wide.sum(axis=1) == 0
        again = ((widths < NARROWED * before) & np.where(is_small[:, None], resolved, wide)).any(axis=1)
        self.undecided = np.concatenate([self.undecided, boxes[unknown & is_small & ~again]])
        split = unknown & ~is_small & ~again
        if len(boxes := np.concatenate([boxes[unknown & again], self._halves(boxes[split], wide[split])])):
            self._open.append(boxes)

    def _halves(self, boxes: Floats, wide: Bools) -> Floats:
        low, high, each = boxes[:, 0], -boxes[:, 1], np.arange(len(boxes))
        variable = np.where(wide, self._test.influences(low, high), -1.0).argmax(axis=1)
        middle, lower, upper = (low / 2 + high / 2)[each, variable], boxes.copy(), boxes.copy()
        lower[each, 1, variable], upper[each, 0, variable] = -middle, middle
        return np.concatenate([lower, upper])

    def _is_known(self, boxes: Floats) -> Bools:
        """Whether each lies in a region, and so has no root but that region's."""
        costs.BOX_COMPARISON.spend(pairs=len(boxes) * len(self._regions))
        known = np.zeros(len(boxes), dtype=bool)
        if len(boxes):
            meets = (self._regions + boxes.min(axis=0)[::-1] <= 0).all(axis=(1, 2))
            for region in self._regions[meets]:
                known |= (boxes >= region).all(axis=(1, 2))
        return known

    def _isolate(self, starts: Floats) -> None:
        x = starts[~self._is_known(np.stack([starts, -starts], axis=1))]
        for _ in range(NEWTON_STEPS if len(x) else 0):
            x = self._test.newton_step(x)
        for point in np.unique(x[np.isfinite(x).all(axis=1)], axis=0):
            run.checkpoint()
            if not self._is_known(np.array([[point, -point]]))[0]:
                self._enclose(point)

    def _enclose(self, x: Floats) -> None:
        """The least and the largest box that pass the test are nested, so they hold the same root."""
        radii = RADII * self._lengths(x)
        if len(radii := radii[self._test.isolates(np.tile(x, (len(radii), 1)), radii)]):
            region = np.nextafter([x - radii[0], -x - radii[0]], np.inf)
            root = np.nextafter([x - radii[-1], -x - radii[-1]], -np.inf)
            self._regions = np.append(self._regions, [region], axis=0)
            if (root + self._box[::-1] <= 0).all():
                self.roots = np.append(self.roots, [root], axis=0)
