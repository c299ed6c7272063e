"""Arrays of exact numbers. A `Fraction` is made only at the end, and once for each value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.arrays import Bools, Floats, Ints, ranges, run_starts

Objects = NDArray[Any]
_DIGITS = 53
_POWERS = np.array([2**k for k in range(1075)], dtype=object)
"""All that a double may have as a factor or a divisor."""
_FRACTION: Any = np.frompyfunc(Fraction, 2, 1)


@dataclass(frozen=True, eq=False)
class Rationals:
    """Quotients of Python's integers, not in lowest terms. No bottom is negative, and zero means infinity."""

    top: Objects
    bottom: Objects

    @staticmethod
    def of(numbers: Sequence[Number]) -> Rationals:
        pairs = [_ratio(number) for number in numbers]
        return Rationals(*np.array(pairs, dtype=object).reshape(-1, 2).T.copy())

    @staticmethod
    def full(count: int, number: Number) -> Rationals:
        return Rationals.of([number])[np.zeros(count, dtype=np.int64)]

    @staticmethod
    def of_doubles(doubles: Floats) -> Rationals:
        is_finite = np.isfinite(doubles)
        fraction, exponent = np.frexp(np.where(is_finite, doubles, np.sign(doubles)))
        digits = np.ldexp(fraction, _DIGITS).astype(np.int64)
        zeros = np.where(digits != 0, np.frexp(digits & -digits)[1] - 1, _DIGITS)
        top, shift = (digits >> zeros).astype(object), exponent + zeros - _DIGITS
        top[shift > 0] *= _POWERS[shift[shift > 0]]
        return Rationals(top, np.where(is_finite, _POWERS.take(-shift, mode="clip"), 0))

    @staticmethod
    def joined(*parts: Rationals) -> Rationals:
        return Rationals(np.concatenate([p.top for p in parts]), np.concatenate([p.bottom for p in parts]))

    def __len__(self) -> int:
        return len(self.top)

    def __getitem__(self, which: Ints | Bools | slice) -> Rationals:
        return Rationals(self.top[which], self.bottom[which])

    def __setitem__(self, which: Ints | Bools, values: Rationals) -> None:
        self.top[which], self.bottom[which] = values.top, values.bottom

    def __add__(self, other: Rationals) -> Rationals:
        return Rationals(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __mul__(self, other: Rationals) -> Rationals:
        return Rationals(self.top * other.top, self.bottom * other.bottom)

    def negated(self, where: Bools | bool = True) -> Rationals:
        return Rationals(np.negative(self.top, out=self.top.copy(), where=where), self.bottom)

    def reciprocals(self) -> Rationals:
        return Rationals(self.bottom, np.abs(self.top)).negated(self.top < 0)

    def in_lowest_terms(self) -> Rationals:
        common = np.gcd(self.top, self.bottom)
        return Rationals(self.top // common, self.bottom // common)

    def is_finite(self) -> Bools:
        return self.bottom.astype(bool)

    def equals(self, other: Rationals) -> Bools:
        """Of finite numbers."""
        return self.top * other.bottom == other.top * self.bottom

    def summed(self, starts: Ints) -> Rationals:
        """The sum of each run, which must not be empty. The last entry of `starts` is the end."""
        sums, lengths = self[starts[:-1]], np.diff(starts)
        if len(long := np.flatnonzero(lengths > 1)):
            parts, own = self[ranges(starts[long], lengths[long])], np.cumsum(lengths[long]) - lengths[long]
            bottom = np.lcm.reduceat(parts.bottom, own)
            tops = parts.top * (np.repeat(bottom, lengths[long]) // parts.bottom)
            sums[long] = Rationals(np.add.reduceat(tops, own), bottom)
        return sums

    def rounded(self) -> Floats:
        """The nearest doubles of finite numbers."""
        return (self.top / self.bottom).astype(float)

    def fractions(self, doubles: Floats) -> Objects:
        """`doubles` are the roundings. Equal numbers share one object, and later work on it too."""
        order = np.argsort(doubles)
        starts, twins = np.flatnonzero(run_starts(doubles[order])), np.empty(len(self), dtype=np.int64)
        twins[order] = np.repeat(order[starts], np.diff(starts, append=len(self)))
        later = np.flatnonzero(twins != np.arange(len(self)))
        unlike = later[~self[later].equals(self[twins[later]])]
        twins[unlike] = unlike
        is_first = twins == np.arange(len(self))
        return _FRACTION(self.top, self.bottom, out=None, where=is_first)[twins]

    def numbers(self, doubles: Floats) -> Objects:
        """The same, with integers for the whole ones."""
        is_whole, numbers = doubles == np.floor(doubles), np.empty(len(self), dtype=object)
        is_whole[is_whole] = self.top[is_whole] % self.bottom[is_whole] == 0
        numbers[is_whole] = self.top[is_whole] // self.bottom[is_whole]
        numbers[~is_whole] = self[~is_whole].fractions(doubles[~is_whole])
        return numbers


def _ratio(number: Number) -> tuple[int, int]:
    return (1 if number > 0 else -1, 0) if abs(number) == math.inf else number.as_integer_ratio()
