"""Arithmetic on dicts of terms, in which a float rounds whatever it meets."""

from __future__ import annotations

import math
from fractions import Fraction

from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import (
    MAX_BITS,
    constant,
    constant_value,
    degree,
    is_whole,
    negate,
    whole_exponent,
)
from sparsepop_py.support.errors import InputError, LimitError

__all__ = ["constant", "constant_value", "degree", "is_whole", "negate", "whole_exponent"]


def ratio(numerator: Number, denominator: Number) -> Number:
    """The quotient, exact unless either side is a float, and an int where it can be."""
    if isinstance(numerator, float) or isinstance(denominator, float):
        return numerator / denominator
    quotient = Fraction(numerator, denominator)
    return quotient.numerator if quotient.denominator == 1 else quotient


def accumulate(total: Terms, terms: Terms) -> None:
    for monomial, coefficient in terms.items():
        if monomial not in total:
            total[monomial] = coefficient
        elif combined := total[monomial] + coefficient:
            total[monomial] = combined
        else:
            del total[monomial]


def subtract(left: Terms, right: Terms) -> Terms:
    difference = dict(left)
    accumulate(difference, negate(right))
    return difference


def multiply(left: Terms, right: Terms) -> Terms:
    product: Terms = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = tuple(sorted(first + second)) if first and second else first or second
            value = a if b == 1 else a * b
            product[monomial] = product[monomial] + value if monomial in product else value
    return product if all(product.values()) else {key: value for key, value in product.items() if value}


def divide(terms: Terms, value: Number) -> Terms:
    if not value:
        raise InputError("division by zero")
    return {monomial: quotient for monomial, c in terms.items() if (quotient := ratio(c, value))}


def exact(terms: Terms) -> Terms:
    return {m: ratio(*c.as_integer_ratio()) for m, c in terms.items()}


def power(base: Terms, exponent: Number) -> Terms:
    value = constant_value(base)
    if value is not None:
        return constant(_number_power(value, exponent))
    count = whole_exponent(exponent, degree(base))
    if len(base) == 1:
        ((monomial, coefficient),) = base.items()
        raised = _number_power(coefficient, count)
        return {tuple(sorted(monomial * count)): raised} if raised else {}
    result: Terms = dict(base) if count else {(): 1}
    for _ in range(count - 1):
        result = multiply(result, base)
    return result


def _number_power(base: Number, exponent: Number) -> Number:
    if base == 1:
        return 1
    if not base and exponent < 0:
        raise InputError("division by zero")
    if max(exponent, -exponent) * bits_of(base) > MAX_BITS:
        raise LimitError("a number is too long")
    whole = exponent == int(exponent)
    if whole and not isinstance(base, float):
        return base ** int(exponent) if exponent >= 0 else ratio(1, base ** int(-exponent))
    if base < 0 and not whole:
        raise InputError("a fractional power of a negative number is complex")
    return math.pow(base, exponent)


def bits_of(value: Number) -> int:
    if isinstance(value, float):
        return 1
    return max(value.numerator.bit_length(), value.denominator.bit_length())
