"""The simplex method, from any basis: minimize cost . z over the box, with every slack >= 0 or = 0.

Where the basis is not dual feasible, columns flip to their other end and the other costs are shifted. The
dual method then meets the rows, and the primal method takes the shifts back. It only suggests multipliers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.inverse import (
    BASIC,
    FREE,
    LOWER,
    PIVOTS,
    SIZE,
    UPDATES,
    UPPER,
    VISITED,
    Basis,
    add_line,
    add_row,
    find_column,
    find_slopes,
    move_column,
    move_to,
    pivot,
    rewrite,
    start_over,
)
from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.jit import Routine, helper

OPTIMAL, INFEASIBLE, UNBOUNDED, CUT_OFF, UNFINISHED, INACCURATE = 0, 1, 2, 3, 4, 5
FEASIBLE, DUAL_FEASIBLE, LEAST_PIVOT = 1e-9, 1e-10, 1e-9
"""The tolerances of values and of reduced costs, and the least pivot, all in the variables' scales."""
OF_VALUE = 1e-3
"""A column's scale is at least this share of its value. More would blur a narrow box far from the origin."""
PERTURBATION = 1e-8
"""The dual method shifts each scaled reduced cost by up to twice this, so that it does not stall on ties."""
AGREEMENT, SETTLED, ROUNDING = 1e-6, 1e-10, 1e-15
"""The inverse is made anew if a pivot from its line and from its column differ by the first share, or if it
leaves the second in a tight row. The third is not worth correcting."""
MOST_UPDATES = 2000
"""It is also made anew after so many updates, which leave noise where there were zeros."""
NUDGE = 2e-8
"""A column with one end gets a cost towards the other side, so that rounding cannot flip its reduced cost."""
RAY_NOISE = 1e-10
"""A row with less than this scaled weight is left out of a proof of infeasibility. Such a weight is noise,
and would spoil the proof if the row has a column with an open end."""
TRIES, CORRECTIONS = 4, 3
"""The most times that one call makes the inverse anew, and corrects its values with one inverse."""


class Iterate(NamedTuple):
    """Each variable's `value`, ends, `reduced` cost and weight for pricing. `units` is the least scale of
    each column, and `wanted` the states to start from. The multipliers of the rows end in `y`."""

    value: Floats
    low: Floats
    high: Floats
    reduced: Floats
    weight: Floats
    cost: Floats
    units: Floats
    wanted: Ints
    y: Floats


@Routine
def minimize(
    basis: Basis,
    it: Iterate,
    matrix: Matrix,
    changed: Bools,
    box: Floats,
    level: int,
    end: int,
    nudged: bool,
    stopping: bool,
    pivots: int,
) -> int:
    """Push an `end` of the box, for at most so many pivots. Where that is the level's, it may stop once the
    level is past its other end."""
    column = end >> 1
    _take_box(basis, it, matrix, box)
    cutoff, size = it.high[level] if stopping else np.inf, max(it.units[column], abs(it.value[column]))
    if column == level:
        it.high[level] = np.inf
    _take_costs(basis, it, matrix, end, NUDGE * size * nudged)
    status, last = INACCURATE, 0
    for attempt in range(TRIES):
        if attempt or basis.counts[UPDATES] > MOST_UPDATES + basis.counts[SIZE]:
            start_over(basis)
        for row in range(len(changed)):
            if changed[row] and basis.state[len(it.cost) + row] != BASIC:
                rewrite(basis, matrix, len(it.cost) + row)
            changed[row] = False
        move_to(basis, matrix, it.wanted)
        last = last if attempt else basis.counts[PIVOTS] + pivots
        status = _solve(basis, it, matrix, size, level, cutoff, last)
        for v in range(len(it.wanted)):
            it.wanted[v] = basis.state[v]
        if status != INACCURATE:
            break
    if status != INFEASIBLE:
        _find_costs(basis, it, matrix)
        _take_multipliers(basis, it, matrix, it.reduced, 1.0, 10 * ROUNDING * size)
    return status


