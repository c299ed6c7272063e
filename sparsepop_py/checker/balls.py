"""A real number as a rational while that is possible, and then as one of Arb's balls.

A comparison of balls is true only if it holds for all their members. The precision never makes one false.
"""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq

from sparsepop_py.checker.document import require

Real = Any
"""An fmpq or an arb."""
Local = tuple[Real, list[Real]]
"""A function's values over some balls, and there all its slopes by each argument, kinks included."""

ANY_SIGN = arb(0, 1)
_FAR = 5000
"""No end of a ball is written out beyond two to this power, or nearer to zero than its reciprocal."""


def ends(value: Real) -> tuple[fmpq, fmpq]:
    if isinstance(value, fmpq):
        return value, value
    require(abs(value) < arb(2) ** _FAR, "a number is too large to be checked")
    value += ANY_SIGN * arb(2) ** -_FAR
    low, high = (fmpq(m) * fmpq(2) ** int(e) for m, e in (value.lower().man_exp(), value.upper().man_exp()))
    return low, high
