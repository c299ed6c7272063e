"""The functions of constants, which those releases worked out in doubles."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sparsepop_py.polynomial.table import Number
from sparsepop_py.polynomial.terms import ratio
from sparsepop_py.support.errors import InputError


def _square_root(value: Number) -> Number:
    numerator, denominator = value.as_integer_ratio()
    root = ratio(math.isqrt(numerator), math.isqrt(denominator))
    return root if root * root == value else math.sqrt(value)


FUNCTIONS: dict[str, Callable[[Any], Number]] = {
    "abs": abs,
    "sqrt": _square_root,
    "ln": math.log,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "errorf": lambda value: math.erfc(-value / math.sqrt(2)) / 2,
    "sign": lambda value: (value > 0) - (value < 0),
    "about": float,
}
FUNCTIONS |= {
    function.__name__: function
    for function in (
        *(math.exp, math.log, math.log2, math.log10, math.gamma, math.floor, math.ceil),
        *(math.sin, math.cos, math.tan, math.sinh, math.cosh, math.tanh),
    )
}


def rounded(name: str, argument: Number) -> Number:
    try:
        value = FUNCTIONS[name](argument)
    except ValueError:
        raise InputError(f"the function '{name}' has no real value here") from None
    return int(value) if value == int(value) and abs(int(value)) < 2**53 else value
