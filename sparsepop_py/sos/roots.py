"""Real common zeros of a few small polynomials with rational coefficients, as exact algebraic numbers.

A Groebner basis in rational arithmetic gives a normal form for each polynomial. If the zeros are finitely
many and simple, and the linear form t tells them apart, then each coordinate is a polynomial in t, and t is a
root of its minimal polynomial (the shape lemma). Infinitely many zeros are sampled by fixing a variable.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from flint import arb_poly, fmpq, fmpq_mpoly_ctx, fmpq_poly

from sparsepop_py.checker.algebra import ZERO, Algebra, Poly
from sparsepop_py.proof.elimination import Span
from sparsepop_py.support import run
from sparsepop_py.support.precision import precision

MOST_DIVISIONS, MOST_WORDS = 20_000, 10_000
"""The search ends after this many polynomial divisions, or at a polynomial of this many machine words."""
MOST_ZEROS = 40
"""The search ends at a system with more complex zeros than this."""
SAMPLES = [fmpq(k, 2) for k in (2, -1, -2, 1, 3, -3)]
"""The values at which a variable is fixed where the zeros are infinitely many."""
BITS = 1000
"""The precision at which a number with long coefficients is evaluated."""

Multivariate = Any
"""One of FLINT's polynomials in several variables."""


@dataclass(frozen=True, eq=False)
class Conjugates:
    """Zeros whose `coordinates` are polynomials in a root t of the irreducible polynomial `minimal`.

    A polynomial with rational coefficients vanishes at all of them or at none. `roots` are the real t.
    """

    minimal: fmpq_poly
    coordinates: dict[int, fmpq_poly]
    roots: list[Any]

    def exact(self, p: Poly) -> fmpq_poly:
        """The value of p, as a polynomial in t."""
        terms = (math.prod((self.coordinates[v] for v in m), start=fmpq_poly([c])) for m, c in p.items())
        return sum(terms, fmpq_poly()) % self.minimal

    def values(self, p: Poly) -> list[float]:
        """The value of p at each real zero."""
        with precision(BITS):
            value = arb_poly(self.exact(p).coeffs())
            return [float(value(root)) for root in self.roots]


def real_zeros(polynomials: list[Poly], variables: list[int]) -> list[Conjugates]:
    """Those that are found within a fixed amount of work. There may be others."""
    ring, found = fmpq_mpoly_ctx.get(("x", len(variables)), "degrevlex"), list[Conjugates]()
    members = [
        ring.from_dict({tuple(map(m.count, variables)): c for m, c in p.items()}) for p in polynomials if p
    ]
    try:
        for zeros in _Search(ring, variables).zeros([], members):
            found.append(zeros)
    except _TooHardError:
        pass
    return found


class _TooHardError(Exception):
    pass


class _Search:
    def __init__(self, ring: Any, variables: list[int]) -> None:
        self._ring, self._variables, self._divisions = ring, variables, count()

    def zeros(self, basis: list[Multivariate], more: list[Multivariate]) -> Iterator[Conjugates]:
        basis = self._groebner(basis, more)
        if any(p.is_constant() for p in basis):
            return
        leading, unknowns = [p.monomial(0) for p in basis], self._ring.gens()
        free = [x for v, x in enumerate(unknowns) if not any(m[v] == sum(m) for m in leading)]
        if free:
            for value in SAMPLES:
                yield from self.zeros(basis, [free[-1] - value])
            return
        basis = self._groebner(basis, [self._without_repeated_roots(x, basis) for x in unknowns])
        minimal, powers = self._minimal(sum((v * v * 7 + 1) * x for v, x in enumerate(unknowns)), basis)
        forms = [self._normal_form(x, basis).to_dict() for x in unknowns]
        if any(map(powers.remainder, forms)):  # two zeros share a value of t
            return
        coordinates = {v: _univariate(powers.weights(p)) for v, p in zip(self._variables, forms, strict=True)}
        for factor, _ in minimal.factor()[1]:
            with precision(BITS):
                every: Any = factor.complex_roots()
            if roots := [root.real for root, _ in every if root.imag == 0]:
                yield Conjugates(factor, {v: p % factor for v, p in coordinates.items()}, roots)

    def _normal_form(self, p: Multivariate, basis: list[Multivariate]) -> Multivariate:
        run.checkpoint()
        before = None
        while p and (before is None or p != before):
            before = p
            for divisor in basis:
                p %= divisor
                next(self._divisions)
            words = sum(1 + c.height_bits() // 64 for c in p.coeffs())
            if next(self._divisions) > MOST_DIVISIONS or words > MOST_WORDS:
                raise _TooHardError
        return p

    def _groebner(self, basis: list[Multivariate], more: list[Multivariate]) -> list[Multivariate]:
        """Buchberger's algorithm, which takes the candidate of the lowest degree first."""
        basis, waiting = list(basis), list(more)
        while waiting:
            waiting.sort(key=lambda p: -p.total_degree())
            if p := self._normal_form(waiting.pop(), basis):
                p /= p.leading_coefficient()
                if p.is_constant():
                    return [p]
                waiting += [self._s_polynomial(p, q) for q in basis if _share_a_variable(p, q)]
                # The S-polynomial stands in for a member whose leading monomial is a multiple of the new one.
                basis = [q for q in basis if not all(map(int.__le__, *map(_leading, (p, q))))] + [p]
        return basis

    def _s_polynomial(self, p: Multivariate, q: Multivariate) -> Multivariate:
        common = self._ring.term(1, tuple(map(max, _leading(p), _leading(q))))
        return common / self._ring.term(1, _leading(p)) * p - common / self._ring.term(1, _leading(q)) * q

    def _minimal(self, t: Multivariate, basis: list[Multivariate]) -> tuple[fmpq_poly, Span]:
        """The polynomial of the least degree that vanishes at t, and the span of the powers of t."""
        powers = [self._ring.constant(1)]
        while len(powers) <= MOST_ZEROS:
            span = Span(Algebra(math.inf), enumerate(p.to_dict() for p in powers))
            power = self._normal_form(powers[-1] * t, basis)
            if not span.remainder(power.to_dict()):
                return _univariate(span.weights(power.to_dict()) | {len(powers): fmpq(-1)}), span
            powers.append(power)
        raise _TooHardError

    def _without_repeated_roots(self, x: Multivariate, basis: list[Multivariate]) -> Multivariate:
        """With these polynomials added, every zero is simple (Seidenberg)."""
        minimal = self._minimal(x, basis)[0]
        return sum(c * x**k for k, c in enumerate((minimal // minimal.gcd(minimal.derivative())).coeffs()))


def _leading(p: Multivariate) -> tuple[int, ...]:
    return tuple(map(int, p.monomial(0)))


def _share_a_variable(p: Multivariate, q: Multivariate) -> bool:
    return any(map(min, _leading(p), _leading(q)))


def _univariate(coefficients: dict[int, fmpq]) -> fmpq_poly:
    return fmpq_poly([coefficients.get(k, ZERO) for k in range(max(coefficients, default=0) + 1)])
