"""Arithmetic on tables with no rounding at all.

In an *unrounded* table, `coefficients` are the numbers themselves: doubles for as long as that loses nothing,
and FLINT's rationals after that. It may hold like terms until it is `collected`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table, rows_at
from sparsepop_py.polynomial.terms import as_fraction, nearest
from sparsepop_py.support.arrays import Floats, Ints, once_each, owners, ranges, reduce_runs

Numbers = NDArray[Any]

SAFE = 1e140
"""Doubles between its reciprocal and it multiply and add with no overflow or underflow, errors included."""


def two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded product and its error, after Dekker: halves of 26 bits multiply without rounding."""
    product, (a1, a2), (b1, b2) = a * b, _halves(a), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(a: Floats) -> tuple[Floats, Floats]:
    spread = a * (2.0**27 + 1)
    head = spread - (spread - a)
    return head, a - head


def heads(values: Floats, groups: Ints, count: int) -> Floats:
    """The values cut to a grid that is so coarse for their group that they add up without rounding."""
    grid = np.ldexp(2.0, np.frexp(np.bincount(groups, np.abs(values), count))[1])[groups]
    cut = grid + values
    cut -= grid
    return cut


def rational(number: Any) -> fmpq:
    return number if isinstance(number, fmpq) else fmpq(*number.as_integer_ratio())


def rationals(numbers: Numbers) -> Numbers:
    return numbers if numbers.dtype == object else once_each(rational, numbers)


def _is_safe(numbers: Numbers) -> bool:
    sizes = np.zeros(1) if numbers.dtype == object else np.abs(numbers)
    return bool(sizes.min(initial=1) > 1 / SAFE and sizes.max(initial=1) < SAFE)


def _is_short(numbers: Floats) -> bool:
    """Whether each has at most 26 bits, so that the product of two has no rounding."""
    return numbers.dtype == float and not (numbers.view(np.int64) & (2**27 - 1)).any()


def unrounded(table: Table) -> Table:
    if table.exact is None:
        return table
    return Table(table.size, table.rows, table.monomials, once_each(rational, table.exact))


def rounded(table: Table) -> Table:
    """The ordinary table, with the nearest doubles and the exact numbers beside them."""
    if table.coefficients.dtype != object:
        return table
    doubles, stated = once_each(_both, table.coefficients, results=2)
    exact = stated if Fraction in set(map(type, stated)) else None
    return Table(table.size, table.rows, table.monomials, doubles.astype(float), exact)


def _both(value: fmpq) -> tuple[float, float | Fraction]:
    double = nearest(stated := as_fraction(value))
    same = math.isfinite(double) and double.as_integer_ratio() == stated.as_integer_ratio()
    return double, double if same else stated


def stack(tables: Sequence[Table]) -> Table:
    if any(table.coefficients.dtype == object for table in tables):
        tables = [replace(table, coefficients=rationals(table.coefficients)) for table in tables]
    return Table.stack(tables)


def in_whole_numbers(table: Table) -> tuple[Table, Numbers]:
    """Each row of an unrounded table in rationals divided by its unit, and those units."""
    units = reduce_runs(np.frompyfunc(fmpq.gcd, 2, 1), table.coefficients, table.starts, fmpq(1))
    units[~units.astype(bool)] = fmpq(1)
    return replace(table, coefficients=table.coefficients / units[table.rows]), units


def times(left: Table, right: Table) -> Table:
    """The row-by-row product. One that rounds in doubles is given as two like terms."""
    counts = right.lengths[left.rows]
    i, j = owners(counts), ranges(right.starts[left.rows], counts)
    a, b = left.coefficients, right.coefficients
    if _is_safe(a) and _is_safe(b):
        products, errors = (a[i] * b[j], a[:0]) if _is_short(a) and _is_short(b) else two_product(a[i], b[j])
        if len(twice := np.flatnonzero(errors)):
            i, j = np.insert(i, twice, i[twice]), np.insert(j, twice, j[twice])
            products = np.insert(products, twice, errors[twice])
    else:
        products = once_each(mul, rationals(a)[i], rationals(b)[j])
    monomials = mono.multiply(mono.chosen(left.monomials, i), mono.chosen(right.monomials, j))
    return Table(left.size, left.rows[i], monomials, products)


def collected(table: Table, groups: Ints | None = None, size: int = 0) -> Table:
    """With like terms added up. Row g is the sum of the rows r with groups[r] == g, if those are given."""
    rows, size = (table.rows, table.size) if groups is None else (groups[table.rows], size)
    (rank, first), numbers = mono.rank(table.monomials, rows), table.coefficients
    sums = _sums(numbers, rank, len(first)) if len(first) < len(rank) else numbers[first]
    if not (kept := sums.astype(bool)).all():
        first, sums = first[kept], sums[kept]
    return Table(size, rows_at(rows, first, size), mono.trim(mono.chosen(table.monomials, first)), sums)


def _sums(numbers: Numbers, groups: Ints, count: int) -> Numbers:
    if not _is_safe(numbers):
        order = np.argsort(groups, kind="stable")
        return np.add.reduceat(rationals(numbers)[order], np.searchsorted(groups[order], np.arange(count)))
    if _adds_exactly(numbers):
        return np.bincount(groups, numbers, count)
    parts = []
    while len(numbers):
        parts.append(np.bincount(groups, head := heads(numbers, groups, count), count))
        left = np.flatnonzero((numbers := numbers - head) != 0)
        numbers, groups = numbers[left], groups[left]
    total = parts[-1]
    for part in parts[-2::-1]:
        before, total = total, total + part
        if (total - part != before).any() or (total - before != part).any():
            return once_each(_total, *parts)
    return total


def _adds_exactly(numbers: Floats) -> bool:
    """Whether they are whole, and so small that no sum of them rounds."""
    return bool((np.rint(numbers) == numbers).all() and np.abs(numbers).sum() < 2**52)


def _total(*doubles: float) -> fmpq:
    ratios = [double.as_integer_ratio() for double in doubles]
    unit = max([bottom for _, bottom in ratios])
    return fmpq(sum([top * (unit // bottom) for top, bottom in ratios]), unit)


def summed(tables: Sequence[Table], groups: Ints, size: int) -> Table:
    """Row g is the sum of the rows whose group is g, among those of all the ordinary tables."""
    return rounded(collected(stack(list(map(unrounded, tables))), groups, size))


def product(left: Table, right: Table) -> Table:
    return rounded(collected(times(unrounded(left), unrounded(right))))


def reciprocals(constants: Table) -> Table:
    inverses = once_each(lambda c: 1 / rational(c), unrounded(constants).coefficients)
    return rounded(replace(constants, coefficients=inverses, exact=None))


def evaluated(table: Table, at: Numbers) -> Numbers:
    """The rows of an ordinary table at a point of rationals."""
    terms = rationals(unrounded(table).coefficients)
    for column in table.monomials.T:
        own = np.flatnonzero(column != mono.ONE)
        terms[own] = terms[own] * at[column[own]]
    return reduce_runs(np.add, terms, table.starts, fmpq(0))


def values(table: Table, x: Floats) -> Numbers:
    at, used = np.empty(len(x), dtype=object), mono.variables(table.monomials)
    at[used] = rationals(x[used])
    return evaluated(table, at)
