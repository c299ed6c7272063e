"""What any multipliers of the rows prove about a box, with every rounding error counted against them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact, Rows
from sparsepop_py.support.arrays import EPS, Floats, Ints

Sum = list[tuple[Fact, Any]]
"""Facts with their weights, which are doubles or fractions."""
WORTHWHILE = 0.05
"""A continuous variable is narrowed only by at least this share of its width."""


@dataclass(frozen=True, eq=False)
class Combination:
    """A weighted sum of `count` rows, so slopes . z >= 0. `sizes` is the same sum of absolute values."""

    slopes: Floats
    sizes: Floats
    count: int
    reasons: Callable[[], Sum]


@dataclass(frozen=True, eq=False)
class Solution:
    """A node's relaxed point, if it has one. `interest` says how much the bound hangs on each column."""

    z: Floats | None
    combination: Combination | None
    interest: Floats | None = None


class Relaxer(Protocol):
    """How nodes are solved. `save` gives what `restore` needs to start a child where its parent ended."""

    lifting: Lifting
    patience: tuple[tuple[int, int], tuple[int, int]]
    """at the root and elsewhere: the most rounds of cuts, and how many in a row may gain little"""

    @property
    def cuts(self) -> Rows: ...
    def solve(self, ranges: Floats, threshold: float) -> Solution: ...
    def strengthen(self, z: Floats, cuts: Rows) -> bool: ...
    def save(self) -> object: ...
    def restore(self, saved: object) -> None: ...


class Deduction:
    """The combination over a box: weight * level + most >= 0 at each of its feasible points."""

    def __init__(self, lifting: Lifting, combination: Combination, ranges: Floats) -> None:
        self._lifting, self._ranges = lifting, ranges
        error = (combination.count + 16) * EPS * combination.sizes
        self._slopes = np.array([combination.slopes - error, combination.slopes + error])
        self._weights = self._slopes[:, lifting.level].copy()
        corners = self._slopes[:, None] * [ranges[0], -ranges[1]]
        self._tops = np.where(np.isnan(corners), 0.0, corners).max(axis=(0, 1))
        self._tops[lifting.level] = 0
        finite = self._tops[self._tops < np.inf]
        self._open = len(self._tops) - len(finite) + (not np.isfinite(self._slopes).all()) * 2
        self._most = float(finite.sum() + 64 * EPS * np.abs(finite).sum())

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
        others += 1e-13 * (abs(self._most) + abs(allowance))
        values = (-others / np.abs(slopes)).min(axis=0)
        values -= 1e-11 * np.abs(values) + 1e-14
        values, side = np.where(integer, np.ceil(values), values), (slopes[0] < 0).astype(int)
        widths = np.minimum(-box.sum(axis=0), 1e6 * (1 + np.abs(values)))
        gains = values - box[side, np.arange(size)] > np.where(integer, 0, WORTHWHILE * widths)
        sure = (slopes[0] * slopes[1] > 0) & (self._open == (tops == np.inf)) & (np.abs(values) < 1e12)
        chosen = np.flatnonzero(gains & sure & (integer | (widths > 1e-6 * (1e-3 + np.abs(values)))))
        return chosen, 1 - 2 * side[chosen], values[chosen]
