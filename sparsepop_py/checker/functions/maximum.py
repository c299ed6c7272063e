"""t is the largest argument. So it is at least each, and 2 max(a, b) = a + b + |a - b|."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.algebra import ONE, Poly
from sparsepop_py.checker.spans import Span, largest


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    if not tight:
        rows.inequalities += [rows.minus({(t,): ONE}, a) for a in arguments]
        return
    halves = arguments[: len(arguments) // 2], arguments[len(arguments) // 2 :]
    a, b = (half[0] if len(half) == 1 else rows.new("max", half) for half in halves)
    rows.equalities.append(rows.minus({(t,): 2 * ONE}, a, b, rows.new("abs", [rows.minus(a, b)])))


def along(arguments: list[Span], order: int) -> Span:
    return largest(low for low, _ in arguments), largest(high for _, high in arguments)
