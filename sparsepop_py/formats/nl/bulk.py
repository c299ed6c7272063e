"""An .nl file read in bulk. Its expressions are polynomials."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.formats.bulk.declining import require, require_distinct
from sparsepop_py.formats.bulk.model import BulkModel, Columns, Limits
from sparsepop_py.formats.bulk.sums import Sums
from sparsepop_py.formats.nl.evaluation import Expressions
from sparsepop_py.formats.nl.records import LAYOUTS, Records
from sparsepop_py.formats.nl.scanning import MODELLING_SUFFIXES, Header
from sparsepop_py.support.arrays import Ints, distinct, owners, ranges

_SEGMENTS = list(b"COVJGrbxdkS")
_SENSES = {"0": (1, -1), "1": (-1,), "2": (1,), "3": (), "4": (0,)}
"""Those of the numbers after each kind of limit."""


def _require_below(indices: Ints, count: int) -> None:
    require(indices >= 0, indices < count)


class BulkReader:
    def __init__(self, header: Header, records: Records, names: list[str]) -> None:
        self._header, self._records, self._names = header, records, names
        self._heads = np.flatnonzero(np.isin(records.letters, _SEGMENTS))
        self._lengths = np.diff(self._heads, append=len(records.letters)) - 1
        require(self._heads[:1].tolist() == [0], header.objectives <= 1)

    def _segments(self, letter: str) -> tuple[Ints, Ints, list[Ints]]:
        """The first record of each such segment, how many follow it, and the numbers in it."""
        own = self._records.letters[self._heads] == ord(letter)
        return self._heads[own], self._lengths[own], self._records.fields(self._heads[own], LAYOUTS[letter])

    def model(self) -> BulkModel:
        header, columns = self._header, Columns.named(self._names)
        (rows, _, (row,)), (goals, _, (goal, senses)) = self._segments("C"), self._segments("O")
        require(sorted(goal) == list(range(header.objectives)), len(row) == header.rows)
        _require_below(row, header.rows)
        require_distinct(row)
        expressions = self._expressions()
        heads = np.append(rows[np.argsort(row)], goals)
        linear = self._linear("J", 0, header.rows), self._linear("G", header.rows, header.objectives)
        self._check_entries(linear, *expressions.variables(heads))
        self._check_ignored()
        columns.bounds = self._limits("b", header.variables)
        for start, end, binary in header.integer_runs():
            columns.integer[start:end] = True
            if binary:
                columns.bounds.make_binary(np.arange(start, end))
        bodies, layers = expressions.polynomials(heads)
        limits = self._limits("r", header.rows)
        return BulkModel(columns, Sums.joined(bodies, *linear), limits, bool(senses.any()), layers)

    def start(self) -> dict[str, float]:
        guesses = self._pairs(*self._listed("x"))
        names = map(self._names.__getitem__, guesses.monomials[:, 0].tolist())
        return dict(zip(names, guesses.values.rounded().tolist(), strict=True))

    def _listed(self, letter: str) -> tuple[Ints, Ints]:
        """The first records and the lengths of segments whose last number counts their entries."""
        heads, lengths, numbers = self._segments(letter)
        require(numbers[-1] == lengths)
        return heads, lengths

    def _pairs(self, heads: Ints, counts: Ints) -> Sums:
        """The variables and numbers after each of these records, as one linear form for each."""
        variables, values = self._records.fields(ranges(heads + 1, counts), "id", lettered=False)
        _require_below(variables, self._header.variables)
        require(values.is_finite())
        return Sums.of(owners(counts), values, variables)

    def _forms(self, heads: Ints, counts: Ints, rows: Ints) -> Sums:
        forms = self._pairs(heads, counts)
        require_distinct(forms.rows * self._header.variables + forms.monomials[:, 0])
        return replace(forms, rows=rows[forms.rows])

    def _linear(self, letter: str, first: int, count: int) -> Sums:
        heads, lengths, (indices, counts) = self._segments(letter)
        _require_below(indices, count)
        require_distinct(indices)
        require(counts == lengths)
        return self._forms(heads, counts, first + indices)

    def _expressions(self) -> Expressions:
        heads, lengths, (indices, counts, _) = self._segments("V")
        _require_below(indices - self._header.variables, self._header.defined)
        require_distinct(indices)
        require(counts >= 0, counts < lengths)
        has_expression = np.isin(self._records.letters[self._heads], list(b"COV"))
        is_node = np.repeat(has_expression, self._lengths + 1)
        is_node[ranges(heads + 1, counts)] = False
        forms = self._forms(heads, counts, indices)
        return Expressions(self._records, is_node, self._header.variables, heads, indices, forms)

    def _limits(self, letter: str, count: int) -> Limits:
        heads, lengths, _ = self._segments(letter)
        require(lengths.tolist() == [count] or not (count or len(heads)))
        limits, records = Limits(count), ranges(heads + 1, lengths)
        require(np.isin(codes := self._records.letters[records], list(map(ord, _SENSES))))
        for code, senses in _SENSES.items():
            own = np.flatnonzero(codes == ord(code))
            for values, sense in zip(self._records.fields(records[own], LAYOUTS[code]), senses, strict=True):
                limits.assign(own, values, sense)
        return limits

    def _check_entries(self, linear: tuple[Sums, Sums], rows: Ints, variables: Ints) -> None:
        """SCIP writes no segment k, and counts the variables of nonlinear parts without listing them."""
        header, counts = self._header, [len(part.rows) for part in linear]
        if counts != header.counts[6][:2]:
            require(not len(self._segments("k")[0]))
            size, listed = header.variables + header.defined, Sums.joined(*linear)
            used = distinct(np.append(rows * size + variables, listed.rows * size + listed.monomials.ravel()))
            in_rows = np.count_nonzero(used < header.rows * size)
            for stated, *found in zip(header.counts[6], counts, (in_rows, len(used) - in_rows), strict=False):
                require(stated in found)

    def _check_ignored(self) -> None:
        """The segments that say nothing of the problem must be well formed too."""
        for letter, layout in (("k", "i"), ("d", "id")):
            heads, lengths = self._listed(letter)
            require(letter == "d" or len(heads) <= 1)
            self._records.fields(ranges(heads + 1, lengths), layout, lettered=False)
        heads, lengths, (kinds, counts, names) = self._segments("S")
        require(counts == lengths, not {*names} & {*MODELLING_SUFFIXES})
        for own, layout in ((kinds & 4 == 0, "ii"), (kinds & 4 != 0, "id")):
            self._records.fields(ranges(heads[own] + 1, counts[own]), layout, lettered=False)