@helper
def _solve(
    basis: Basis, it: Iterate, matrix: Matrix, size: float, level: int, cutoff: float, last: int
) -> int:
    _find_costs(basis, it, matrix)
    if not _find_values(basis, it, matrix):
        return INACCURATE
    if _most_violated(basis, it) >= 0:
        is_shifted = _make_dual_feasible(basis, it, matrix, size)
        status = _dual(basis, it, matrix, size, level, np.inf if is_shifted else cutoff, last)
        if status != OPTIMAL:
            return status
        _find_costs(basis, it, matrix)
    return _primal(basis, it, matrix, size, last)


@helper
def _take_box(basis: Basis, it: Iterate, matrix: Matrix, box: Floats) -> None:
    width = len(it.cost)
    for j in range(width):
        it.low[j], it.high[j] = box[0, j], -box[1, j]
        it.value[j] = min(max(it.value[j] if abs(it.value[j]) < np.inf else 0.0, it.low[j]), it.high[j])
        basis.scale[j] = max(it.units[j], OF_VALUE * abs(it.value[j]))
    for row in range(len(it.y)):
        largest = 0.0
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            largest = max(largest, abs(matrix.values[k]) * basis.scale[matrix.columns[k]])
        basis.scale[width + row] = largest if largest > 0 else 1.0
    basis.counts[VISITED] += 2 * len(matrix.values) + 8 * len(it.value)


@helper
def _take_costs(basis: Basis, it: Iterate, matrix: Matrix, end: int, nudge: float) -> None:
    for j in range(len(it.cost)):
        way = int(it.low[j] == -np.inf) - int(it.high[j] == np.inf)
        it.cost[j] = way * nudge / basis.scale[j] * (matrix.column_starts[j] < matrix.column_starts[j + 1])
    it.cost[end >> 1] = 1 - 2 * (end & 1)


@helper
def _find_costs(basis: Basis, it: Iterate, matrix: Matrix) -> None:
    """The second pass corrects what the first has left on the basic columns."""
    width, size, least = len(it.cost), basis.counts[SIZE], 0.0
    for j in range(width):
        it.reduced[j] = it.cost[j]
        least = max(least, ROUNDING * abs(it.cost[j]) * basis.scale[j])
    for q in range(size):
        it.reduced[basis.tight[q]] = 0.0
    for _ in range(2):
        for q in range(size):
            basis.line[q] = 0.0
        for p in range(size):
            if abs(it.reduced[basis.basic[p]]) * basis.scale[basis.basic[p]] > least:
                add_line(basis, p, it.reduced[basis.basic[p]])
        for q in range(size):
            if abs(basis.line[q]) * basis.scale[basis.tight[q]] > least:
                it.reduced[basis.tight[q]] += basis.line[q]
                add_row(basis, matrix, basis.tight[q] - width, -basis.line[q], it.reduced)
    basis.counts[VISITED] += width + 6 * size


@helper
def _take_multipliers(
    basis: Basis, it: Iterate, matrix: Matrix, slopes: Floats, sign: float, least: float
) -> None:
    for row in range(len(it.y)):
        it.y[row] = 0.0
    for q in range(basis.counts[SIZE]):
        slack = basis.tight[q]
        weight, row = sign * slopes[slack], slack - len(it.cost)
        if (abs(weight) if matrix.equal[row] else weight) * basis.scale[slack] > least:
            it.y[row] = weight


@helper
def _find_values(basis: Basis, it: Iterate, matrix: Matrix) -> bool:
    """False if the inverse is too far off to meet the tight rows."""
    width = len(it.cost)
    for j in range(width):
        if basis.state[j] != BASIC:
            has_low, has_high = it.low[j] > -np.inf, it.high[j] < np.inf
            if has_high and (basis.state[j] == UPPER or not has_low):
                basis.state[j], it.value[j] = UPPER, it.high[j]
            else:
                basis.state[j], it.value[j] = (LOWER, it.low[j]) if has_low else (FREE, 0.0)
    for row in range(len(it.y)):
        total = 0.0
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            total += matrix.values[k] * it.value[matrix.columns[k]]
        it.value[width + row] = total
    left, passes = np.inf, 0
    while left > SETTLED and passes < CORRECTIONS:
        left, passes = _settle(basis, it, matrix), passes + 1
    return left <= SETTLED


