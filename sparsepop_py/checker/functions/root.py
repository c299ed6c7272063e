"""t is the root of order q of a, so t >= 0 and t^q = a."""

from __future__ import annotations

import math
from typing import Any

from flint import arb, fmpq, fmpq_poly

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.checker.balls import Local, Real
from sparsepop_py.checker.document import require
from sparsepop_py.checker.spans import NOUGHT, UNIT, Rational, Span, divided, leading, not_negative, parts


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


def _beside(a: Rational, order: int, side: int) -> Rational:
    """The root if it is rational in t, and else one term that is in the end below (-1) or above (1) it."""
    if a == NOUGHT:
        return a
    (top, bottom), (lead, degree) = parts(a), leading(a)
    if (above := _exactly(top, order)) is not None and (below := _exactly(bottom, order)) is not None:
        return divided(above, below)
    # The whole part of the root is less than one from it, so two more or fewer lie strictly beyond.
    whole = (lead * 2 ** (30 * order)).floor().root(order) + 2 * side
    exponent, t = -side * (-side * degree // order), fmpq_poly([0, 1])
    return divided(UNIT * fmpq(max(whole, 0), 2**30) * t ** max(exponent, 0), t ** max(-exponent, 0))


def _exactly(a: fmpq_poly, order: int) -> fmpq_poly | None:
    lead, factors = a[a.degree()], a.factor()[1]
    size = fmpq_poly([fmpq(lead.p.root(order), lead.q.root(order))])
    guess = math.prod(((f / f[f.degree()]) ** (count // order) for f, count in factors), start=size)
    return guess if guess**order == a else None
