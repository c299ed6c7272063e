"""Arrays of monomials.

A monomial is a sorted row of variable indices, one for each factor, padded in front with ONE:
in a table of width 4, x0^2 x3 is [ONE, 0, 0, 3]. Its cost is its degree, not the number of variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from sparsepop_py.support.arrays import Bools, Floats, Ints, distinct, offsets, rank_rows
from sparsepop_py.support.parallel import itemwise

ONE = -1


def degrees(monomials: Ints) -> Ints:
    counts = np.zeros(len(monomials), dtype=np.int64)
    for column in monomials.T:  # NumPy is slow along short rows
        counts += column != ONE
    return counts


def total(monomials: Ints, weights: Floats | Bools) -> Floats:
    """For each monomial, the sum of its factors' weights. The last weight is that of ONE."""
    return sum((weights[column] for column in monomials.T), np.zeros(len(monomials)))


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
    return itemwise(lambda own: _sorted(monomials[own]), len(monomials))


def _sorted(monomials: Ints) -> Ints:
    """For short rows, exchanges between whole columns are much faster than a sort."""
    count, width = monomials.shape
    if width > 5 or count < 1000:
        return np.sort(monomials, axis=1)
    columns = monomials.T.copy()
    for sweep in range(width):
        for k in range(sweep % 2, width - 1, 2):
            lower = np.minimum(columns[k], columns[k + 1])
            np.maximum(columns[k], columns[k + 1], out=columns[k + 1])
            columns[k] = lower
    return np.ascontiguousarray(columns.T)


def chosen(monomials: Ints, which: Ints | Bools | slice) -> Ints:
    """monomials[which]. On short rows, NumPy's indexing is several times slower than this."""
    if isinstance(which, slice):
        return monomials[which]
    return monomials.compress(which, axis=0) if which.dtype == bool else monomials.take(which, axis=0)


def widen(monomials: Ints, width: int) -> Ints:
    missing = width - monomials.shape[1]
    if missing <= 0:
        return monomials
    return np.hstack([np.full((len(monomials), missing), ONE, dtype=monomials.dtype), monomials])


def trim(monomials: Ints) -> Ints:
    """Drop the columns that hold only padding."""
    used = (k for k, column in enumerate(monomials.T) if column.max(initial=ONE) != ONE)
    return monomials[:, next(used, monomials.shape[1]) :]


def stack(parts: Sequence[Ints]) -> Ints:
    width, starts = max(part.shape[1] for part in parts), offsets(np.array([len(part) for part in parts]))
    whole = np.full((starts[-1], width), ONE, dtype=np.result_type(*{part.dtype for part in parts}))
    for part, start in zip(parts, starts.tolist(), strict=False):
        whole[start : start + len(part), width - part.shape[1] :] = part
    return whole


def multiply(*factors: Ints) -> Ints:
    """The row-by-row product."""
    return trim(itemwise(lambda own: _sorted(np.hstack([f[own] for f in factors])), len(factors[0])))


def number(monomials: Ints) -> tuple[Ints, Ints]:
    """Each monomial's place among the distinct ones, and those, in graded order."""
    rank, first = rank_rows(*widen(monomials, 1).T)
    return rank, monomials.take(first, axis=0)


def find(wanted: Ints, among: Ints) -> Ints:
    """The position of each wanted monomial among distinct ones, or -1."""
    rank, known = number(stack([among, wanted]))
    position = np.full(len(known), -1)
    position[rank[: len(among)]] = np.arange(len(among))
    return position[rank[len(among) :]]


def evaluate(monomials: Ints, x: Floats) -> Floats:
    padded = np.concatenate((x, (1.0,)))

    def products(own: slice) -> Floats:
        values = np.ones(len(factors := padded.take(monomials[own])))
        for column in factors.T:
            values *= column
        return values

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
    variables, exponents = np.full_like(monomials, ONE), np.zeros(monomials.shape, dtype=np.int32)
    slot, terms = np.full(count, width), np.arange(count)
    for k in range(width - 1, -1, -1):
        column = monomials[:, k]
        slot -= column != monomials[:, k + 1] if k + 1 < width else 1
        variables[terms, slot] = column
        exponents[terms, slot] += column != ONE
    variables = trim(variables)
    return variables, exponents[:, width - variables.shape[1] :]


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
