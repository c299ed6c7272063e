"""What any multipliers of the rows prove about a box, with every rounding error counted against them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support.arrays import EPS, Floats, Ints

Sum = list[tuple[Fact, Any]]
"""Facts with their weights, which are doubles or fractions."""
WORTHWHILE = 0.05
"""A continuous variable is narrowed only by at least this share of its width."""
FEW_ROUNDINGS, SUM_ROUNDINGS = 16, 64
"""The roundings that are allowed for in each value of a row, and in a pairwise sum over all columns."""
SUM_MARGIN, BOUND_MARGIN, NEAR_ZERO = 1e-13, 1e-11, 1e-3
"""A sum from which one term is taken out, and a new bound, are moved outward by these shares of their size.
The last number is added to the size of a bound."""
THINNEST, FARTHEST = 1e-6, 1e12
"""No variable is narrowed whose width is below the first share of its size, nor to a bound past the
second."""


@dataclass(frozen=True, eq=False)
class Combination:
    """A weighted sum of `count` rows, so slopes . z >= 0. `sizes` is the same sum of absolute values."""

    slopes: Floats
    sizes: Floats
    count: int
    reasons: Callable[[], Sum]


class Deduction:
    """The combination over a box: weight * level + most >= 0 at each of its feasible points."""

    def __init__(self, lifting: Lifting, combination: Combination, ranges: Floats) -> None:
        self._lifting, self._ranges = lifting, ranges
        error = (combination.count + FEW_ROUNDINGS) * EPS * combination.sizes
        self._slopes = np.array([combination.slopes - error, combination.slopes + error])
        self._weights = self._slopes[:, lifting.level].copy()
        corners = self._slopes[:, None] * [ranges[0], -ranges[1]]
        self._tops = np.where(np.isnan(corners), 0.0, corners).max(axis=(0, 1))
        self._tops[lifting.level] = 0
        finite = self._tops[self._tops < np.inf]
        self._open = len(self._tops) - len(finite) + (not np.isfinite(self._slopes).all()) * 2
        self._most = float(finite.sum() + SUM_ROUNDINGS * EPS * np.abs(finite).sum())

    @property
    def bound(self) -> float:
        """The objective is above this all over the box."""
        if self._open or not math.isfinite(self._most):
            return -math.inf
        if self._weights[1] <= 0:
            return math.inf if self._most < 0 else -math.inf
        return math.nextafter(float((-self._most / np.maximum(self._weights, 1e-300)).min()), -math.inf)

    def narrowings(self, threshold: float) -> tuple[Ints, Ints, Floats]:
        """Variables, signs and values with sign * x >= value wherever the objective is low enough."""
        size, integer = self._lifting.size, self._lifting.system.integer
        allowance = float((self._weights * threshold).max()) if self._weights[1] > 0 else 0.0
        tops, box, slopes = self._tops[:size], self._ranges[:, :size], self._slopes[:, :size]
        others = self._most + allowance - np.where(tops < np.inf, tops, 0)
        others += SUM_MARGIN * (abs(self._most) + abs(allowance))
        values = (-others / np.abs(slopes)).min(axis=0)
        values -= BOUND_MARGIN * (np.abs(values) + NEAR_ZERO)
        values, side = np.where(integer, np.ceil(values), values), (slopes[0] < 0).astype(int)
        widths = np.minimum(-box.sum(axis=0), (1 + np.abs(values)) / THINNEST)
        gains = values - box[side, np.arange(size)] > np.where(integer, 0, WORTHWHILE * widths)
        sure = (slopes[0] * slopes[1] > 0) & (self._open == (tops == np.inf)) & (np.abs(values) < FARTHEST)
        chosen = np.flatnonzero(gains & sure & (integer | (widths > THINNEST * (NEAR_ZERO + np.abs(values)))))
        return chosen, 1 - 2 * side[chosen], values[chosen]
