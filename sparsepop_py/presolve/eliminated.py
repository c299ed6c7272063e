"""The record of an eliminated variable, and the way back to a point of the problem before presolve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from math import prod
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import terms as arithmetic
from sparsepop_py.polynomial.exact import rational
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Eliminated:
    """variable = value, a polynomial in the variables that were left at the time.

    The reason is the box ("fixed"), an "equality", an equality in which it is "free" since no other row has
    it, or an "inequality" that the objective presses against.
    """

    variable: int
    value: Terms
    reason: str
    row: int = -1

    @cached_property
    def in_rationals(self) -> list[tuple[tuple[int, ...], fmpq]]:
        return [(monomial, rational(c)) for monomial, c in self.value.items()]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "in_rationals"}


def undo(steps: list[Eliminated], x: Floats) -> Floats:
    """Fill in the eliminated variables. Exact arithmetic keeps large terms from drowning a small value."""
    if steps and not np.isfinite(x).all():
        return x * np.nan
    at = cache(lambda variable: rational(x.item(variable)))  # a value has no variable that is set after it
    for step in reversed(steps):
        total = sum((prod(map(at, monomial), start=c) for monomial, c in step.in_rationals), fmpq(0))
        if abs(value := arithmetic.nearest(total)) > 1e300:
            return x * np.nan
        x[step.variable] = value
    return x


def remaining(size: int, steps: list[Eliminated]) -> Ints:
    return np.delete(np.arange(size), [step.variable for step in steps])
