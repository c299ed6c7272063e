"""Rational functions of t are ordered by their values for large t. A span is an interval in that order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from flint import fmpq, fmpq_poly

from sparsepop_py.checker.algebra import Poly

NOUGHT, UNIT = fmpq_poly(), fmpq_poly([1])


@dataclass(frozen=True)
class Quotient:
    """One that is no polynomial, in lowest terms, with a monic `bottom`. Only `divided` makes them."""

    top: fmpq_poly
    bottom: fmpq_poly

    def __add__(self, other: Rational) -> Rational:
        top, bottom = parts(other)
        return divided(self.top * bottom + top * self.bottom, self.bottom * bottom)

    def __mul__(self, other: Rational) -> Rational:
        top, bottom = parts(other)
        return divided(self.top * top, self.bottom * bottom)

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __sub__(self, other: Rational) -> Rational:
        return self + -other

    def __rsub__(self, other: Rational) -> Rational:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


Rational = fmpq_poly | Quotient
Span = tuple[Rational, Rational]


def parts(p: Rational) -> tuple[fmpq_poly, fmpq_poly]:
    return (p.top, p.bottom) if isinstance(p, Quotient) else (p, UNIT)


def divided(p: Rational, q: Rational) -> Rational:
    """p / q, where q is not zero."""
    (a, b), (c, d) = parts(p), parts(q)
    top, bottom = a * d, b * c
    common = top.gcd(bottom) * bottom[bottom.degree()]
    top, bottom = top // common, bottom // common
    return Quotient(top, bottom) if bottom.degree() else top


def leading(p: Rational) -> tuple[fmpq, int]:
    """The c and k for which p is c t^k in the end. For zero, c is zero."""
    top, bottom = parts(p)
    return top[max(top.degree(), 0)], top.degree() - bottom.degree()


def not_negative(p: Rational) -> bool:
    return leading(p)[0] >= 0


def largest(functions: Iterable[Rational]) -> Rational:
    return reduce(lambda a, b: a if not_negative(a - b) else b, functions)


def _times(a: Span, b: Span) -> Span:
    corners = [a[0] * b[0]] if a[0] == a[1] and b[0] == b[1] else [p * q for p in a for q in b]
    return -largest(-p for p in corners), largest(corners)


def span_of(p: Poly, spans: Sequence[Span]) -> Span:
    terms = [reduce(_times, [(UNIT * c, UNIT * c), *(spans[v] for v in m)]) for m, c in p.items()]
    return sum((low for low, _ in terms), NOUGHT), sum((high for _, high in terms), NOUGHT)
