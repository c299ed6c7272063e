"""What a rule returns, and what the rules share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.layout import on_grid
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.support.arrays import EPS, Bools, Floats
from sparsepop_py.support.jit import Routine

THINNEST, NEAR_ZERO = 1e-9, 1e-3
"""A continuous variable is not split once its width is the first share of its size plus the second number."""
OPEN_WIDTH, FARTHEST = 10.0, 1e9
"""With no box, a variable counts as so many times as wide as its size, until its one end is this far out."""
TO_MIDDLE, MARGIN, STRIDE = 0.3, 0.2, 3.0
"""A split moves from the point towards the middle by the first share, and keeps the second share of the width
from each end. From the one end of a variable with no box, it keeps so many times that end's size."""

Candidates = Floats
"""A line for each variable that could be split, with its point, and how much of the relaxation's error each
side takes away."""
VARIABLE, POINT, DOWN, UP = range(4)
Rule = Callable[[Lifting, Floats, Solution], Candidates | None]


def relative_widths(lifting: Lifting, box: Floats) -> Floats:
    """Zero for a variable that is too thin to split, and large for one with no box."""
    _measure(lifting.system.integer, lifting.first, box, widths := np.empty(lifting.size))
    return widths


@Routine
def _measure(integer: Bools, first: Floats, box: Floats, widths: Floats) -> None:
    for v in range(len(integer)):
        width, size = -box[0, v] - box[1, v], min(abs(box[0, v]), abs(box[1, v]))
        if width == np.inf:
            widths[v] = OPEN_WIDTH if size == np.inf or size < FARTHEST else 0.0
        elif width > (0.0 if integer[v] and size < 1 / EPS else THINNEST * (NEAR_ZERO + size)):
            widths[v] = width / min(-first[0, v] - first[1, v], max(width, OPEN_WIDTH * (1 + size)))
        else:
            widths[v] = 0.0


def near(lifting: Lifting, box: Floats, x: Floats, scores: Floats) -> Candidates | None:
    """Near the point, but far enough inside that both sides shrink."""
    count = _place(lifting.system.integer, box, x, scores, found := np.empty((lifting.size, 4)))
    return found[:count] if count else None


@Routine
def _place(integer: Bools, box: Floats, x: Floats, scores: Floats, found: Candidates) -> int:
    count = 0
    for v in range(len(integer)):
        if not scores[v] > 0:
            continue
        low, high, point = box[0, v], -box[1, v], x[v] if abs(x[v]) < np.inf else 0.0
        if high - low < np.inf:
            point += TO_MIDDLE * ((low + high) / 2 - point)
            point = min(max(point, low + MARGIN * (high - low)), high - MARGIN * (high - low))
        elif low > -np.inf:
            point = max(point, low + STRIDE * (1 + abs(low)))
        elif high < np.inf:
            point = min(point, high - STRIDE * (1 + abs(high)))
        point = min(max(np.floor(point), low), high - 1) if integer[v] else on_grid(point)
        found[count, VARIABLE], found[count, POINT], found[count, DOWN], found[count, UP] = (
            v,
            point,
            scores[v],
            scores[v],
        )
        count += 1
    return count
