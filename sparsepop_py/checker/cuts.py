"""Facts that are made of other facts, or that hold everywhere. Each is a polynomial that is not negative."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from math import prod
from typing import Any

from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, ZERO, Poly, linear
from sparsepop_py.checker.document import require
from sparsepop_py.checker.facts import VANISHING, Facts
from sparsepop_py.checker.gram import is_semidefinite
from sparsepop_py.checker.intervals import least
from sparsepop_py.checker.symmetry import ordered


def polynomial(facts: Facts, fact: Any, objective: Poly) -> Poly:
    """As `Facts.polynomial`, for these kinds too."""
    algebra = facts.algebra

    def of(part: Any) -> Poly:
        return polynomial(facts, part, objective)

    match read.items(fact):
        case ["product", first, second]:
            return algebra.product([of(first), of(second)])
        case ["sum", parts]:
            return _sum(facts, parts, of)
        case ["multiple", part, monomial, sign]:
            factor = {read.monomial(monomial, facts.size): fmpq(read.sign(sign))}
            total = algebra.product([of(part), factor])
            require(part[0] in VANISHING, "an inequality is used as an equality")
            return total
        case ["range", monomial, sign, value]:
            terms = (read.monomial(monomial, facts.size), fmpq(read.sign(sign))), ((), -read.rational(value))
            lowest = least(algebra, total := algebra.add({}, terms), facts.interval)
            require(lowest is not None and lowest >= 0, "a fact uses an unproved range of a monomial")
            return total
        case ["rounded", part]:
            return _rounded(facts, of(part))
        case ["root", part, smaller, squares]:
            q, p = of(part), read.polynomial(algebra, smaller, facts.size)
            difference = algebra.add_multiple(algebra.product([q, q]), -ONE, algebra.product([p, p]))
            require(difference == of(squares), "a fact is not the difference of the two squares")
            return algebra.add_multiple(dict(q), -ONE, p)
        case ["form", factors, gram]:
            return _form(facts, read.items(factors), gram)
        case ["cycle", corners]:
            return _cycle(facts, [read.items(corner, 4) for corner in read.items(corners)])
        case ["ordered", pairs]:
            return ordered(algebra, facts.stated, pairs)
        case ["in cone", k, listed]:
            return _combination(facts, facts.cone_multiplier(k, listed), facts.cone(k))
        case ["in matrix", k, listed]:
            k = read.index(k, len(facts.matrices), "matrix inequality")
            v = [read.rational(entry) for entry in read.items(listed, facts.sides[k])]
            weights = [a * b * (1 + (j < i)) for i, a in enumerate(v) for j, b in enumerate(v[: i + 1])]
            return _combination(facts, weights, facts.matrices[k])
    return facts.polynomial(fact, objective)


def _combination(facts: Facts, weights: list[fmpq], rows: list[Poly]) -> Poly:
    return facts.algebra.add(
        {}, ((m, w * c) for w, p in zip(weights, rows, strict=True) for m, c in p.items())
    )


def _sum(facts: Facts, parts: Any, of: Callable[[Any], Poly]) -> Poly:
    pairs = [read.items(part, 2) for part in read.items(parts)]
    weights, rows = [read.rational(weight) for _, weight in pairs], [of(fact) for fact, _ in pairs]
    for (fact, _), weight in zip(pairs, weights, strict=True):
        require(weight >= 0 or fact[0] in VANISHING, "an inequality is used as an equality")
    return _combination(facts, weights, rows)


def _rounded(facts: Facts, p: Poly) -> Poly:
    """In integers, p less its constant is a multiple of its coefficients' greatest common divisor."""
    whole = all(v < facts.size and facts.integer[v] for m in p for v in m)
    require(whole, "a fact rounds a polynomial whose variables are not all integers")
    facts.algebra.spend(len(p) * (1 + sum(c.height_bits() for c in p.values()) // 4096))
    step = reduce(fmpq.gcd, (c for m, c in p.items() if m), ZERO) or ONE
    constant = p.get((), ZERO)
    return facts.algebra.add(dict(p), [((), step * (constant / step).floor() - constant)])


def _form(facts: Facts, factors: list[Any], gram: Any) -> Poly:
    """u' G u, where u lists (monomial - centre) * scale."""
    algebra, side = facts.algebra, len(factors)
    require(
        set(map(type, read.items(gram, side * (side + 1) // 2))) == {int},
        "a Gram matrix must be made of integers",
    )
    require(is_semidefinite(algebra, side, gram), "a Gram matrix is not positive semidefinite")
    u, total, entries = list[Poly](), Poly(), iter(gram)
    for i, (monomial, centre, scale) in enumerate(read.items(factor, 3) for factor in factors):
        centre, scale = read.rational(centre), read.rational(scale)
        u.append(algebra.add({}, [(read.monomial(monomial, facts.size), scale), ((), -centre * scale)]))
        weights = [fmpq(next(entries) * (1 + (j < i))) for j in range(i + 1)]
        algebra.add_product(total, u[i], _combination(facts, weights, u))
    return total


def _cycle(facts: Facts, corners: list[list[Any]]) -> Poly:
    """With each a in [-1, 1] and an odd number of negative signs, sum of sign * a * next a <= length - 2.

    The sum is linear in each a. Where every a is 1 or -1 the terms multiply to -1, so one of them is -1.
    """
    signs, places = [read.sign(corner[3]) for corner in corners], []
    require(
        len(corners) > 2 and prod(signs) < 0,
        "a cycle needs three or more variables and an odd number of negative signs",
    )
    for v, low, high, _ in corners:
        v, low, high = facts.variable(v), read.rational(low), read.rational(high)
        within = low < high and facts.knows(v, 1, low) and facts.knows(v, -1, -high)
        require(within, f"a fact uses an unproved bound on variable {v}")
        places.append(linear(v, 2 / (high - low), (high + low) / (low - high)))
    edges = [facts.algebra.product([places[k - 1], a]) for k, a in enumerate(places)]
    return _combination(facts, [fmpq(len(signs) - 2), *(fmpq(-sign) for sign in signs)], [{(): ONE}, *edges])