@helper
def _settle(basis: Basis, it: Iterate, matrix: Matrix) -> float:
    """Move the basic columns so that the tight slacks are zero. Returns the largest that is left, scaled."""
    size, count, largest = basis.counts[SIZE], 0, 0.0
    for q in range(size):
        if abs(it.value[basis.tight[q]]) > 100 * ROUNDING * basis.scale[basis.tight[q]]:
            basis.nonzeros[count], basis.changes[count] = q, it.value[basis.tight[q]]
            count += 1
    for p in range(size if count else 0):
        amount, line = 0.0, basis.inverse[p]
        for k in range(count):
            amount -= line[basis.nonzeros[k]] * basis.changes[k]
        if abs(amount) > ROUNDING * basis.scale[basis.basic[p]]:
            move_column(basis, matrix, basis.basic[p], amount, it.value)
    for q in range(size):
        left = abs(it.value[basis.tight[q]]) / basis.scale[basis.tight[q]]
        largest = max(largest, left) if left < np.inf else np.inf
    basis.counts[VISITED] += size * (4 + count)
    return largest


@helper
def _make_dual_feasible(basis: Basis, it: Iterate, matrix: Matrix, size: float) -> bool:
    """Returns whether a cost was shifted by more than the perturbation."""
    is_shifted = False
    for v in range(len(it.value)):
        it.weight[v] = basis.scale[v] * basis.scale[v]
        if basis.state[v] == BASIC or it.low[v] == it.high[v]:
            continue
        way, unit = _way(basis.state[v]), size / basis.scale[v]
        is_wrong = (way * it.reduced[v] if way else -abs(it.reduced[v])) < -PERTURBATION * unit
        if is_wrong and it.high[v] - it.low[v] < np.inf:
            _flip(basis, it, matrix, v)
            way, is_wrong = -way, False
        is_shifted |= is_wrong
        spread = 1 + (v * 40503 & 1023) / 1024  # it only has to differ from one variable to the next
        it.reduced[v] = way * (max(way * it.reduced[v], 0.0) + PERTURBATION * spread * unit)
    _settle(basis, it, matrix)
    return is_shifted


@helper
def _way(state: int) -> float:
    """In which a variable that is not basic can move: 0 for both."""
    return 1.0 if state == LOWER else -1.0 if state == UPPER else 0.0


@helper
def _flip(basis: Basis, it: Iterate, matrix: Matrix, j: int) -> None:
    move_column(basis, matrix, j, _way(basis.state[j]) * (it.high[j] - it.low[j]), it.value)
    basis.state[j] = LOWER + UPPER - basis.state[j]


@helper
def _most_violated(basis: Basis, it: Iterate) -> int:
    best, score = -1, 0.0
    for v in range(len(it.value)):
        miss = max(it.low[v] - it.value[v], it.value[v] - it.high[v])
        is_violated = miss > FEASIBLE * basis.scale[v] and basis.state[v] == BASIC
        if is_violated and (best < 0 or miss * miss > score * it.weight[v]):
            best, score = v, miss * miss / it.weight[v]
    return best


