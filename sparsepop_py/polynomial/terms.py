"""Arithmetic on one polynomial at a time, as a dict from sorted variable keys to nonzero coefficients.

Nothing is rounded: a float stays one only where the result is exactly a double.
Only `accumulate` changes an argument.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from operator import add, mul
from typing import Any

from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError, LimitError

MAX_DEGREE = 1000
MAX_BITS = 12_000
"""Of an exact coefficient's numerator and denominator; a double needs at most 1,075."""
OVERFLOW = "a number is out of the range of finite floating-point numbers"


def as_number(value: Any) -> Number | None:
    """A finite real number as an int, float or Fraction, or None for what is not a number."""
    if type(value) is int:
        return value
    if isinstance(value, float):
        return _finite(float(value))
    if isinstance(value, numbers.Rational):
        return ratio(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return ratio(*value.as_integer_ratio()) if _finite(float(value)) else 0
    if isinstance(value, numbers.Real):  # which may have more digits than a double
        longer = _finite(float(value)) != value and hasattr(value, "as_integer_ratio")
        return ratio(*value.as_integer_ratio()) if longer else float(value)  # type: ignore[attr-defined]
    if isinstance(value, numbers.Complex):
        raise InputError(f"the coefficient {value} is complex; only real polynomials can be minimized")
    return None


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"the coefficient {value} is not finite")
    return value


def _exactly(operation: Callable[[Any, Any], Any], a: Number, b: Number) -> Number:
    if not (isinstance(a, float) or isinstance(b, float)):
        return operation(a, b)
    result = operation(Fraction(a), Fraction(b))
    return float(result) if is_double(result) else result


def as_fraction(value: Any) -> Fraction:
    """Of one of FLINT's rationals."""
    return Fraction(int(value.p), int(value.q))


def nearest(value: Any) -> float:
    """The double nearest to a fraction, but zero only for zero, so that its sign can be trusted."""
    top, bottom = int(value.numerator), int(value.denominator)
    try:
        return top / bottom or math.ulp(0.0) * ((top > 0) - (top < 0))
    except OverflowError:
        return math.inf if top > 0 else -math.inf


def is_double(value: Number) -> bool:
    return is_representable(value) and float(value).as_integer_ratio() == value.as_integer_ratio()


def times(a: Number, b: Number) -> Number:
    return a if b == 1 else b if a == 1 else _exactly(mul, a, b)


def ratio(numerator: Number, denominator: Number) -> Number:
    """The quotient, as an int where it can be."""
    quotient = _exactly(Fraction, numerator, denominator)
    return quotient.numerator if isinstance(quotient, Fraction) and quotient.denominator == 1 else quotient


def constant(value: Number) -> Terms:
    return {(): value} if value else {}


def constant_value(terms: Terms) -> Number | None:
    """The value of a constant polynomial; None if it has a variable."""
    if len(terms) > 1:
        return None
    return terms.get(()) if terms else 0


def degree(terms: Terms) -> int:
    return max(map(len, terms), default=0)


def accumulate(total: Terms, terms: Terms) -> None:
    for monomial, coefficient in terms.items():
        if monomial not in total:
            total[monomial] = coefficient
        elif combined := _exactly(add, total[monomial], coefficient):
            total[monomial] = combined
        else:
            del total[monomial]


def total(polynomials: Iterable[Terms]) -> Terms:
    found: Terms = {}
    for terms in polynomials:
        accumulate(found, terms)
    return found


def keys_in(polynomials: Iterable[Terms]) -> set[int]:
    return {key for terms in polynomials for monomial in terms for key in monomial}


def lone_key(terms: Terms) -> int | None:
    """The key, if the terms are just one variable."""
    if len(terms) == 1:
        ((monomial, coefficient),) = terms.items()
        if len(monomial) == 1 and coefficient == 1:
            return monomial[0]
    return None


def negate(terms: Terms) -> Terms:
    return {monomial: -coefficient for monomial, coefficient in terms.items()}


def subtract(left: Terms, right: Terms) -> Terms:
    return total([left, negate(right)])


def multiply(left: Terms, right: Terms) -> Terms:
    product: Terms = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = tuple(sorted(first + second)) if first and second else first or second
            value = times(a, b)
            product[monomial] = _exactly(add, product[monomial], value) if monomial in product else value
    return product if all(product.values()) else {key: value for key, value in product.items() if value}


def whole_exponent(exponent: Number, base_degree: int) -> int:
    """Check that a base of this degree may be raised to the exponent, which is whole."""
    if exponent * max(base_degree, 1) > MAX_DEGREE:
        raise LimitError(f"the power has a degree above the limit of {MAX_DEGREE}")
    return int(exponent)


def is_whole(exponent: Number | None) -> bool:
    """Whether this power of a polynomial is one. None stands for a variable exponent."""
    if exponent is None:
        raise InputError("a variable in an exponent is not polynomial")
    return exponent >= 0 and exponent == int(exponent)


def number_power(base: Number, exponent: int, most_bits: float) -> Number:
    if base == 1:
        return 1
    if not base and exponent < 0:
        raise InputError("division by zero")
    if max(exponent, -exponent) * bits_of(base) > most_bits:
        raise LimitError(too_many_bits(most_bits))
    return _exactly(lambda a, k: ratio(Fraction(a) ** int(k), 1), base, exponent)


def too_many_bits(most: float) -> str:
    return f"an exact coefficient would need more than the limit of {most:,} bits"


def bits_of(value: Number) -> int:
    top, bottom = value.as_integer_ratio()
    return max(top.bit_length(), bottom.bit_length())


def is_representable(value: Number) -> bool:
    """Whether the nearest double is finite, and zero only for zero."""
    try:
        return 0 < abs(float(value)) < math.inf or not value
    except OverflowError:
        return False
