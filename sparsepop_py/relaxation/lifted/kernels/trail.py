"""Changes to a box, and the log of their reasons.

The log is a series of moves. Each has a head, and then four lists: rows (name, weight), envelopes (name,
weight and two ends), claims (end, value), and the ends that it uses. It proves its claims, and that the
objective is above the head's bound. A move of the kind PRODUCT has one row, which names the product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.layout import on_grid
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.jit import helper

SUM, PRODUCT, CROSSING = 0, 1, 2
"""The kinds of move. The last only notes that the two ends of a column have passed each other."""
KIND, BOUND, ROWS, ENVELOPES, CLAIMS, USES, HEAD = 0, 1, 2, 3, 4, 5, 6
"""The places in a head, where the lists have their lengths."""
LOGGED, BEGUN, MOVED, VISITED, TO_REPLAY = 0, 1, 2, 3, 4
"""The places in `counts`: the log's length, the start of its last move, the length of `moved`, and the
entries that were visited and that a checker would visit."""
FARTHEST = 1e18
"""A first bound of this size is no better than none."""
THINNEST, MANY_VALUES = 1e-9, 1000
"""A gain below the first share of a bound is not taken. An integer with so many values counts as
continuous."""


class Trail(NamedTuple):
    """`first` is the box from which the proof starts, and `whole` marks the columns that are integers.
    `moved` lists those whose rows must be visited again."""

    first: Floats
    whole: Bools
    log: Floats
    moved: Ints
    counts: Ints


@helper
def begin(trail: Trail, kind: int) -> None:
    at = trail.counts[LOGGED]
    for k in range(HEAD):
        trail.log[at + k] = 0.0
    trail.log[at + KIND], trail.log[at + BOUND] = kind, -np.inf
    trail.counts[BEGUN], trail.counts[LOGGED] = at, at + HEAD


@helper
def note(trail: Trail, part: int, number: float) -> None:
    """Append to a list of the move that was last begun. The lists must be filled in their order."""
    trail.log[trail.counts[LOGGED]] = number
    trail.log[trail.counts[BEGUN] + part] += 1
    trail.counts[LOGGED] += 1


@helper
def use(trail: Trail, box: Floats, column: int, side: int) -> None:
    if box[side, column] != trail.first[side, column]:
        note(trail, USES, 2 * column + side)


@helper
def drop(trail: Trail) -> None:
    trail.counts[LOGGED] = trail.counts[BEGUN]


@helper
def claim(trail: Trail, box: Floats, column: int, side: int, value: float, share: float) -> bool:
    """Take a new end if it gains this share of the column's width or size, and say whether it was taken."""
    old, width = box[side, column], -box[0, column] - box[1, column]
    value = np.ceil(value) + 0.0 if trail.whole[column] else on_grid(value)
    if not (value > old and (abs(value) < FARTHEST or width < np.inf)):
        return False
    is_decisive = old < 0 <= value or value + box[1 - side, column] > 0
    if not (is_decisive or (trail.whole[column] and width < MANY_VALUES)):
        unit = min(1.0, -trail.first[0, column] - trail.first[1, column])
        if value - old <= share * min(width, max(1.0, abs(value))) + THINNEST * max(abs(value), unit / 100):
            return False
    box[side, column] = value
    note(trail, CLAIMS, 2 * column + side)
    note(trail, CLAIMS, value)
    trail.moved[trail.counts[MOVED]] = column
    trail.counts[MOVED] += 1
    return True


@helper
def has_crossed(trail: Trail, box: Floats) -> bool:
    """Whether a column that has moved has no value left."""
    for k in range(trail.counts[MOVED]):
        column = trail.moved[k]
        if box[0, column] + box[1, column] > 0:
            begin(trail, CROSSING)
            trail.log[trail.counts[BEGUN] + BOUND] = np.inf
            use(trail, box, column, 0)
            use(trail, box, column, 1)
            return True
    return False
