"""1 / a, where a is not zero. Its row is t a = 1, with a as a variable of its own."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from sparsepop_py.polynomial import terms as algebra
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
        monomial, scale = next(iter(terms.items()))
        if len(terms) == 1 and not any(map(typing.is_bracket, monomial)):
            keys = (key for factor in monomial for (key,) in typing.node(self, [{(factor,): 1}]))
            return {tuple(sorted(keys)): algebra.ratio(1, scale)}
        if len(terms) == 1:
            return dict.fromkeys(typing.node(self, [{monomial: 1}]), algebra.ratio(1, scale))
        sign, terms = typing.signed(terms)
        return dict.fromkeys(typing.node(self, [terms]), sign)

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        return algebra.negate(typing.multiply(changes[0], typing.power(typing.node(self, arguments), 2)))

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return 1 / arguments

    def exact(self, arguments: list[fmpq]) -> fmpq | None:
        return 1 / arguments[0] if arguments[0] else None

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        ties.equalities.append(algebra.multiply(t, ties.named(arguments[0])) | {(): -1})

    def text(self, arguments: list[str]) -> str:
        return f"1/{atom(arguments[0])}"

    def latex(self, arguments: str) -> str:
        return rf"\left(\frac{{1}}{{{arguments}}}\right)"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return 1 / arguments[0]


RECIPROCAL = Reciprocal()
