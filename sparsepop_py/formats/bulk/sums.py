"""Polynomials with exact coefficients, as the terms that a file lists."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Ints, offsets, owners, ranges, rank_rows

MOST_FACTORS, _MOST_CELLS = 100, 50_000_000
"""Of a term, and of all the terms when each has room for the longest. The general readers know the limits."""
_SAMPLE = 101
"""One coefficient in so many usually shows that they are not all doubles."""


def require_room(count: int, width: int) -> None:
    require(width <= MOST_FACTORS, count * width <= _MOST_CELLS)


@dataclass(frozen=True, eq=False)
class Sums:
    """Term t belongs to the polynomial rows[t]. Terms come in any order, and may be alike or zero."""

    rows: Ints
    monomials: Ints
    values: Rationals

    @staticmethod
    def of(rows: Ints, values: Rationals, *factors: Ints) -> Sums:
        """With one array of variables for each factor, in rising order."""
        return Sums(rows, np.array(factors, dtype=np.int32).reshape(len(factors), len(rows)).T, values)

    @staticmethod
    def joined(*parts: Sums) -> Sums:
        rows = np.concatenate([part.rows for part in parts])
        require_room(len(rows), max(part.monomials.shape[1] for part in parts))
        monomials = mono.stack([part.monomials for part in parts])
        return Sums(rows, monomials, Rationals.joined(*(part.values for part in parts)))

    def __getitem__(self, terms: Ints | Bools) -> Sums:
        return Sums(self.rows[terms], mono.trim(mono.chosen(self.monomials, terms)), self.values[terms])

    def negated(self, where: Bools | bool = True) -> Sums:
        return replace(self, values=self.values.negated(where))

    def take(self, rows: Ints) -> Sums:
        """Polynomial k of the result is the polynomial rows[k]."""
        lengths = np.bincount(self.rows, minlength=rows.max(initial=0) + 1)
        terms = np.argsort(self.rows, kind="stable")[ranges(offsets(lengths)[rows], lengths[rows])]
        return replace(self[terms], rows=owners(lengths[rows]))

    def collected(self) -> Sums:
        """Sorted as a table is, with like terms added up and no zeros."""
        rank, first = rank_rows(self.rows, *self.monomials.T)
        values = self.values[np.argsort(rank)].summed(offsets(np.bincount(rank)))
        sums = Sums(self.rows[first], mono.chosen(self.monomials, first), values)
        return sums if (kept := values.top.astype(bool)).all() else sums[kept]

    def table(self, size: int) -> Table:
        sums = self.collected()
        values, doubles = sums.values, sums.values.rounded()
        parts = slice(None, None, _SAMPLE), slice(None)
        are_doubles = all(values[own].equals(Rationals.of_doubles(doubles[own])).all() for own in parts)
        exact = None if are_doubles else values.numbers(doubles)
        return Table(size, sums.rows, mono.trim(sums.monomials), doubles, exact)
