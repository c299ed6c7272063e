"""A list of polynomials as three arrays, one entry for each term."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from operator import neg
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.support.arrays import (
    Bools,
    Floats,
    Ints,
    offsets,
    once_each,
    owners,
    ranges,
    reduce_runs,
    zeros_to_read,
)
from sparsepop_py.support.memory import without_collection

Number = int | float | Fraction
Terms = dict[tuple[int, ...], Number]
"""One polynomial as {sorted variable indices: coefficient}, for work that goes term by term."""


@dataclass(frozen=True, eq=False)
class Table:
    """Polynomial r is the sum of coefficients[t] * monomials[t] over the terms t with rows[t] == r.

    Terms are sorted by row and then in graded order, are distinct, and have nonzero coefficients.
    Where the input gave coefficients that are not doubles (0.1, 1/3), `exact` keeps all of them as
    stated and `coefficients` are their roundings. The arithmetic here uses the roundings, and that of
    exact.py does not.
    """

    size: int
    rows: Ints
    monomials: Ints
    coefficients: Floats
    exact: NDArray[Any] | None = None

    @staticmethod
    def collect(size: int, rows: Ints, monomials: Ints, coefficients: Floats) -> Table:
        """Sort the terms and add up the like ones."""
        rank, first = mono.rank(monomials, rows)
        sums = np.bincount(rank, coefficients, len(first)).astype(float, copy=False)
        first = first[kept := sums != 0]
        return Table(size, rows[first], mono.trim(mono.chosen(monomials, first)), sums[kept])

    @staticmethod
    def constants(values: Floats) -> Table:
        rows = np.flatnonzero(values)
        return Table(len(values), rows, np.empty((len(rows), 0), dtype=np.int32), values[rows].astype(float))

    @staticmethod
    def zeros(size: int = 0) -> Table:
        return Table.constants(np.zeros(size))

    @staticmethod
    def variables(indices: Ints) -> Table:
        return Table.of_monomials(indices[:, None])

    @staticmethod
    def of_monomials(rows: Ints) -> Table:
        return Table(len(rows), np.arange(len(rows)), rows, np.ones(len(rows)))

    @staticmethod
    def from_terms(polynomials: Iterable[Mapping[tuple[int, ...], Number]]) -> Table:
        kept = [[term for term in terms.items() if term[1]] for terms in polynomials]
        supports = [monomial for terms in kept for monomial, _ in terms]
        stated = [coefficient for terms in kept for _, coefficient in terms]
        width = max(map(len, supports), default=0)
        padded = [(mono.ONE,) * (width - len(monomial)) + monomial for monomial in supports]
        monomials = np.array(padded, dtype=np.int64).reshape(len(padded), width)
        rounded = list(map(_double, stated))
        exact = None if rounded == stated else np.array(stated, dtype=object)
        rows = owners(np.array([len(terms) for terms in kept], dtype=np.int64))
        return Table(len(kept), rows, monomials, np.array(rounded, dtype=float), exact)._sorted()

    @staticmethod
    def stack(tables: Sequence[Table]) -> Table:
        """The rows of all the tables, one after another."""
        if not tables:
            return Table.zeros()
        if len(filled := [table for table in tables if table.size]) == 1 and len(filled[0].rows) > mono.MANY:
            return filled[0]
        starts = offsets(np.array([table.size for table in tables]))
        any_exact = any(table.exact is not None for table in tables)
        return Table(
            int(starts[-1]),
            np.concatenate([table.rows + start for table, start in zip(tables, starts, strict=False)]),
            mono.stack([table.monomials for table in tables]),
            np.concatenate([table.coefficients for table in tables]),
            np.concatenate([table.stated for table in tables]) if any_exact else None,
        )

    @cached_property
    def starts(self) -> Ints:
        """Row r has the terms starts[r] .. starts[r + 1] - 1."""
        if self.size == 1:
            return np.array([0, len(self.rows)])
        return offsets(np.bincount(self.rows, minlength=self.size))

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def degrees(self) -> Ints:
        return self._greatest(mono.degrees(self.monomials))

    @property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    @property
    def stated(self) -> NDArray[Any]:
        """The coefficients as Python numbers that carry no rounding."""
        return self.coefficients.astype(object) if self.exact is None else self.exact

    @cached_property
    def rounding_errors(self) -> Floats:
        """What each stated coefficient has beyond its double."""
        if self.exact is None:
            return np.zeros(len(self.rows))
        return once_each(_rounding_error, self.exact).astype(float)

    def constant_terms(self) -> Floats:
        constant = mono.degrees(self.monomials) == 0
        return np.bincount(self.rows[constant], self.coefficients[constant], self.size).astype(float)

    def varying(self) -> Table:
        """Without the constant terms."""
        return self.select(mono.degrees(self.monomials) > 0)

    def largest(self, values: Floats) -> Floats:
        """For each row, the largest size among the values given for its terms."""
        return self._greatest(np.abs(values))

    def _greatest(self, sizes: NDArray[Any]) -> NDArray[Any]:
        """On short rows this is much faster than a reduction of each run."""
        if self.size == 1:
            return sizes.max(initial=0, keepdims=True)
        found = np.zeros(self.size, dtype=sizes.dtype)
        with np.errstate(invalid="ignore"):
            np.maximum.at(found, self.rows, sizes)
        return found

    def to_terms(self) -> list[Terms]:
        with without_collection():
            supports, stated = mono.as_tuples(self.monomials), self.stated.tolist()
        return [dict(zip(supports[a:b], stated[a:b], strict=True)) for a, b in pairwise(self.starts.tolist())]

    def take(self, rows: Ints) -> Table:
        """The given rows, in the given order."""
        lengths = self.starts[rows + 1] - (firsts := self.starts[rows])
        terms = (firsts - offsets(lengths)[:-1]).take(new_rows := owners(lengths))
        terms += np.arange(len(terms))
        return self._with_terms(terms, len(rows), new_rows)

    def select(self, terms: Ints | Bools | slice) -> Table:
        """The same rows with only the given terms."""
        if isinstance(terms, np.ndarray) and terms.dtype == bool:
            terms = slice(None) if terms.all() else np.flatnonzero(terms)
        return self._with_terms(terms, self.size, rows_at(self.rows, terms, self.size))

    def _with_terms(self, terms: Ints | slice, size: int, rows: Ints) -> Table:
        exact = None if self.exact is None else self.exact[terms]
        monomials = mono.trim(mono.chosen(self.monomials, terms))
        return Table(size, rows, monomials, self.coefficients[terms], exact)

    def with_monomials(self, monomials: Ints) -> Table:
        """The same terms after a one-to-one renaming of the variables."""
        return replace(self, monomials=mono.sort(monomials))._sorted()

    def renumbered(self, new_index: Ints) -> Table:
        """With each variable i replaced by new_index[i], one to one."""
        monomials = np.append(new_index, mono.ONE).astype(np.int32)[self.monomials]
        if (new_index[1:] > new_index[:-1]).all():
            return replace(self, monomials=monomials)
        return self.with_monomials(monomials)

    def incidence(self, size: int) -> sparse.csr_array:
        """Marks, for each row, the variables that it holds."""
        terms = np.ones(len(self.rows), dtype=bool), np.arange(len(self.rows)), self.starts
        return sparse.csr_array(terms, (self.size, len(self.rows))) @ mono.incidence(self.monomials, size)

    def _sorted(self) -> Table:
        return self.select(mono.rank(self.monomials, self.rows)[1])

    def __neg__(self) -> Table:
        exact = None if self.exact is None else once_each(neg, self.exact)
        return replace(self, coefficients=-self.coefficients, exact=exact)

    def __add__(self, other: Table) -> Table:
        return Table.collect(
            self.size,
            np.concatenate([self.rows, other.rows]),
            mono.stack([self.monomials, other.monomials]),
            np.concatenate([self.coefficients, other.coefficients]),
        )

    def __sub__(self, other: Table) -> Table:
        return self + -other

    def __mul__(self, other: Table) -> Table:
        """The row-by-row product."""
        counts = other.lengths[self.rows]
        left, right = owners(counts), ranges(other.starts[self.rows], counts)
        return Table.collect(
            self.size,
            self.rows[left],
            mono.multiply(mono.chosen(self.monomials, left), mono.chosen(other.monomials, right)),
            self.coefficients[left] * other.coefficients[right],
        )

    def scaled(self, factors: Floats) -> Table:
        """Each row times its factor."""
        coefficients = self.coefficients * factors[self.rows]
        table = Table(self.size, self.rows, self.monomials, coefficients)
        return table if coefficients.all() else table.select(coefficients != 0)

    def summed(self, groups: Ints, size: int) -> Table:
        """Row g of the result is the sum of the rows r with groups[r] == g."""
        return Table.collect(size, groups[self.rows], self.monomials, self.coefficients)

    def term_values(self, x: Floats) -> Floats:
        return self.coefficients * mono.evaluate(self.monomials, x)

    def evaluate(self, x: Floats) -> Floats:
        values = self.term_values(x)
        if not self._has_short_rows:
            return reduce_runs(np.add, values, self.starts, 0.0)
        firsts, values[self.starts[:-1]] = values[self.starts[:-1]], 0
        return firsts + np.bincount(self.rows, values, self.size)

    @cached_property
    def _has_short_rows(self) -> bool:
        """NumPy reduces a run of up to eight as its first entry plus the others in order. Counting them into
        bins gives the same digits, and is faster on many short runs."""
        return mono.MANY < self.size < len(self.rows) and 0 < self.lengths.min() <= self.lengths.max() <= 8


def rows_at(rows: Ints, terms: Ints | slice, size: int) -> Ints:
    """rows[terms], for a table of this size."""
    return rows[terms] if size != 1 or isinstance(terms, slice) else zeros_to_read(len(terms), rows.dtype)


def _double(number: Number) -> float:
    """The nearest one, which is infinite beyond their range."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _rounding_error(number: Number) -> float:
    """Correctly rounded. Fractions would spend most of their time on common factors."""
    if math.isinf(double := _double(number)):
        return 0.0
    (a, b), (c, d) = number.as_integer_ratio(), double.as_integer_ratio()
    return (a * d - c * b) / (b * d)
