"""Polynomials and constraints from text, in their own shape and exact numbers. Text is never run as code.

relation = sum (("<=" | ">=" | "==" | "=") sum)+
sum      = product (("+" | "-") product)*
product  = factor (("*" | "/") factor)*
factor   = ("+" | "-")* atom (superscript | ("^" | "**") factor)?
atom     = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import islice
from typing import Any, NamedTuple

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax import constants, functions, lookalikes
from sparsepop_py.syntax.arithmetic import READING, check_range
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.nodes import is_constant
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import (
    END,
    NEWLINE,
    NUMBER,
    SUPERSCRIPTS,
    Cursor,
    decimal,
    is_name,
    is_quoted,
    unquoted,
)
from sparsepop_py.syntax.words import Words, is_long

MAX_NESTING = 150
RELATIONS = ("<=", ">=", "==", "=")
NOT_FINITE = ("inf", "infinity", "nan")

_MOST_WARNINGS = 5
_PLAIN_DEGREE = 16
_DIGITS = {str(digit): digit for digit in range(1, 10)}
_TOO_DEEP = f"brackets and powers are nested deeper than the limit of {MAX_NESTING}"
_LOWERED = str.maketrans(SUPERSCRIPTS, "0123456789+-")
_RAISED = frozenset(SUPERSCRIPTS)


class Comparison(NamedTuple):
    """`body` is zero or nonnegative. A bound is an inequality between a lone variable and a constant."""

    kind: Kind
    body: Terms
    is_bound: bool


class Parser(Cursor):
    """A format adds its own statements around `sum` and `relation`."""

    words: Words | None = None
    """The tokens of a long text, as arrays."""

    def __init__(self, source: Source, lines: bool = False) -> None:
        super().__init__(source, lines)
        self.keys: dict[str, int] = {}
        """Of the variables met so far, by token."""
        self.typing, self.doubles = READING.get()(), False
        """Whether a numeral that is the shortest one of a double means that double."""
        self._numbers: dict[str, Number] = {}
        self._nesting = 0

    def _split(self) -> list[str]:
        if not is_long(self._text):
            return super()._split()
        self.words = Words.of(self._text, self.pattern, self.spellings)
        return self.words.distinct[self.words.indices].tolist()

    def missing_operator(self, expected: str = "an operator") -> InputError:
        token = self.tokens[self.position]
        if NUMBER.fullmatch(token) and NUMBER.fullmatch(self.tokens[self.position - 1]):
            return self.unexpected(f"{expected} (a number holds no spaces)")
        is_operand = token[:1].isalnum() or token == "("
        return self.unexpected(f"{expected} (a product needs *)" if is_operand else expected)

    def end_statement(self) -> None:
        if self.peek() not in (NEWLINE, END):
            raise self.missing_operator()

    def variable(self) -> int:
        """Read a name, and return its key."""
        token = self.tokens[self.position]
        if token not in self.keys:
            self.keys[token] = self._new_key(token)
        self.position += 1
        return self.keys[token]

    def _new_key(self, token: str) -> int:
        if is_quoted(token):
            return key_of(self.apply(self.position, unquoted, token))
        if not is_name(token):
            raise self.unexpected("a variable")
        if token.lower() in NOT_FINITE:
            raise self.error(f"'{token}' is not a finite number")
        return key_of(token.replace(" ", ""))

    def warn_of_lookalikes(self, declared: Collection[str] = ()) -> None:
        names = {token.replace(" ", ""): token for token in self.keys if not is_quoted(token)}
        for name, doubt in islice(lookalikes.doubts(names, declared), _MOST_WARNINGS):
            self.warn(doubt, self.tokens.index(names[name]))

    def polynomial(self) -> Terms:
        """Read a sum whose coefficients all round to doubles."""
        start = self.position
        terms = self.sum()
        self.apply(start, check_range, terms)
        return terms

    def difference(self, left: Terms, right: Terms, position: int) -> Terms:
        body = self.apply(position, self.typing.subtract, left, right)
        self.apply(position, check_range, body)
        return body

    def infinity(self) -> int:
        """Read an infinity and return its sign, or return 0 if something else is next."""
        sign = self.skip_newlines()
        at = self.position + (sign in ("+", "-"))
        if self.tokens[at].lower() not in ("inf", "infinity"):
            return 0
        self.position = at + 1
        return -1 if sign == "-" else 1

    def relation(self) -> list[Comparison]:
        """Read a chain of comparisons. One that only says that a value is finite is left out."""
        found: list[Comparison] = []
        left = self._side()
        if self.peek() not in RELATIONS:
            raise self.missing_operator("<=, >= or ==")
        while (sign := self.peek()) in RELATIONS:
            start = self.position
            self.position += 1
            right = self._side()
            kind = Kind.INEQUALITY if sign in ("<=", ">=") else Kind.EQUALITY
            found += self._compare(kind, *((right, left) if sign == "<=" else (left, right)), start)
            left = right
        return found

    def _side(self) -> _Side:
        if sign := self.infinity():
            return _Side({}, False, sign)
        start = self.position
        terms = self.sum()
        return _Side(terms, self.position == start + 1 and self.tokens[start] in self.keys, 0)

    def _compare(self, kind: Kind, high: _Side, low: _Side, position: int) -> list[Comparison]:
        if high.infinity or low.infinity:
            if kind == Kind.EQUALITY or high.infinity < 0 or low.infinity > 0:
                raise self.error("no finite number satisfies this comparison with infinity", position)
            return []
        body = self.difference(high.terms, low.terms, position)
        is_bound = kind == Kind.INEQUALITY and any(
            one.is_lone and is_constant(other.terms) for one, other in ((high, low), (low, high))
        )
        return [Comparison(kind, body, is_bound)]

    def sum(self) -> Terms:
        try:
            total = self._product()
        except RecursionError:
            # The caller's own stack may leave less room than the limit needs.
            raise self.error(_TOO_DEEP) from None
        while (sign := self.peek()) == "+" or sign == "-":
            start = self.position
            self.position += 1
            term = self._plain_term() or self._product()
            self.apply(start, self.typing.accumulate, total, term if sign == "+" else algebra.negate(term))
        return total

    def _plain_term(self) -> Terms | None:
        """Read a term such as 3*x*y^2 that a sign follows, or nothing. Long inputs hold little else."""
        tokens, start = self.tokens, self.position
        coefficient: Number = 1
        if tokens[start][:1].isdigit() and tokens[start + 1] == "*":
            coefficient = self._number(start)
            self.position += 2
        keys: list[int] = []
        while len(keys) < _PLAIN_DEGREE and self._at_variable():
            keys.append(self.variable())
            if tokens[self.position] == "^" and (exponent := _DIGITS.get(tokens[self.position + 1])):
                keys += keys[-1:] * (exponent - 1)
                self.position += 2
            if tokens[self.position] in ("+", "-") and coefficient:
                return {tuple(sorted(keys)): coefficient}
            if tokens[self.position] != "*":
                break
            self.position += 1
        self.position = start
        return None

    def _at_variable(self) -> bool:
        token = self.tokens[self.position]
        return token in self.keys or (is_name(token) and not self._at_call())

    def _at_call(self) -> bool:
        following = self.position + 1
        while self.tokens[following] == NEWLINE and self.open_brackets:
            following += 1
        return self.tokens[following] == "("

    def _product(self) -> Terms:
        negative, product = self._signs(), self._factor()
        while (sign := self.peek()) in ("*", "/"):
            position = self.position
            self.position += 1
            operation = self.typing.multiply if sign == "*" else self.typing.divide
            product = self.apply(position, operation, product, self._factor())
        return algebra.negate(product) if negative else product

    def _signs(self) -> bool:
        """Read any signs, and say whether they make a minus."""
        negative = False
        while (token := self.tokens[self.position]) in ("+", "-", NEWLINE):
            negative ^= token == "-"
            self.position += 1
        return negative

    def _factor(self) -> Terms:
        negative = self._signs()
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self.error(_TOO_DEEP)
        value = self._atom(self.tokens[self.position])
        if (sign := self.peek()) == "^" or sign[:1] in _RAISED:
            start = self.position
            self.position += 1
            exponent = self._exponent() if sign == "^" else self.apply(start, _superscript, sign)
            value = self.apply(start, self.typing.power, value, exponent)
        self._nesting -= 1
        return algebra.negate(value) if negative else value

    def _exponent(self) -> Number | None:
        return self.apply(self.position, constants.number, self._factor())

    def _atom(self, token: str) -> Terms:
        if token == "(":
            return self._bracket(False)[0]
        if token in self.keys or (token not in self._numbers and (is_name(token) or is_quoted(token))):
            return self._call(token) if self._at_call() else self._named(token)
        value = self._number(self.position)
        self.position += 1
        return algebra.constant(value)

    def _number(self, position: int) -> Number:
        token = self.tokens[position]
        if token not in self._numbers:
            if not NUMBER.fullmatch(token):
                raise self.unexpected("a number, a variable or '('")
            value = self.apply(position, decimal, token)
            self._numbers[token] = float(token) if self.doubles and repr(float(token)) == token else value
        return self._numbers[token]

    def _named(self, token: str) -> Terms:
        return {(self.variable(),): 1}

    def _bracket(self, commas: bool) -> list[Terms]:
        start = self.position
        self.position += 1
        self.open_brackets += 1
        values = [self.sum()]
        while commas and self.accept(","):
            values.append(self.sum())
        self.close_bracket(")", start)
        return values

    def close_bracket(self, bracket: str, opened: int) -> None:
        if self.peek() in (END, ";"):
            raise self.error("this bracket is never closed", opened)
        if not self.accept(bracket):
            raise self.missing_operator(f"an operator or '{bracket}'")
        self.open_brackets -= 1

    def _call(self, name: str) -> Terms:
        start = self.position
        if name.lower() not in functions.NAMES:
            raise self._unknown_function(name)
        self.position += 1
        self.skip_newlines()
        return self.apply(start, self.typing.call, name.lower(), self._bracket(True))

    def _unknown_function(self, name: str) -> InputError:
        if name.lower() in ("soc", "psd"):
            return self.error(
                f"'{name}' is a whole line of a .pop file; in Python, call {name.lower()}(...) itself"
            )
        return self.error(
            f"the function '{shorten(name)}' is not polynomial (a product needs *, an index [ ])"
        )

    def apply(self, position: int, operation: Callable[..., Any], *operands: Any) -> Any:
        """The result of the operation, whose errors are reported at the position."""
        try:
            return operation(*operands)
        except InputError as error:
            raise type(error)(str(self.error(str(error), position))) from None
        except (OverflowError, ValueError):
            raise self.error(algebra.OVERFLOW, position) from None


class _Side(NamedTuple):
    terms: Terms
    is_lone: bool
    infinity: int


def _superscript(token: str) -> Number:
    numeral = token.translate(_LOWERED)
    if not numeral[numeral[0] in "+-" :].isdigit():
        raise InputError("a superscript must be a whole number")
    return decimal(numeral)


def parse_polynomial(text: str) -> Terms:
    parser = Parser(Source(text))
    terms = parser.polynomial()
    parser.end_statement()
    parser.warn_of_lookalikes()
    return terms


def parse_relation(text: str) -> list[tuple[Kind, Terms]]:
    parser = Parser(Source(text))
    found = parser.relation()
    parser.end_statement()
    parser.warn_of_lookalikes()
    return [(kind, body) for kind, body, _ in found]
