"""t = 1 / a, so t a = 1."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.algebra import ONE, Poly
from sparsepop_py.checker.balls import Local, Real
from sparsepop_py.checker.document import require
from sparsepop_py.checker.spans import UNIT, Span, divided, not_negative


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.equalities.append(rows.algebra.add_product({(): -ONE}, {(t,): ONE}, rows.named(arguments[0])))


def at(arguments: list[Real], order: int) -> Local:
    a = arguments[0]
    require(a > 0 or a < 0, "a denominator may be zero")
    return 1 / a, [-1 / (a * a)]


def along(arguments: list[Span], order: int) -> Span | None:
    low, high = arguments[0]
    return None if not_negative(-low) and not_negative(high) else (divided(UNIT, high), divided(UNIT, low))
