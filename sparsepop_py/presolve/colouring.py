"""Colour refinement: a hash for each variable that no symmetry of the problem can change.

Each round mixes into a variable's colour the colours of the terms and constraints that hold it. Variables of
different colours cannot be exchanged. Equal colours only suggest that they can.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, Ints, owners

Colours = NDArray[np.uint64]

SIGNED = ("value", "reciprocal")
"""The hidden variables that a symmetry may take to the negative of another, as it does x - y."""


def mixed(values: Any) -> Colours:
    """The finalizer of SplitMix64. Sums of such values hash multisets."""
    z = np.asarray(values).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def _bits(values: Floats) -> Colours:
    return mixed((values + 0.0).view(np.uint64))


def _sums(places: Ints, values: Colours, size: int) -> Colours:
    total = np.zeros(size, dtype=np.uint64)
    np.add.at(total, places, values)
    return total


def _stated_tables(system: System) -> list[Table]:
    if system.definitions is None or system.typed is None:
        return list(system.tables)
    pairs = zip(system.tables, system.typed.tables, strict=True)
    return [own.take(np.arange(typed.size)) for own, typed in pairs]


class Colouring:
    """The nodes are the variables, then the cones and matrices, and last the whole problem. Each row belongs
    to a node: an argument to its hidden variable, and a scalar constraint to the last one."""

    def __init__(self, system: System, spend: Callable[..., None]) -> None:
        """`spend` is told of each operation and its sizes beforehand, and may raise to stop it."""
        self._spend, graph = spend, system.definitions or Graph(system.size)
        table = Table.stack([*(tables := _stated_tables(system)), *(own.arguments for own in graph.layers)])
        spend(costs.COLOURING, terms=len(table.rows))
        self.size = system.size + len(system.cone_sizes) + len(system.matrix_sides) + 1
        self._owners, kinds, has_sign = self._describe_rows(system, tables, graph)
        self._kinds, self._rows = mixed(kinds), table.rows
        self._terms, places = np.nonzero(table.monomials != mono.ONE)
        self._factors = table.monomials[self._terms, places]
        # In single precision, so that the roundings of a row and of its multiple seldom differ.
        shares = np.abs(table.coefficients) / table.largest(table.coefficients)[table.rows]
        self._sizes = _bits(shares.astype(np.float32).astype(float))
        signs = np.sign(table.coefficients).astype(np.int64)
        for layer in (own for own in graph.layers if own.function.name in SIGNED):
            signs[self._terms[np.isin(self._factors, layer.nodes)]] = 0
        self._signs, self._offsets = signs.astype(np.uint64), self._kinds * has_sign
        self.first = self._first_colours(system, graph.variables)

    def _describe_rows(self, system: System, tables: list[Table], graph: Graph) -> tuple[Ints, Ints, Bools]:
        """For each row: its node, its kind, and whether its negative is another constraint."""
        counts, cones = np.array([table.size for table in tables[:3]]), system.size + len(system.cone_sizes)
        kinds, cone = owners(counts), owners(system.cone_sizes)[: tables[3].size]
        is_head = np.diff(cone, prepend=-1) > 0
        matrix = owners(system.matrix_sides * (system.matrix_sides + 1) // 2)
        parts: list[tuple[Any, Any, Any]] = [(self.size - 1, kinds, kinds != 1)]
        parts += [(system.size + cone, 3 + is_head, is_head), (cones + matrix, 5, True)]
        for number, layer in enumerate(graph.layers, 6):
            has_sign = layer.function.name not in (*SIGNED, "abs", "norm")
            parts.append((np.repeat(layer.nodes, layer.counts), number, has_sign))
        nodes, kinds, signed = map(
            np.concatenate, zip(*(np.broadcast_arrays(*p) for p in parts), strict=True)
        )
        return nodes, kinds, signed

    def _first_colours(self, system: System, count: int) -> Colours:
        domains = mixed(_bits(system.lower) + 2 * system.integer.astype(np.uint64) + system.semicontinuous)
        colours = np.zeros(self.size, dtype=np.uint64)
        colours[:count] = mixed(domains + _bits(system.upper))[:count]
        # There is nothing to gain from ordering variables that occur nowhere.
        unused = np.flatnonzero(np.bincount(self._factors, minlength=count)[:count] == 0)
        colours[unused] = mixed(unused)
        return colours

    def round(self, colours: Colours) -> Colours:
        """`odd` changes its sign with the row, unless an offset prevents it. Products of signs do not."""
        self._spend(costs.COLOUR_ROUND, terms=len(self._rows))
        rows, count = self._rows, len(self._kinds)
        terms = mixed(self._sizes + _sums(self._terms, colours[self._factors], len(rows)))
        odd = _sums(rows, self._signs * terms, count) + self._offsets
        even = mixed(self._kinds + colours[self._owners] + _sums(rows, terms, count) + np.minimum(odd, -odd))
        messages = mixed(mixed(terms + even[rows]) + self._signs * odd[rows])
        heard = _sums(self._factors, messages[self._terms], self.size) + _sums(self._owners, even, self.size)
        return mixed(colours + heard)
