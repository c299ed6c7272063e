"""Arithmetic on formulas as they are typed. It adds like terms and multiplies single ones, exactly.

Nothing is multiplied out: a sum that is a factor or a base becomes a node, as does every function whose
value is not a rational number.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import cast

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.functions.elementary import ELEMENTARY
from sparsepop_py.polynomial.functions.reciprocal import RECIPROCAL
from sparsepop_py.polynomial.functions.root import Root, fractional_power, simplest_fraction
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError, LimitError
from sparsepop_py.syntax import constants, functions
from sparsepop_py.syntax.constants import Irrational
from sparsepop_py.syntax.nodes import Key, is_constant, is_node, scalar_node
from sparsepop_py.syntax.printing import format_monomial, format_terms

SHORT_BITS = 64
"""A product of floats with a longer numerator or denominator is left as it was typed, in brackets."""
FEW_FACTORS = 8
"""An irrational a^(p/q) is p factors of a root for p up to this, and else one node."""


class Arithmetic:
    """No exact coefficient may need more than `most_bits`. Only `accumulate` changes an argument."""

    rounds_constants = False
    """Only the arithmetic of an earlier release does."""

    def __init__(self, most_bits: int = algebra.MAX_BITS) -> None:
        self._most_bits = most_bits

    def accumulate(self, total: Terms, terms: Terms) -> None:
        unlike = len(total) + len(terms)
        algebra.accumulate(total, terms)
        # Denominators multiply up where like terms meet, as in 1/2 + 1/3 + 1/5 + ...
        for monomial in terms if len(total) < unlike else ():
            self._checked(total.get(monomial, 0))

    def subtract(self, left: Terms, right: Terms) -> Terms:
        return algebra.subtract(left, right)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        if len(left) != 1 or len(right) != 1:
            for terms, factor in ((left, right), (right, left)):
                if (number := algebra.constant_value(factor)) in (0, 1, -1):
                    return dict(terms) if number == 1 else algebra.negate(terms) if number else {}
            left, right = self.bracketed(left), self.bracketed(right)
        ((first, a),), ((second, b),) = left.items(), right.items()
        value = algebra.times(a, b)
        if (first or second) and value is not a and value is not b and self._is_long(value, a, b):
            own, other = (left, right) if first else (right, left)
            return self.multiply(self.node(VALUE, [own]), other)
        if len(first) + len(second) > algebra.MAX_DEGREE:
            raise LimitError(f"the product has a degree above the limit of {algebra.MAX_DEGREE}")
        product = {tuple(sorted(first + second)): value}
        return constants.settled(product) if first and second and is_constant(product) else product

    def divide(self, terms: Terms, divisor: Terms) -> Terms:
        return self.multiply(terms, RECIPROCAL.applied(self, [divisor]))

    def power(self, base: Terms, exponent: Number | None) -> Terms:
        """None stands for an exponent that is not a number."""
        whole = algebra.is_whole(exponent)
        assert exponent is not None
        if is_constant(base) and (isinstance(exponent, Irrational) or exponent != int(exponent)):
            return self._root_of_constant(base, exponent)
        if (number := algebra.constant_value(base)) is not None:
            return algebra.constant(algebra.number_power(number, int(exponent), self._most_bits))
        if exponent < 0 and algebra.is_whole(-exponent):
            return self.power(self.divide({(): 1}, base), -exponent)
        if not whole:
            raised = fractional_power(self, base, exponent if exponent > 0 else -exponent)
            return raised if exponent > 0 else self.divide({(): 1}, raised)
        if (count := algebra.whole_exponent(exponent, algebra.degree(base))) == 1:
            return dict(base)
        ((monomial, c),) = self.bracketed(base).items()
        if self._is_long(value := algebra.number_power(c, count, self._most_bits), c):
            (monomial,), value = self.node(VALUE, [base]), 1
        raised = {tuple(sorted(monomial * count)): value}
        return constants.settled(raised) if is_constant(raised) else raised

    def _root_of_constant(self, base: Terms, exponent: Number) -> Terms:
        """The root is taken first, so that 8^(200/3) is exact with no longer a number than itself."""
        if (side := constants.sign(base)) < 0:
            raise InputError("a fractional power of a negative number is complex")
        if not side:
            return self.power({}, 1 if exponent > 0 else -1)
        if isinstance(exponent, Irrational) or (simple := simplest_fraction(exponent)) is None:
            return self.node(ELEMENTARY["power"], [base, constants.formula(exponent)])
        root = self.node(Root(simple.denominator), [base]) if simple.denominator > 1 else base
        if abs(simple.numerator) <= FEW_FACTORS or algebra.constant_value(root) is not None:
            return self.power(root, simple.numerator)
        return self.node(ELEMENTARY["power"], [base, algebra.constant(simple)])

    def call(self, name: str, arguments: list[Terms]) -> Terms:
        return functions.call(name, arguments, self)

    def _checked(self, value: Number) -> int:
        if (bits := algebra.bits_of(value)) > self._most_bits:
            raise LimitError(algebra.too_many_bits(self._most_bits))
        return bits

    def _is_long(self, value: Number, *factors: Number) -> bool:
        if isinstance(value, float) or self._checked(value) <= SHORT_BITS:
            return False
        return any(isinstance(factor, float) for factor in factors) and algebra.is_representable(value)

    def node(self, function: Function, arguments: Sequence[Terms]) -> Terms:
        for terms in arguments:
            check_range(terms)
        own: Terms = {(key := scalar_node(function, arguments),): 1}
        return constants.settled(own) if key.node.constant and function != VALUE else own

    def bracketed(self, terms: Terms) -> Terms:
        """The same polynomial in at most one term."""
        return dict(terms) if len(terms) < 2 else self.node(VALUE, [terms])

    is_constant = staticmethod(is_constant)

    @staticmethod
    def is_bracket(key: int) -> bool:
        return is_node(key) and cast(Key, key).node.function == VALUE

    @staticmethod
    def arguments_of(function: Function, terms: Terms) -> list[Terms]:
        """Empty unless the terms are just a call of this function."""
        key = algebra.lone_key(terms)
        return key.arguments if isinstance(key, Key) and key.node.function == function else []

    @staticmethod
    def signed(terms: Terms) -> tuple[int, Terms]:
        """A sign, and the terms times it. A polynomial and its negative give the same terms."""
        first = min(terms, key=lambda m: (-len(m), format_monomial(m)), default=())
        return (1, dict(terms)) if terms.get(first, 1) > 0 else (-1, algebra.negate(terms))

    @staticmethod
    def ordered(polynomials: list[Terms]) -> list[Terms]:
        return sorted(polynomials, key=format_terms)


READING: ContextVar[Callable[[], Arithmetic]] = ContextVar("reading", default=Arithmetic)
"""Makes the arithmetic of one text, file or SymPy expression. legacy/ puts in that of an earlier release."""


def check_range(terms: Terms) -> None:
    for monomial, coefficient in terms.items():
        if not algebra.is_representable(coefficient):
            which = f"coefficient of {format_monomial(monomial)}" if monomial else "constant term"
            raise InputError(f"the {which} is out of the range of finite floating-point numbers")
