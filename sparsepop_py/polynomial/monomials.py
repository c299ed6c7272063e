"""Arrays of monomials.

A monomial is a sorted row of variable indices, one for each factor, padded in front with ONE:
in a table of width 4, x0^2 x3 is [ONE, 0, 0, 3]. Its cost is its degree, not the number of variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.support.arrays import Bools, Floats, Ints, distinct, rank_keys, rank_rows
from sparsepop_py.support.parallel import IN_CACHE, in_batches, itemwise

ONE = -1
SHORT, MANY = 12, 10_000
"""Rows up to this width are worked on by whole columns. So many of them are worth packing into short keys."""


def degrees(monomials: Ints) -> Ints:
    return count_marks(monomials != ONE)


def count_marks(marks: Bools) -> Ints:
    """How many each row has. NumPy is slow along short rows, and in sums that convert."""
    if not 0 < marks.shape[1] <= SHORT:
        return marks.sum(axis=1)
    first, *others = marks.view(np.uint8).T
    return sum(others, first).astype(np.int64)


def is_power(monomials: Ints) -> Bools:
    """Marks those with at most one variable."""
    marks = np.ones(len(monomials), dtype=bool)
    for column in monomials.T[:-1]:
        marks &= (column == ONE) | (column == monomials[:, -1])
    return marks


def total(monomials: Ints, weights: Floats | Bools) -> Floats:
    """For each monomial, the sum of its factors' weights. The last weight is that of ONE."""
    return itemwise(
        lambda own: sum(weights.take(batch := monomials[own]).T, np.zeros(len(batch))), len(monomials)
    )


def variables(monomials: Ints) -> Ints:
    """Those that occur, in order."""
    return distinct(monomials[monomials != ONE])


def incidence(monomials: Ints, size: int) -> sparse.csr_array:
    """Marks, for each monomial, the variables that it holds."""
    present = monomials != ONE
    entries = np.nonzero(present)[0], monomials[present]
    return sparse.csr_array((np.ones(len(entries[0]), dtype=bool), entries), shape=(len(monomials), size))


def sort(monomials: Ints) -> Ints:
    """A copy with each row sorted."""
    return _merged([monomials])


def _merged(factors: Sequence[Ints]) -> Ints:
    """The rows of all the factors side by side, and sorted."""
    count, width = len(factors[0]), sum(factor.shape[1] for factor in factors)
    if not width or not _pays_by_columns(count, width):
        return np.sort(np.hstack(factors), axis=1)
    whole = np.empty((count, width), dtype=np.result_type(*factors))

    def fill(own: slice) -> None:
        for k, column in enumerate(sort_columns([c.copy() for factor in factors for c in factor[own].T])):
            whole[own, k] = column

    in_batches(fill, count, IN_CACHE)
    return whole


def _pays_by_columns(count: int, width: int) -> bool:
    return width <= SHORT and count >= 60 * width**2


def sort_columns(columns: Any) -> Any:
    """Sorts monomials that are given as columns. Exchanges between whole columns beat a sort of each row."""
    if not _pays_by_columns(len(columns[0]), width := len(columns)):
        return np.sort(columns, axis=0)
    columns = list(columns)
    for sweep in range(width):
        for k in range(sweep % 2, width - 1, 2):
            a, b = columns[k : k + 2]
            columns[k : k + 2] = np.minimum(a, b), np.maximum(a, b)
    return columns


def chosen(monomials: Ints, which: Ints | Bools | slice) -> Ints:
    """monomials[which]. On short rows, NumPy's indexing is several times slower than this."""
    if isinstance(which, slice):
        return monomials[which]
    return monomials.compress(which, axis=0) if which.dtype == bool else monomials.take(which, axis=0)


def widen(monomials: Ints, width: int) -> Ints:
    return monomials if width <= monomials.shape[1] else _padded([monomials], width)


def trim(monomials: Ints) -> Ints:
    """Drop the columns that hold only padding."""
    if monomials.size and monomials[-1, 0] != ONE:  # in graded order, the last is often the highest
        return monomials
    used = (k for k, column in enumerate(monomials.T) if column.max(initial=ONE) != ONE)
    return np.ascontiguousarray(monomials[:, next(used, monomials.shape[1]) :])


def stack(parts: Sequence[Ints]) -> Ints:
    return _padded(parts, max(part.shape[1] for part in parts))


def _padded(parts: Sequence[Ints], width: int) -> Ints:
    whole = np.empty((sum(map(len, parts)), width), dtype=np.result_type(*{part.dtype for part in parts}))
    start = 0
    for part in parts:
        own, start = whole[start : start + len(part)], start + len(part)
        if missing := width - part.shape[1]:
            own.fill(ONE)
        own[:, missing:] = part
    return whole


def multiply(*factors: Ints) -> Ints:
    """The row-by-row product."""
    return trim(_merged(factors))


