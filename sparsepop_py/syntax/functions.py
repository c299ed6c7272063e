"""The functions that a formula may call: algebraic ones of anything, and the others of constants only."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.functions.absolute import ABS
from sparsepop_py.polynomial.functions.maximum import MAX
from sparsepop_py.polynomial.functions.norm import NORM
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError


def _square_root(value: Number) -> Number:
    numerator, denominator = value.as_integer_ratio()
    root = algebra.ratio(math.isqrt(numerator), math.isqrt(denominator))
    return root if root * root == value else math.sqrt(value)


_OF_ONE: dict[str, Callable[[Any], Number]] = {
    "abs": abs,
    "sqrt": _square_root,
    "ln": math.log,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "errorf": lambda value: math.erfc(-value / math.sqrt(2)) / 2,
    "sign": lambda value: (value > 0) - (value < 0),
}
_OF_ONE |= {
    function.__name__: function
    for function in (
        *(math.exp, math.log, math.log2, math.log10, math.gamma, math.floor, math.ceil),
        *(math.sin, math.cos, math.tan, math.sinh, math.cosh, math.tanh),
    )
}
_OF_MANY: dict[str, Callable[[Any, list[Terms]], Terms]] = {
    "max": MAX.applied,
    "min": lambda typing, terms: algebra.negate(MAX.applied(typing, list(map(algebra.negate, terms)))),
    "norm": NORM.applied,
}
_POWERS = ("power", "rpower", "vcpower", "cvpower")
NAMES = frozenset((*_OF_ONE, *_OF_MANY, *_POWERS, "sqr"))


def call(name: str, arguments: list[Terms], typing: Any) -> Terms:
    count = 2 if name in _POWERS else 1
    if name not in _OF_MANY and len(arguments) != count:
        raise InputError(
            f"the function '{name}' takes {count} argument{'s' * (count - 1)}, not {len(arguments)}"
        )
    values = [algebra.constant_value(argument) for argument in arguments]
    if name == "sqr" or name in _POWERS:
        return typing.power(arguments[0], 2 if name == "sqr" else values[1])
    if name in _OF_MANY:
        return _OF_MANY[name](typing, arguments)
    if values[0] is None:
        if name in ("abs", "sqrt"):
            return ABS.applied(typing, arguments) if name == "abs" else typing.power(arguments[0], 0.5)
        raise InputError(f"the function '{name}' is not polynomial")
    try:
        value = _OF_ONE[name](values[0])
    except ValueError:
        raise InputError(f"the function '{name}' has no real value here") from None
    # A whole result, as of exp(0), then leaves the arithmetic around it exact.
    return algebra.constant(int(value) if value == int(value) and abs(int(value)) < 2**53 else value)
