"""t is the root of order q of a, so t >= 0 and t^q = a."""

from __future__ import annotations

import math
from typing import Any

from flint import fmpq, fmpq_poly

from sparsepop_py.checker.algebra import ONE, Poly


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.nonnegative.append(t)
    rows.equalities.append(rows.minus({(t,) * order: ONE}, arguments[0]))


def along(arguments: list[fmpq_poly], order: int) -> fmpq_poly | None:
    """A guess from the factors, whose leading coefficient is positive, and then the check of it."""
    if (a := arguments[0]).degree() < 0:
        return a
    lead, factors = abs(a[a.degree()]), a.factor()[1]
    size = fmpq_poly([fmpq(lead.p.root(order), lead.q.root(order))])
    guess = math.prod(((f / f[f.degree()]) ** (count // order) for f, count in factors), start=size)
    return guess if guess**order == a else None