def number(monomials: Ints) -> tuple[Ints, Ints]:
    """Each monomial's place among the distinct ones, and those, in graded order."""
    numbers, first = rank(widen(monomials, 1))
    return numbers, monomials.take(first, axis=0)


def rank(monomials: Ints, rows: Ints | None = None) -> tuple[Ints, Ints]:
    """Number the distinct terms, by their rows and then in graded order, as `rank_rows` does."""
    is_long = len(monomials) > MANY and 2 < monomials.shape[1] <= SHORT and monomials.dtype == np.int32
    if is_long and (keys := _short_keys(monomials, rows)) is not None:
        return rank_keys(keys)
    return rank_rows(*([] if rows is None else [rows]), *monomials.T)


def _short_keys(monomials: Ints, rows: Ints | None) -> Ints | None:
    """One number for each term that sorts as it does, if that fits.

    Variables that meet are mostly near in number. So the digits are the row, the degree, the first variable,
    and how far each factor is from that.
    """
    count, width = monomials.shape
    unsigned = monomials.view(np.uint32)  # ONE is then the greatest
    first = itemwise(lambda own: reduce(np.minimum, unsigned[own].T), count).view(np.int32)
    reach, size = int((monomials[:, -1] - first).max()) + 1, int(first.max()) + 2
    if (1 if rows is None else int(rows.max()) + 1) * (width + 1) * size * reach ** (width - 1) >= 2**63:
        return None

    def keys(own: slice) -> Ints:
        columns = monomials[own].T.copy()
        key = (columns != ONE).sum(axis=0, dtype=np.uint8).astype(np.int64)
        if rows is not None:
            key += rows[own] * np.int64(width + 1)
        columns -= first[own]
        for base, digit in (size, first[own]), *((reach, column) for column in columns[1:].clip(0)):
            key *= base
            key += digit
        return key

    return itemwise(keys, count)


def find(wanted: Ints, among: Ints) -> Ints:
    """The position of each wanted monomial among distinct ones, or -1."""
    numbers, known = number(stack([among, wanted]))
    position = np.full(len(known), -1)
    position[numbers[: len(among)]] = np.arange(len(among))
    return position[numbers[len(among) :]]


def is_among(monomials: Ints, others: Ints) -> Bools:
    return find(monomials, number(others)[1]) >= 0


def evaluate(monomials: Ints, x: Floats) -> Floats:
    padded = np.concatenate((x, (1.0,)))

    def products(own: slice) -> Floats:
        if not (factors := padded.take(monomials[own])).shape[1]:
            return np.ones(len(factors))
        return reduce(np.multiply, factors.T)

    return itemwise(products, len(monomials))


def rename(monomials: Ints, new_index: Ints) -> Ints:
    """Replace each variable i by new_index[i]."""
    return sort(np.append(new_index, ONE).astype(new_index.dtype)[monomials])


@cache
def template(count: int, degree: int) -> Ints:
    """All monomials of at most this degree in the variables 0 .. count - 1, in graded order."""
    rows = list(combinations_with_replacement(range(ONE, count), degree))
    monomials = np.array(rows, dtype=np.int32).reshape(len(rows), degree)
    monomials.flags.writeable = False
    return monomials


def powers(monomials: Ints) -> tuple[Ints, Ints]:
    """The distinct variables of each monomial and their exponents, padded in front with ONE and 0."""
    count, width = monomials.shape
    variables: Ints = np.full_like(monomials, ONE, order="C")
    exponents: Ints = np.zeros((count, width), dtype=np.int32)

    def fill(own: slice) -> None:
        columns, found, counts = monomials[own].T.copy(), variables[own].ravel(), exponents[own].ravel()
        slot, run = width * np.arange(1, columns.shape[1] + 1), np.zeros(columns.shape[1], dtype=np.int32)
        for k in range(width - 1, -1, -1):
            same = columns[k] == columns[k + 1] if k + 1 < width else np.False_
            slot -= ~same
            found[slot], counts[slot] = columns[k], (run := run * same + (columns[k] != ONE))

    in_batches(fill, count, IN_CACHE)
    variables = trim(variables)
    return variables, np.ascontiguousarray(exponents[:, width - variables.shape[1] :])


def cancel_squares(monomials: Ints, signs: Bools) -> Ints:
    """Reduce by x^2 = 1 for the marked variables."""
    reduced, marked = monomials.copy(), np.append(signs, False)
    for k in range(1, monomials.shape[1]):
        square = (reduced[:, k] == reduced[:, k - 1]) & marked[reduced[:, k]]
        reduced[square, k - 1 : k + 1] = ONE
    return trim(sort(reduced))


def as_tuples(monomials: Ints) -> list[tuple[int, ...]]:
    """Each monomial's factors, without the padding."""
    return [tuple(row[row.count(ONE) :]) for row in monomials.tolist()]
