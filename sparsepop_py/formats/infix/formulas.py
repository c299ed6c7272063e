"""Many formulas at once, from spans of tokens to rows of tables."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.formats.infix.brackets import Nodes
from sparsepop_py.formats.infix.codes import Codes
from sparsepop_py.formats.infix.factors import Spans, Stream
from sparsepop_py.formats.infix.products import Products
from sparsepop_py.formats.infix.sums import Declined, Sums, numbers
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.support.arrays import Bools, Ints, distinct
from sparsepop_py.syntax.nodes import Node


class Formulas:
    """The `count` formulas that the spans make up. `keys` has one for each word, or -1 for no variable.

    Only those marked in `read` have their value here.
    """

    def __init__(self, text: Codes, spans: Spans, count: int, keys: Ints) -> None:
        self._floats, self.read, stream = text.doubles, np.ones(count, dtype=bool), Stream(text, spans)
        self._keys, self._variables = keys, distinct(keys[keys >= 0])
        self._nodes = Nodes(len(self._variables))
        self.read[spans.rows[stream.faulty(keys >= 0)]] = False
        if not self.read.all():
            spans = Spans(*(own[self.read[spans.rows]] for own in spans))
            stream = Stream(text, spans)
        try:
            self._sums = self._evaluated(stream, spans)
        except Declined:
            self.read[:] = False
            self._sums, self._nodes = Sums.zeros(count), Nodes(len(self._variables))

    def _evaluated(self, stream: Stream, spans: Spans) -> Sums:
        indices = np.where(self._keys >= 0, np.searchsorted(self._variables, self._keys), mono.ONE)
        sums, (*inner, outer) = Sums.zeros(0), stream.levels()
        for level in inner:
            rows = np.arange(level.sums[-1] + 1)
            products = Products(level, sums, stream.text, indices, self._nodes)
            sums = products.sums(rows, np.ones_like(rows), len(rows))
        products = Products(outer, sums, stream.text, indices, self._nodes)
        return products.sums(spans.rows, spans.signs, len(self.read))

    def varying_terms(self) -> Ints:
        """For each formula, how many of its terms are not constant."""
        return np.bincount(self._sums.rows[mono.degrees(self._sums.monomials) > 0], minlength=len(self.read))

    def with_nodes(self) -> Bools:
        """Nodes are numbered as they are typed, so either all of a file's come from here or none do."""
        return self._sums.holding(np.arange(self._nodes.first + self._nodes.sums.size) >= self._nodes.first)

    def with_variable(self, key: int) -> Bools:
        marks = np.pad(self._variables == key, (0, self._nodes.sums.size))
        while not np.array_equal(found := self._nodes.sums.holding(marks), marks[self._nodes.first :]):
            marks[self._nodes.first :] = found
        return self._sums.holding(marks)

    @cached_property
    def _keyed(self) -> tuple[Ints, dict[int, Node]]:
        return self._nodes.keyed(self._variables, self._floats)

    def rows(self, rows: Ints) -> Keyed:
        return Keyed.of(self._sums.take(rows).table(self._floats), *self._keyed)

    def constants(self, below: float) -> tuple[Bools, NDArray[Any]]:
        """Of formulas with no variable: those that are read and are smaller than this, and the values."""
        sums, read, values = self._sums, self.read.copy(), np.zeros(len(self.read), dtype=object)
        values[sums.rows] = numbers(sums.tops, sums.bottoms, sums.doubles, self._floats)[0]
        read[sums.rows] &= np.abs(sums.doubles) < below
        return read, values


def constants(text: Codes, begins: Ints, ends: Ints, below: float = np.inf) -> tuple[Bools, NDArray[Any]]:
    """Which spans are plain formulas with no variable, and the values of the spans."""
    no_keys = np.full(len(text.tops), -1)
    return Formulas(text, Spans.single(begins, ends), len(begins), no_keys).constants(below)
