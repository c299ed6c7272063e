"""The absolute values t = |y| of a system, where a row says t^2 = y^2 and y is linear.

The rows t >= y and t >= -y are `root` facts: if q >= 0 and q^2 >= p^2, then q >= p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.lifted.rows import Fact

Polynomial = dict[tuple[int, ...], Fraction]
LONGEST = 100
"""A row with more terms is not taken for a square."""


@dataclass(frozen=True, eq=False)
class Kink:
    """`weight` times the `equality` is t^2 - y^2. The first variable of y has a positive coefficient."""

    t: int
    y: Polynomial
    equality: int
    weight: Fraction

    def below(self, sign: int) -> tuple[Polynomial, Fact]:
        """The row t - sign * y >= 0."""
        p = [(m, sign * c) for m, c in self.y.items()]
        fact = "root", ("bound", self.t, 1, 0.0), p, ("sum", [(("equality", self.equality), self.weight)])
        return {(self.t,): Fraction(1)} | {m: -c for m, c in p}, fact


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
