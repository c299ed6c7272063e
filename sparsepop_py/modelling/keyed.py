"""Formulas as arrays: a table, and the variable or the node that each index stands for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.polynomial.terms import degree
from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.support.errors import LimitError
from sparsepop_py.syntax import latex
from sparsepop_py.syntax.arithmetic import check_range
from sparsepop_py.syntax.names import SHIFT, stem_of
from sparsepop_py.syntax.nodes import Key, Node, is_node, nodes_in

NO_KEYS = np.zeros(0, dtype=np.int64)
_MAX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Keyed:
    """Variable i of `table` has the key keys[i]. The keys increase, and need not all occur.

    Small indices sort much faster than keys do, and expressions in one vector of variables share one
    array of keys, so that combining them renames nothing.
    """

    table: Table
    keys: Ints
    nodes: Mapping[int, Node] = field(default_factory=dict)
    """those that the keys belong to, by their stems"""

    @staticmethod
    def of(table: Table, keys: Ints, nodes: Mapping[int, Node] | None = None) -> Keyed:
        """From distinct keys in any order."""
        table, used = _compact(table)
        ordered = np.sort(keys := keys[used])
        return Keyed(table.renumbered(np.searchsorted(ordered, keys)), ordered, _held(nodes or {}, ordered))

    @staticmethod
    def from_terms(polynomials: Sequence[Terms]) -> Keyed:
        count, width = sum(map(len, polynomials)), max(map(degree, polynomials), default=0)
        if count * width > _MAX_CELLS:
            raise LimitError(
                f"the expression has {count:,} terms and the degree {width}, and the product of those "
                f"numbers is above the limit of {_MAX_CELLS:,}"
            )
        for terms in polynomials:
            check_range(terms)
        nodes = {stem_of(key): key.node for key in nodes_in(polynomials)}
        return Keyed(*_compact(Table.from_terms(polynomials)), nodes)

    @staticmethod
    def stack(parts: Iterable[Terms | Keyed]) -> Keyed:
        """The rows of all the parts, one after another."""
        blocks: list[Any] = []
        for is_dict, run in groupby(parts, key=lambda part: isinstance(part, dict)):
            members: list[Any] = list(run)
            blocks.extend([Keyed.from_terms(members)] if is_dict else members)
        if len(blocks) == 1:
            return blocks[0]
        aligned = align(blocks or [Keyed(Table.zeros(), NO_KEYS)])
        return aligned[0].with_table(Table.stack([part.table for part in aligned]))

    def with_table(self, table: Table) -> Keyed:
        return Keyed(table, self.keys, self.nodes)

    def outline(self, row: int, most: int) -> tuple[Terms, int]:
        """The row, or its last few terms if it has more than `most`; and its length."""
        begin, end = self.table.starts[row : row + 2].tolist()
        shown = self.table.select(np.arange(begin if end - begin <= most else end - latex.FIRST_TERMS, end))
        return self.with_table(replace(shown, size=1, rows=shown.rows - row)).to_terms()[0], end - begin

    def latex(self, row: int) -> str:
        return latex.formula(*self.outline(row, latex.SHOWN_TERMS))

    def compact(self) -> Keyed:
        """Without the keys that do not occur."""
        table, used = _compact(self.table)
        return Keyed(table, self.keys[used], _held(self.nodes, self.keys[used]))

    def total(self) -> Keyed:
        """The sum of the rows."""
        if self.table.size == 1:
            return self
        return self.with_table(exact.summed([self.table], np.zeros(self.table.size, dtype=np.int64), 1))

    def to_terms(self) -> list[Terms]:
        table, used = _compact(self.table)
        keys = [*map(self._key, self.keys[used].tolist()), mono.ONE]
        return replace(table, monomials=np.array(keys, dtype=object)[table.monomials]).to_terms()

    def _key(self, key: int) -> int:
        return Key.of(self.nodes[stem_of(key)], key % (1 << SHIFT)) if is_node(key) else key

    def row(self, row: int) -> Keyed:
        return self.with_table(self.table.take(np.array([row])))

    def variable_keys(self) -> Ints | None:
        """The key of each row, if every row is a plain variable."""
        table = self.table
        if not table.size:
            return NO_KEYS
        if table.monomials.shape != (table.size, 1) or (table.lengths != 1).any():
            return None
        plain = (table.coefficients == 1).all() and (table.monomials != mono.ONE).all()
        return keys if plain and not is_node(keys := self.keys[table.monomials[:, 0]]).any() else None

    def check_range(self) -> None:
        table = self.table
        sizes = np.abs(table.coefficients)
        if len(doubtful := np.flatnonzero(~(sizes < np.inf) | (sizes <= np.nextafter(0, 1)))):
            for terms in self.with_table(table.select(doubtful)).to_terms():
                check_range(terms)


class Brackets(Node):
    """A whole array of brackets: entry k is row k of `rows`."""

    def __init__(self, rows: Keyed) -> None:
        self.rows = rows = rows.compact()
        super().__init__(VALUE, rows.nodes.values())
        self.constant = bool(is_node(rows.keys[:1]).all()) and all(n.constant for n in rows.nodes.values())

    @property
    def entries(self) -> Keyed:
        count = self.rows.table.size
        table = Table.variables(np.arange(count, dtype=np.int32))
        return Keyed(table, self.first + np.arange(count), {stem_of(self.first): self})

    def arguments(self, entry: int) -> list[Terms]:
        if entry not in self._arguments:
            self._arguments[entry] = self.rows.row(entry).to_terms()
        return self._arguments[entry]

    def outline(self, entry: int, most: int) -> list[tuple[Terms, int]]:
        return [self.rows.outline(entry, most)]


def _held(nodes: Mapping[int, Node], keys: Ints) -> dict[int, Node]:
    return {stem: nodes[stem] for stem in distinct(stem_of(keys[is_node(keys)])).tolist()} if nodes else {}


def _compact(table: Table) -> tuple[Table, Ints]:
    """The table over 0 .. m - 1, and the m variables that occur in it."""
    own = table.monomials
    if (last := own.max(initial=0)) < 4 * own.size:
        occurs = np.zeros(last + 2, dtype=bool)
        occurs[own] = True
        used, index = np.flatnonzero(occurs[:-1]), np.cumsum(occurs, dtype=np.int32) - 1
        index[-1] = mono.ONE
        monomials = own if len(used) > last and own.dtype == np.int32 else index[own]
    else:
        used = mono.variables(own)
        monomials = np.where(own == mono.ONE, mono.ONE, np.searchsorted(used, own)).astype(np.int32)
    return replace(table, monomials=monomials), used


def align(parts: Sequence[Keyed]) -> list[Keyed]:
    """The same polynomials over one array of keys."""
    first = next((part for part in parts if len(part.keys)), parts[0])
    if all(part.keys is first.keys or not len(part.keys) for part in parts):
        return [first.with_table(part.table) for part in parts]
    used = [part.compact() for part in parts]
    keys = distinct(np.concatenate([part.keys for part in used]))
    nodes = {stem: node for part in used for stem, node in part.nodes.items()}
    return [Keyed(part.table.renumbered(np.searchsorted(keys, part.keys)), keys, nodes) for part in used]
