"""A column for each of some monomials, which makes a tree's facts linear.

Every number is a whole multiple of 2^-BITS, and is kept as that integer. An end that is missing is an
infinite float, so any result that depends on one is a float too.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

from flint import fmpq

from sparsepop_py.checker import cuts
from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, ZERO, Monomial, Poly
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.intervals import least
from sparsepop_py.checker.rewriting import rewrite

BITS = 128
UNIT = 1 << BITS
TANGENT, HYPERBOLA, CHORD, SLOPE, KINDS = 4, 5, 7, 8, 10
Entries = Sequence[tuple[int, int]]
"""Columns with their coefficients."""
_UNPROVED = "an envelope uses an unproved bound"


class Columns:
    """The variables, then the `forms` as new variables, then the listed `monomials` in both.

    ends[2 j] is a lower bound on column j, and ends[2 j + 1] one on its negative. Each of `relations` is
    (z, a, b) with z = a b, or else (z, a, None) with z^2 <= a^2.
    """

    def __init__(self, facts: Facts, step: Record) -> None:
        self.facts, first = facts.copy(), facts.size
        rewrite(self.facts, {"forms": read.listed(step, "forms")})
        for t, listed in enumerate(read.listed(step, "forms"), first):
            form = read.polynomial(facts.algebra, listed, t)
            for sign in (1, -1):
                if (end := self._least(facts.algebra.add_multiple({}, fmpq(sign), form))) is not None:
                    self.facts.tighten(t, sign, end)
        listed = [read.monomial(m, self.facts.size) for m in read.listed(step, "monomials")]
        self._monomials: list[Monomial] = [*((v,) for v in range(self.facts.size)), *listed]
        self._index = {m: j for j, m in reversed(list(enumerate(self._monomials)))}
        self.whole = [all(self.facts.integer[v] for v in m) for m in self._monomials]
        self.ends = [on_grid(self._least({m: sign})) for m in self._monomials for sign in (ONE, -ONE)]
        products = [self._product(*entry) for entry in read.listed(step, "products", 3)]
        absolutes = [self._absolute(*entry) for entry in read.listed(step, "absolutes", 3)]
        self.relations: dict[int, tuple[int, int, Any]] = dict(enumerate([*products, *absolutes]))

    def _least(self, p: Poly) -> fmpq | None:
        return least(self.facts.algebra, p, self.facts.interval)

    def _product(self, *columns: Any) -> Any:
        z, a, b = (self._monomials[read.index(j, len(self._monomials), "column")] for j in columns)
        require(z == tuple(sorted(a + b)), "a column is not the product of the two others")
        return columns

    def _absolute(self, z: Any, a: Any, fact: Any) -> tuple[int, int, None]:
        wanted = {(self.facts.variable(a),) * 2: ONE, (self.facts.variable(z),) * 2: -ONE}
        require(
            z != a and self._polynomial(fact) == wanted, "a fact is not the difference of the two squares"
        )
        return z, a, None

    def _polynomial(self, fact: Any) -> Poly:
        return cuts.polynomial(self.facts, fact, self.facts.objective)

    def row(self, fact: Any) -> tuple[Entries, int]:
        """The fact's coefficients, and how far any of them may be off."""
        p, radii = self.facts.algebra.split(self._polynomial(fact))
        require(self._index.keys() >= {*p, *radii}, "a row has a monomial with no column")
        entries = [(self._index[m], on_grid(p.get(m, ZERO))) for m in {**radii, **p}]
        return entries, 2 + on_grid(max(radii.values(), default=ZERO))

    def envelope(self, name: int, e: int, f: int) -> tuple[Entries, int]:
        """A row that is not negative over the box, and its constant in units of 2^(-2 BITS)."""
        (z, a, b), kind, ends = self.relations[name // KINDS], name % KINDS, self.ends
        if b is None:
            return self._above_absolute(z, a, kind, e, f)
        if kind < TANGENT:  # (s a - e)(t b - f)
            s, t = 1 - (kind & 2), 1 - 2 * (kind & 1)
            require(e <= ends[2 * a + (s < 0)] and f <= ends[2 * b + (t < 0)], _UNPROVED)
            return ((z, s * t * UNIT), (a, -s * f), (b, -t * e)), e * f
        if kind == TANGENT:  # (a - e)(a - f), where a cannot lie between e and f
            require(
                a == b and (e == f or (self.whole[a] and not e % UNIT and f == e + UNIT)),
                "a tangent or secant of a square is not valid",
            )
            return ((z, UNIT), (a, -e - f)), e * f
        # With s a >= 0 and t z >= e > 0, the mean of e s a and f^2 s t b is at least their geometric mean.
        s, t = 1 if f > 0 else -1, 1 if kind == HYPERBOLA else -1
        require(0 < e <= ends[2 * z + (t < 0)] and ends[2 * a + (s < 0)] >= 0, _UNPROVED)
        return ((a, s * e), (b, s * t * ((f * f >> BITS) + 1))), -2 * e * abs(f)

    def _above_absolute(self, z: int, a: int, kind: int, e: int, f: int) -> tuple[Entries, int]:
        if kind == CHORD:
            require(
                e <= min(self.ends[2 * a], 0) and f <= min(self.ends[2 * a + 1], 0),
                _UNPROVED,
            )
            return ((z, e + f), (a, e - f)), 2 * e * f
        s = 1 if kind == SLOPE else -1
        require(e <= min(self.ends[2 * a + (s < 0)], 0), _UNPROVED)
        return ((z, -UNIT), (a, s * UNIT)), -2 * e * UNIT

    def product_range(self, a: int, b: int) -> tuple[Any, Any]:
        """In units of 2^(-2 BITS)."""
        first, second = ((self.ends[2 * j], -self.ends[2 * j + 1]) for j in (a, b))
        if a == b:
            nearest, farthest = max(first[0], -first[1], 0), max(-first[0], first[1])
            return nearest * nearest, farthest * farthest
        corners = [u * v if u and v else 0 for u in first for v in second]
        return min(corners), max(corners)


def on_grid(end: fmpq | None) -> Any:
    """Rounded down."""
    return -inf if end is None else int((end * UNIT).floor())
