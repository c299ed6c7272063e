"""Arithmetic on typed formulas: it multiplies out, and hides what is not polynomial."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sparsepop_py.legacy.doubles import constants, forms, hidden
from sparsepop_py.legacy.doubles.terms import (
    accumulate,
    constant,
    constant_value,
    degree,
    divide,
    is_whole,
    multiply,
    power,
    subtract,
)
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import LimitError
from sparsepop_py.syntax import functions
from sparsepop_py.syntax.arithmetic import Arithmetic

MAX_PRODUCTS = 25_000_000
"""Of one product or power. No release made a larger one."""
FUNCTIONS: dict[str, Callable[[Sequence[Terms]], Terms]] = {
    "min": hidden.minimum,
    "max": hidden.maximum,
    "norm": hidden.norm,
    "abs": lambda arguments: hidden.absolute(arguments[0]),
}


class Budget(Arithmetic):
    """It keeps long linear forms whole if told to, and multiplies everything else out."""

    rounds_constants = True

    def __init__(self, keep_forms: bool = False) -> None:
        self._keep = keep_forms

    def accumulate(self, total: Terms, terms: Terms) -> None:
        accumulate(total, terms)

    def subtract(self, left: Terms, right: Terms) -> Terms:
        return subtract(left, right)

    def bracketed(self, terms: Terms) -> Terms:
        return dict(terms)

    def call(self, name: str, arguments: list[Terms]) -> Terms:
        if name in FUNCTIONS and (name != "abs" or degree(arguments[0])):
            return FUNCTIONS[name](arguments)
        if name in constants.FUNCTIONS and (value := constant_value(arguments[0])) is not None:
            return constant(constants.rounded(name, value))
        return functions.call(name, arguments, self)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        if self._keep and max(len(left), len(right)) >= forms.LONG:
            pairs = (left, right), (right, left)
            left, right = (forms.kept(own) if forms.spreads(other) else own for own, other in pairs)
        if len(left) * len(right) > MAX_PRODUCTS:
            raise LimitError("the expansion is too large")
        return multiply(left, right)

    def divide(self, terms: Terms, divisor: Terms) -> Terms:
        if (value := constant_value(divisor)) is None:
            scale, inverse = hidden.reciprocal(divisor)
            return self.multiply(divide(terms, scale), inverse)
        return divide(terms, value)

    def power(self, base: Terms, exponent: Number | None) -> Terms:
        whole = is_whole(exponent)
        assert exponent is not None
        if exponent < 0 and is_whole(-exponent) and constant_value(base) is None:
            return self.power(self.divide({(): 1}, base), -exponent)
        if not whole and constant_value(base) is None:
            raised = hidden.fractional_power(base, exponent if exponent > 0 else -exponent)
            return raised if exponent > 0 else self.divide({(): 1}, raised)
        if self._keep and exponent > 1:
            base = forms.kept(base)
        if len(base) < 2 or exponent < 2:
            return power(base, exponent)
        result, plain = base, Budget()
        for _ in range(int(exponent) - 1):
            result = plain.multiply(result, base)
        return result
