"""The expressions of an .nl file: operators in prefix order, read without recursion."""

from __future__ import annotations

from dataclasses import dataclass, field

from sparsepop_py.formats.columns import finite
from sparsepop_py.formats.nl.scanning import Scanner
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.errors import InputError, LimitError
from sparsepop_py.syntax.arithmetic import Arithmetic
from sparsepop_py.syntax.parser import MAX_NESTING

PLUS, MINUS, TIMES, DIVIDE, LESS, NEGATE, SUM = 0, 1, 2, 3, 6, 16, 54
_OF_TWO = {PLUS: "+", MINUS: "-", TIMES: "*", DIVIDE: "/", 5: "power", LESS: "less"}
_OF_MANY = {11: "min", 12: "max", SUM: "sum"}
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
    57: "round",
    58: "trunc",
    64: "piecewise-linear",
}


@dataclass(slots=True)
class _Open:
    """An operator that waits for operands. Sums do not count towards `depth`, since long ones are chains."""

    code: int
    count: int
    depth: int
    operands: list[Terms] = field(default_factory=list)


def expression(scanner: Scanner, values: dict[int, Terms], typing: Arithmetic) -> Terms:
    """`values` has the variables, and the defined ones so far."""
    stack: list[_Open] = []
    while True:
        if (letter := scanner.letter()) == "o":
            stack.append(_operator(scanner, stack[-1].depth if stack else 0))
            continue
        value = _leaf(letter, scanner, values)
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
    elif not (count := 2 * (code in _OF_TWO) + (code in _OF_ONE)):
        raise InputError(f"the operator '{_REFUSED.get(code, f'o{code}')}' cannot be modelled")
    if (depth := depth + (code not in (PLUS, MINUS, SUM))) > MAX_NESTING:
        raise LimitError(f"operators are nested deeper than the limit of {MAX_NESTING}")
    return _Open(code, count, depth)


def _leaf(letter: str, scanner: Scanner, values: dict[int, Terms]) -> Terms:
    if letter in ("n", "s", "l"):
        return algebra.constant(
            finite(scanner.real()) if letter == "n" else scanner.integer("h" if letter == "s" else "i")
        )
    if letter != "v":
        what = {"f": "an imported function", "h": "a string"}.get(letter)
        raise InputError(
            f"{what} cannot be modelled" if what else "expected an operator, a number or a variable"
        )
    return copied(scanner.integer(), values)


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
    if code in (TIMES, DIVIDE):
        return (typing.multiply if code == TIMES else typing.divide)(*operands)
    return typing.call(_OF_TWO.get(code) or _OF_MANY.get(code) or _OF_ONE[code], operands)
