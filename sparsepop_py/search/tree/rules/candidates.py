"""What a rule returns, and what the rules share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.support.arrays import EPS, Floats, Ints

THINNEST, NEAR_ZERO = 1e-9, 1e-3
"""A continuous variable is not split once its width is the first share of its size plus the second number."""
OPEN_WIDTH, FARTHEST = 10.0, 1e9
"""With no box, a variable counts as so many times as wide as its size, until its one end is this far out."""
TO_MIDDLE, MARGIN, STRIDE = 0.3, 0.2, 3.0
"""A split moves from the point towards the middle by the first share, and keeps the second share of the width
from each end. From the one end of a variable with no box, it keeps so many times that end's size."""


class Candidates(NamedTuple):
    """Variables that could be split, each at its point. `distances` has a line for each side: how much of the
    relaxation's error that side takes away."""

    variables: Ints
    points: Floats
    distances: Floats


Rule = Callable[[Lifting, Floats, Solution], Candidates | None]


def relative_widths(lifting: Lifting, box: Floats) -> Floats:
    """Zero for a variable that is too thin to split, and large for one with no box."""
    widths, whole, size = -box.sum(axis=0), -lifting.root.sum(axis=0), np.abs(box).min(axis=0)
    relative = widths / np.minimum(whole, np.maximum(widths, OPEN_WIDTH * (1 + size)))
    relative = np.where(np.isfinite(widths), relative, OPEN_WIDTH * (np.isinf(size) | (size < FARTHEST)))
    is_whole = lifting.system.integer & (size < 1 / EPS)
    thinnest = np.where(is_whole, 0, THINNEST * np.nan_to_num(NEAR_ZERO + size))
    return np.where(widths > thinnest, relative, 0.0)


def near(lifting: Lifting, box: Floats, x: Floats, scores: Floats) -> Candidates | None:
    """Near the point, but far enough inside that both sides shrink."""
    variables = np.flatnonzero(scores > 0)
    if not len(variables):
        return None
    low, high, x = box[0, variables], -box[1, variables], np.nan_to_num(x[variables], posinf=0, neginf=0)
    boxed, ends = high - low < np.inf, np.array([low, high])
    strides = np.where(np.isfinite(ends), STRIDE * (1 + np.abs(ends)), 0)
    margins = np.where(boxed, MARGIN * (high - low), strides)
    x = np.where(boxed, x + TO_MIDDLE * ((low + high) / 2 - x), x)
    points = np.clip(x, low + margins[0], high - margins[1])
    points = np.where(lifting.system.integer[variables], np.clip(np.floor(points), low, high - 1), points)
    return Candidates(variables, points, np.tile(scores[variables], (2, 1)))
