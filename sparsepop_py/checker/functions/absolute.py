"""t = |a|, so t >= 0, t >= a, t >= -a and t^2 = a^2."""

from __future__ import annotations

from typing import Any

from flint import fmpq_poly

from sparsepop_py.checker.algebra import ONE, Poly


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    a = rows.named(arguments[0]) if tight else arguments[0]
    rows.nonnegative.append(t)
    rows.inequalities += [rows.minus({(t,): ONE}, a), rows.algebra.add({(t,): ONE}, a.items())]
    if tight:
        rows.equalities.append(rows.minus({(t, t): ONE}, rows.algebra.product([a, a])))


def along(arguments: list[fmpq_poly], order: int) -> fmpq_poly:
    a = arguments[0]
    return -a if a[max(a.degree(), 0)] < 0 else a
