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
from sparsepop_py.support.arrays import Bools, Floats, Ints, distinct, ranges

Objects = NDArray[Any]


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
        values = distinct(doubles)
        return Rationals.of(values.tolist())[np.searchsorted(values, doubles)]

    @staticmethod
    def joined(*parts: Rationals) -> Rationals:
        return Rationals(np.concatenate([p.top for p in parts]), np.concatenate([p.bottom for p in parts]))

    def __len__(self) -> int:
        return len(self.top)

    def __getitem__(self, which: Ints | Bools) -> Rationals:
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

    def rounded(self) -> tuple[Floats, Bools]:
        """The nearest doubles of finite numbers, and which of them are exact."""
        doubles = (self.top / self.bottom).astype(float)
        # A quotient can only be a double if the odd part of its bottom divides its top.
        is_exact = ~(self.top % (self.bottom // (self.bottom & -self.bottom))).astype(bool)
        values, which = np.unique(doubles[is_exact], return_inverse=True)
        is_exact[is_exact] = self[is_exact].equals(Rationals.of(values.tolist())[which])
        return doubles, is_exact

    def shared(self) -> tuple[Rationals, Ints]:
        """These finite numbers with few repeats, and the place of each among those."""
        _, places = np.unique((self.top / self.bottom).astype(float), return_inverse=True)
        samples = np.empty(places.max(initial=-1) + 1, dtype=np.int64)
        samples[places] = np.arange(len(self))
        others = np.flatnonzero(samples[places] != np.arange(len(self)))
        unlike = others[~self[others].equals(self[samples[places[others]]])]
        places[unlike] = len(samples) + np.arange(len(unlike))
        return self[np.append(samples, unlike)], places

    def numbers(self) -> Objects:
        """As integers and fractions."""
        numbers, broken = self.top // self.bottom, np.flatnonzero((self.top % self.bottom).astype(bool))
        numbers[broken] = np.frompyfunc(Fraction, 2, 1)(self.top[broken], self.bottom[broken])
        return numbers


def _ratio(number: Number) -> tuple[int, int]:
    return (1 if number > 0 else -1, 0) if abs(number) == math.inf else number.as_integer_ratio()
