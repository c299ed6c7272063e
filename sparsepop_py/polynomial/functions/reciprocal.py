"""1 / a, where a is not zero. Its row is t a = 1, with a as a variable of its own."""

from __future__ import annotations

from functools import reduce
from typing import Any

from sparsepop_py.polynomial import balls
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.base import Function, atom
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError


class Reciprocal(Function):
    name, steep, has_pole = "reciprocal", True, True

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        """A monomial is inverted factor by factor, for other quotients to share."""
        if not (terms := arguments[0]):
            raise InputError("division by zero")
        if len(terms) > 1:
            sign, terms = typing.signed(terms)
            return algebra.multiply({(): sign}, typing.node(self, [terms]))
        ((monomial, scale),) = terms.items()
        factors = [monomial] if any(map(typing.is_bracket, monomial)) else [(key,) for key in monomial]
        inverses = (typing.node(self, [{factor: 1}]) for factor in factors)
        return reduce(algebra.multiply, inverses, algebra.constant(algebra.ratio(1, scale)))

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        return algebra.negate(typing.multiply(changes[0], typing.power(typing.node(self, arguments), 2)))

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return 1 / arguments

    def exact(self, arguments: list[Real]) -> Real | None:
        return 1 / arguments[0] if balls.sign(arguments[0]) else None

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        ties.equalities.append(algebra.multiply(t, ties.named(arguments[0])) | {(): -1})

    def text(self, arguments: list[str]) -> str:
        return f"1/{atom(arguments[0])}"

    def latex(self, arguments: str) -> str:
        return rf"\left(\frac{{1}}{{{arguments}}}\right)"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return 1 / arguments[0]


RECIPROCAL = Reciprocal()
