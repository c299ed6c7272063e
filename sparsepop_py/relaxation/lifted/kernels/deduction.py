"""What any multipliers of the rows prove about a box, with every rounding error counted against them.

Their sum says that weight * level + most >= 0 at each feasible point, where `most` is the most that its other
terms can be. That bounds the objective, and narrows the columns by their reduced costs.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.envelopes import CHORD, HYPERBOLA, SLOPE, TANGENT, Slots
from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.relaxation.lifted.kernels.propagation import FEW_ROUNDINGS, OUTWARD
from sparsepop_py.relaxation.lifted.kernels.trail import (
    BEGUN,
    BOUND,
    CLAIMS,
    ENVELOPES,
    ROWS,
    SUM,
    TO_REPLAY,
    USES,
    VISITED,
    Trail,
    begin,
    claim,
    drop,
    has_crossed,
    note,
    use,
)
from sparsepop_py.support.arrays import EPS, Floats
from sparsepop_py.support.jit import Routine, helper

WORTHWHILE = 0.1
"""A continuous variable is narrowed only by at least this share of its width."""
UNNEEDED = 1e-12
"""A column is taken over the first box if that costs the sum less than this share of its terms. The proof
then needs no reasons for its ends."""
SLOPES, ERRORS, TOPS, NEEDED = 0, 1, 2, 3
"""The lines of `sums`: the slope of each column, how far that may be off, the most that its term can be, and
whether that takes its present ends."""
ENVELOPE_ENTRIES = 12
"""Replaying an envelope takes as long as so many entries of a row."""


@Routine
def deduce(
    trail: Trail, slots: Slots, matrix: Matrix, y: Floats, sums: Floats, box: Floats, level: int, known: float
) -> float:
    """The bound, which is infinite if the box is left empty. The move is logged if it narrows the box or
    beats the `known` bound."""
    begin(trail, SUM)
    _add_rows(trail, slots, matrix, y, sums)
    bound = _conclude(trail, sums, box, level)
    if not (bound > known or trail.log[trail.counts[BEGUN] + CLAIMS]):
        drop(trail)
        return bound
    for k in range(len(slots.kinds)):
        if y[k] != 0:
            _use_ends(trail, slots, matrix, k)
    return np.inf if has_crossed(trail, box) else bound


@Routine
def conclude(trail: Trail, sums: Floats, box: Floats, level: int) -> float:
    """The same for a sum that was made elsewhere."""
    begin(trail, SUM)
    bound = _conclude(trail, sums, box, level)
    drop(trail)
    return bound


@helper
def _add_rows(trail: Trail, slots: Slots, matrix: Matrix, y: Floats, sums: Floats) -> None:
    for j in range(sums.shape[1]):
        sums[SLOPES, j] = sums[ERRORS, j] = 0.0
    count, first, entries = 0, len(slots.kinds), 0
    for place in range(len(y)):
        row = place + first - len(y) * (place + first >= len(y))  # the envelopes are logged last
        if y[row] == 0:
            continue
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            term = y[row] * matrix.values[k]
            sums[SLOPES, matrix.columns[k]] += term
            sums[ERRORS, matrix.columns[k]] += abs(term)
        count += 1
        if row >= first:
            note(trail, ROWS, 2 * matrix.names[row] + (y[row] < 0))
            note(trail, ROWS, abs(y[row]))
            entries += int(matrix.starts[row + 1] - matrix.starts[row]) + 4
        else:
            for number in (float(matrix.names[row]), y[row], slots.ends[row, 0], slots.ends[row, 1]):
                note(trail, ENVELOPES, number)
            entries += ENVELOPE_ENTRIES
    for j in range(sums.shape[1]):
        sums[ERRORS, j] *= (count + FEW_ROUNDINGS) * EPS
    trail.counts[VISITED] += entries + len(y) + 8 * sums.shape[1]
    trail.counts[TO_REPLAY] += 2 * entries


@helper
def _top(sums: Floats, box: Floats, j: int) -> float:
    slope, error = sums[SLOPES, j], sums[ERRORS, j]
    if abs(slope) <= 2 * error:
        return -4 * error * min(box[0, j], box[1, j])
    end = box[int(slope > 0), j]
    return -abs(slope) * end + error * abs(end)


@helper
def _conclude(trail: Trail, sums: Floats, box: Floats, level: int) -> float:
    """Logs the claims, the bound and the uses."""
    most, unbounded = _most(trail, sums, box, level)
    weight, error, bound = sums[SLOPES, level], sums[ERRORS, level], -np.inf
    if unbounded == 0 and weight > 0:
        bound = -most / (weight - error if most > 0 else weight + error)
        bound -= OUTWARD * abs(bound)
    elif unbounded == 0 and most < 0:
        bound = np.inf
    if unbounded <= 1 and bound <= -box[1, level] and (weight == 0 or box[1, level] > -np.inf):
        allowance = _top(sums, box, level) if weight > 0 else 0.0
        _narrow(trail, sums, box, level, most + allowance + OUTWARD * (abs(most) + abs(allowance)), unbounded)
    trail.log[trail.counts[BEGUN] + BOUND] = bound
    for j in range(box.shape[1]):
        if sums[NEEDED, j]:
            for side in range(2):
                if abs(sums[SLOPES, j]) <= 2 * sums[ERRORS, j] or side == (sums[SLOPES, j] > 0):
                    use(trail, box, j, side)
    return bound


@helper
def _most(trail: Trail, sums: Floats, box: Floats, level: int) -> tuple[float, int]:
    """The sum of the finite tops, and how many others there are."""
    magnitude, most, unbounded, count = 0.0, 0.0, 0, 0
    for j in range(box.shape[1]):
        sums[NEEDED, j] = j != level and sums[ERRORS, j] != 0
        sums[TOPS, j] = _top(sums, box, j) if sums[NEEDED, j] else 0.0
        if abs(sums[TOPS, j]) < np.inf:
            magnitude += abs(sums[TOPS, j])
        else:
            unbounded += 1 if sums[TOPS, j] == np.inf else 2
    for j in range(box.shape[1]):
        if sums[NEEDED, j] and sums[TOPS, j] < np.inf:
            wide = _top(sums, trail.first, j)
            if wide <= sums[TOPS, j] + UNNEEDED * magnitude:
                sums[TOPS, j], sums[NEEDED, j] = wide, False
            most, count = most + sums[TOPS, j], count + 1
    return most + (count + FEW_ROUNDINGS) * EPS * magnitude, unbounded + 2 * (not magnitude < np.inf)


@helper
def _narrow(trail: Trail, sums: Floats, box: Floats, level: int, room: float, unbounded: int) -> None:
    """The variables come before the constant, which comes before the level."""
    for j in range(level - 1):
        slope, error, top = abs(sums[SLOPES, j]), sums[ERRORS, j], sums[TOPS, j]
        if slope > 2 * error and unbounded == (top == np.inf):
            rest = room - (top if top < np.inf else 0.0)
            value = -rest / (slope - error if rest > 0 else slope + error)
            claim(trail, box, j, int(sums[SLOPES, j] < 0), value - OUTWARD * abs(value), WORTHWHILE)


@helper
def _use_ends(trail: Trail, slots: Slots, matrix: Matrix, k: int) -> None:
    kind, z, a, b = (
        slots.kinds[k],
        matrix.columns[4 * k],
        matrix.columns[4 * k + 1],
        matrix.columns[4 * k + 2],
    )
    e, f = slots.ends[k, 0], slots.ends[k, 1]
    if kind < TANGENT:
        _use_end(trail, a, kind >> 1, e)
        _use_end(trail, b, kind & 1, f)
    elif kind >= SLOPE:
        _use_end(trail, a, kind - SLOPE, e)
    elif kind == CHORD:
        _use_end(trail, a, 0, e)
        _use_end(trail, a, 1, f)
    elif kind >= HYPERBOLA:
        _use_end(trail, z, kind - HYPERBOLA, e)
        _use_end(trail, a, int(f < 0), 0.0)


@helper
def _use_end(trail: Trail, column: int, side: int, value: float) -> None:
    if value > trail.first[side, column]:
        note(trail, USES, 2 * column + side)
