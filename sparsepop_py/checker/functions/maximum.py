"""t is the largest argument. So it is at least each, and 2 max(a, b) = a + b + |a - b|."""

from __future__ import annotations

from functools import reduce
from itertools import compress
from typing import Any

from flint import arb, fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.checker.balls import ANY_SIGN, Local, Real, ends
from sparsepop_py.checker.spans import Span, largest


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    if not tight:
        rows.inequalities += [rows.minus({(t,): ONE}, a) for a in arguments]
        return
    halves = arguments[: len(arguments) // 2], arguments[len(arguments) // 2 :]
    a, b = (half[0] if len(half) == 1 else rows.new("max", half) for half in halves)
    rows.equalities.append(rows.minus({(t,): 2 * ONE}, a, b, rows.new("abs", [rows.minus(a, b)])))


def at(arguments: list[Real], order: int) -> Local:
    floor = max(ends(a)[0] for a in arguments)
    rivals = [not a < floor for a in arguments]
    leaders = list(compress(arguments, rivals))
    if len(leaders) == 1:
        return leaders[0], [ONE * rival for rival in map(int, rivals)]
    value = floor if all(isinstance(a, fmpq) for a in leaders) else reduce(arb.max, map(arb, leaders))
    return value, [(ANY_SIGN + 1) / 2 if rival else ZERO for rival in rivals]


def along(arguments: list[Span], order: int) -> Span:
    return largest(low for low, _ in arguments), largest(high for _, high in arguments)
