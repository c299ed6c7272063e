"""t is the root of order q of a, so t >= 0 and t^q = a."""

from __future__ import annotations

import math
from typing import Any

from flint import arb, fmpq, fmpq_poly

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.checker.balls import Local, Real
from sparsepop_py.checker.document import require
from sparsepop_py.checker.spans import Span, not_negative


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.nonnegative.append(t)
    rows.equalities.append(rows.minus({(t,) * order: ONE}, arguments[0]))


def at(arguments: list[Real], order: int) -> Local:
    a = arguments[0]
    if a == 0:
        return ZERO, [arb.nan()]
    require(a > 0, "the argument of a root may be negative")
    t: Real = fmpq(a.p.root(order), a.q.root(order)) if isinstance(a, fmpq) else ZERO
    t = t if t**order == a else arb(a).root(order)
    return t, [t / (order * a)]


def along(arguments: list[Span], order: int) -> Span | None:
    low, high = arguments[0]
    return (_beside(low, order, -1), _beside(high, order, 1)) if not_negative(low) else None


def _beside(a: fmpq_poly, order: int, side: int) -> fmpq_poly:
    """The root if it is a polynomial, and else one term that is in the end below (-1) or above (1) it."""
    if a.degree() < 0:
        return a
    lead, factors = a[a.degree()], a.factor()[1]
    size = fmpq_poly([fmpq(lead.p.root(order), lead.q.root(order))])
    guess = math.prod(((f / f[f.degree()]) ** (count // order) for f, count in factors), start=size)
    if guess**order == a:
        return guess
    # The whole part of the root is less than one from it, so two more or fewer lie strictly beyond.
    whole = (lead * 2 ** (30 * order)).floor().root(order) + 2 * side
    return fmpq_poly([0] * (-side * (-side * a.degree() // order)) + [fmpq(max(whole, 0), 2**30)])
