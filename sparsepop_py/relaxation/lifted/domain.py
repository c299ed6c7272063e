"""The kernels that narrow a box of a lifting's columns, with their arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.kernels.deduction import NEEDED, deduce
from sparsepop_py.relaxation.lifted.kernels.envelopes import Slots
from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.relaxation.lifted.kernels.propagation import Links, propagate
from sparsepop_py.relaxation.lifted.kernels.trail import HEAD, LOGGED, MOVED, TO_REPLAY, VISITED, Trail
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

LOG_PER_ENTRY = 40
"""One propagation may log so many numbers for each entry of the rows, and stops there."""


class Multipliers(NamedTuple):
    """Weights y for the rows of an LP. They hold until its next solve."""

    slots: Slots
    matrix: Matrix
    y: Floats


def trail_of(lifting: Lifting, first: Floats, room: int) -> Trail:
    """`room` is for the log, beside one move on all columns."""
    log, moved = np.empty(room + 8 * (lifting.width + 2 * HEAD)), np.empty(2 * lifting.width + 8, np.int64)
    return Trail(first, lifting.whole, log, moved, np.zeros(TO_REPLAY + 1, dtype=np.int64))


class Domain:
    """After each call, `log` gives its reasons."""

    def __init__(self, lifting: Lifting) -> None:
        self._lifting, rows, products = lifting, lifting.rows, np.ascontiguousarray(lifting.factors.T)
        in_products = sparse.csr_array(
            (np.ones(products.size), products.ravel(), 3 * np.arange(len(products) + 1)),
            shape=(len(products), lifting.width),
        )
        watchers = sparse.vstack([rows.magnitudes, in_products], format="csc")
        self._count, starts, indices = watchers.shape[0], watchers.indptr, watchers.indices
        queue, waiting = np.zeros(self._count, np.int64), np.zeros(self._count, bool)
        self._links = Links(products, starts.astype(np.uint32), indices.astype(np.uint32), queue, waiting)
        self._trail = trail_of(lifting, lifting.first, LOG_PER_ENTRY * watchers.nnz)
        self._sums = np.empty((NEEDED + 1, lifting.width))

    def propagate(self, box: Floats, moved: list[int], threshold: float, passes: int) -> bool:
        """Follow these columns and the threshold, for at most so many visits to each row on average. True if
        the box is left empty."""
        trail, level = self._trail, self._lifting.level
        moved = list(set(moved)) if len(moved) > self._lifting.width else moved
        if box[1, level] != -threshold:
            box[1, level], moved = -threshold, [*moved, level]
        trail.moved[: len(moved)], trail.counts[:] = moved, 0
        trail.counts[MOVED] = len(moved)
        empty = propagate(trail, self._links, self._lifting.matrix, box, level, passes * self._count)
        costs.NODE_KERNEL.spend(entries=trail.counts.item(VISITED))
        return empty

    def deduce(self, multipliers: Multipliers, box: Floats, threshold: float, known: float) -> float:
        """The safe bound. The box is narrowed by the reduced costs, in the columns that are then `moved`."""
        if len(self._trail.log) < (room := 8 * (len(multipliers.y) + self._lifting.width + 2 * HEAD)):
            self._trail = self._trail._replace(log=np.empty(2 * room))
        trail, level = self._trail, self._lifting.level
        trail.counts[:], before, box[1, level] = 0, box[1, level], -threshold
        bound = deduce(trail, *multipliers, self._sums, box, level, known)
        box[1, level] = before  # so that propagation still sees a new threshold
        costs.NODE_KERNEL.spend(entries=trail.counts.item(VISITED))
        return bound

    @property
    def moved(self) -> list[int]:
        return self._trail.moved[: self._trail.counts[MOVED]].tolist()

    @property
    def log(self) -> bytes:
        return self._trail.log[: self._trail.counts[LOGGED]].tobytes()

    @property
    def replay_work(self) -> float:
        """Predicted for the part of the log that a proof will need."""
        return costs.MOVE_REPLAY.rates["entries"] * self._trail.counts.item(TO_REPLAY)
