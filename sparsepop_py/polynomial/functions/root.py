"""The root of some order q, where its argument is not negative. Its row is t^q = a, with t >= 0."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from sparsepop_py.polynomial import balls
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.base import Function, atom
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError

MAX_DENOMINATOR = 1000
DIRECT_ROOT = 12
"""A higher root is a chain of roots of prime order, which keeps the degrees low."""


class Root(Function):
    name, nonnegative, steep = "root", True, True

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        return typing.power(arguments[0], Fraction(1, self.order))

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        (own,) = typing.node(self, arguments)
        return typing.divide(changes[0], {own * (self.order - 1): self.order})

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return np.where(arguments < 0, np.nan, np.abs(arguments) ** (1 / self.order))

    def exact(self, arguments: list[Real]) -> Real | None:
        return balls.root(arguments[0], self.order)

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        ties.equalities.append(algebra.subtract({next(iter(t)) * self.order: 1}, arguments[0]))

    def text(self, arguments: list[str]) -> str:
        return f"sqrt({arguments[0]})" if self.order == 2 else f"({atom(arguments[0])}^(1/{self.order}))"

    def gams(self, arguments: list[str]) -> str:
        return self.text(arguments) if self.order == 2 else f"(({arguments[0]})**(1/{self.order}))"

    def latex(self, arguments: str) -> str:
        return rf"\sqrt{f'[{self.order}]' * (self.order > 2)}{{{arguments}}}"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return arguments[0] ** sympy.Rational(1, self.order)


def fractional_power(typing: Any, base: Terms, exponent: Number) -> Terms:
    """A product of powers of roots, for a positive exponent. It is defined where the base is not negative."""
    algebra.whole_exponent(math.ceil(exponent), 1)
    left, result = simplest_fraction(exponent), list[int]()
    if left is None:
        raise InputError(
            f"the power {float(exponent)} is not a fraction with a denominator up to {MAX_DENOMINATOR:,}"
        )
    if left.denominator == 1:
        return typing.power(base, int(left))
    if (key := algebra.lone_key(base)) is not None:
        result, left = [key] * int(left), left % 1
    for order in _root_orders(left.denominator):
        base, left = typing.node(Root(order), [base]), left * order
        result, left = result + [*next(iter(base))] * int(left), left % 1
    algebra.whole_exponent(len(result), 1)
    return {tuple(sorted(result)): 1}


def simplest_fraction(exponent: Number) -> Fraction | None:
    """A long decimal such as 0.333333333333333 is taken as rounded too, to the 15 digits that GAMS writes."""
    near = Fraction(exponent).limit_denominator(MAX_DENOMINATOR)
    return near if f"{float(near):.15g}" == f"{float(exponent):.15g}" else None


def _root_orders(order: int) -> list[int]:
    factor = next(k for k in range(2, order + 1) if order % k == 0)
    return [order] if order <= DIRECT_ROOT or factor == order else [factor, *_root_orders(order // factor)]
