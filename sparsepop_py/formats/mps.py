"""The MPS format, free or fixed, with the quadratic sections of CPLEX, Gurobi, SCIP and MOSEK."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from sparsepop_py.formats.columns import Column, Model, Row, check_limits, finite, limit, number
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import Source, read_source
from sparsepop_py.syntax.printing import shorten

_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)
_QUADRATIC = "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"
_REFUSED = "SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "PWLCON", "PWLNAM", "CSECTION", "SCENARIOS"
_SENSES = {"MAX": True, "MAXIMIZE": True, "MIN": False, "MINIMIZE": False}
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


def read_mps(path: PathLike) -> Statement:
    source = read_source(path)
    try:
        reader = _Reader(source, str.split)
        model = reader.model()
    except InputError as error:
        try:  # in the fixed format, names may hold spaces
            reader = _Reader(source, _fixed_fields)
            model = reader.model()
        except InputError:
            raise error from None
    for warning in reader.warnings.items():
        source.warn(*warning)
    return model.statement(path)


def _fixed_fields(line: str) -> list[str]:
    gaps = (line[end:start] for (_, end), (start, _) in pairwise(((0, 0), *_FIELDS, (len(line), 0))))
    if any(gap.strip() for gap in gaps):
        raise InputError("it is not in the fixed format")
    return [word for start, end in _FIELDS if (word := line[start:end].strip())]


@dataclass(slots=True)
class _Stated:
    sense: str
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
        self._source, self._split, self._model, self._offset = source, split, Model(), 0
        self._rows: dict[str, _Stated] = {}
        self._objective: str | None = None
        self._sets: dict[str, str] = {}
        self._marked, self._unbounded, self._lowered = False, dict[str, int](), set[str]()
        """whether columns are integers now; those of them with no bound yet; those with a lower bound"""
        self._matrix: dict[tuple[int, int], Number] = {}
        self._section, self._argument = "", list[str]()
        self.warnings: dict[str, int] = {}
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(_QUADRATIC, self._product),
            **dict.fromkeys(("RHS", "RANGES"), self._sides),
            "NAME": self._name,
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
        }

    def model(self) -> Model:
        for line in self._source.text.split("\n"):
            try:
                if not self._line(line):
                    return self._finished()
            except InputError as error:
                raise self._source.error(str(error), self._offset + len(line) - len(line.lstrip())) from None
            self._offset += len(line) + 1
        raise self._source.error(
            "the file ends with no ENDATA, so it may have been cut short", len(self._source.text)
        )

    def _line(self, line: str) -> bool:
        """False at the end."""
        words = line.split()
        if not words or words[0][0] == "*":
            return True
        first, opens = words[0].upper(), not line[0].isspace() or len(words) == 1
        if opens and first in _REFUSED:
            raise InputError(f"the section {first} cannot be modelled")
        if opens and (first == "ENDATA" or (first in self._handlers and (len(words) < 3 or first == "NAME"))):
            self._end_matrix()
            self._section, self._argument = first, line.split(None, 1)[1:]
            if first.startswith("OBJ") and len(words) > 1:
                self._handlers[first](words[1:])
            return first != "ENDATA"
        if not self._section or (len(words) == 1 and not self._section.startswith(("OBJ", "NAME"))):
            raise InputError(f"'{shorten(words[0])}' is not a known section, nor a whole entry")
        words = self._split(line)
        self._handlers[self._section](
            list(takewhile(lambda word: word != "$", words)) if "$" in words[1:] else words
        )
        return True

    def _name(self, words: list[str]) -> None:
        raise InputError("expected a section such as ROWS")

    def _sense(self, words: list[str]) -> None:
        if words[0].upper() not in _SENSES:
            raise InputError("the sense must be MIN or MAX")
        self._model.maximize = _SENSES[words[0].upper()]

    def _objective_name(self, words: list[str]) -> None:
        self._objective = words[0]

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or (sense := words[0].upper()) not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E and a name; several objectives cannot be modelled")
        if words[1] in self._rows:
            raise InputError(f"the row '{shorten(words[1])}' is declared twice")
        self._rows[words[1]] = _Stated(sense)
        self._objective = self._objective or (words[1] if sense == "N" else None)

    def _known_row(self, name: str) -> _Stated:
        if name not in self._rows:
            raise InputError(f"the row '{shorten(name)}' is not declared")
        return self._rows[name]

    def _known_column(self, name: str) -> Column:
        if name not in self._model.columns:
            raise InputError(f"the column '{shorten(name)}' is not declared")
        return self._model.columns[name]

    def _entries(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER" and words[1] not in self._rows:
            if (marker := words[2].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {shorten(marker)} cannot be modelled")
            self._marked = marker == "INTORG"
            return
        if len(words) not in (3, 5):
            raise InputError("expected a column and one or two pairs of a row and a number")
        column = self._model.column(words[0])
        if self._marked and not column.integer:
            column.integer, self._unbounded[column.name] = True, self._offset
        for name, value in zip(words[1::2], words[2::2], strict=True):
            if (column.key,) in (body := self._known_row(name).body):
                raise InputError(f"the entry in row '{shorten(name)}' is given twice")
            body[column.key,] = finite(number(value))

    def _one_set(self, name: str) -> None:
        if self._sets.setdefault(self._section, name) != name:
            raise InputError(f"a second set of {self._section}, '{shorten(name)}': a file holds one problem")

    def _sides(self, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            raise InputError("expected a set and one or two pairs of a row and a number")
        if len(words) % 2:
            self._one_set(words.pop(0))
        for name, value in zip(words[::2], words[1::2], strict=True):
            row, part = self._known_row(name), "side" if self._section == "RHS" else "range"
            if getattr(row, part) is not None:
                raise InputError(f"the {self._section} of '{shorten(name)}' is given twice")
            setattr(row, part, finite(number(value)) if row.sense == "N" else number(value))
            if row.sense != "N":
                check_limits((limits := row.row()).lower, limits.upper)

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words[0].upper(), *words[1:]
        valued = kind in _WITH_VALUE and not (
            kind == "SC" and len(rest) < 3 and rest[-1] in self._model.columns
        )
        valued = valued or (
            kind in _WITHOUT_VALUE and (len(rest) == 3 or rest[-1] not in self._model.columns)
        )
        if kind not in _WITH_VALUE + _WITHOUT_VALUE or not 1 <= len(rest) - valued <= 2:
            raise InputError(
                f"expected one of {', '.join(_WITH_VALUE + _WITHOUT_VALUE)}, a set, a column and a number"
            )
        value = limit(number(rest.pop())) if valued else math.inf
        column = self._known_column(rest.pop())
        if rest:
            self._one_set(rest[0])
        self._unbounded.pop(column.name, None)
        self._apply(kind, column, value)
        check_limits(column.lower, column.upper)

    def _apply(self, kind: str, column: Column, value: Number) -> None:
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}.get(kind)
        upper = {"FR": math.inf, "PL": math.inf, "BV": 1}.get(
            kind, None if kind in ("LO", "LI", "MI") else value
        )
        if lower is not None:
            column.lower = lower
            self._lowered.add(column.name)
        elif kind in ("UP", "UI") and value < 0 and column.name not in self._lowered:
            column.lower = -math.inf
            self.warnings.setdefault(
                "a negative upper bound takes away the lower bound of zero", self._offset
            )
        column.upper = column.upper if upper is None else upper
        column.integer |= kind in ("LI", "UI", "BV", "SI")
        column.semicontinuous |= kind in ("SC", "SI")

    def _product(self, words: list[str]) -> None:
        if len(words) not in (3, 5):
            raise InputError("expected two columns and a number")
        for other, value in zip(words[1::2], words[2::2], strict=True):
            pair = self._known_column(words[0]).key, self._known_column(other).key
            if (
                pair in self._matrix and self._section != "QCMATRIX"
            ):  # there SCIP writes a square as two halves
                raise InputError("the entry is given twice")
            self._matrix[pair] = self._matrix.get(pair, 0) + finite(number(value))

    def _end_matrix(self) -> None:
        """QCMATRIX means x' Q x and the others half of it. QUADOBJ lists one triangle, and QSECTION may."""
        matrix, self._matrix, section = self._matrix, {}, self._section
        if not matrix:
            return
        mirrored = [matrix.get((j, i)) for (i, j), value in matrix.items() if i != j and value]
        triangle = section == "QUADOBJ" or (section == "QSECTION" and not any(mirrored))
        if (
            any(mirrored)
            if triangle
            else mirrored != [value for (i, j), value in matrix.items() if i != j and value]
        ):
            wanted = "only one triangle" if triangle else "the whole of a symmetric matrix"
            raise InputError(f"the section {section} before this line must list {wanted}")
        named = self._argument[0].strip() if self._argument and section in ("QSECTION", "QCMATRIX") else None
        if (name := named or (None if section == "QCMATRIX" else self._objective)) is None:
            raise InputError(f"the section {section} before this line has no row")
        body = self._known_row(name).body
        for (i, j), value in matrix.items():
            whole = section == "QCMATRIX" or (triangle and i != j)
            algebra.accumulate(body, {(min(i, j), max(i, j)): value if whole else algebra.ratio(value, 2)})

    def _finished(self) -> Model:
        model = self._model
        for row in self._rows.values():
            row.body = {monomial: c for monomial, c in row.body.items() if c}
        if self._objective is not None:
            if (goal := self._known_row(self._objective)).sense != "N":
                raise InputError(f"the objective '{shorten(self._objective)}' is not a row of type N")
            model.objective = goal.body | algebra.constant(-(goal.side or 0))
        model.rows = [row.row() for row in self._rows.values() if row.sense != "N"]
        for name, offset in self._unbounded.items():
            model.columns[name].upper = 1
            self.warnings.setdefault(
                "an integer column with no bound is read as binary, as CPLEX and Gurobi do", offset
            )
        return model
