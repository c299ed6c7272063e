"""t is the Euclidean norm of its arguments, so (t, a, ...) is in the cone, and t^2 is the sum of a^2."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.checker.balls import ANY_SIGN, Local, Real
from sparsepop_py.checker.functions import absolute, root
from sparsepop_py.checker.spans import NOUGHT, Span


def tie(rows: Any, t: int, arguments: list[Poly], order: int, tight: bool) -> None:
    entries = list(map(rows.named, arguments)) if tight else arguments
    rows.nonnegative.append(t)
    rows.cones.append([{(t,): ONE}, *entries])
    if tight:
        rows.equalities.append(rows.minus({(t, t): ONE}, *(rows.algebra.product([a, a]) for a in entries)))


def at(arguments: list[Real], order: int) -> Local:
    square = sum((a * a for a in arguments), ZERO)
    if square > 0:
        t = root.at([square], 2)[0]
        return t, [a / t for a in arguments]
    most = sum(map(abs, arguments), ZERO)
    return most if most == 0 else most * ANY_SIGN, [ANY_SIGN] * len(arguments)


def along(arguments: list[Span], order: int) -> Span | None:
    sizes = [absolute.along([a], 1) for a in arguments]
    return root.along([(sum((a * a for a, _ in sizes), NOUGHT), sum((b * b for _, b in sizes), NOUGHT))], 2)
