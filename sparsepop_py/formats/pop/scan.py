"""The lists, the objective and the constraints of a long .pop file, as far as arrays can read them."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from sparsepop_py.formats.infix import codes as c
from sparsepop_py.formats.infix.codes import Codes, among
from sparsepop_py.formats.infix.factors import Spans
from sparsepop_py.formats.infix.formulas import Formulas, constants
from sparsepop_py.formats.infix.runs import Runs
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.arrays import Bools, Ints, offsets
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.parser import NOT_FINITE, Parser
from sparsepop_py.syntax.tokens import is_name, is_quoted, unquoted

_SENSE, _COLON, _KEYWORD = range(c.FOREIGN + 1, c.FOREIGN + 4)
_CODES = {"==": c.EQUAL, "=": c.EQUAL, ">=": c.AT_LEAST, "<=": c.AT_MOST, ":": _COLON, ".": _KEYWORD}
_RELATIONS = c.EQUAL, c.AT_LEAST, c.AT_MOST
_CONTINUING = (*_RELATIONS, c.PLUS, c.MINUS, c.TIMES, c.OVER, c.RAISED, c.COMMA, c.STOP, c.LINE, _SENSE)
"""A line end after one of these ends no statement."""


class Scan:
    """A constraint is one or more comparisons, and each of them is a bound or one of the `formulas`."""

    def __init__(self, text: Codes) -> None:
        self._text = text
        self._keys = keys = text.keys(np.flatnonzero(text.codes == c.WORD), _key)
        self._is_new = keys >= 0
        text.codes[(text.codes == c.WORD) & (keys < 0)[text.indices]] = c.FOREIGN
        text.keep(~_idle_line_ends(text.codes))
        codes = text.codes
        names = np.flatnonzero((codes[:-1] == c.WORD) & (codes[1:] == c.COMMA))
        self.names = Runs(text, names, names + 1)
        """Each with its comma."""
        self._ends = np.flatnonzero(among(codes, c.STOP, c.LINE))
        self._starts = np.append(0, self._ends[:-1] + 1)
        marks = np.append(-1, np.flatnonzero(among(codes, c.STOP, c.LINE, *_RELATIONS)))
        own = np.flatnonzero(among(codes[marks], *_RELATIONS))
        self._sides = marks[own - 1] + 1, marks[own], marks[own + 1]
        self._owners = np.searchsorted(self._ends, marks[own])
        self._kinds = np.where(codes[marks[own]] == c.EQUAL, Kind.EQUALITY, Kind.INEQUALITY)
        self._choose(self._read_bounds())

    @staticmethod
    def of(parser: Parser, senses: Collection[str], keywords: Collection[str]) -> Scan | None:
        own = dict.fromkeys((*keywords, *NOT_FINITE), _KEYWORD) | dict.fromkeys(senses, _SENSE)
        text = Codes.of(parser, own | _CODES)
        return Scan(text) if text else None

    def _read_bounds(self) -> Bools:
        """Marks the comparisons that are read as bounds. Side 1 is a lower one, -1 an upper, and 0 none."""
        text, (begins, relations, ends) = self._text, self._sides
        names, unequal = offsets(text.codes == c.WORD), self._kinds == Kind.INEQUALITY
        left = unequal & (relations == begins + 1) & (text.codes[begins] == c.WORD)
        right = unequal & (ends == relations + 2) & (text.codes[relations + 1] == c.WORD)
        self._has_lone = left | right
        own = np.flatnonzero(self._has_lone & (names[ends] - names[begins] == 1))
        self._side, self._values = np.zeros(len(begins), dtype=np.int64), np.zeros(len(begins), dtype=object)
        self._side[own] = np.where(left == (text.codes[relations] == c.AT_LEAST), 1, -1)[own]
        self._bounded = self._keys[text.indices[np.where(left, begins, relations + 1)]]
        spans = np.where(left, relations + 1, begins)[own], np.where(left, ends, relations)[own]
        read = np.zeros(len(begins), dtype=bool)
        read[own], self._values[own] = constants(text, *spans)
        return read

    def _choose(self, read: Bools) -> None:
        """Reads the formulas, and settles which statements are not left to the parser."""
        text, counts = self._text, np.bincount(self._owners, minlength=len(self._starts))
        goal = np.flatnonzero((text.codes[self._starts] == _SENSE) & (counts == 0))[:1]
        rows = np.flatnonzero(self._side == 0)
        self._read_formulas(rows, goal)
        self._rows, self._comparisons = np.cumsum(self._side == 0) - 1, offsets(counts)
        own, owners = self.formulas.read.copy(), np.append(self._owners[rows], goal)
        # What is compared with a lone variable may cancel to a constant, and so make a bound.
        own[: len(rows)] &= ~self._has_lone[rows] | (self.formulas.varying_terms()[: len(rows)] > 1)
        is_read = counts > 0
        is_read[goal] = True
        is_read[owners[~own]] = is_read[self._owners[~read & (self._side != 0)]] = False
        may_nest = among(text.codes, c.OPEN, c.TIMES, c.OVER, c.RAISED, c.FOREIGN)
        if np.logical_or.reduceat(may_nest, self._starts)[~is_read].any():
            is_read[owners[self.formulas.with_nodes()]] = False
        self.objective = Runs(text, self._starts[goal[is_read[goal]]], self._ends[goal[is_read[goal]]])
        """It is the last of the formulas."""
        self._statements = np.flatnonzero(is_read & (counts > 0))
        self.constraints = Runs(text, self._starts[self._statements], self._ends[self._statements])

    def _read_formulas(self, comparisons: Ints, goal: Ints) -> None:
        text, (begins, relations, ends) = self._text, (own[comparisons] for own in self._sides)
        first = self._starts[goal] + 1 + (text.codes[self._starts[goal] + 1] == _COLON)
        objective = Spans.single(first, self._ends[goal])._replace(rows=np.full(len(goal), len(comparisons)))
        spans = zip(Spans.differences(begins, relations, ends, text), objective, strict=True)
        count = len(comparisons) + len(goal)
        self.formulas = Formulas(text, Spans(*map(np.concatenate, spans)), count, self._keys)

    def new_names(self, begin: int, end: int) -> Iterator[tuple[str, int]]:
        """The variables between these positions that were not given before, in order and with their keys."""
        own = self._text.words.indices[begin:end]
        own = own[self._is_new[own]]
        own = own[np.sort(np.unique(own, return_index=True)[1])]
        self._is_new[own] = False
        return zip(self._text.words.distinct[own].tolist(), self._keys[own].tolist(), strict=True)

    def listed(self, run: slice) -> list[int]:
        """The keys in a run of `names`."""
        return self._keys[self._text.words.indices[self.names.starts[run]]].tolist()

    def _within(self, run: slice, side: int) -> Ints:
        begin = self._comparisons[self._statements[run.start]]
        end = self._comparisons[self._statements[run.stop - 1] + 1]
        return begin + np.flatnonzero(self._side[begin:end] == side)

    def rows(self, run: slice) -> tuple[list[int], list[int]]:
        """The kinds and the formulas in these constraints."""
        own = self._within(run, 0)
        return self._kinds[own].tolist(), self._rows[own].tolist()

    def bounds(self, run: slice) -> Iterator[tuple[list[int], list[Number]]]:
        """The keys and the values of their lower bounds, and then of their upper ones."""
        for own in (self._within(run, 1), self._within(run, -1)):
            yield self._bounded[own].tolist(), self._values[own].tolist()


def _key(word: str) -> int:
    if is_name(word):
        return key_of(word.replace(" ", ""))
    try:
        return key_of(unquoted(word)) if is_quoted(word) else -1
    except InputError:
        return -1


def _idle_line_ends(codes: Ints) -> Bools:
    steps = (codes == c.OPEN).view(np.int8) - (codes == c.CLOSE).view(np.int8)
    continues = np.append(True, among(codes[:-1], *_CONTINUING))
    continues[2:] |= (codes[:-2] == _SENSE) & (codes[1:-1] == _COLON)
    return (codes == c.LINE) & (continues | (np.cumsum(steps, dtype=np.int32) > 0))
