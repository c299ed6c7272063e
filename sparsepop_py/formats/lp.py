"""The LP format of CPLEX, Gurobi and SCIP, and SCIP's PIP format, which allows any monomial in it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from sparsepop_py.formats.columns import Column, Model, Row, check_limits, finite, limit, number
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import Source, read_source
from sparsepop_py.syntax.arithmetic import READING
from sparsepop_py.syntax.tokens import END, NEWLINE, NUMBER, Cursor

_LETTER = r"[^\s+\-*^<>=:\[\]\\≤≥]"
_NAME = re.compile(rf"(?![0-9./,]){_LETTER}++(?:\[[^\s\[\]^*]*+\]{_LETTER}*+)*+")
_SENSES = (
    dict.fromkeys(("<", "<=", "=<", "≤"), -1) | dict.fromkeys((">", ">=", "=>", "≥"), 1) | {"=": 0, "==": 0}
)
_GOALS = {stem + end: stem == "max" for stem in ("min", "max") for end in ("", "imize", "imise", "imum")}
_HEADINGS = {
    **dict.fromkeys(
        ("subject to", "such that", "st", "st.", "s.t.", "s.t", "lazy constraints", "user cuts"), "rows"
    ),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("semi - continuous", "semicontinuous", "semis", "semi"), "semicontinuous"),
    **dict.fromkeys(
        ("sos", "sos1", "sos2", "general constraints", "general constraint", "gencons"), "refused"
    ),
    **dict.fromkeys(("genconstrs", "pwl", "pwlobj", "scenario", "semi - integer", "semi integer"), "refused"),
    "end": "end",
}


def read_lp(path: PathLike) -> Statement:
    return _Reader(read_source(path), monomials=False).model().statement(path)


def read_pip(path: PathLike) -> Statement:
    return _Reader(read_source(path), monomials=True).model().statement(path)


class _Reader(Cursor):
    pattern = re.compile(
        rf"[^\S\n]*+(?:\\[^\n]*+)?+({NUMBER.pattern}|{_NAME.pattern}|[<>=]=|=[<>]|->|\S|\n|\Z)"
    )

    def __init__(self, source: Source, monomials: bool) -> None:
        super().__init__(source)
        self._model, self._monomials, self._typing = Model(), monomials, READING.get()()
        self._binary: list[Column] = []

    def model(self) -> Model:
        self._objective()
        while (section := self._section()) != "end":
            while not self._at_heading():
                {"rows": self._row, "bounds": self._bound}.get(section, partial(self._kind, section))()
        if self.peek() != END:
            raise self.unexpected("nothing after End")
        for column in self._binary:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        return self._model

    def _checked(self, operation: Callable[..., Any], *operands: Any) -> Any:
        """Its errors are reported at the token just read."""
        try:
            return operation(*operands)
        except InputError as error:
            raise type(error)(str(self.error(str(error), self.position - 1))) from None
        except (OverflowError, ValueError):
            raise self.error(algebra.OVERFLOW, self.position - 1) from None

    def _heading(self) -> tuple[str, int]:
        """The section that begins here, and its heading's length. A variable may have a heading's name."""
        at = self.position
        if at and self.tokens[at - 1] != NEWLINE:
            return "", 0
        words = [token.lower() for token in self.tokens[at : at + 4]]
        for length in (3, 2, 1):
            if (section := _HEADINGS.get(" ".join(words[:length]))) and length < len(words):
                named = words[length] in _SENSES or words[length] in ("free", "^", "*")
                labelled = words[length] == ":" and length == 1 and words[2:3] != [NEWLINE]
                return ("", 0) if named or labelled else (section, length + (words[length] == ":"))
        return "", 0

    def _at_heading(self) -> bool:
        return self.peek() == END or bool(self._heading()[0])

    def _section(self) -> str:
        if self.peek() == END:
            self.warn("the file has no End, so it may have been cut short", self.position)
            return "end"
        section, length = self._heading()
        if section == "refused":
            heading = " ".join(self.tokens[self.position : self.position + length])
            raise self.error(f"the section '{heading}' cannot be modelled")
        if not section:
            raise self.unexpected("a sign, or a section such as 'Subject To'")
        self.position += length
        return section

    def _objective(self) -> None:
        if self.peek().lower() not in _GOALS:
            raise self.unexpected("'Minimize' or 'Maximize'")
        self._model.maximize, self.position = _GOALS[self.peek().lower()], self.position + 1
        self.accept(":")
        if self.peek().lower() == "multi" and self.tokens[self.position + 1] == "-":
            raise self.error("several objectives cannot be modelled")
        if not self._at_heading():
            self._label()
            self._model.objective = {} if self._at_heading() else self._sum(in_objective=True)

    def _label(self) -> None:
        if self.peek() != END and self.tokens[self.position + 1] == ":":
            self.position += 2

    def _at_name(self) -> bool:
        token = self.peek()
        known = token in self._model.columns or (
            _NAME.fullmatch(token) and token.lower() not in ("inf", "infinity")
        )
        return bool(known) and self.tokens[self.position + 1] != ":" and not self._heading()[0]

    def _column(self) -> Column:
        if not self._at_name():
            raise self.unexpected("a variable")
        self.position += 1
        return self._model.column(self.tokens[self.position - 1])

    def _sign(self) -> int:
        sign = 1
        while (token := self.peek()) in ("+", "-"):
            sign, self.position = -sign if token == "-" else sign, self.position + 1
        return sign

    def _number(self) -> Number:
        sign, token = self._sign(), self.peek()
        if not (NUMBER.fullmatch(token) or token.lower() in ("inf", "infinity")):
            raise self.unexpected("a number")
        self.position += 1
        return sign * self._checked(number, token)

    def _sum(self, in_objective: bool = False, bracketed: bool = False) -> Terms:
        total: Terms = {}
        while True:
            sign = self._sign()
            term = (
                self._bracket(in_objective) if self.peek() == "[" and not bracketed else self._term(bracketed)
            )
            self._checked(self._typing.accumulate, total, term if sign > 0 else algebra.negate(term))
            if self.peek() not in ("+", "-"):
                return total

    def _bracket(self, in_objective: bool) -> Terms:
        self.position += 1
        terms = self._sum(bracketed=True)
        self.expect("]")
        if self.accept("/"):
            return self._checked(
                self._typing.divide, terms, algebra.constant(self._checked(finite, self._number()))
            )
        if in_objective:
            raise self.error("in the objective, brackets must be followed by / 2", self.position - 1)
        return terms

    def _term(self, bracketed: bool) -> Terms:
        has_number = bool(NUMBER.fullmatch(self.peek()))
        term, factors = algebra.constant(self._number() if has_number else 1), 0
        while (not has_number and not factors) or self.accept("*") or self._at_name():
            factor: Terms = {(self._column().key,): 1}
            raised, factors = self.accept("^"), factors + 1
            if (raised or factors > 1) and not (bracketed or self._monomials):
                raise self.error("a sign is missing, or the brackets around a product", self.position - 1)
            if raised:
                factor = self._checked(self._typing.power, factor, self._checked(finite, self._number()))
            term = self._checked(self._typing.multiply, term, factor)
        return term

    def _sense(self) -> int:
        if self.peek() not in _SENSES:
            raise self.unexpected("a sign, <=, >= or =")
        self.position += 1
        return _SENSES[self.tokens[self.position - 1]]

    def _first_limit(self) -> tuple[int, Number] | None:
        """As in `1 <= x`, turned round."""
        start = self.position
        self._sign()
        token, following = self.peek(), self.tokens[self.position + 1 : self.position + 2] or [END]
        self.position = start
        if (
            not (NUMBER.fullmatch(token) or token.lower() in ("inf", "infinity"))
            or following[0] not in _SENSES
        ):
            return None
        value = limit(self._number())
        return -self._sense(), value

    def _confine(self, target: Row | Column, first: tuple[int, Number] | None) -> None:
        limits = [first] if first else []
        if not first or self.peek() in _SENSES:
            limits.append((self._sense(), limit(self._number())))
        if len(limits) == 2 and limits[0][0] * limits[1][0] >= 0:
            raise self.error("a range needs two comparisons in the same direction", self.position - 1)
        for sense, value in limits:
            target.lower, target.upper = (
                value if sense >= 0 else target.lower,
                value if sense <= 0 else target.upper,
            )
        self._checked(check_limits, target.lower, target.upper)

    def _row(self) -> None:
        self._label()
        first = self._first_limit()
        row = Row({} if self.peek() in _SENSES else self._sum())  # SCIP writes an empty row with no left side
        self._confine(row, first)
        self._model.rows.append(row)
        following = self.tokens[self.position : self.position + 2]
        if following[0] == "->":
            raise self.error(
                "an indicator constraint cannot be read; multiply the row by its binary variable"
            )
        if (
            self.tokens[self.position - 1] != NEWLINE
            and following[0] not in (NEWLINE, END)
            and following[1] != ":"
        ):
            raise self.unexpected("the end of the line, since the right side is one number")

    def _bound(self) -> None:
        first, column = self._first_limit(), self._column()
        if not first and self.accept("free"):
            column.lower, column.upper = -math.inf, math.inf
        else:
            self._confine(column, first)

    def _kind(self, kind: str) -> None:
        column = self._column()
        if kind == "semicontinuous":
            column.semicontinuous = True
        else:
            column.integer = True
            self._binary += [column] * (kind == "binary")
