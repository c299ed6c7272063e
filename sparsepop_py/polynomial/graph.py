"""The expression graph: a problem's formulas as they were typed, as a short list of layers.

A node is a function of polynomials in the variables and in the nodes of earlier layers. In the tables it is
one more index, after those of the variables. So (x - 2024.5)^6 + abs(y) is t^6 + u, with a layer for
t = x - 2024.5 and one for u = abs(y). Every coefficient counts as the rational that it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Ints, offsets, ranges, reduce_runs


@dataclass(frozen=True, eq=False)
class Layer:
    """The node with the index nodes[k] is `function` of the next counts[k] rows of `arguments`."""

    function: Function
    nodes: Ints
    arguments: Table
    counts: Ints

    @staticmethod
    def of_values(nodes: Ints, arguments: Table) -> Layer:
        return Layer(VALUE, nodes, arguments, np.broadcast_to(1, len(nodes)))

    @property
    def starts(self) -> Ints:
        return offsets(self.counts)

    def calls(self, arguments: Any) -> list[Any]:
        """Something for each row of `arguments`, cut into the runs of the nodes."""
        return [arguments[a:b] for a, b in pairwise(self.starts.tolist())]

    def select(self, chosen: Bools) -> Layer:
        if chosen.all():
            return self
        if self.arguments.size == len(self.nodes):  # one argument each
            nodes = self.nodes[rows := np.flatnonzero(chosen)]
            return Layer(self.function, nodes, self.arguments.take(rows), np.broadcast_to(1, len(rows)))
        rows = ranges(self.starts[:-1][chosen], self.counts[chosen])
        return Layer(self.function, self.nodes[chosen], self.arguments.take(rows), self.counts[chosen])


@dataclass(frozen=True, eq=False)
class Graph:
    """The rows of `tables` are its results. Indices below `variables` are variables, and the rest nodes."""

    variables: int
    layers: tuple[Layer, ...] = ()
    tables: tuple[Table, ...] = ()

    @cached_property
    def size(self) -> int:
        return max([self.variables, *(int(layer.nodes.max()) + 1 for layer in self.layers)])

    @property
    def all_tables(self) -> tuple[Table, ...]:
        return *(layer.arguments for layer in self.layers), *self.tables

    @property
    def is_polynomial(self) -> bool:
        return all(layer.function == VALUE for layer in self.layers)

    @property
    def has_constants(self) -> bool:
        """Whether a function in it has no variable under it, and so may be irrational."""
        functions = [layer.nodes for layer in self.layers if layer.function != VALUE]
        return bool(functions) and bool(self.constant_nodes()[np.concatenate(functions)].any())

    def map_tables(self, change: Callable[[Table], Table]) -> Graph:
        layers = (replace(layer, arguments=change(layer.arguments)) for layer in self.layers)
        return Graph(self.variables, tuple(layers), tuple(map(change, self.tables)))

    def renumbered(self, new_index: Ints, variables: int) -> Graph:
        """With each index i replaced by new_index[i], one to one."""
        if np.array_equal(new_index, np.arange(len(new_index))):
            return replace(self, variables=variables)
        moved = self.map_tables(lambda table: table.renumbered(new_index))
        layers = (replace(layer, nodes=new_index[layer.nodes]) for layer in moved.layers)
        return Graph(variables, tuple(layers), moved.tables)

    def used(self) -> Bools:
        """Marks the variables and the nodes that the results rest on."""
        used = np.zeros(self.size + 1, dtype=bool)
        for table in self.tables:
            used[table.monomials] = True
        for layer in reversed(self.layers):
            used[layer.select(used[layer.nodes]).arguments.monomials] = True
        return used[:-1]

    def pruned(self) -> Graph:
        """Without the nodes that no result rests on. The others keep their indices."""
        used = self.used()
        return replace(self, layers=nonempty(layer.select(used[layer.nodes]) for layer in self.layers))

    def constant_nodes(self) -> Bools:
        """Marks the nodes that have no variable under them."""
        return ~self.resting_on(np.ones(self.variables, dtype=bool))[:-1]

    def resting_on(self, variables: Bools) -> Bools:
        """Marks these variables and the nodes above them. A last entry is for the filler of monomials."""
        varies = np.pad(variables, (0, self.size + 1 - self.variables))
        for layer in self.layers:
            own = layer.arguments
            terms = mono.total(own.monomials, varies) > 0
            varies[layer.nodes] = reduce_runs(np.logical_or, terms, own.starts[layer.starts], False)
        return varies

    def exceeds_degree(self, most: int) -> bool:
        """Whether a row does, if nothing cancels. The tables' widths mostly settle it."""
        if math.prod(max(table.monomials.shape[1], 1) for table in self.all_tables) <= most:
            return False
        return any(degrees.max(initial=0) > most for degrees in self.degrees())

    def degrees(self) -> list[Ints]:
        """Of each table's rows, if nothing cancels. A function of variables counts as one."""
        degrees = np.append(np.ones(self.size), 0)

        def of(table: Table) -> Ints:
            return reduce_runs(np.maximum, mono.total(table.monomials, degrees), table.starts, 0)

        for layer in self.layers:
            if layer.function == VALUE:
                degrees[layer.nodes] = of(layer.arguments).clip(max=2**31)
            else:
                degrees[layer.nodes] = reduce_runs(np.maximum, of(layer.arguments), layer.starts, 0) > 0
        return [of(table).astype(np.int64) for table in self.tables]


def nonempty(layers: Iterable[Layer]) -> tuple[Layer, ...]:
    return tuple(layer for layer in layers if len(layer.nodes))