@helper
def _dual(
    basis: Basis, it: Iterate, matrix: Matrix, size: float, level: int, cutoff: float, last: int
) -> int:
    while True:
        v = _most_violated(basis, it)
        if v < 0:
            return OPTIMAL
        if it.value[level] > cutoff + 10 * PERTURBATION * size:
            return CUT_OFF
        if basis.counts[PIVOTS] >= last:
            return UNFINISHED
        sign, count = 1.0 if it.value[v] < it.low[v] else -1.0, find_slopes(basis, matrix, v)
        target = it.low[v] if sign > 0 else it.high[v]
        u = _entering(basis, it, matrix, v, sign, abs(target - it.value[v]), count, size)
        if u < 0:
            _take_ray(basis, it, matrix, v, sign)
            return INFEASIBLE
        _find_changes(basis, matrix, u)
        if not abs(basis.changes[v] - basis.slopes[u]) <= AGREEMENT * abs(basis.slopes[u]):
            return INACCURATE
        if it.reduced[u] * _way(basis.state[u]) < 0:
            it.reduced[u] = 0.0
        _step(basis, it, v, u, (target - it.value[v]) / basis.slopes[u], count)
        _exchange(basis, it, v, u, count, LOWER if sign > 0 else UPPER)


@helper
def _take_ray(basis: Basis, it: Iterate, matrix: Matrix, v: int, sign: float) -> None:
    for q in range(basis.counts[SIZE]):
        basis.slopes[basis.tight[q]] = basis.line[q]
    _take_multipliers(basis, it, matrix, basis.slopes, -sign, RAY_NOISE * basis.scale[v])
    if v >= len(it.cost):
        it.y[v - len(it.cost)] = sign


@helper
def _entering(
    basis: Basis, it: Iterate, matrix: Matrix, v: int, sign: float, miss: float, count: int, size: float
) -> int:
    """Harris's ratio test, which flips whole groups of columns while that still leaves v short of its end.
    Returns -1 if nothing can take it there."""
    picks, left, flipped = basis.picks, 0, 0
    for k in range(count):
        u = picks[k]
        is_usable = abs(basis.slopes[u]) * basis.scale[u] > LEAST_PIVOT * basis.scale[v]
        if is_usable and it.low[u] < it.high[u] and sign * basis.slopes[u] * _way(basis.state[u]) >= 0:
            picks[k], picks[left] = picks[left], u
            left += 1
    while flipped < left:
        ratio, best, largest, group = np.inf, -1, 0.0, flipped
        for k in range(flipped, left):
            u = picks[k]
            room = max(it.reduced[u] * _way(basis.state[u]), 0.0) + DUAL_FEASIBLE * size / basis.scale[u]
            ratio = min(ratio, room / abs(basis.slopes[u]))
        for k in range(flipped, left):
            u, slope = picks[k], abs(basis.slopes[picks[k]])
            if not it.reduced[u] * _way(basis.state[u]) / slope > ratio:
                picks[k], picks[group] = picks[group], u
                group, miss = group + 1, miss - slope * (it.high[u] - it.low[u])
                if slope * basis.scale[u] > largest:
                    best, largest = u, slope * basis.scale[u]
        basis.counts[VISITED] += 4 * (left - flipped)
        if not miss > FEASIBLE * basis.scale[v]:
            for k in range(flipped):
                _flip(basis, it, matrix, picks[k])
            if flipped:
                _settle(basis, it, matrix)
            return best
        flipped = group
    return -1


@helper
def _find_changes(basis: Basis, matrix: Matrix, u: int) -> None:
    """Of all variables, for a unit step of u."""
    find_column(basis, matrix, u)
    for v in range(len(basis.changes)):
        basis.changes[v] = 0.0
    if u < len(basis.basic):
        move_column(basis, matrix, u, 1.0, basis.changes)
    for p in range(basis.counts[SIZE]):
        if basis.column[p] != 0:
            move_column(basis, matrix, basis.basic[p], basis.column[p], basis.changes)
    basis.counts[VISITED] += 3 * len(basis.changes)


@helper
def _step(basis: Basis, it: Iterate, v: int, u: int, length: float, count: int) -> None:
    """The weights for pricing follow, as in Devex, from the true length of the row of v."""
    norm = 0.0
    for k in range(count):
        if it.low[basis.picks[k]] < it.high[basis.picks[k]]:
            slope = basis.slopes[basis.picks[k]] * basis.scale[basis.picks[k]]
            norm += slope * slope
    norm = min(norm, 4 * it.weight[v]) / (basis.slopes[u] * basis.slopes[u])
    value, weight, changes = it.value, it.weight, basis.changes
    for other in range(len(value)):
        value[other] += length * changes[other]
        weight[other] = max(weight[other], changes[other] * changes[other] * norm)


