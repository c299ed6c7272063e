"""Small boxes that may hold minimizers, joined with their neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from sparsepop_py.recovery.incumbents import Incumbent
from sparsepop_py.support.arrays import Bools, Floats


@dataclass(eq=False)
class Cluster:
    """A box that may hold minimizers, with the best point found in it.

    `level` is the one under which it was last searched. A `settled` one shrinks no further under that.
    One that `is_root` is shown to hold exactly one feasible point.
    """

    box: Floats
    point: Incumbent | None = None
    level: fmpq | None = None
    settled: bool = False
    is_root: bool = False


class Clusters:
    """`boxes` are lower bounds over negated upper ones, and lie apart in the `measured` variables. Each is
    the hull of `counts` small ones. The last is the one that was joined last."""

    def __init__(self, measured: Bools) -> None:
        self._measured = measured
        self.boxes, self.counts = np.zeros((0, 2, len(measured))), np.zeros(0, dtype=np.int64)

    def join(self, box: Floats, margins: Floats) -> None:
        """With every cluster that is no further from it than the margins."""
        count = 1
        while True:
            gaps = np.maximum(self.boxes[:, 0] + box[1], self.boxes[:, 1] + box[0])
            if not (near := ((gaps <= margins) | ~self._measured).all(axis=1)).any():
                break
            box, count = np.minimum(box, self.boxes[near].min(axis=0)), count + self.counts[near].sum()
            self.boxes, self.counts = self.boxes[~near], self.counts[~near]
        self.boxes, self.counts = np.append(self.boxes, [box], axis=0), np.append(self.counts, count)


def simplest_point(box: Floats) -> Floats:
    """The point of the box with the fewest digits, which is exact where the minimizer is a short decimal."""
    point = np.clip(0.0, box[0], -box[1])
    for v, (low, high) in enumerate(zip(box[0].tolist(), (-box[1]).tolist(), strict=True)):
        if point[v] and np.isfinite(high - low):
            roundings = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
            point[v] = next((x for x in roundings if low <= x <= high), low)
    return point + 0.0
