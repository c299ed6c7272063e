"""t = a."""

from __future__ import annotations

from typing import Any

from flint import fmpq_poly

from sparsepop_py.checker.algebra import ONE, Poly


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.equalities.append(rows.minus({(t,): ONE}, arguments[0]))


def along(arguments: list[fmpq_poly], order: int) -> fmpq_poly | None:
    return arguments[0]
