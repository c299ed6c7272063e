"""An MPS file read in bulk. It has one row of type N, lists every column, and has no space in a name."""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.formats.bulk.declining import require, require_distinct
from sparsepop_py.formats.bulk.model import BulkModel, Columns, Limits
from sparsepop_py.formats.bulk.numerals import coefficients, limited, reals
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.sums import Sums
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.mps import quadratic
from sparsepop_py.formats.mps.bounds import WITH_VALUE, WITHOUT_VALUE
from sparsepop_py.formats.mps.sections import Lines, Sections
from sparsepop_py.support.arrays import Bools, Ints, rank_rows

_FREE, _MARKER = 2, ("'marker'",)
_ROW_KINDS = {"L": -1, "E": 0, "G": 1, "N": _FREE}
_BOUND_KINDS = WITH_VALUE + WITHOUT_VALUE
_BOUNDS = (
    (("LO", "LI", "FX"), 1, None),
    (("UP", "UI", "FX", "SC", "SI"), -1, None),
    (("FR", "MI"), 1, -math.inf),
    (("FR", "PL"), -1, math.inf),
    (("BV",), 1, 0),
    (("BV",), -1, 1),
)
"""Some kinds, the side that they bound, and the bound unless it is the line's number."""


def read_in_bulk(text: str) -> BulkModel:
    return _Reader(Sections(text)).model()


def _looked_up(words: Words, meanings: dict[str, int]) -> Ints:
    found = words.mapped(lambda word: meanings.get(word.upper(), len(meanings)))
    require(found < len(meanings))
    return found


