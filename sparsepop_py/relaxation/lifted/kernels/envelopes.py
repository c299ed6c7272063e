"""The rows that follow the box. Each has a fixed place, and the four columns z, a, b and the constant.

| Kind | Row | Provided that |
|---|---|---|
| 0 to 3 | (s a - e)(t b - f), with z for a b | s a >= e and t b >= f; the kind's two bits give s and t |
| TANGENT | (a - e)(a - f), with z for a^2 | e = f, or a is an integer and they are neighbouring ones |
| HYPERBOLA + side | e s a + f^2 s t b - 2 e abs(f) | t z >= e > 0, and s a >= 0 for the sign s of f |
| CHORD | the chord of abs(a), less z | z <= abs(a), and e <= a <= -f |
| SLOPE + side | s a + 2 max(-e, 0) - z | z <= abs(a), and s a >= e |

A row that does not apply is zero. The points of tangency follow the relaxed point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.layout import Matrix, on_grid
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.jit import Routine, helper

TANGENT, HYPERBOLA, CHORD, SLOPE, KINDS = 4, 5, 7, 8, 10
POINTS = 4
"""A square or a hyperbola has so many tangents, in neighbouring rows."""
HUGE = 1e10
"""An end of this size gives no row, since it would swamp the others."""
STALE = 0.02
"""A row of McCormick's is rewritten once an end has moved inward by this share of the width."""
VIOLATED, LARGEST, SMALLEST = 1e-8, 1e7, 1e-7
"""A tangent is moved if the point misses it by the first share of 2 plus the square. It touches at a number
no larger than the second, and for a hyperbola no smaller than the third."""
WHOLE = 1e-6
"""A relaxed value counts as whole if it is this near to an integer."""


class Slots(NamedTuple):
    """`ends` has e and f of each row, or NaN. `points` are those of the tangents, whose rows come first.
    `changed` marks the rows that the solver has not yet seen."""

    kinds: Ints
    ends: Floats
    points: Floats
    changed: Bools
    whole: Bools
    two_valued: Bools


@Routine
def refresh(slots: Slots, matrix: Matrix, box: Floats) -> None:
    """Make every row hold in the box, and nearly as tight as it can be."""
    for k in range(len(slots.kinds)):
        kind, z, a, b = (
            slots.kinds[k],
            matrix.columns[4 * k],
            matrix.columns[4 * k + 1],
            matrix.columns[4 * k + 2],
        )
        if kind < TANGENT:
            e = _end(slots, box, a, kind >> 1, slots.ends[k, 0])
            f = _end(slots, box, b, kind & 1, slots.ends[k, 1])
        elif kind == TANGENT:
            e, f = slots.points[k], slots.points[k] + slots.whole[a]
        elif kind < CHORD:
            e, f = box[kind - HYPERBOLA, z], slots.points[k]
            e = e if e > 0 and box[int(f < 0), a] >= 0 else np.nan
        elif kind == CHORD:
            e, f = box[0, a] if box[0, a] < 0 and box[1, a] < 0 else np.nan, box[1, a]
        else:
            e, f = min(box[kind - SLOPE, a], 0.0), 0.0
        if not (abs(e) < HUGE and abs(f) < HUGE):
            if math.isnan(slots.ends[k, 0]):
                continue
            e = f = np.nan
        if e != slots.ends[k, 0] or f != slots.ends[k, 1]:
            slots.ends[k, 0], slots.ends[k, 1], slots.changed[k] = e, f, True
            _write(matrix.values, 4 * k, kind, e, f, a == b)


@helper
def _end(slots: Slots, box: Floats, column: int, side: int, old: float) -> float:
    """A variable with two values needs no new row when it is fixed, since the old ones are then exact."""
    width = -box[0, column] - box[1, column]
    if old <= box[side, column] and (
        slots.two_valued[column] or box[side, column] - old <= STALE * width < np.inf
    ):
        return old
    return box[side, column]


