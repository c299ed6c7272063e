"""The segments of an .nl file, with the names in the .col and .row files beside it."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from sparsepop_py.formats.bulk.declining import attempted
from sparsepop_py.formats.columns import Column, Model, Row, check_limits, finite
from sparsepop_py.formats.nl.bulk import BulkReader
from sparsepop_py.formats.nl.expressions import copied, expression
from sparsepop_py.formats.nl.scanning import MODELLING_SUFFIXES, Header, Scanner, opened
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import read_source
from sparsepop_py.syntax.arithmetic import READING
from sparsepop_py.syntax.printing import shorten

_REFUSED = {"F": "an imported function", "L": "a logical constraint"}


class NlFile(NamedTuple):
    """`start` has the initial values by name, and `sides` each constraint's row and the row's sign in it."""

    header: Header
    statement: Statement
    start: dict[str, float]
    sides: list[tuple[int, int]]


def read_nl(path: PathLike) -> Statement:
    return read_nl_file(path).statement


def read_nl_file(path: PathLike) -> NlFile:
    header, scanner = opened(path)
    names = _names(path, ".col", header.variables) or [f"v{k}" for k in range(header.variables)]
    row_names = _names(path, ".row", header.rows)
    if in_bulk := attempted(lambda: _in_bulk(header, scanner, names)):
        return in_bulk
    reader = _Reader(header, scanner, names, row_names)
    sides = [(k, sign) for k, row in enumerate(reader.model.rows) for _, sign, _ in row.sides()]
    return NlFile(header, reader.model.statement(path), reader.start, sides)


def _in_bulk(header: Header, scanner: Scanner, names: list[str]) -> NlFile:
    reader = BulkReader(header, scanner.records(), names)
    model, start = reader.model(), reader.start()
    rows, signs, _ = model.sides
    return NlFile(header, model.statement(), start, list(zip(rows.tolist(), signs.tolist(), strict=True)))


def stub_of(path: PathLike) -> Path:
    return Path(re.sub(r"(?i)\.nl(\.gz|\.bz2|\.xz)?$", "", os.fspath(path)))


class _Reader:
    """`model` has the columns and the rows in the file's order, and `start` the initial values by name."""

    def __init__(self, header: Header, scanner: Scanner, names: list[str], row_names: list[str]) -> None:
        self.header, self._scanner = header, scanner
        self.model, self.start = Model(rows=[Row({}) for _ in range(header.rows)]), dict[str, float]()
        self._columns, self._row_names = list(map(self.model.column, names)), row_names
        self._values: dict[int, Terms] = {k: {(c.key,): 1} for k, c in enumerate(self._columns)}
        self._typing, self._within = READING.get()(), ""
        self._seen, self._entries = set[tuple[str, int]](), {"J": 0, "G": 0}
        self._used: defaultdict[int | None, set[int]] = defaultdict(set)
        """The variables in each row, and under None those in the objective."""
        self._last = ""
        try:
            self._segments()
        except InputError as error:
            raise type(error)(scanner.located(f"{error}{self._within}")) from None
        except (OverflowError, ValueError):
            raise InputError(scanner.located(algebra.OVERFLOW)) from None
        for start, end, binary in header.integer_runs():
            for column in self._columns[start:end]:
                column.integer = True
                if binary:
                    column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)

    def _segments(self) -> None:
        if self.header.objectives > 1:
            raise InputError(f"{self.header.objectives} objectives cannot be modelled: keep one active")
        readers: dict[str, Callable[[str], None]] = {
            **dict.fromkeys("CO", self._nonlinear),
            **dict.fromkeys("JG", self._linear),
            **dict.fromkeys("rb", self._limits),
            **dict.fromkeys("xd", self._guesses),
            "V": self._definition,
            "S": self._suffix,
            "k": self._column_counts,
        }
        while letter := self._scanner.letter():
            if letter not in readers:
                raise InputError(
                    f"{_REFUSED[letter]} cannot be modelled"
                    if letter in _REFUSED
                    else f"{letter!r} is not the letter of any segment"
                )
            readers[letter](letter)
            self._within, self._last = "", letter
        self._check_whole()

    def _check_whole(self) -> None:
        """Segments may come in any order, and the file has no mark at its end."""
        header = self.header
        wanted = {"C": min(header.nonlinear_rows, header.rows), "O": header.objectives, "r": header.rows > 0}
        for letter, count in wanted.items():
            if any((letter, k) not in self._seen for k in range(count)):
                raise InputError(f"a segment {letter} is missing, so the file may have been cut short")
        self._check_entries()
        if any(("C", k) not in self._seen for k in range(header.rows)):
            self._warn("a linear constraint has no segment C, and is read with no constant term")
        if header.variables and ("b", 0) not in self._seen:
            if not self._seen:
                raise InputError("the segment b is missing, so the file may have been cut short")
            self._warn("the segment b is missing, so the variables are read with no bounds")

    def _check_entries(self) -> None:
        jacobian, gradient = self.header.counts[6][:2]
        rows, objective = {self._entries["J"]}, {self._entries["G"]}
        if ("k", 0) not in self._seen:
            # SCIP writes no segment k, and counts the variables of nonlinear parts without listing them.
            objective.add(len(self._used.pop(None, ())))
            rows.add(sum(map(len, self._used.values())))
        message = "the number of linear terms differs from the header's counts"
        if gradient not in objective or (jacobian not in rows and self._last != "G"):
            raise InputError(f"{message}, so the file may have been cut short")
        if jacobian not in rows:
            self._warn(message)

    def _warn(self, message: str) -> None:
        warnings.warn(self._scanner.located(f"{message}{self._within}"), InputWarning, stacklevel=2)

    def _once(self, letter: str, index: int, count: int) -> int:
        if not 0 <= index < count or (letter, index) in self._seen:
            raise InputError(f"the segment {letter}{index} is repeated, or beyond the header's count")
        self._seen.add((letter, index))
        return index

    def _body(self, letter: str) -> tuple[Terms, set[int]]:
        """The terms of the row or objective that the segment is about, and its variables so far."""
        if letter in "OG":
            self._once(letter, self._scanner.integer(), self.header.objectives)
            self._within = " (in the objective)"
            return self.model.objective, self._used[None]
        index = self._once(letter, self._scanner.integer(), self.header.rows)
        self._within = f" (in the constraint {shorten(self._row_names[index]) if self._row_names else index})"
        return self.model.rows[index].body, self._used[index]

    def _nonlinear(self, letter: str) -> None:
        body, used = self._body(letter)
        if letter == "O":
            self.model.maximize = self._scanner.integer() != 0
        self._typing.accumulate(body, expression(self._scanner, self._values, self._typing, used))

    def _pairs(self, count: int, whole: bool = False) -> Iterator[tuple[int, Number]]:
        for _ in range(count):
            self._scanner.next_line()
            yield self._scanner.integer(), self._scanner.integer() if whole else self._scanner.real()

    def _add_linear(self, total: Terms, count: int) -> set[int]:
        listed: set[int] = set()
        for index, value in self._pairs(count):
            if index in listed:
                self._warn(f"v{index} is listed twice, and its coefficients are added")
            listed.add(index)
            terms = copied(index, self._values)
            self._typing.accumulate(total, self._typing.multiply(terms, algebra.constant(finite(value))))
        return listed

    def _linear(self, letter: str) -> None:
        (body, used), count = self._body(letter), self._scanner.integer()
        self._entries[letter] += count
        used |= self._add_linear(body, count)

    def _definition(self, letter: str) -> None:
        scanner, first = self._scanner, self.header.variables
        index = first + self._once(letter, scanner.integer() - first, self.header.defined)
        count, _, linear = scanner.integer(), scanner.integer(), Terms()
        self._add_linear(linear, count)
        self._typing.accumulate(linear, expression(scanner, self._values, self._typing, set()))
        self._values[index] = self._typing.bracketed(linear)

    def _limits(self, letter: str) -> None:
        self._once(letter, 0, 1)
        targets: list[Row] | list[Column] = self.model.rows if letter == "r" else self._columns
        for target in targets:
            if (code := self._scanner.letter()) not in tuple("01234"):
                raise InputError(
                    "a complementarity cannot be read; state it as a product"
                    if code == "5"
                    else "expected the type of a bound, from 0 to 4"
                )
            target.lower = self._scanner.real() if code in "024" else -math.inf
            target.upper = self._scanner.real() if code in "01" else target.lower if code == "4" else math.inf
            check_limits(target.lower, target.upper)

    def _guesses(self, letter: str) -> None:
        for index, value in self._pairs(self._scanner.integer()):
            if letter == "x" and 0 <= index < len(self._columns) and math.isfinite(value):
                self.start[self._columns[index].name] = float(value)

    def _suffix(self, _: str) -> None:
        kind, count, name = self._scanner.integer(), self._scanner.integer(), self._scanner.name()
        values = dict(self._pairs(count, whole=not kind & 4)).values()
        if name in MODELLING_SUFFIXES and any(values):
            raise InputError(f"the suffix '{name}' states a special ordered set, which cannot be modelled")

    def _column_counts(self, letter: str) -> None:
        self._once(letter, 0, 1)
        for _count in range(self._scanner.integer()):
            self._scanner.next_line()
            self._scanner.integer()


def _names(path: PathLike, suffix: str, count: int) -> list[str]:
    """A .row file goes on to name the objectives."""
    if not (beside := Path(f"{stub_of(path)}{suffix}")).is_file():
        return []
    names = [name for line in read_source(beside).text.split("\n") if (name := line.strip())]
    if len(set(names[:count])) != count or (suffix == ".col" and len(names) > count):
        raise InputError(
            f"{beside}: the file must list {count:,} different names, to match {Path(path).name}"
        )
    return names[:count]
