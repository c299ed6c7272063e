"""Linear rows for t = |y|, where a row says t^2 = y^2 and y is linear: t >= y, t >= -y, and t <= the chord.

The chord is t itself once y has one sign, so a split at the kink makes the relaxation exact. Each row is a
`root` fact: if q >= 0 and q^2 >= p^2, then q >= p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.lifted.rows import Fact

Polynomial = dict[tuple[int, ...], Fraction]
LONGEST = 100
"""A row with more terms is not taken for a square."""
UNIT = ("range", (), 1, 0.0)
"""The fact whose polynomial is 1."""


@dataclass(frozen=True, eq=False)
class Kink:
    """`weight` times the `equality` is t^2 - y^2. The first variable of y has a positive coefficient."""

    t: int
    y: Polynomial
    equality: int
    weight: Fraction

    @cached_property
    def variable(self) -> int | None:
        """That of y, if it has only one."""
        variables = [m[0] for m in self.y if m]
        return variables[0] if len(variables) == 1 else None

    @cached_property
    def _line(self) -> tuple[Fraction, Fraction]:
        return self.y[max(self.y)], self.y.get((), Fraction(0))

    @cached_property
    def place(self) -> float:
        return float(-self._line[1] / self._line[0]) + 0.0

    def below(self, sign: int) -> tuple[Polynomial, Fact]:
        """The row t - sign * y >= 0."""
        p = [(m, sign * c) for m, c in self.y.items()]
        fact = "root", ("bound", self.t, 1, 0.0), p, ("sum", [(("equality", self.equality), self.weight)])
        return {(self.t,): Fraction(1)} | {m: -c for m, c in p}, fact

    def chord(self, low: float, high: float) -> tuple[Fraction, Fraction, Fact] | None:
        """The slope and the constant of a line above t, while the one variable of y is in this range."""
        (r, s), one = self._line, Fraction(1)
        ends = [self._end(side, end) for side, end in ((1, low), (-1, high)) if math.isfinite(end)]
        if not ends:
            return None
        side, past, distance = min(ends, key=lambda end: end[1])
        excess: list[tuple[Fact, Fraction]]  # the line's square less y^2
        if past <= 0 or len(ends) == 1:
            slope, constant = side * one, past + abs(past)
            line, excess = [(distance, one), (UNIT, abs(past))], [(distance, 2 * constant)]
        else:
            (_, left, rise), (_, right, fall) = ends
            slope, constant = (right - left) / (left + right), 2 * left * right / (left + right)
            line = [(rise, right / (left + right)), (fall, left / (left + right))]
            excess = [(("product", rise, fall), 1 - slope**2)]
        squares = "sum", [*excess, (("equality", self.equality), -self.weight)]
        return slope * r, slope * s + constant, ("root", ("sum", line), [((self.t,), one)], squares)

    def _end(self, side: int, end: float) -> tuple[int, Fraction, Fact]:
        """Its side, how far y reaches past zero there, and the fact whose polynomial is y's way to it."""
        (r, s), bound = self._line, ("bound", self.variable, side, side * end)
        return side, -side * (r * Fraction(end) + s), ("sum", [(bound, r)])


def square_roots(system: System) -> Iterator[tuple[int, int, Fraction, Polynomial]]:
    """Each hidden t >= 0 with t^2 = p for a quadratic p: t, the equality, its weight in t^2 - p, and p."""
    if system.definitions is None:
        return
    table, first = system.equalities, system.definitions.variables
    rows = np.flatnonzero((table.degrees == 2) & (table.lengths <= LONGEST))
    for k, terms in zip(rows.tolist(), table.take(rows).to_terms(), strict=True):
        for t in (m[0] for m in terms if len(m) == 2 and m[0] == m[1] >= first and system.lower[m[0]] >= 0):
            weight = 1 / Fraction(terms[t, t])
            yield t, k, weight, {m: -weight * Fraction(c) for m, c in terms.items() if m != (t, t)}


def kinks(system: System) -> list[Kink]:
    """As those of abs, of max and of the root of a square."""
    found = ((t, _square_root(p), k, weight) for t, k, weight, p in square_roots(system))
    return [Kink(t, y, k, weight) for t, y, k, weight in found if y and (t,) not in y]


def _square_root(p: Polynomial) -> Polynomial | None:
    """The linear polynomial with rational coefficients whose square is p, if there is one."""
    lead = min((m for m in p if len(m) == 2), default=None)
    if lead is None or lead[0] != lead[1] or (c := p[lead]) < 0:
        return None
    v, root = lead[0], Fraction(math.isqrt(c.numerator), math.isqrt(c.denominator))
    y = {m[1:]: c / (2 * root) for m, c in p.items() if m[:1] == (v,)} | {(v,): root}
    square = {tuple(sorted(m + n)): a * b * (1 + (m != n)) for m, a in y.items() for n, b in y.items()}
    return y if square == p else None
