"""A polynomial in brackets, which is a factor of a product or the base of a power. Its row is t = a."""

from __future__ import annotations

from typing import Any

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints


class Value(Function):
    name = "value"

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        return typing.bracketed(arguments[0])

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        return changes[0]

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return arguments

    def exact(self, arguments: list[Real]) -> Real:
        return arguments[0]

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        ties.equalities.append(algebra.subtract(t, arguments[0]))

    def text(self, arguments: list[str]) -> str:
        return f"({arguments[0]})"

    def latex(self, arguments: str) -> str:
        return rf"\left({arguments}\right)"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return arguments[0]


VALUE = Value()
