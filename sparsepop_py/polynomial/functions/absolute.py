"""The absolute value. Its rows are t >= a and t >= -a, and t^2 = a^2 if they must be tight."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints


class Absolute(Function):
    name, nonnegative = "abs", True

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        terms = typing.signed(arguments[0])[1]
        return typing.node(self, [terms]) if algebra.degree(terms) else terms

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        return typing.divide(typing.multiply(arguments[0], changes[0]), self.applied(typing, arguments))

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return np.abs(arguments)

    def exact(self, arguments: list[Real]) -> Real:
        return abs(arguments[0])

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        a = ties.named(arguments[0]) if tight else arguments[0]
        ties.inequalities += [algebra.subtract(t, a), algebra.total([t, a])]
        if tight:
            ties.equalities.append(algebra.subtract(algebra.multiply(t, t), algebra.multiply(a, a)))

    def text(self, arguments: list[str]) -> str:
        return f"abs({arguments[0]})"

    def latex(self, arguments: str) -> str:
        return rf"\left|{arguments}\right|"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return sympy.Abs(*arguments)


ABS = Absolute()
