"""t = 1 / a, so t a = 1."""

from __future__ import annotations

from typing import Any

from flint import fmpq_poly

from sparsepop_py.checker.algebra import ONE, Poly


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    rows.equalities.append(rows.algebra.add_product({(): -ONE}, {(t,): ONE}, rows.named(arguments[0])))


def along(arguments: list[fmpq_poly], order: int) -> fmpq_poly | None:
    return fmpq_poly([1 / arguments[0][0]]) if arguments[0].degree() == 0 else None
