"""The lists of names, the definitions and the bounds of a long GAMS file, as far as arrays can read them."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sparsepop_py.formats.gams.expressions import GamsParser
from sparsepop_py.formats.infix import codes as c
from sparsepop_py.formats.infix.codes import Codes, among
from sparsepop_py.formats.infix.factors import Spans
from sparsepop_py.formats.infix.formulas import Formulas, constants
from sparsepop_py.formats.infix.runs import Runs
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.arrays import Ints
from sparsepop_py.syntax.tokens import is_name

_DEFINES, _DOT, _ASSIGNS, _KEYWORD = range(c.FOREIGN + 1, c.FOREIGN + 5)
_CODES = {"=e=": c.EQUAL, "=g=": c.AT_LEAST, "=l=": c.AT_MOST, "..": _DEFINES, ".": _DOT, "=": _ASSIGNS}
_ATTRIBUTES = "lo", "up", "fx", "l"
_ORDINARY = 1e99
"""A larger bound may stand for infinity."""


class Definitions(NamedTuple):
    runs: Runs
    kinds: list[int]
    rows: list[int]
    formulas: Formulas


class Assignments(NamedTuple):
    """Each is of a variable, whose name is directly followed by the dot and the attribute."""

    runs: Runs
    values: list[Number]


class Scan:
    """Formulas are read when the first is asked for, in the variables that are declared by then."""

    def __init__(self, parser: GamsParser, text: Codes) -> None:
        self._variables, self._text = parser.variables, text
        self._is_name = text.keys(np.flatnonzero(text.codes == c.WORD), is_name) > 0
        self._known, self._keys = 0, np.full(len(self._is_name), -1)
        text.keep(text.codes != c.LINE)
        self._stops = np.flatnonzero(text.codes == c.STOP)

    @staticmethod
    def of(parser: GamsParser, keywords: Collection[str]) -> Scan | None:
        text = Codes.of(parser, _CODES | dict.fromkeys(keywords, _KEYWORD))
        return Scan(parser, text) if text else None

    @cached_property
    def names(self) -> Runs:
        """Those that no explanation follows, each with its comma if it has one."""
        text, following = self._text, self._text.codes[1:]
        ends = among(following, c.COMMA, c.STOP) | ((np.diff(text.positions) > 1) & (following != c.OVER))
        starts = np.flatnonzero(ends & (text.codes[:-1] == c.WORD))
        starts = starts[self._is_name[text.indices[starts]]]
        return Runs(text, starts, starts + (following[starts] == c.COMMA))

    @cached_property
    def definitions(self) -> Definitions:
        text = self._text
        every = np.flatnonzero(text.codes == _DEFINES)
        marks, ends = self._statements(every, 0)
        relations = np.flatnonzero(among(text.codes, c.EQUAL, c.AT_LEAST, c.AT_MOST, c.STOP))
        relations = relations[np.searchsorted(relations, marks)]
        marks, ends, relations = (own[relations < ends] for own in (marks, ends, relations))
        spans = Spans.differences(marks + 1, relations, ends, text)
        formulas = Formulas(text, spans, len(marks), self._declared())
        read = formulas.read
        rows = np.flatnonzero(read if read.sum() == len(every) else read & ~formulas.with_nodes())
        kinds = np.where(text.codes[relations[rows]] == c.EQUAL, Kind.EQUALITY, Kind.INEQUALITY)
        return Definitions(Runs(text, marks[rows] - 1, ends[rows]), kinds.tolist(), rows.tolist(), formulas)

    @cached_property
    def assignments(self) -> Assignments:
        text = self._text
        dots = np.flatnonzero(text.codes[:-2] == _DOT)
        dots = dots[text.codes[dots + 2] == _ASSIGNS]
        is_plain = text.keys(dots + 1, lambda word: word.lower() in _ATTRIBUTES)[text.indices[dots + 1]] > 0
        is_plain &= self._declared()[text.indices[dots - 1]] >= 0
        dots, ends = self._statements(dots[is_plain], 1)
        read, values = constants(text, dots + 3, ends, _ORDINARY)
        return Assignments(Runs(text, dots[read] - 1, ends[read]), values[read].tolist())

    def _statements(self, marks: Ints, more: int) -> tuple[Ints, Ints]:
        """The marks that have a name before them, `more` tokens on their line, and a semicolon to themselves;
        and those semicolons."""
        text, ends = self._text, self._stops[np.searchsorted(self._stops, marks)]
        fit = self._is_name[text.indices[marks - 1]] & (ends < np.append(marks[1:], len(text.codes)))
        fit &= text.positions[marks + more] - text.positions[marks - 1] == more + 1
        return marks[fit], ends[fit]

    def _declared(self) -> Ints:
        """The key of each word, or -1 if it is no variable so far."""
        if self._known < len(self._variables):
            keys = {name: variable.key for name, variable in self._variables.items()}
            names = map(str.lower, self._text.words.distinct[self._is_name])
            self._known, self._keys[self._is_name] = len(keys), list(map(keys.get, names, repeat(-1)))
        return self._keys.copy()
