"""The sections of an MPS file."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from sparsepop_py.formats.bulk.declining import attempted
from sparsepop_py.formats.columns import Column, Doubts, Model, Row, check_limits, finite, limit, number
from sparsepop_py.formats.mps import quadratic
from sparsepop_py.formats.mps.bounds import Bounds, bound_fields
from sparsepop_py.formats.mps.bulk import read_in_bulk
from sparsepop_py.formats.mps.fields import fixed_fields, is_number, uncommented
from sparsepop_py.formats.mps.sections import REFUSED, SENSE_COMMENT, SENSES
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import Source, read_source
from sparsepop_py.syntax.printing import shorten

_WITH_ARGUMENT = "NAME", "QSECTION", "QCMATRIX", "CSECTION"
_NAME_FIRST = "COLUMNS", "RHS", "RANGES", *quadratic.SECTIONS
"""The sections whose entries open with a name."""
_LINE = re.compile(r"^(?!\*)[^\S\n]*+(\S++)", re.MULTILINE)


def read_mps(path: PathLike) -> Statement:
    source = read_source(path)
    if in_bulk := attempted(lambda: read_in_bulk(source.text).statement()):
        return in_bulk
    try:
        reader = _Reader(source, str.split)
        model = reader.model()
    except InputError as error:
        try:  # in the fixed format, names may hold spaces
            reader = _Reader(source, fixed_fields)
            model = reader.model()
        except InputError:
            raise error from None
    reader.doubts.report(source.warn)
    return model.statement(path)


@dataclass(slots=True)
class _Stated:
    sense: str
    offset: int
    body: Terms = field(default_factory=dict)
    side: Number | None = None
    range: Number | None = None

    def row(self) -> Row:
        side, width = limit(self.side or 0), self.range
        if width is None:
            return Row(
                self.body, -math.inf if self.sense == "L" else side, math.inf if self.sense == "G" else side
            )
        downward = self.sense == "L" or (self.sense == "E" and width < 0)
        width = max(limit(width), -limit(width))
        return Row(self.body, side - width, side) if downward else Row(self.body, side, side + width)


class _Reader:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self._source, self._split, self._model, self.doubts = source, split, Model(), Doubts()
        self._section, self._argument, self._offset, self._section_offset = "", "", 0, 0
        self._rows: dict[str, _Stated] = {}
        self._objective: str | None = None
        self._is_objective_named = False
        self._sense: bool | None = None
        self._commented_sense: tuple[bool, int] | None = None
        self._sets: dict[str, str] = {}
        self._bounds, self._in_markers = Bounds(self.doubts), False
        self._count_at_marker, self._empty_markers = 0, 0
        """How many columns came before the last marker, and the offset of a pair with none between them."""
        self._only_bounded: dict[str, int] = {}
        self._matrix: quadratic.Matrix = {}
        self._quadratic_rows: set[str] = set()
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(quadratic.SECTIONS, self._product),
            **dict.fromkeys(("RHS", "RANGES"), self._sides),
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._objective_sense),
            **dict.fromkeys(REFUSED, self._refuse),
            "NAME": self._name,
            "OBJNAME": self._objective_name,
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
        }

    def model(self) -> Model:
        start = 0
        for line in self._source.text.split("\n"):
            self._offset, start = start + len(line) - len(line.lstrip()), start + len(line) + 1
            try:
                self._line(line)
                if self._section == "ENDATA":
                    self._check_rest(start)
                    return self._finished()
            except InputError as error:
                hint = "; a comment needs its * in column 1" * line.lstrip().startswith("*")
                raise self._source.error(f"{error}{hint}", self._offset) from None
        raise self._source.error(
            "the file ends with no ENDATA, so it may have been cut short", len(self._source.text)
        )

    def _line(self, line: str) -> None:
        if not (words := line.split()):
            return
        if line[0] == "*":
            if (stated := SENSE_COMMENT.fullmatch(line)) and stated[1].upper() in SENSES:
                self._commented_sense = SENSES[stated[1].upper()], self._offset
        elif self._is_heading(line, words):
            self._open(line, words)
        elif words[0][0] in "*$" and not self._may_be_entry(words):
            self.doubts.add("this is skipped as a comment, though it has no * in column 1", "", self._offset)
        elif not self._section or (
            len(words) == 1 and self._section.startswith(("ROWS", "BOUNDS", *_NAME_FIRST))
        ):
            raise InputError(f"'{shorten(words[0])}' is not a known section, nor a complete line of data")
        else:
            self._handlers[self._section](self._split(line) or words)

    def _may_be_entry(self, words: list[str]) -> bool:
        if self._section == "OBJNAME":
            return len(words) == 1
        return self._section in _NAME_FIRST and any(
            is_number(word) or "MARKER" in word.upper() for word in words[1:]
        )

    def _is_heading(self, line: str, words: list[str]) -> bool:
        """A row, column or set may have a heading's name, and in the free format it may stand in column 1."""
        if (first := words[0].upper()) not in self._handlers and first != "ENDATA":
            return False
        if len(words) == 1:
            return not (line[0].isspace() and self._section == "OBJNAME" and not self._is_objective_named)
        if self._section not in _NAME_FIRST:
            return not line[0].isspace() or self._section not in REFUSED
        if len(words) > 2:
            is_entry = is_number(words[1]) or is_number(words[2]) or "MARKER" in words[1].upper()
            return not line[0].isspace() and (not is_entry or (first == "CSECTION" and len(words) == 4))
        # Two words are a heading and its row, or a row and its side.
        is_side = self._section in ("RHS", "RANGES") and words[0] in self._rows and is_number(words[1])
        return not is_side and (not line[0].isspace() or first in _WITH_ARGUMENT)

    def _open(self, line: str, words: list[str]) -> None:
        self._end_matrix()
        self._section, self._section_offset = words[0].upper(), self._offset
        self._argument, rest = line.strip()[len(words[0]) :].strip(), uncommented(words, 1, ())[1:]
        if self._section.startswith("OBJ") and rest:
            self._handlers[self._section](rest)
        elif rest and self._section in ("QSECTION", "QCMATRIX"):
            self._known_row(self._argument)
        elif rest and self._section not in _WITH_ARGUMENT:
            self.doubts.add("the text after {} on its line is not read", self._section, self._offset)

    def _check_rest(self, start: int) -> None:
        """Some programs put the quadratic part after ENDATA, and others a report."""
        for k, line in enumerate(_LINE.finditer(self._source.text, start)):
            if (word := line[1].upper()) in self._handlers and word != "NAME":
                self._offset = line.start(1)
                raise InputError(f"the section {word} comes after ENDATA; move it before, or delete it")
            if not k:
                self.doubts.add("the text after {} is not read", "ENDATA", line.start(1))

    def _refuse(self, _: list[str]) -> None:
        """An empty section states nothing, so only an entry is refused."""
        self._offset = self._section_offset
        raise InputError(f"the section {self._section} cannot be modelled")

    def _name(self, words: list[str]) -> None:
        raise InputError("expected a section such as ROWS")

    def _objective_sense(self, words: list[str]) -> None:
        if (sense := SENSES.get(" ".join(uncommented(words, 1, ())).upper())) is None:
            raise InputError("the sense must be MIN or MAX")
        if self._sense not in (None, sense):
            raise InputError("the sense is given as both MIN and MAX")
        self._sense = sense

    def _objective_name(self, words: list[str]) -> None:
        if self._is_objective_named or len(uncommented(words, 1, ())) > 1:
            raise InputError("OBJNAME takes one name; several objectives cannot be modelled")
        self._objective, self._is_objective_named = words[0], True

    def _row(self, words: list[str]) -> None:
        words = uncommented(words, 2, ())
        if len(words) != 2 or (sense := words[0].upper()) not in ("N", "L", "G", "E"):
            # Gurobi writes a priority, a weight and tolerances after the name of each of several objectives.
            hint = "; several objectives cannot be modelled" * (len(words) > 2 and words[0].upper() == "N")
            raise InputError(f"expected a row: its type (N, L, G or E) and its name{hint}")
        if words[1] in self._rows:
            raise InputError(f"the row '{shorten(words[1])}' is declared twice")
        self._rows[words[1]] = _Stated(sense, self._offset)
        self._objective = self._objective or (words[1] if sense == "N" else None)

    def _known_row(self, name: str) -> _Stated:
        if name not in self._rows:
            raise InputError(f"the row '{shorten(name)}' is not declared")
        return self._rows[name]

    def _entries(self, words: list[str]) -> None:
        words = uncommented(words, 3, self._rows)
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER" and words[1] not in self._rows:
            if (marker := words[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {shorten(marker)} cannot be modelled")
            self._marker(marker == "INTORG")
            return
        if len(words) not in (3, 5):
            raise InputError("expected a column and one or two pairs of a row and a number")
        is_new, column = words[0] not in self._model.columns, self._model.column(words[0])
        self._only_bounded.pop(column.name, None)
        if not is_new and column.integer != self._in_markers:
            message = "the column {} has entries inside and outside the markers, and is read as an integer"
            self.doubts.add(message, column, self._offset)
        if self._in_markers and not column.integer:
            self._bounds.mark(column, self._offset)
        for name, value in zip(words[1::2], words[2::2], strict=True):
            if (column.key,) in (body := self._known_row(name).body):
                raise InputError(f"the entry in row '{shorten(name)}' is given twice")
            body[column.key,] = finite(number(value))

    def _marker(self, opens: bool) -> None:
        if self._in_markers and not opens and self._count_at_marker == len(self._model.columns):
            self._empty_markers = self._offset
        self._in_markers, self._count_at_marker = opens, len(self._model.columns)

    def _one_set(self, name: str) -> None:
        if self._sets.setdefault(self._section, name) != name:
            raise InputError(
                f"'{shorten(name)}' is a second set of {self._section}, but only one is supported"
            )

    def _sides(self, words: list[str]) -> None:
        words = uncommented(words, 2, self._rows)
        if not 2 <= len(words) <= 5:
            raise InputError("expected the name of a set and one or two pairs of a row and a number")
        if len(words) % 2:
            self._one_set(words.pop(0))
        for name, value in zip(words[::2], words[1::2], strict=True):
            row, part = self._known_row(name), "side" if self._section == "RHS" else "range"
            if getattr(row, part) is not None:
                raise InputError(f"the {self._section} of '{shorten(name)}' is given twice")
            setattr(row, part, finite(number(value)) if row.sense == "N" else number(value))
            if row.sense != "N":
                check_limits((limits := row.row()).lower, limits.upper)
            elif part == "range":
                self.doubts.add("the range of the free row {} has no effect", name, self._offset)

    def _bound(self, words: list[str]) -> None:
        kind, sets, name, value = bound_fields(words, self._model.columns)
        if sets:
            self._one_set(*sets)
        if name not in self._model.columns:
            self._only_bounded[name] = self._offset
        self._bounds.apply(kind, self._model.column(name), value, self._offset)

    def _factor(self, name: str) -> Column:
        """A column with no linear entry need not be listed in COLUMNS."""
        is_listed = self._only_bounded.pop(name, None) is None and name in self._model.columns
        column = self._model.column(name)
        if self._empty_markers and not is_listed and not column.integer:  # as HiGHS writes an integer one
            message = "these integer markers hold no column; {} is not in COLUMNS, and is read as continuous"
            self.doubts.add(message, column, self._empty_markers)
        return column

    def _product(self, words: list[str]) -> None:
        if len(words := uncommented(words, 3, self._model.columns)) not in (3, 5):
            raise InputError("expected two columns and a number")
        for other, numeral in zip(words[1::2], words[2::2], strict=True):
            pair, value = (self._factor(words[0]).key, self._factor(other).key), finite(number(numeral))
            if pair in self._matrix and self._section != "QCMATRIX":
                raise InputError("the entry is given twice")
            # SCIP writes a square as two halves.
            if pair in self._matrix and (other != words[0] or self._matrix[pair] != value):
                self.doubts.add("this entry of {} is added to an earlier one", words[0], self._offset)
            self._matrix[pair] = self._matrix.get(pair, 0) + value

    def _end_matrix(self) -> None:
        matrix, self._matrix, section = self._matrix, {}, self._section
        if not matrix:
            return
        named = self._argument if section in _WITH_ARGUMENT else ""
        if (name := named or (None if section == "QCMATRIX" else self._objective)) is None:
            raise InputError(f"the section {section} before this line has no row")
        if name in self._quadratic_rows:
            self.doubts.add(
                "this matrix of the row {} is added to an earlier one", name, self._section_offset
            )
        if section == "QUADOBJ" and quadratic.is_whole(matrix):
            self.doubts.add("{} lists both triangles, and is read as QMATRIX", section, self._section_offset)
        self._quadratic_rows.add(name)
        algebra.accumulate(self._known_row(name).body, quadratic.quadratic_terms(matrix, section))

    def _finished(self) -> Model:
        model = self._model
        for name, row in self._rows.items():
            row.body = {monomial: c for monomial, c in row.body.items() if c}
            if row.sense == "N" and row.body and name != self._objective and not self._is_objective_named:
                message = "the row {} is dropped: of the N rows, only the first is the objective"
                self.doubts.add(message, name, row.offset)
        if self._objective is not None:
            if (goal := self._known_row(self._objective)).sense != "N":
                raise InputError(f"the objective '{shorten(self._objective)}' is not a row of type N")
            model.objective = goal.body | algebra.constant(-(goal.side or 0))
        model.rows = [row.row() for row in self._rows.values() if row.sense != "N"]
        model.maximize = self._maximize()
        for name, offset in self._only_bounded.items():
            self.doubts.add(
                "the column {} occurs only in BOUNDS, and is read as a new variable", name, offset
            )
        self._bounds.finish()
        return model

    def _maximize(self) -> bool:
        commented, offset = self._commented_sense or (bool(self._sense), 0)
        if self._sense not in (None, commented):
            self.doubts.add("{} overrides the sense in this comment", "OBJSENSE", offset)
        return commented if self._sense is None else self._sense
