"""Array idioms for ragged data, which keep Python loops off the path of a large problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.support.parallel import IN_CACHE, itemwise

Floats = NDArray[np.floating[Any]]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
EPS = float(np.finfo(float).eps)
LONG_SORT, SHUFFLED = 2000, 0.1
"""A stable sort merges the runs that it finds. From so many keys on, the vector sorts are faster if this
share of the keys are below the one before."""


def zeros_to_read(count: int, kind: Any = float) -> NDArray[Any]:
    """Zeros that are never written, and so need no memory however many they are."""
    return np.zeros(count, kind) if count < 1000 else np.broadcast_to(np.zeros(1, kind), count)


def offsets(sizes: Ints) -> Ints:
    """Where each of consecutive runs of these sizes starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def owners(sizes: Ints) -> Ints:
    """For consecutive runs of these sizes, the run that each position belongs to."""
    return np.repeat(np.arange(len(sizes)), sizes)


def ranges(starts: Ints | int, sizes: Ints) -> Ints:
    """The concatenation of range(start, start + size) over all pairs."""
    ends = offsets(sizes)
    found = np.repeat(starts - ends[:-1], sizes)
    found += np.arange(len(found))
    return found


def triangle(side: Any) -> Any:
    """The number of entries in the lower triangle of a matrix, which is also where row `side` starts."""
    return side * (side + 1) // 2


def triangle_pairs(starts: Ints) -> tuple[Ints, Ints]:
    """All positions (i, j), j <= i, within each run, in the order of a row-major lower triangle."""
    first = np.repeat(starts[:-1], np.diff(starts))
    counts = np.arange(starts[0], starts[-1]) - first + 1
    return np.repeat(np.arange(starts[0], starts[-1]), counts), ranges(first, counts)


def run_starts(ordered: Ints) -> Bools:
    """Marks the first of each run of equal values."""
    first = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return first


def distinct(values: Ints) -> Ints:
    """The sorted distinct values. Sorting beats the hashing of np.unique on long integer arrays."""
    ordered = values.ravel()
    if len(ordered) < LONG_SORT or not (ordered[1:] >= ordered[:-1]).all():
        ordered = np.sort(ordered)
    return ordered[run_starts(ordered)]


def reduce_runs(operation: np.ufunc, values: NDArray[Any], starts: Ints, empty: Any) -> NDArray[Any]:
    """One reduction for each run of `values`; an empty run gives `empty`."""
    filled = starts[1:] > starts[:-1]
    if len(filled) and np.count_nonzero(filled) == len(filled):
        own = values[: starts[-1]]  # reduceat is slow on runs of one
        return (own if len(own) == len(filled) else operation.reduceat(own, starts[:-1])).astype(own.dtype)
    result = np.full(len(starts) - 1, empty, dtype=values.dtype)
    result[filled] = operation.reduceat(values[: starts[-1]], starts[:-1][filled])
    return result


def sum_by(groups: Ints, values: NDArray[Any], count: int) -> Floats:
    """The sum of the values in each group."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def rank_rows(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of a table of integers >= -1, given by columns, in lexicographic order.

    Returns each row's number, and for each number the first row that has it.
    """
    digits, span = list[tuple[Ints, int]](), 1
    for column in columns:
        width = int(column.max(initial=0)) + 2
        if digits and span * width >= 2**62:
            key, first = rank_keys(_packed(digits))
            digits, span = [(key, len(first) + 1)], len(first) + 1
        if span * width >= 2**62:
            column, first = rank_keys(column.astype(np.int64))
            width = len(first) + 1
        digits.append((column, width))
        span *= width
    return rank_keys(_packed(digits))


def _packed(digits: list[tuple[Ints, int]]) -> Ints:
    """One number for each row, in the order of the rows. Each column comes with its number of values."""

    def of_batch(own: slice) -> Ints:
        key = digits[0][0][own].astype(np.int64)
        for column, width in digits[1:]:
            key *= width
            key += column[own]
        return key

    return itemwise(of_batch, len(digits[0][0]))


def rank_keys(key: Ints) -> tuple[Ints, Ints]:
    """The same for one column of any 64-bit integers, which it may overwrite with the ranks: fresh memory of
    this size costs as much as the sort."""
    descents = np.count_nonzero(key[1:] < key[:-1])
    if not descents:
        first = run_starts(key)
        key[:] = first  # a sum of truth values would convert them one at a time
        key[:1] = 0
        return np.cumsum(key, out=key), np.flatnonzero(first)
    if len(key) < LONG_SORT or descents < SHUFFLED * len(key):
        first = run_starts(key.take(order := np.argsort(key, kind="stable")))
        leaders = order.compress(first)
    elif int(key.max()) - int(least := key.min()) < 2 ** (63 - (bits := len(key).bit_length())):
        key -= least
        key <<= bits
        key |= (order := np.arange(len(key)))
        key.sort()  # with its place in its last bits, which is much faster than argsort
        np.bitwise_and(key, 2**bits - 1, out=order)
        key >>= bits
        leaders = order.compress(first := run_starts(key))
    else:
        first = run_starts(key.take(order := np.argsort(key)))
        leaders = np.minimum.reduceat(order, np.flatnonzero(first))
    last = -1
    for start in range(0, len(key), IN_CACHE):
        numbers = first[start : start + IN_CACHE].astype(np.int64)
        numbers[0] += last
        key[order[start : start + IN_CACHE]] = np.cumsum(numbers, out=numbers)
        last = numbers[-1]
    return key, leaders


def group_by(labels: Ints) -> list[Ints]:
    """The positions of each distinct label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(run_starts(labels[order]))[1:]) if len(order) else []


def once_each(function: Callable[..., Any], *columns: NDArray[Any], results: int = 1) -> Any:
    """The function of each row of these columns, as objects. Equal numbers, or the same objects, share one
    call and its result, which makes exact arithmetic cheap where a large problem has few distinct numbers."""
    each = np.frompyfunc(function, len(columns), results)
    if len(columns[0]) < 100:
        return each(*columns)
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        column = np.frombuffer(column.tobytes(), np.intp) if column.dtype == object else column  # addresses
        own = np.searchsorted(values := distinct(column), column)
        codes = np.searchsorted(distinct(both := codes * len(values) + own), both) if codes.any() else own
    samples = np.empty(int(codes.max()) + 1, dtype=np.int64)
    samples[codes] = np.arange(len(codes))
    found = each(*(column[samples] for column in columns))
    return found[codes] if results == 1 else [part[codes] for part in found]


def in_place(new: Bools) -> Ints:
    """For a stack of old rows and then new ones, the order that puts the new in the marked places."""
    return np.where(new, len(new) + np.cumsum(new) - 1, np.arange(len(new)))


def inverse(permutation: Ints) -> Ints:
    places = np.empty(len(permutation), dtype=np.int64)
    places[permutation] = np.arange(len(permutation))
    return places


def power_of_two(values: Floats) -> Floats:
    """The least power of two that the value exceeds by no more than rounding; one for zero."""
    fraction, exponent = np.frexp(values * (1 - 1e-9))
    return np.where(fraction > 0, np.ldexp(1.0, exponent), 1.0)
