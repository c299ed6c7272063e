"""The squares of a polynomial that was typed as a sum of them, which no solver need find again."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import cast

from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.syntax.nodes import Key, is_node

MOST_SQUARES = 100_000
"""Products of sums multiply their numbers."""
DEEPEST = 50

Roots = list[tuple[Fraction, tuple[int, ...]]]
"""Weights, each with the monomial in variables and brackets that is squared."""


def typed_squares(polynomial: Polynomial) -> list[tuple[Fraction, Polynomial]] | None:
    """None unless it is made of even powers by positive weights, sums and products."""
    if (roots := _roots(polynomial._terms(), DEEPEST)) is None:
        return None
    expanded = ((weight, Polynomial({tuple(sorted(m)): 1})._expanded()) for weight, m in roots)
    return [(weight, Polynomial(terms)) for weight, terms in expanded if terms]


def _roots(terms: Terms, depth: int) -> Roots | None:
    found: Roots = []
    for monomial, coefficient in terms.items():
        if coefficient < 0:
            return None
        powers = Counter(monomial)
        own = [
            (Fraction(coefficient), tuple(key for key, count in powers.items() for _ in range(count // 2)))
        ]
        for key in (key for key, count in powers.items() if count % 2):
            is_bracket = depth and is_node(key) and cast(Key, key).node.function is VALUE
            inner = _roots(cast(Key, key).arguments[0], depth - 1) if is_bracket else None
            if inner is None or len(found) + len(own) * len(inner) > MOST_SQUARES:
                return None
            own = [(a * b, m + n) for a, m in own for b, n in inner]
        found += own
    return found
