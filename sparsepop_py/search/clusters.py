"""Small boxes, joined with their neighbours."""

from __future__ import annotations

import numpy as np

from sparsepop_py.support.arrays import Bools, Floats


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