class _Reader:
    def __init__(self, sections: Sections) -> None:
        self._sections, self._words, rows = sections, sections.words, sections.entries("ROWS")
        require(rows.counts == 2)
        senses = _looked_up(self._words[rows.starts], _ROW_KINDS)
        require(np.count_nonzero(senses == _FREE) == 1)
        self._row_names = rows.starts[np.argsort(senses == _FREE, kind="stable")] + 1
        """Their positions, with the objective last."""
        self._senses, self._objective = senses[senses != _FREE], len(senses) - 1
        self._entries, is_marked = self._without_markers(sections.entries("COLUMNS"))
        self._owners, firsts = self._words[self._entries.starts].numbered()
        self._column_names = self._entries.starts[firsts]
        self._columns = Columns.named(self._words[self._column_names].spelled())
        self._columns.integer[:] = is_marked[firsts]
        require(is_marked == self._columns.integer[self._owners])

    def model(self) -> BulkModel:
        limits, constant = self._limits()
        self._bounds(self._sections.entries("BOUNDS"))
        bodies = Sums.joined(constant, self._linear(), self._quadratic())
        return BulkModel(self._columns, bodies, limits, self._sections.maximize())

    def _rows(self, positions: Ints) -> Ints:
        return self._words.indices(positions, self._row_names)

    def _without_markers(self, lines: Lines) -> tuple[Lines, Bools]:
        """The entries of COLUMNS, and which of them stand between the markers of integers."""
        require(
            (lines.counts == 3) | (lines.counts == 5), not len(self._words[self._row_names].among(_MARKER))
        )
        at = self._words[lines.starts + 1].among(_MARKER)
        require(lines.counts[at] == 3)
        opens = _looked_up(self._words[lines.starts[at] + 2], {"'INTEND'": 0, "'INTORG'": 1})
        entries = np.delete(np.arange(len(lines.starts)), at)
        return lines[entries], np.append(False, opens > 0)[np.searchsorted(at, entries)]

    def _linear(self) -> Sums:
        lines, at = self._entries.pairs()
        rows, columns = self._rows(at), self._owners[lines]
        require_distinct(rows * len(self._column_names) + columns)
        return Sums.of(rows, coefficients(self._words[at + 1]), columns)

    def _require_one_set(self, positions: Ints) -> None:
        require(len(self._words[positions].numbered()[1]) <= 1)

    def _sides(self, section: str) -> tuple[Ints, Rationals]:
        lines = self._sections.entries(section)
        self._require_one_set(lines.starts[lines.counts % 2 == 1])
        _, at = lines.pairs()
        require_distinct(rows := self._rows(at))
        return rows, reals(self._words[at + 1])

    def _limits(self) -> tuple[Limits, Sums]:
        """Those of the rows, and the constant of the objective."""
        count, (rows, values), (ranged, widths) = self._objective, self._sides("RHS"), self._sides("RANGES")
        sides, limits, is_own = Rationals.full(count, 0), Limits(count), rows == self._objective
        sides[rows[~is_own]], senses = limited(values[~is_own]), self._senses.copy()
        require(values[is_own].is_finite(), ranged < count)
        require(sides[ranged].is_finite())
        senses[ranged] = np.where(senses[ranged] != 0, senses[ranged], np.where(widths.top < 0, -1, 1))
        limits.assign(np.arange(count), sides, senses)
        widths = limited(widths).negated((widths.top < 0) != (senses[ranged] < 0))
        limits.assign(ranged, sides[ranged] + widths, -senses[ranged])
        return limits, Sums.of(rows[is_own], values[is_own].negated())

    def _bounds(self, lines: Lines) -> None:
        words, columns, bounds = self._words, self._columns, self._columns.bounds
        kinds = _looked_up(words[lines.starts], {kind: k for k, kind in enumerate(_BOUND_KINDS)})

        def are(*names: str) -> Bools:
            return np.isin(kinds, list(map(_BOUND_KINDS.index, names)))

        is_valued, ends = ~are("SC", *WITHOUT_VALUE) | (lines.counts == 4), lines.starts + lines.counts - 1
        names, values = ends - is_valued, Rationals.full(len(kinds), math.inf)
        require(names > lines.starts, names <= lines.starts + 2)
        self._require_one_set(names[names == lines.starts + 2] - 1)
        own, values[is_valued] = (
            words.indices(names, self._column_names),
            limited(reals(words[ends[is_valued]])),
        )
        for chosen, sense, value in _BOUNDS:
            at = np.flatnonzero(are(*chosen))
            bounds.assign(own[at], values[at] if value is None else Rationals.full(len(at), value), sense)
        require((bounds.has_lower | bounds.has_upper)[columns.integer])
        columns.integer[own[are("LI", "UI", "BV", "SI")]] = True
        columns.semicontinuous[own[are("SC", "SI")]] = True
        require(~bounds.is_only_negative() | columns.semicontinuous)

    def _matrix_rows(self) -> Ints:
        """For each heading, the row that a matrix under it belongs to."""
        sections, named = self._sections, self._sections.are("QSECTION", "QCMATRIX")
        rows, starts = np.full(len(named), self._objective), sections.headings.starts[named]
        rows[named] = self._rows(starts + 1)
        require_distinct(rows[sections.are(*quadratic.SECTIONS)])
        require(not len(self._words[self._row_names].among(("qsection", "qcmatrix"))))
        return rows

    def _quadratic(self) -> Sums:
        """QCMATRIX means x' Q x and the others half of it. QUADOBJ and QSECTION list one triangle."""
        sections, lines = self._sections, self._sections.entries(*quadratic.SECTIONS)
        require(lines.counts % 2 == 1)
        own, at = lines.pairs()
        i, j = self._words.indices(np.append(lines.starts[own], at), self._column_names).reshape(2, -1)
        section, values = lines.sections[own], coefficients(self._words[at + 1])
        is_triangle, is_whole = (
            sections.are("QUADOBJ", "QSECTION")[section],
            sections.are("QCMATRIX")[section],
        )
        low, high = np.minimum(i, j), np.maximum(i, j)
        rank, first = rank_rows(section, low, high)
        counts, later = np.bincount(rank)[rank], np.delete(np.arange(len(rank)), first)
        # SCIP writes a square as two halves.
        require((counts == 1 + ((i != j) & ~is_triangle)) | ((counts == 2) & is_whole))
        require(i[later] == j[twins := first[rank[later]]], values[later].equals(values[twins]))
        halves = np.where(is_whole | (is_triangle & (i != j)), 2, 1) * counts
        values = values[first] * Rationals.of([0, 0.5, 1, 1.5, 2])[halves[first]]
        return Sums.of(self._matrix_rows()[section[first]], values, low[first], high[first])
