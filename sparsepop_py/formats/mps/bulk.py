"""An MPS file read in bulk. It has one row of type N, and no space in a name."""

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


def _require_one_set(names: Words) -> None:
    require(len(names.numbered()[1]) <= 1)


class _BoundLines:
    """`names` has the position of each line's column."""

    def __init__(self, sections: Sections) -> None:
        words, lines = sections.words, sections.entries("BOUNDS")
        self._kinds = _looked_up(words[lines.starts], {kind: k for k, kind in enumerate(_BOUND_KINDS)})
        is_valued, ends = (
            ~self._are("SC", *WITHOUT_VALUE) | (lines.counts == 4),
            lines.starts + lines.counts - 1,
        )
        self.names, self._values = ends - is_valued, Rationals.full(len(ends), math.inf)
        require(self.names > lines.starts, self.names <= lines.starts + 2)
        _require_one_set(words[self.names[self.names == lines.starts + 2] - 1])
        self._values[is_valued] = limited(reals(words[ends[is_valued]]))

    def _are(self, *kinds: str) -> Bools:
        return np.isin(self._kinds, list(map(_BOUND_KINDS.index, kinds)))

    def apply(self, columns: Columns, own: Ints) -> None:
        bounds = columns.bounds
        for kinds, sense, value in _BOUNDS:
            at = np.flatnonzero(self._are(*kinds))
            bounds.assign(
                own[at], self._values[at] if value is None else Rationals.full(len(at), value), sense
            )
        require((bounds.has_lower | bounds.has_upper)[columns.integer])
        columns.integer[own[self._are("LI", "UI", "BV", "SI")]] = True
        columns.semicontinuous[own[self._are("SC", "SI")]] = True
        require(~bounds.is_only_negative() | columns.semicontinuous)


class _Reader:
    def __init__(self, sections: Sections) -> None:
        self._sections, self._words, rows = sections, sections.words, sections.entries("ROWS")
        require(rows.counts == 2)
        senses = _looked_up(self._words[rows.starts], _ROW_KINDS)
        require(np.count_nonzero(senses == _FREE) == 1)
        self._row_names = rows.starts[np.argsort(senses == _FREE, kind="stable")] + 1
        """Their positions, with the objective last."""
        self._senses, self._objective = senses[senses != _FREE], len(senses) - 1

    def model(self) -> BulkModel:
        entries, markers, is_marked = self._without_markers(self._sections.entries("COLUMNS"))
        bounds, products = _BoundLines(self._sections), self._sections.entries(*quadratic.SECTIONS)
        require(products.counts % 2 == 1)
        lines, at = products.pairs()
        factors = np.column_stack([products.starts[lines], at]).ravel()
        columns, (listed, bounded, factors) = self._columns(markers, entries.starts, bounds.names, factors)
        columns.integer[listed[is_marked]] = True
        require(is_marked == columns.integer[listed])
        bounds.apply(columns, bounded)
        limits, constant = self._limits()
        matrices = self._quadratic(products.sections[lines], factors, coefficients(self._words[at + 1]))
        bodies = Sums.joined(constant, self._linear(entries, listed), matrices)
        return BulkModel(columns, bodies, limits, self._sections.maximize())

    def _columns(
        self, markers: Ints, listed: Ints, bounded: Ints, factors: Ints
    ) -> tuple[Columns, list[Ints]]:
        """The columns, and the one at each of these positions. `markers` open and close the integers.

        Pyomo leaves a column out of COLUMNS if it is only a factor.
        """
        numbers, firsts = self._words[positions := np.concatenate([listed, bounded, factors])].numbered()
        found, names = (
            np.split(numbers, np.cumsum([len(listed), len(bounded)])),
            self._words[positions[firsts]],
        )
        if len(unlisted := np.flatnonzero(firsts >= len(listed))):
            require(np.isin(unlisted, found[2]), ~np.isin(names[unlisted].initials, list(b"+-.0123456789")))
            require(not len(names[unlisted].among(("inf", "infinity"))))
            opened, closed = np.searchsorted(positions[firsts], markers)
            require(opened < closed)
        return Columns.named(names.spelled()), found

    def _rows(self, positions: Ints) -> Ints:
        return self._words.indices(positions, self._row_names)

    def _without_markers(self, lines: Lines) -> tuple[Lines, Ints, Bools]:
        """The entries of COLUMNS, the positions of each pair of markers, and which entries are between."""
        require(
            (lines.counts == 3) | (lines.counts == 5), not len(self._words[self._row_names].among(_MARKER))
        )
        at = self._words[lines.starts + 1].among(_MARKER)
        require(lines.counts[at] == 3)
        opens = _looked_up(self._words[lines.starts[at] + 2], {"'INTEND'": 0, "'INTORG'": 1})
        entries = np.delete(np.arange(len(lines.starts)), at)
        require(opens[::2] == 1, opens[1::2] == 0)
        markers = lines.starts[at[: len(at) // 2 * 2]].reshape(-1, 2).T
        return lines[entries], markers, np.searchsorted(at, entries) % 2 == 1

    def _linear(self, entries: Lines, owners: Ints) -> Sums:
        lines, at = entries.pairs()
        rows, columns = self._rows(at), owners[lines]
        require_distinct(rows * len(owners) + columns)
        return Sums.of(rows, coefficients(self._words[at + 1]), columns)

    def _sides(self, section: str) -> tuple[Ints, Rationals]:
        lines = self._sections.entries(section)
        _require_one_set(self._words[lines.starts[lines.counts % 2 == 1]])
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

    def _matrix_rows(self) -> Ints:
        """For each heading, the row that a matrix under it belongs to."""
        sections, named = self._sections, self._sections.are("QSECTION", "QCMATRIX")
        rows, starts = np.full(len(named), self._objective), sections.headings.starts[named]
        rows[named] = self._rows(starts + 1)
        require_distinct(rows[sections.are(*quadratic.SECTIONS)])
        require(not len(self._words[self._row_names].among(("qsection", "qcmatrix"))))
        return rows

    def _quadratic(self, section: Ints, factors: Ints, values: Rationals) -> Sums:
        """QCMATRIX means x' Q x and the others half of it. QUADOBJ and QSECTION list one triangle."""
        sections, i, j = self._sections, factors[::2], factors[1::2]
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
