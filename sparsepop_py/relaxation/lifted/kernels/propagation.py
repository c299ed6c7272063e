"""Incremental propagation over the columns: only the rows and products of a column that moved are visited.

In a row that is >= 0, each term is at least minus the most that the others can be. In z = a b, each of the
three is confined by the other two. Every new end is rounded outward.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.layout import FINEST, Matrix
from sparsepop_py.relaxation.lifted.kernels.trail import (
    BEGUN,
    BOUND,
    CLAIMS,
    LOGGED,
    MOVED,
    PRODUCT,
    ROWS,
    SUM,
    TO_REPLAY,
    VISITED,
    Trail,
    begin,
    claim,
    drop,
    has_crossed,
    note,
    use,
)
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints
from sparsepop_py.support.jit import Routine, helper

WORTHWHILE = 0.02
"""A continuous column is narrowed only by at least this share of its width."""
FEW_ROUNDINGS = 32
"""The roundings that are allowed for in one coefficient or one product."""
OUTWARD = FEW_ROUNDINGS * EPS
EXACT = 2.0**50
"""A product of whole numbers below this has no rounding."""
PRODUCT_ENTRIES = 12
"""Visiting a product takes as long as so many entries of a row."""


class Links(NamedTuple):
    """The constraints are the rows and then the `products`, as lines z, a, b. Those of column j are
    watchers[starts[j]:starts[j + 1]]. `queue` is a ring of the ones that are `waiting`."""

    products: Ints
    starts: Ints
    watchers: Ints
    queue: Ints
    waiting: Bools


@Routine
def propagate(trail: Trail, links: Links, matrix: Matrix, box: Floats, level: int, visits: int) -> bool:
    """Follow the columns that have moved, for at most so many visits. True if the box is empty."""
    queue, rows, head, size = links.queue, len(matrix.equal), 0, 0
    room, empty = len(trail.log) - 8 * box.shape[1] - 64, has_crossed(trail, box)
    while True:
        for k in range(trail.counts[MOVED]):
            for place in range(links.starts[trail.moved[k]], links.starts[trail.moved[k] + 1]):
                if not links.waiting[links.watchers[place]]:
                    links.waiting[links.watchers[place]] = True
                    queue[head + size - len(queue) * (head + size >= len(queue))] = links.watchers[place]
                    size += 1
        trail.counts[MOVED] = 0
        if size == 0:
            return empty
        next_one = queue[head]
        head, size, visits = (head + 1) * (head + 1 < len(queue)), size - 1, visits - 1
        if visits >= 0 and not empty and trail.counts[LOGGED] < room:
            if next_one >= rows:
                _product(trail, links.products, box, next_one - rows)
            else:
                empty = _row(trail, matrix, box, level, next_one, 1.0)
                if matrix.equal[next_one] and not empty and not has_crossed(trail, box):
                    empty = _row(trail, matrix, box, level, next_one, -1.0)
            empty = empty or has_crossed(trail, box)
        links.waiting[next_one] = False


@helper
def _row(trail: Trail, matrix: Matrix, box: Floats, level: int, row: int, sign: float) -> bool:
    first, last = matrix.starts[row], matrix.starts[row + 1]
    total, magnitude, widest, unbounded = 0.0, 0.0, 0.0, 0
    for k in range(first, last):
        slope, j = sign * matrix.values[k], matrix.columns[k]
        top = -slope * box[1, j] if slope > 0 else slope * box[0, j]
        if top < np.inf:
            total, magnitude = total + top, magnitude + abs(top)
        else:
            unbounded += 1
        if j != level:
            widest = max(widest, -abs(slope) * (box[0, j] + box[1, j]))
    trail.counts[VISITED] += last - first + 4
    total += (last - first + FEW_ROUNDINGS) * EPS * magnitude
    if unbounded > 1 or not magnitude < np.inf or (unbounded == 0 and total >= widest):
        return False
    begin(trail, SUM)
    note(trail, ROWS, 2 * matrix.names[row] + (sign < 0))
    note(trail, ROWS, 1.0)
    at, empty = trail.counts[BEGUN], unbounded == 0 and total < 0
    for k in range(first, first if empty else last):
        slope, j = sign * matrix.values[k], matrix.columns[k]
        top = -slope * box[1, j] if slope > 0 else slope * box[0, j]
        if j != level and (
            top == np.inf or (unbounded == 0 and total < -abs(slope) * (box[0, j] + box[1, j]))
        ):
            value = ((top if top < np.inf else 0.0) - total) / abs(slope)
            claim(trail, box, j, int(slope < 0), value - OUTWARD * abs(value), WORTHWHILE)
    if not (empty or trail.log[at + CLAIMS]):
        drop(trail)
        return False
    for k in range(first, last):
        if matrix.columns[k] != level:
            use(trail, box, matrix.columns[k], int(sign * matrix.values[k] > 0))
    trail.counts[TO_REPLAY] += last - first + PRODUCT_ENTRIES
    trail.log[at + BOUND] = np.inf if empty else -np.inf
    return empty


@helper
def _product(trail: Trail, products: Ints, box: Floats, k: int) -> None:
    z, a, b = products[k, 0], products[k, 1], products[k, 2]
    trail.counts[VISITED] += PRODUCT_ENTRIES
    for side in range(2):
        least = _least_product(box, a, b, side)
        if not (trail.whole[z] and abs(least) < EXACT):
            least -= OUTWARD * abs(least)
        if least > box[side, z]:
            _conclude(trail, box, k, z, side, least, a, b)
    for side in range(2):
        if a == b:
            least = _least_root(box, z, a, side)
            if least > box[side, a]:
                _conclude(trail, box, k, a, side, least, z, a)
            continue
        least = _least_factor(box, z, b, side)
        if least > box[side, a]:
            _conclude(trail, box, k, a, side, least, z, b)
        least = _least_factor(box, z, a, side)
        if least > box[side, b]:
            _conclude(trail, box, k, b, side, least, z, a)


@helper
def _conclude(
    trail: Trail, box: Floats, k: int, column: int, side: int, value: float, u: int, v: int
) -> None:
    """The value follows from the ends of the columns u and v."""
    begin(trail, PRODUCT)
    note(trail, ROWS, k)
    note(trail, ROWS, 1.0)
    if not claim(trail, box, column, side, value, WORTHWHILE):
        drop(trail)
        return
    for own in range(2):
        use(trail, box, u, own)
        use(trail, box, v, own)
    trail.counts[TO_REPLAY] += PRODUCT_ENTRIES


@helper
def _least_product(box: Floats, a: int, b: int, side: int) -> float:
    """Of a b, or of its negative for side 1."""
    if a == b:
        nearest, farthest = max(box[0, a], box[1, a], 0.0), min(box[0, a], box[1, a])
        return -farthest * farthest if side else nearest * nearest
    least = np.inf
    for s in range(2):
        for t in range(2):
            corner = 0.0 if box[s, a] == 0 or box[t, b] == 0 else box[s, a] * box[t, b]
            least = min(least, -corner if s ^ t ^ side else corner)
    return least


@helper
def _least_factor(box: Floats, z: int, other: int, side: int) -> float:
    """Of the factor that makes z with the other one, or of its negative for side 1."""
    sign = int(box[0, other] < 0)
    near, far, least = box[sign, other], -box[1 - sign, other], box[sign ^ side, z]
    if near < 0 or far <= 0 or (least <= 0 and near == 0):
        return -np.inf
    if least == 0:
        return -FINEST
    value = least / (far if least > 0 else near)
    return value - OUTWARD * abs(value)


@helper
def _least_root(box: Floats, z: int, a: int, side: int) -> float:
    inner = math.sqrt(max(box[0, z], 0.0)) * (1 - OUTWARD)
    if inner > 0 and box[side, a] >= -inner:
        return inner
    return -math.sqrt(max(-box[1, z], 0.0)) * (1 + OUTWARD) - FINEST
