"""t = |a|, so t >= 0, t >= a, t >= -a and t^2 = a^2."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.algebra import ONE, Poly
from sparsepop_py.checker.balls import ANY_SIGN, Local, Real
from sparsepop_py.checker.spans import NOUGHT, Span, largest


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    a = rows.named(arguments[0]) if tight else arguments[0]
    rows.nonnegative.append(t)
    rows.inequalities += [rows.minus({(t,): ONE}, a), rows.algebra.add({(t,): ONE}, a.items())]
    if tight:
        rows.equalities.append(rows.minus({(t, t): ONE}, rows.algebra.product([a, a])))


def at(arguments: list[Real], order: int) -> Local:
    a = arguments[0]
    return abs(a), [ONE if a > 0 else -ONE if a < 0 else ANY_SIGN]


def along(arguments: list[Span], order: int) -> Span:
    low, high = arguments[0]
    return largest([low, -high, NOUGHT]), largest([-low, high])
