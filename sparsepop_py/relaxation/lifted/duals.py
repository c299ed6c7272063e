"""A weighted sum of facts that was made outside the kernels, and what it proves about a box."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepop_py.relaxation.lifted.domain import trail_of
from sparsepop_py.relaxation.lifted.kernels.deduction import ERRORS, NEEDED, SLOPES, conclude
from sparsepop_py.relaxation.lifted.kernels.propagation import FEW_ROUNDINGS
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support.arrays import EPS, Floats

Sum = list[tuple[Fact, Any]]
"""Facts with their weights, which are doubles or fractions."""


@dataclass(frozen=True, eq=False)
class Combination:
    """A weighted sum of `count` rows, so slopes . z >= 0. `sizes` is the same sum of absolute values."""

    slopes: Floats
    sizes: Floats
    count: int
    reasons: Callable[[], Sum]

    def deduce(
        self, lifting: Lifting, box: Floats, threshold: float
    ) -> tuple[float, list[tuple[int, int, Any]]]:
        """The safe bound, and each variable, sign and value with sign * x >= value below the threshold.

        Only the variables' ends are used, since the checker takes such a sum over those alone.
        """
        first, sums = lifting.ranges(box[:, : lifting.size]), np.empty((NEEDED + 1, lifting.width))
        sums[SLOPES], sums[ERRORS] = self.slopes, (self.count + FEW_ROUNDINGS) * EPS * self.sizes
        first[1, lifting.level] = -threshold
        bound = conclude(trail_of(lifting, first, 0), sums, narrowed := first.copy(), lifting.level)
        ends = np.argwhere(narrowed > first).tolist()
        return bound, [(v, 1 - 2 * side, narrowed.item(side, v)) for side, v in ends]
