"""The sections of an LP or PIP file."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sparsepop_py.formats.bulk.declining import attempted
from sparsepop_py.formats.columns import (
    Column,
    Doubts,
    Model,
    Row,
    StatedBounds,
    check_limits,
    finite,
    limit,
    number,
)
from sparsepop_py.formats.lp.bulk import read_in_bulk
from sparsepop_py.formats.lp.headings import GOALS, SENSES, find_headings
from sparsepop_py.formats.lp.names import name_doubts, unclosed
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
_COMMENT = re.compile(r"\\[^\n]*+|(?<!\S)/\*(?:.*?\*/|(.*))", re.DOTALL)


def read_lp(path: PathLike) -> Statement:
    return _read(path, monomials=False)


def read_pip(path: PathLike) -> Statement:
    return _read(path, monomials=True)


def _read(path: PathLike, monomials: bool) -> Statement:
    source = read_source(path)
    in_bulk = attempted(lambda: read_in_bulk(source.text, monomials).statement())
    return in_bulk or _Reader(source, monomials).model().statement(path)


def _without_blocks(source: Source) -> Source:
    """The comments between /* and */, which HiGHS reads, turned to spaces."""

    def blank(comment: re.Match[str]) -> str:
        if comment[1] is not None:
            raise source.error("this comment is never closed", comment.start())
        return re.sub(".", " ", comment[0])

    return replace(source, text=_COMMENT.sub(blank, source.text)) if "/*" in source.text else source


class _Reader(Cursor):
    pattern = re.compile(
        rf"[^\S\n]*+(?:\\[^\n]*+)?+({NUMBER.pattern}|{_NAME.pattern}|[<>=]=|=[<>]|->|\S|\n|\Z)"
    )

    def __init__(self, source: Source, monomials: bool) -> None:
        super().__init__(_without_blocks(source))
        if self.peek().lower() not in GOALS:
            raise self.unexpected("'Minimize' or 'Maximize'")
        self._model, self._monomials, self._typing = Model(), monomials, READING.get()()
        self._headings, self._doubts = find_headings(self), Doubts()
        self._bounds, self._binary = StatedBounds(self._doubts), list[Column]()
        self._used, self._listed, self._bounded = dict[str, int](), dict[str, int](), dict[str, int]()
        """Where each name first stands in a formula, in a list of a kind, and in a bound."""
        self._opened: int | None = None
        """Where a name in the present row opens a parenthesis that it does not close."""

    def model(self) -> Model:
        self._objective()
        while (section := self._section()) != "end":
            while not self._at_heading():
                {"rows": self._row, "bounds": self._bound}.get(section, partial(self._kind, section))()
        if self.peek() != END:
            raise self.unexpected("nothing after End")
        for column in self._binary:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        for column, position in self._bounds.only_negative():
            message = "the upper bound of {} is below its default lower bound of zero, so nothing is feasible"
            self._doubts.add(message, column, position)
        for doubt in name_doubts(self._used, self._listed, self._bounded):
            self._doubts.add(*doubt)
        self._doubts.report(self.warn)
        return self._model

    def _checked(self, operation: Callable[..., Any], *operands: Any) -> Any:
        """Its errors are reported at the token just read."""
        try:
            return operation(*operands)
        except InputError as error:
            raise type(error)(str(self.error(str(error), self.position - 1))) from None
        except (OverflowError, ValueError):
            raise self.error(algebra.OVERFLOW, self.position - 1) from None

    def _at_heading(self) -> bool:
        return self.peek() == END or self.position in self._headings

    def _section(self) -> str:
        if self.peek() == END:
            self.warn("the file has no End, so it may have been cut short", self.position)
            return "end"
        if self.position not in self._headings:
            raise self.unexpected("a sign, or a section such as 'Subject To'")
        section, start, self.position = self._headings[self.position]
        if section == "refused" and not self._at_heading():
            heading = " ".join(self.tokens[start : self._headings[start].end])
            raise self.error(f"the section '{heading}' cannot be modelled", start)
        return section

    def _objective(self) -> None:
        self._model.maximize, self.position = GOALS[self.peek().lower()], self.position + 1
        self.accept(":")
        self.skip_newlines()
        if "".join(self.tokens[self.position : self.position + 3]).lower().startswith("multi-objective"):
            raise self.error("several objectives cannot be modelled")
        if not self._at_heading():
            self._label()
            self._model.objective = {} if self._at_heading() else self._sum(in_objective=True)

    def _label(self) -> None:
        self._opened = None
        if self.peek() != END and self.tokens[self.position + 1] == ":":
            self.position += 2

    def _at_name(self) -> bool:
        token = self.peek()
        known = token in self._model.columns or (
            _NAME.fullmatch(token) and token.lower() not in ("inf", "infinity")
        )
        return bool(known) and self.tokens[self.position + 1] != ":" and self.position not in self._headings

    def _column(self, places: dict[str, int]) -> Column:
        if not self._at_name():
            raise self.unexpected("a variable")
        places.setdefault(name := self.tokens[self.position], self.position)
        self.position += 1
        return self._model.column(name)

    def _factor(self) -> Terms:
        """A name may hold parentheses, so `2 (x + y)` would be the sum of the variables `(x` and `y)`."""
        column = self._column(self._used)
        if (balance := unclosed(column.name)) < 0 and self._opened is not None:
            raise self.error(
                "parentheses do not group terms in this format; expand the expression", self._opened
            )
        if balance > 0 and self._opened is None:
            self._opened = self.position - 1
        return {(column.key,): 1}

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
            raise self.error("in the objective, square brackets must be followed by / 2", self.position - 1)
        return terms

    def _term(self, bracketed: bool) -> Terms:
        has_number = bool(NUMBER.fullmatch(self.peek()))
        term, factors = algebra.constant(self._number() if has_number else 1), 0
        while (not has_number and not factors) or self.accept("*") or self._at_name():
            factor = self._factor()
            raised, factors = self.accept("^"), factors + 1
            if (raised or factors > 1) and not (bracketed or self._monomials):
                raise self.error(
                    "a sign is missing before this term, or a product lacks its square brackets",
                    self.position - 1,
                )
            if raised:
                factor = self._checked(self._typing.power, factor, self._checked(finite, self._number()))
            term = self._checked(self._typing.multiply, term, factor)
        return term

    def _sense(self) -> int:
        if self.peek() not in SENSES:
            raise self.unexpected("a sign, <=, >= or =")
        self.position += 1
        return SENSES[self.tokens[self.position - 1]]

    def _first_limit(self) -> tuple[int, Number] | None:
        """As in `1 <= x`, turned round."""
        start = self.position
        self._sign()
        token, following = self.peek(), self.tokens[self.position + 1 : self.position + 2] or [END]
        self.position = start
        if (
            not (NUMBER.fullmatch(token) or token.lower() in ("inf", "infinity"))
            or following[0] not in SENSES
        ):
            return None
        value = limit(self._number())
        return -self._sense(), value

    def _limits(self, first: tuple[int, Number] | None) -> tuple[Number | None, Number | None]:
        """The lower and the upper one, where they are stated."""
        limits = [first] if first else []
        if not first or self.peek() in SENSES:
            limits.append((self._sense(), limit(self._number())))
        if len(limits) == 2 and limits[0][0] * limits[1][0] >= 0:
            raise self.error("a range needs two comparisons in the same direction", self.position - 1)
        lower = next((value for sense, value in limits if sense >= 0), None)
        upper = next((value for sense, value in limits if sense <= 0), None)
        self._checked(check_limits, lower or 0, upper or 0)
        return lower, upper

    def _row(self) -> None:
        self._label()
        first = self._first_limit()
        body = {} if self.peek() in SENSES else self._sum()  # SCIP writes an empty row with no left side
        lower, upper = self._limits(first)
        self._model.rows.append(
            Row(body, -math.inf if lower is None else lower, math.inf if upper is None else upper)
        )
        following = self.tokens[self.position : self.position + 2]
        if following[0] == "->":
            raise self.error(
                "an indicator constraint cannot be read; multiply the constraint by its binary variable"
            )
        if (
            self.tokens[self.position - 1] != NEWLINE
            and following[0] not in (NEWLINE, END)
            and following[1] != ":"
        ):
            raise self.unexpected("the end of the line, since the right side is one number")

    def _bound(self) -> None:
        start, first, column = self.position, self._first_limit(), self._column(self._bounded)
        limits = (-math.inf, math.inf) if not first and self.accept("free") else self._limits(first)
        self._bounds.assign(column, *limits, start)

    def _kind(self, kind: str) -> None:
        column = self._column(self._listed)
        if kind == "semicontinuous":
            column.semicontinuous = True
        else:
            column.integer = True
            self._binary += [column] * (kind == "binary")
