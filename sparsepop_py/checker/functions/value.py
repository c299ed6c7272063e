"""t = a."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.algebra import ONE, Poly
from sparsepop_py.checker.balls import Local, Real
from sparsepop_py.checker.spans import Span


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.equalities.append(rows.minus({(t,): ONE}, arguments[0]))


def at(arguments: list[Real], order: int) -> Local:
    return arguments[0], [ONE]


def along(arguments: list[Span], order: int) -> Span:
    return arguments[0]
