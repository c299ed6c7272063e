"""Polynomials in t are ordered by their values for all large t. A span is an interval in that order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

from flint import fmpq_poly

from sparsepop_py.checker.algebra import Poly

Span = tuple[fmpq_poly, fmpq_poly]
NOUGHT = fmpq_poly()


def not_negative(p: fmpq_poly) -> bool:
    return p.degree() < 0 or p[p.degree()] > 0


def largest(polynomials: Iterable[fmpq_poly]) -> fmpq_poly:
    return reduce(lambda a, b: a if not_negative(a - b) else b, polynomials)


def _times(a: Span, b: Span) -> Span:
    corners = [a[0] * b[0]] if a[0] == a[1] and b[0] == b[1] else [p * q for p in a for q in b]
    return -largest(-p for p in corners), largest(corners)


def span_of(p: Poly, spans: Sequence[Span]) -> Span:
    terms = [reduce(_times, (spans[v] for v in m), (fmpq_poly([c]), fmpq_poly([c]))) for m, c in p.items()]
    return sum((low for low, _ in terms), NOUGHT), sum((high for _, high in terms), NOUGHT)
