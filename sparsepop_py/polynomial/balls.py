"""Real numbers with their errors: rationals while that is possible, and then Arb's balls.

A question about them is asked again with more digits until it is settled. No number of digits shows that a
ball is zero, but Liouville's inequality does: an algebraic number of degree D and logarithmic height h
is zero or at least 2^(-D h) in size. So a ball carries bounds on both, and becomes 0 once it is narrower.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from flint import arb, ctx, fmpq

from sparsepop_py.polynomial import terms
from sparsepop_py.support.precision import precision

Real = Any
"""An fmpq or a Ball."""
Answer = TypeVar("Answer")

PRECISIONS = 256, 1024, 4096, 16384
"""The bits with which a question is tried in turn."""
MOST_ROOTS = 14
"""With more roots than this in a number, its degree is so high that no precision here would serve."""
DOUBLE_BITS = 64
"""A ball with so many correct bits is rounded to a double."""


class Undecided(Exception):
    """The digits at hand do not answer the question."""


@dataclass(frozen=True, slots=True, eq=False)
class Ball:
    """`roots` has a label and the order of each root in it. A number not known as algebraic has no height."""

    value: arb
    height: float = math.inf
    roots: frozenset[tuple[object, int]] = frozenset()

    def _with(self, other: Ball, value: arb, carry: int) -> Real:
        height, roots = self.height + other.height + carry, self.roots | other.roots
        if height == math.inf or len(roots) > MOST_ROOTS:
            return Ball(value)
        if value.contains(0) and abs(value) < arb(2) ** -math.ceil(height * math.prod(q for _, q in roots)):
            return fmpq(0)
        return Ball(value, height, roots)

    def __add__(self, other: Real) -> Real:
        other = ball(other)
        return self._with(other, self.value + other.value, 1)

    def __mul__(self, other: Real) -> Real:
        if isinstance(other, Ball) or other:
            other = ball(other)
            return self._with(other, self.value * other.value, 0)
        return fmpq(0)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Ball:
        return Ball(-self.value, self.height, self.roots)

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __rsub__(self, other: Real) -> Real:
        return -self + other

    def __abs__(self) -> Ball:
        return Ball(abs(self.value), self.height, self.roots)

    def __rtruediv__(self, other: Real) -> Real:
        return Ball(1 / self.value, self.height, self.roots) * other


def ball(number: Real) -> Ball:
    return number if isinstance(number, Ball) else Ball(arb(number), fmpq(number).height_bits())


def sign(number: Real) -> int:
    value = number.value if isinstance(number, Ball) else number
    if not (value > 0 or value < 0 or value == 0):
        raise Undecided
    return (value > 0) - (value < 0)


def root(number: Real, order: int) -> Real | None:
    """None for a negative number."""
    if (side := sign(number)) <= 0:
        return None if side else fmpq(0)
    if isinstance(number, fmpq):
        guess = fmpq(number.p.root(order), number.q.root(order))
        if guess**order == number:
            return guess
    own, label = ball(number), (number.p, number.q) if isinstance(number, fmpq) else object()
    return Ball(own.value.root(order), own.height / order, own.roots | {(label, order)})


def larger(a: Real, b: Real) -> Real:
    with suppress(Undecided):
        return a if sign(a - b) > 0 else b
    a, b = ball(a), ball(b)
    return a._with(b, a.value.max(b.value), 0)


def rational(end: arb) -> fmpq:
    """Of a ball with no radius."""
    mantissa, exponent = end.man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def nearest(number: Real) -> float:
    """The double, with the right sign. When no more digits will come, a tiny ball is 0 and a wide one NaN."""
    if isinstance(number, fmpq):
        return terms.nearest(number)
    if (value := number.value).rel_accuracy_bits() >= DOUBLE_BITS:
        return float(value) or math.ulp(0.0) * sign(number)
    if not is_last_try():
        raise Undecided
    return 0.0 if abs(value) < math.ulp(0.0) else math.nan


def is_last_try() -> bool:
    return ctx.prec >= PRECISIONS[-1]


def decided(question: Callable[[], Answer], least_bits: int = 0) -> Answer:
    """The answer with the fewest digits that give one. Raises Undecided if none do."""
    for bits in PRECISIONS:
        if bits >= least_bits:
            with precision(bits), suppress(Undecided):
                return question()
    raise Undecided
