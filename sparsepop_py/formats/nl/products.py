"""Products, quotients and powers of many operands at once. The rules are those of syntax/arithmetic.py:
nothing is multiplied out, and a sum that is a factor or a base becomes a bracket."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.sums import MOST_FACTORS, Sums, require_room
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.terms import MAX_BITS
from sparsepop_py.support.arrays import Bools, Ints, distinct, group_by, offsets, reduce_runs

_LONGEST = 2 ** (MAX_BITS // 4)
"""A longer top or bottom is left to the general reader, which holds the limit."""


def checked(sums: Sums) -> Sums:
    require(np.abs(sums.values.top) < _LONGEST, sums.values.bottom < _LONGEST)
    return sums


@dataclass(frozen=True, eq=False)
class Operands:
    """One collected polynomial for each of some operators."""

    sums: Sums
    counts: Ints

    @staticmethod
    def of(sums: Sums, count: int) -> Operands:
        return Operands(sums, np.bincount(sums.rows, minlength=count))

    def constants(self) -> tuple[Bools, Rationals]:
        """Marks those with no variable, and gives their values."""
        is_constant, values = self.counts == 0, Rationals.full(len(self.counts), 0)
        lone = (self.counts[self.sums.rows] == 1) & (mono.degrees(self.sums.monomials) == 0)
        is_constant[self.sums.rows[lone]], values[self.sums.rows[lone]] = True, self.sums.values[lone]
        return is_constant, values

    def units(self) -> Ints:
        """1 or -1 for those that are this constant, and 0 for the others."""
        is_constant, values = self.constants()
        return is_constant * ((values.top == values.bottom).astype(int) - (-values.top == values.bottom))

    def only(self, chosen: Bools) -> Sums:
        return self.sums[chosen[self.sums.rows]]


class Products:
    """Multiplies operands, and keeps the brackets. Equal ones have one index, which follows the columns'."""

    def __init__(self, columns: int) -> None:
        self._columns, self._known = columns, dict[object, int]()
        self._contents, self._uses = list[Sums](), list[tuple[Ints, Ints]]()
        self._depths = np.zeros(columns + 1, dtype=np.int64)
        """By index, with a last entry for the filler of monomials."""

    def multiplied(self, times: Ints, left: Operands, right: Operands) -> Sums:
        """`times` tell in which order the brackets count as made."""
        by_right, by_left = right.units(), left.units()
        by_left[by_right != 0] = 0
        parts = [
            (terms := own.only(signs != 0)).negated(signs[terms.rows] < 0)
            for own, signs in ((left, by_right), (right, by_left))
        ]
        rest = (by_right == 0) & (by_left == 0) & (left.counts > 0) & (right.counts > 0)
        a, b = self.bracketed(left, rest, 2 * times), self.bracketed(right, rest, 2 * times + 1)
        require_room(len(a.rows), a.monomials.shape[1] + b.monomials.shape[1])
        monomials = mono.trim(mono.sort(np.hstack([a.monomials, b.monomials])))
        return Sums.joined(*parts, Sums(a.rows, monomials, a.values * b.values))

    def divided(self, times: Ints, left: Operands, right: Operands) -> Sums:
        is_constant, divisors = right.constants()
        require(is_constant, right.counts > 0)
        return self.multiplied(
            times, left, replace(right, sums=Sums.of(right.sums.rows, divisors.reciprocals()))
        )

    def raised(self, times: Ints, bases: Operands, exponents: Operands) -> Sums:
        is_constant, values = exponents.constants()
        whole = values.top // values.bottom
        require(is_constant, whole * values.bottom == values.top, whole > 0, whole <= MOST_FACTORS)
        return self._powers(times, bases, whole.astype(np.int64))

    def squared(self, times: Ints, bases: Operands) -> Sums:
        return self._powers(times, bases, np.full(len(times), 2))

    def _powers(self, times: Ints, bases: Operands, powers: Ints) -> Sums:
        parts, single = [bases.only(powers == 1)], self.bracketed(bases, powers > 1, 2 * times)
        for group in group_by(powers[single.rows]):
            own, power = single[group], int(powers[single.rows[group[0]]])
            require_room(len(group), power * own.monomials.shape[1])
            largest = max(np.abs(own.values.top).max(), own.values.bottom.max())
            require(power * largest.bit_length() < _LONGEST.bit_length())
            values = Rationals(own.values.top**power, own.values.bottom**power)
            parts.append(Sums(own.rows, np.repeat(own.monomials, power, axis=1), values))
        return Sums.joined(*parts)

    def bracketed(self, operands: Operands, chosen: Bools, times: Ints) -> Sums:
        """The chosen polynomials in their order, each in at most one term."""
        single, long = operands.only(chosen & (operands.counts == 1)), chosen & (operands.counts > 1)
        if not len(rows := np.flatnonzero(long)):
            return single
        indices = self._indices(operands.only(long), operands.counts[rows])
        self._uses.append((indices, times[rows]))
        both = Sums.joined(single, Sums.of(rows, Rationals.full(len(rows), 1), indices))
        return both[np.argsort(both.rows, kind="stable")]

    def _indices(self, contents: Sums, counts: Ints) -> Ints:
        known, first, starts = self._known, self._columns + len(self._known), offsets(counts)
        doubles = contents.values.rounded()
        require(np.abs(doubles) > np.nextafter(0, 1))
        values, present = contents.values.in_lowest_terms(), contents.monomials != mono.ONE
        # A term is spelled as its top, its bottom, its factors and a mark.
        cells = np.column_stack([values.top, values.bottom, contents.monomials, np.full(len(doubles), None)])
        kept = np.pad(present, ((0, 0), (2, 1)), constant_values=True)
        spelled, ends = tuple(cells[kept].tolist()), offsets(3 + mono.degrees(contents.monomials))[starts]
        found = [known.setdefault(spelled[a:b], len(known)) for a, b in pairwise(ends.tolist())]
        indices = self._columns + np.array(found)
        is_new = indices > np.maximum.accumulate(np.append(first - 1, indices[:-1]))
        new = replace(contents, rows=np.repeat(indices, counts))[np.repeat(is_new, counts)]
        depths = reduce_runs(
            np.maximum, self._depths[new.monomials].max(axis=1, initial=0), offsets(counts[is_new]), 0
        )
        self._depths = np.concatenate([self._depths[:-1], depths + 1, [0]])
        self._contents.append(new)
        return indices

    def layers(self) -> list[tuple[Ints, Sums]]:
        """For each depth, the indices of its brackets in the order of their making, and their contents."""
        if not self._contents:
            return []
        contents, made = Sums.joined(*self._contents), np.full(len(self._depths), np.iinfo(np.int64).max)
        for indices, times in self._uses:
            np.minimum.at(made, indices, times)
        order = np.argsort(made, kind="stable")
        layers = (order[self._depths[order] == depth] for depth in distinct(self._depths)[1:])
        return [(indices, contents.take(indices)) for indices in layers]
