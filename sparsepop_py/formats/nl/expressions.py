"""The expressions of an .nl file: operators in prefix order, read without recursion."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from sparsepop_py.formats.columns import finite
from sparsepop_py.formats.nl.operators import (
    DIVIDE,
    LESS,
    MINUS,
    NEGATE,
    PIECEWISE,
    PLUS,
    POWERS,
    SQUARE,
    SUM,
    TIMES,
)
from sparsepop_py.formats.nl.scanning import Scanner
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.errors import InputError, LimitError
from sparsepop_py.syntax.arithmetic import Arithmetic
from sparsepop_py.syntax.parser import MAX_NESTING

_OF_TWO = {PLUS: "+", MINUS: "-", TIMES: "*", DIVIDE: "/", LESS: "less"} | dict.fromkeys(POWERS, "power")
_OF_MANY = {11: "min", 12: "max", SUM: "sum", PIECEWISE: "piecewise-linear"}
_OF_ONE = {13: "floor", 14: "ceil", 15: "abs", NEGATE: "-", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh"} | {
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
    49: "arctan",
    51: "arcsin",
    53: "arccos",
    SQUARE: "sqr",
}
_REFUSED = {
    4: "mod",
    20: "or",
    21: "and",
    22: "<",
    23: "<=",
    24: "==",
    28: ">=",
    29: ">",
    30: "!=",
    34: "not",
} | {
    35: "if",
    47: "atanh",
    48: "atan2",
    50: "asinh",
    52: "acosh",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    74: "alldiff",
}


@dataclass(slots=True)
class _Open:
    """An operator that waits for operands. Sums do not count towards `depth`, since long ones are chains."""

    code: int
    count: int
    depth: int
    operands: list[Terms] = field(default_factory=list)


def expression(scanner: Scanner, values: dict[int, Terms], typing: Arithmetic, used: set[int]) -> Terms:
    """`values` has the variables, and the defined ones so far. Those that occur are added to `used`."""
    stack: list[_Open] = []
    while True:
        if (letter := scanner.letter()) == "o":
            stack.append(_operator(scanner, stack[-1].depth if stack else 0))
            continue
        value = _leaf(letter, scanner, values, used)
        while stack:
            stack[-1].operands.append(value)
            if len(stack[-1].operands) < stack[-1].count:
                break
            value = _applied(stack.pop(), typing)
        else:
            return value


def _operator(scanner: Scanner, depth: int) -> _Open:
    code = scanner.integer()
    if code in _OF_MANY:
        scanner.next_line()
        if (count := scanner.integer()) < 1:
            raise InputError(f"'{_OF_MANY[code]}' needs an operand")
        count *= 2 if code == PIECEWISE else 1
    elif not (count := 2 * (code in _OF_TWO) + (code in _OF_ONE)):
        raise InputError(f"the operator '{_REFUSED.get(code, f'o{code}')}' cannot be modelled")
    if (depth := depth + (code not in (PLUS, MINUS, SUM))) > MAX_NESTING:
        raise LimitError(f"operators are nested deeper than the limit of {MAX_NESTING}")
    return _Open(code, count, depth)


def _leaf(letter: str, scanner: Scanner, values: dict[int, Terms], used: set[int]) -> Terms:
    if letter in ("n", "s", "l"):
        return algebra.constant(
            finite(scanner.real()) if letter == "n" else scanner.integer("h" if letter == "s" else "i")
        )
    if letter != "v":
        what = {"f": "an imported function", "h": "a string"}.get(letter)
        raise InputError(
            f"{what} cannot be modelled" if what else "expected an operator, a number or a variable"
        )
    used.add(index := scanner.integer())
    return copied(index, values)


def copied(index: int, values: dict[int, Terms]) -> Terms:
    if index not in values:
        raise InputError(f"the variable v{index} is not defined")
    return dict(values[index])


def _applied(operator: _Open, typing: Arithmetic) -> Terms:
    code, operands = operator.code, operator.operands
    if code in (MINUS, LESS, NEGATE):
        operands[-1] = algebra.negate(operands[-1])
    if code in (PLUS, MINUS, SUM, LESS, NEGATE):
        total = max(operands, key=len)
        for terms in operands:
            if terms is not total:
                typing.accumulate(total, terms)
        return typing.call("max", [total, {}]) if code == LESS else total
    if code == PIECEWISE:
        return _piecewise(operands[:-1], operands[-1], typing)
    if code in (TIMES, DIVIDE):
        return (typing.multiply if code == TIMES else typing.divide)(*operands)
    return typing.call(_OF_TWO.get(code) or _OF_MANY.get(code) or _OF_ONE[code], operands)


def _piecewise(pieces: list[Terms], argument: Terms, typing: Arithmetic) -> Terms:
    """Slopes and breakpoints alternate. The function is continuous, and zero at zero."""
    numbers = [number for piece in pieces if (number := algebra.constant_value(piece)) is not None]
    slopes, breakpoints = numbers[::2], numbers[1::2]
    if len(numbers) < len(pieces) or breakpoints != sorted(breakpoints):
        raise InputError("a piecewise-linear term needs constant slopes, and breakpoints in rising order")
    total = typing.multiply(argument, algebra.constant(slopes[0]))
    for (before, after), point in zip(pairwise(slopes), breakpoints, strict=True):
        hinge = typing.call("max", [typing.subtract(argument, algebra.constant(point)), {}])
        typing.accumulate(total, typing.multiply(hinge, algebra.constant(after - before)))
        typing.accumulate(total, algebra.constant((after - before) * min(point, 0)))
    return total
