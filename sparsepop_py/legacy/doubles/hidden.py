"""Quotients, roots, absolute values, maxima and norms, each as a hidden variable with a definition.

Every function takes and returns terms. Equal definitions get the same key, and constants are worked out.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple, cast

from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.polynomial.functions import absolute as new_abs
from sparsepop_py.polynomial.functions import maximum as new_max
from sparsepop_py.polynomial.functions.norm import NORM
from sparsepop_py.polynomial.functions.reciprocal import RECIPROCAL
from sparsepop_py.polynomial.functions.root import Root
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import keys_in, lone_key
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.names import name_of
from sparsepop_py.syntax.nodes import Key, scalar_node
from sparsepop_py.syntax.nodes import is_node as is_hidden

MAX_DENOMINATOR = 1000
DIRECT_ROOT = 12
_PRESENT = VALUE, RECIPROCAL, Root(), new_abs.ABS, new_max.MAX, NORM


class Function(IntEnum):
    VALUE = 0
    RECIPROCAL = 1
    ROOT = 2
    ABS = 3
    MAX = 4
    NORM = 5


class Hidden(NamedTuple):
    function: Function
    order: int
    arguments: list[Terms]
    depth: int
    digest: str


def hidden_of(key: int) -> Hidden:
    """The node as that release described it. The description stays with the node."""
    node, entry = cast(Key, key).node, cast(Key, key).entry
    if entry not in (known := vars(node).setdefault("released", {})):
        function = Function([own.name for own in _PRESENT].index(node.function.name))
        arguments, order = node.arguments(entry), node.function.order
        inner = [hidden_of(key).depth for key in keys_in(arguments) if is_hidden(key)]
        spelled = [_canonical(terms) for terms in arguments]
        digest = "".join(
            _hashed((int(function), order, [[(m, form(c)) for m, c in terms] for terms in spelled]))
            for form in (float, lambda c: c.as_integer_ratio())
        )
        known[entry] = Hidden(function, order, arguments, 1 + max(inner, default=0), digest)
    return known[entry]


def define(function: Function, arguments: Sequence[Terms], order: int = 1) -> Terms:
    return {(scalar_node(type(_PRESENT[function])(order), arguments),): 1}


def _hashed(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


def _canonical(terms: Terms) -> list[tuple[list[str], Number]]:
    """The terms in an order that no process's keys affect."""

    def spelled(key: int) -> str:
        return f"#{hidden_of(key).digest[:24]}" if is_hidden(key) else name_of(key)

    return sorted((sorted(map(spelled, monomial)), c) for monomial, c in terms.items())


def leading(terms: Terms) -> Number:
    """The coefficient of a term that is chosen by its variables alone."""
    return _canonical(terms)[-1][1]


def closure(keys: Iterable[int]) -> tuple[list[int], set[int]]:
    """The hidden variables that these hidden ones rest on, inner ones first; and the user's variables."""
    found, plain, waiting = set(keys), set[int](), list(keys)
    while waiting:
        for key in keys_in(hidden_of(waiting.pop()).arguments) - found:
            (found if is_hidden(key) else plain).add(key)
            waiting += [key] * is_hidden(key)
    return sorted(found, key=lambda key: (hidden_of(key).depth, hidden_of(key).digest)), plain


def value(terms: Terms) -> Terms:
    """The polynomial as one variable."""
    return terms if lone_key(terms) is not None else define(Function.VALUE, [terms])


def reciprocal(terms: Terms) -> tuple[Number, Terms]:
    """c and r such that 1 / terms = r / c. A monomial is inverted factor by factor, for others to share."""
    if len(terms) > 1:
        sign = 1 if leading(terms) > 0 else -1
        return sign, define(Function.RECIPROCAL, [terms if sign > 0 else algebra.negate(terms)])
    ((monomial, coefficient),) = terms.items()
    inverses = {key: lone_key(define(Function.RECIPROCAL, [{(key,): 1}])) or 0 for key in set(monomial)}
    return coefficient, {tuple(sorted(inverses[key] for key in monomial)): 1}


def simplest_fraction(exponent: Number) -> Fraction:
    """A long decimal such as 0.333333333333333 is taken as rounded too, to the 15 digits that GAMS writes."""
    near = Fraction(exponent).limit_denominator(MAX_DENOMINATOR)
    if float(near) == exponent or f"{float(near):.15g}" == f"{float(exponent):.15g}":
        return near
    raise InputError("a power is not a simple fraction")


def fractional_power(base: Terms, exponent: Number) -> Terms:
    """A product of powers of roots, for a positive exponent. It is defined where the base is not negative."""
    algebra.whole_exponent(math.ceil(exponent), 1)
    left, result = simplest_fraction(exponent), list[int]()
    if left.denominator == 1:
        return algebra.power(value(base), int(left))
    if (key := lone_key(base)) is not None:
        result, left = [key] * int(left), left % 1
    for order in _root_orders(left.denominator):
        base, left = define(Function.ROOT, [base], order), left * order
        result, left = result + [*next(iter(base))] * int(left), left % 1
    algebra.whole_exponent(len(result), 1)
    return {tuple(sorted(result)): 1}


def _root_orders(order: int) -> list[int]:
    factor = next(k for k in range(2, order + 1) if order % k == 0)
    return [order] if order <= DIRECT_ROOT or factor == order else [factor, *_root_orders(order // factor)]


def absolute(terms: Terms) -> Terms:
    if (number := algebra.constant_value(terms)) is not None:
        return algebra.constant(number if number > 0 else -number)
    return define(Function.ABS, [terms if leading(terms) > 0 else algebra.negate(terms)])


def maximum(arguments: Sequence[Terms]) -> Terms:
    flat: list[Terms] = []
    for terms in arguments:
        key = lone_key(terms)
        inner = key is not None and is_hidden(key) and hidden_of(key).function == Function.MAX
        flat += hidden_of(key or 0).arguments if inner else [terms]
    numbers = [number for number in map(algebra.constant_value, flat) if number is not None]
    varying = {frozenset(terms.items()): terms for terms in flat if algebra.degree(terms)}
    distinct = sorted(varying.values(), key=_canonical) + [algebra.constant(max(numbers, default=0))] * bool(
        numbers
    )
    return dict(distinct[0]) if len(distinct) == 1 else define(Function.MAX, distinct)


def minimum(arguments: Sequence[Terms]) -> Terms:
    return algebra.negate(maximum([algebra.negate(terms) for terms in arguments]))


def maximum_by_abs(arguments: Sequence[Terms]) -> Terms:
    """The same value, by max(a, b) = (a + b + |a - b|) / 2."""
    if len(arguments) == 1:
        return algebra.exact(arguments[0])
    halves = arguments[: len(arguments) // 2], arguments[len(arguments) // 2 :]
    a, b = (maximum_by_abs(half) if len(half) == 1 else value(maximum_by_abs(half)) for half in halves)
    total = absolute(algebra.subtract(a, b))
    algebra.accumulate(total, a)
    algebra.accumulate(total, b)
    return algebra.divide(total, 2)


def norm(arguments: Sequence[Terms]) -> Terms:
    entries = [terms for terms in arguments if terms]
    if len(entries) < 2:
        return absolute(entries[0] if entries else {})
    if not any(map(algebra.degree, entries)):
        return algebra.constant(math.hypot(*(terms[()] for terms in entries)))
    return define(Function.NORM, entries)
