"""The functions that a formula may call: algebraic ones of anything, and the others of constants only."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.functions.absolute import ABS
from sparsepop_py.polynomial.functions.elementary import ELEMENTARY
from sparsepop_py.polynomial.functions.maximum import MAX
from sparsepop_py.polynomial.functions.norm import NORM
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax import constants

_STEPS: dict[str, Callable[[Terms], int]] = {
    "sign": constants.sign,
    "floor": constants.floor,
    "ceil": lambda terms: -constants.floor(algebra.negate(terms)),
}
_OF_CONSTANTS = {**ELEMENTARY, "ln": ELEMENTARY["log"]}
_OF_MANY: dict[str, Callable[[Any, list[Terms]], Terms]] = {
    "max": MAX.applied,
    "min": lambda typing, terms: algebra.negate(MAX.applied(typing, list(map(algebra.negate, terms)))),
    "norm": NORM.applied,
}
_POWERS = ("power", "rpower", "vcpower", "cvpower")
_FIXED_POWERS = {"sqr": 2, "sqrt": 0.5}
NAMES = frozenset((*_STEPS, *_OF_CONSTANTS, *_OF_MANY, *_POWERS, *_FIXED_POWERS, "abs"))


def call(name: str, arguments: list[Terms], typing: Any) -> Terms:
    if name in _OF_MANY:
        return _OF_MANY[name](typing, arguments)
    if len(arguments) != (count := 2 if name in _POWERS else 1):
        raise InputError(
            f"the function '{name}' takes {count} argument{'s' * (count - 1)}, not {len(arguments)}"
        )
    if name in _FIXED_POWERS or name in _POWERS:
        return typing.power(arguments[0], _FIXED_POWERS.get(name) or constants.number(arguments[1]))
    if name == "abs":
        return ABS.applied(typing, arguments)
    if not typing.is_constant(arguments[0]):
        raise InputError(f"the function '{name}' is not polynomial")
    if name in _STEPS:
        return algebra.constant(_STEPS[name](arguments[0]))
    return _OF_CONSTANTS[name].applied(typing, arguments)