@helper
def _exchange(basis: Basis, it: Iterate, v: int, u: int, count: int, state: int) -> None:
    ratio = it.reduced[u] / basis.slopes[u]
    for k in range(count):
        it.reduced[basis.picks[k]] -= ratio * basis.slopes[basis.picks[k]]
    it.reduced[v] = ratio
    pivot(basis, v, u, basis.slopes[u], state)


@helper
def _primal(basis: Basis, it: Iterate, matrix: Matrix, size: float, last: int) -> int:
    for v in range(len(it.value)):
        it.weight[v] = 1 / (basis.scale[v] * basis.scale[v])
    while True:
        u = _most_gainful(basis, it, size)
        if u < 0:
            return OPTIMAL
        if basis.counts[PIVOTS] >= last:
            return UNFINISHED
        way = -1.0 if it.reduced[u] > 0 else 1.0
        _find_changes(basis, matrix, u)
        v, length = _leaving(basis, it, u, way)
        if length == np.inf:
            return UNBOUNDED
        for other in range(len(it.value)):
            it.value[other] += way * length * basis.changes[other]
        if v == u:
            basis.state[u] = LOWER + UPPER - basis.state[u]
            basis.counts[PIVOTS] += 1
            continue
        count = find_slopes(basis, matrix, v)
        if not abs(basis.changes[v] - basis.slopes[u]) <= AGREEMENT * abs(basis.changes[v]):
            return INACCURATE
        norm = it.weight[u] / (basis.slopes[u] * basis.slopes[u])
        for k in range(count):
            other = basis.picks[k]
            it.weight[other] = max(it.weight[other], basis.slopes[other] * basis.slopes[other] * norm)
        it.weight[v] = max(norm, 1 / (basis.scale[v] * basis.scale[v]))
        _exchange(basis, it, v, u, count, LOWER if way * basis.changes[v] < 0 else UPPER)


@helper
def _most_gainful(basis: Basis, it: Iterate, size: float) -> int:
    width, best, score = len(it.cost), -1, -1.0
    for k in range(width + basis.counts[SIZE]):
        u = k if k < width else basis.tight[k - width]
        if basis.state[u] != BASIC and it.low[u] < it.high[u] and it.reduced[u] * _way(basis.state[u]) <= 0:
            gain = abs(it.reduced[u])
            if gain * basis.scale[u] > DUAL_FEASIBLE * size and gain * gain > score * it.weight[u]:
                best, score = u, gain * gain / it.weight[u]
    basis.counts[VISITED] += 2 * width
    return best


@helper
def _leaving(basis: Basis, it: Iterate, u: int, way: float) -> tuple[int, float]:
    """Harris's ratio test. The variable is u itself if that reaches its other end first."""
    longest, count = np.inf, 0
    for v in range(len(it.value)):
        change = way * basis.changes[v]
        if basis.state[v] == BASIC and abs(change) * basis.scale[u] > LEAST_PIVOT * basis.scale[v]:
            room = max(it.high[v] - it.value[v] if change > 0 else it.value[v] - it.low[v], 0.0)
            if room < np.inf:
                longest = min(longest, (room + FEASIBLE * basis.scale[v] / 2) / abs(change))
                basis.picks[count] = v
                count += 1
    best, length, largest = u, it.high[u] - it.low[u], 0.0
    for k in range(count if longest < length else 0):
        v, change = basis.picks[k], way * basis.changes[basis.picks[k]]
        room = max(it.high[v] - it.value[v] if change > 0 else it.value[v] - it.low[v], 0.0)
        if room / abs(change) <= longest and abs(change) / basis.scale[v] > largest:
            best, length, largest = v, room / abs(change), abs(change) / basis.scale[v]
    basis.counts[VISITED] += 2 * len(it.value)
    return best, length