@helper
def _write(values: Floats, at: int, kind: int, e: float, f: float, is_square: bool) -> None:
    if math.isnan(e):
        z, a, b, constant = 0.0, 0.0, 0.0, 0.0
    elif kind <= TANGENT:
        s, t = 1.0 - (kind & 2), 1.0 - 2 * (kind & 1)
        z, a, b, constant = s * t, -s * f, -t * e, e * f
    elif kind < CHORD:
        s, t = 1.0 if f > 0 else -1.0, 1.0 - 2 * (kind - HYPERBOLA)
        z, a, b, constant = 0.0, s * e, s * t * f * f, -2 * e * abs(f)
    elif kind == CHORD:
        z, a, b, constant = e + f, e - f, 0.0, 2 * e * f
    else:
        z, a, b, constant = -1.0, 1.0 - 2 * (kind - SLOPE), 0.0, -2 * e
    values[at], values[at + 3] = z, constant
    values[at + 1], values[at + 2] = (a + b, 0.0) if is_square else (a, b)


@Routine
def survey(
    slots: Slots, matrix: Matrix, products: Ints, box: Floats, x: Floats, y: Floats, interest: Floats
) -> tuple[int, bool, float, float]:
    """Move a tangent to each place where the relaxed point x is on the wrong side of a convex curve.

    `interest` is filled with how much the bound hangs on each column, by the multipliers y. Returns how many
    tangents were moved, whether the integers are whole, and by that measure the errors that tangents can mend
    and those of all products.
    """
    for row in range(len(slots.kinds), len(y)):
        if y[row] != 0:
            for k in range(matrix.starts[row], matrix.starts[row + 1]):
                interest[matrix.columns[k]] += abs(y[row] * matrix.values[k])
    is_whole, moved, convex, total = True, 0, 0.0, 0.0
    for j in range(len(x)):
        is_whole &= not slots.whole[j] or abs(x[j] - np.floor(x[j] + 0.5)) <= WHOLE
    for k in range(len(products)):
        total += interest[products[k, 0]] * abs(x[products[k, 0]] - x[products[k, 1]] * x[products[k, 2]])
    for k in range(0, len(slots.points), POINTS):
        z, a, b = matrix.columns[4 * k], matrix.columns[4 * k + 1], matrix.columns[4 * k + 2]
        if slots.kinds[k] == TANGENT:
            point = np.floor(x[a]) if slots.whole[a] else x[a]
            least = x[a] * x[a] + slots.whole[a] * (x[a] - point) * (point + 1 - x[a])
            error = least - x[z] if least - x[z] > VIOLATED * (least + 2) else 0.0
        else:
            point, error = _on_hyperbola(box, x, z, a, b, slots.kinds[k] - HYPERBOLA)
        if error > 0 and abs(point) < LARGEST and _replace(slots.points, y, k, on_grid(point)):
            moved, convex = moved + 1, convex + interest[z] * error
    return moved, is_whole, convex, total


@helper
def _on_hyperbola(box: Floats, x: Floats, z: int, a: int, b: int, side: int) -> tuple[float, float]:
    """Where the ray through the point meets it, and by how much their product falls short."""
    least, sign = box[side, z], 1.0 if box[0, a] >= 0 else -1.0
    u, v = sign * x[a], sign * (1 - 2 * side) * x[b]
    if least <= 0 or max(box[0, a], box[1, a]) < 0 or u * v >= least * (1 - VIOLATED):
        return 0.0, 0.0
    point = (
        math.sqrt(least * u / v) if u > 0 and v > 0 else 2 * u if u > 0 else least / (2 * v) if v > 0 else 1.0
    )
    return sign * max(point, SMALLEST), least - u * v


@helper
def _replace(points: Floats, y: Floats, first: int, point: float) -> bool:
    """Put it in the place of the farthest one that has no multiplier, unless it is there already."""
    chosen, farthest = -1, 0.0
    for k in range(first, first + POINTS):
        distance = np.inf if math.isnan(points[k]) else abs(points[k] - point)
        if distance == 0:
            return False
        if y[k] == 0 and distance > farthest:
            chosen, farthest = k, distance
    if chosen >= 0:
        points[chosen] = point
    return chosen >= 0
