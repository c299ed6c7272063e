"""Polynomials whose coefficients are quotients of Python's integers, which cost far less than fractions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Number, Table
from sparsepop_py.support.arrays import Bools, Floats, Ints, offsets, owners, ranges, rank_rows, run_starts

Integers = NDArray[Any]

LARGEST = 2**1000
"""A quotient of two smaller integers is within the range of doubles, and within the parser's limits."""


class Declined(Exception):
    """The formulas hold something that is rare or wrong, and are left to the parser."""


def require_below(limit: int, *integers: Integers) -> None:
    if any(own.max(initial=0) >= limit or own.min(initial=0) <= -limit for own in integers):
        raise Declined


@dataclass(frozen=True, eq=False)
class Sums:
    """As in a `Table`, with tops[t] / bottoms[t] for coefficients. Bottoms are positive."""

    size: int
    rows: Ints
    monomials: Ints
    tops: Integers
    bottoms: Integers

    @staticmethod
    def zeros(size: int) -> Sums:
        indices, integers = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=object)
        return Sums(size, indices, np.zeros((0, 0), dtype=np.int32), integers, integers)

    @cached_property
    def starts(self) -> Ints:
        return offsets(np.bincount(self.rows, minlength=self.size))

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def doubles(self) -> Floats:
        return (self.tops / self.bottoms).astype(float)

    def holding(self, marks: Bools) -> Bools:
        """Marks the rows that have one of the marked indices."""
        terms = mono.total(self.monomials, np.append(marks, False)) > 0
        return np.bincount(self.rows[terms], minlength=self.size) > 0

    def select(self, terms: Ints) -> Sums:
        monomials = mono.trim(mono.chosen(self.monomials, terms))
        return Sums(self.size, self.rows[terms], monomials, self.tops[terms], self.bottoms[terms])

    def take(self, rows: Ints, signs: Ints | None = None) -> Sums:
        """The given rows in the given order, each times its sign."""
        lengths = self.lengths[rows]
        taken = replace(self.select(ranges(self.starts[rows], lengths)), size=len(rows), rows=owners(lengths))
        if signs is not None:
            taken.tops[signs[taken.rows] < 0] *= -1
        return taken

    def joined(self, other: Sums, rows: Ints, size: int) -> Sums:
        """The terms of both, with row r of the other as row rows[r]."""
        return Sums(
            size,
            np.concatenate([self.rows, rows[other.rows]]),
            mono.stack([self.monomials, other.monomials]),
            np.concatenate([self.tops, other.tops]),
            np.concatenate([self.bottoms, other.bottoms]),
        )

    def collected(self) -> Sums:
        """Sorted, and with like terms added up. Those that come to zero are still there."""
        rank, first = rank_rows(self.rows, *self.monomials.T)
        found, counts = self.select(first), np.bincount(rank)
        if len(like := np.flatnonzero(counts[rank] > 1)):
            like = like[np.argsort(rank[like], kind="stable")]
            totals = _totals(self.tops[like], self.bottoms[like], counts[counts > 1])
            found.tops[counts > 1], found.bottoms[counts > 1] = totals
        return found

    def table(self, floats: bool) -> Table:
        """With `floats`, a fraction that is a double is kept as one."""
        exact, are_doubles = numbers(self.tops, self.bottoms, self.doubles, floats)
        return Table(self.size, self.rows, self.monomials, self.doubles, None if are_doubles else exact)


def _totals(tops: Integers, bottoms: Integers, counts: Ints) -> tuple[Integers, Integers]:
    """The sum of each run. No part of it passes the limit either."""
    starts = offsets(counts)[:-1]
    common = np.frompyfunc(lambda a, b: min(math.lcm(a, b), LARGEST), 2, 1).reduceat(bottoms, starts)
    totals = np.add.reduceat(tops * (np.repeat(common, counts) // bottoms), starts)
    require_below(LARGEST, totals, common)
    return totals, common


def numbers(tops: Integers, bottoms: Integers, doubles: Floats, floats: bool) -> tuple[NDArray[Any], bool]:
    """The quotients, of which most equal ones are one object; and whether they are all doubles."""
    order, samples = np.argsort(doubles), np.empty(len(doubles), dtype=np.int64)
    first = run_starts(doubles[order])
    samples[order] = order[first][np.cumsum(first) - 1]
    again = np.flatnonzero(samples != np.arange(len(samples)))
    differ = again[(tops[again] != tops[samples[again]]) | (bottoms[again] != bottoms[samples[again]])]
    samples[differ] = differ
    made, found = np.flatnonzero(samples == np.arange(len(samples))), np.empty(len(samples), dtype=object)
    is_whole = doubles[made] == np.floor(doubles[made])
    is_whole[is_whole] = tops[made[is_whole]] % bottoms[made[is_whole]] == 0
    whole, others = made[is_whole], made[~is_whole]
    found[whole] = tops[whole] // bottoms[whole]
    quotient = np.frompyfunc(_float_or_fraction if floats else Fraction, 2, 1)
    found[others] = quotient(tops[others], bottoms[others])
    ratios = (value.as_integer_ratio() for value in found[made])
    return found[samples], all(map(tuple.__eq__, ratios, map(float.as_integer_ratio, doubles[made])))


def _float_or_fraction(top: int, bottom: int) -> Number:
    return top / bottom if (top / bottom).as_integer_ratio() == (top, bottom) else Fraction(top, bottom)
