"""Formulas with no variable in them. A rational one becomes its number, and any other stays a formula."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import fmpq

from sparsepop_py.polynomial import balls, exact
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.evaluation import short
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.nodes import closure, is_constant, nodes_in
from sparsepop_py.syntax.printing import format_terms, shorten

GUESSED_BITS = 100
"""A formula is tried against the nearest fraction whose denominator has so many bits."""
CLOSE_BITS = 1024
"""An irrational number is compared with others by a fraction that is worked out with so many bits."""


class Irrational(Fraction):
    """A fraction that stands for the constant formula `terms`, where only a number can be passed on."""

    terms: Terms

    @staticmethod
    def of(terms: Terms, near: Fraction) -> Irrational:
        number = Irrational(near)
        number.terms = terms
        return number

    def __neg__(self) -> Irrational:
        return Irrational.of(algebra.negate(self.terms), -Fraction(self))


def value(terms: Terms) -> Real:
    """With the precision of the moment."""
    at: dict[int, Real] = {}

    def of(p: Terms) -> Real:
        return sum((math.prod(map(at.get, m), start=exact.rational(c)) for m, c in p.items()), fmpq(0))  # type: ignore[type-var]

    for key in closure([terms]):
        if (found := key.node.function.exact(list(map(of, key.arguments)))) is None:
            raise _no_value({(key,): 1})
        at[key] = found
    return of(terms)


def _no_value(terms: Terms) -> InputError:
    return InputError(f"{shorten(format_terms(terms))} has no real value")


def _asked(terms: Terms, question: Callable[[Real], Any], least_bits: int = 0) -> Any:
    try:
        return balls.decided(lambda: question(value(terms)), least_bits)
    except balls.Undecided:
        raise _no_value(terms) from None


def settled(terms: Terms) -> Terms:
    """The number, if the formula is shown to be rational. Raises InputError if it has no value."""
    found = _asked(terms, _as_rational)
    return terms if found is None else algebra.constant(algebra.ratio(int(found.p), int(found.q)))


def _as_rational(number: Real) -> fmpq | None:
    if isinstance(number, fmpq):
        return number
    if not math.isfinite(double := balls.nearest(number)):
        raise InputError(algebra.OVERFLOW)
    if number.height == math.inf or abs(double) < 2.0**-GUESSED_BITS:
        return None
    guess = exact.rational(_middle(number).limit_denominator(2**GUESSED_BITS))
    try:
        return None if balls.sign(number - guess) else guess
    except balls.Undecided:
        if balls.is_last_try():
            return None
        raise


def _middle(number: Real) -> Fraction:
    if isinstance(number, balls.Ball):
        number = balls.rational(number.value.mid()) if abs(balls.nearest(number)) > math.ulp(0.0) else fmpq(0)
    return as_fraction(number)


def number(terms: Terms) -> Number | None:
    """The value, which may be `Irrational`; None if there is a variable."""
    if (plain := algebra.constant_value(terms)) is not None or not is_constant(terms):
        return plain
    if (plain := algebra.constant_value(terms := settled(terms))) is not None:
        return plain
    return Irrational.of(terms, _asked(terms, _middle, CLOSE_BITS))


def rounded(terms: Terms) -> Terms:
    """With each constant factor as the fraction that an expansion would have for it."""
    numbers = {key: _asked({(key,): 1}, short) for key in nodes_in([terms]) if key.node.constant}
    if not numbers:
        return terms
    return algebra.total(
        {tuple(v for v in m if v not in numbers): product}
        for m, c in terms.items()
        if (product := math.prod((numbers.get(v, 1) for v in m), start=Fraction(c)))  # type: ignore[call-overload]
    )


def formula(given: Number) -> Terms:
    """The inverse of `number`."""
    return given.terms if isinstance(given, Irrational) else algebra.constant(given)


def sign(terms: Terms) -> int:
    try:
        return balls.decided(lambda: balls.sign(value(terms)))
    except balls.Undecided:
        raise InputError(
            f"{shorten(format_terms(terms))} is too near to zero to tell its sign; write it more simply"
        ) from None


def floor(terms: Terms) -> int:
    near = round(number(terms) or 0)
    return near - (sign(algebra.subtract(terms, algebra.constant(near))) < 0)


def ends(given: Irrational) -> tuple[Fraction, Fraction]:
    """Short fractions below and above the number. Where possible, the same integers lie beyond them."""
    low, high = _asked(given.terms, _ends, CLOSE_BITS)
    for bits in (128, CLOSE_BITS):
        unit = Fraction(2) ** (math.frexp(float(given) or math.ulp(0.0))[1] - bits)
        below, above = (low // unit - 1) * unit, (high // unit + 1) * unit
        if math.floor(above) < below:
            break
    return below, above


def _ends(found: Real) -> tuple[Fraction, Fraction]:
    if abs(balls.nearest(found)) <= math.ulp(0.0):
        return Fraction(-2 * math.ulp(0.0)), Fraction(2 * math.ulp(0.0))
    own = balls.ball(found).value
    return _middle(balls.rational(own.lower())), _middle(balls.rational(own.upper()))
