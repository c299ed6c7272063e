"""Between formulas as they are typed and the graph: nodes are gathered into layers, and taken out again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsepop_py.modelling.keyed import NO_KEYS, Brackets, Keyed
from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.syntax.names import Names, stem_of
from sparsepop_py.syntax.nodes import Node, is_node, scalar_node


class Numbering:
    """Finds the index of a variable or a node from its key."""

    def __init__(self, keys: Ints) -> None:
        self.keys = keys
        self._order = np.append(np.argsort(keys, kind="stable"), -1)
        self._sorted = np.append(keys[self._order[:-1]], np.iinfo(np.int64).max)

    def find(self, keys: Any) -> Ints:
        """The indices, with -1 for a key that is not here."""
        positions = np.searchsorted(self._sorted, keys)
        return np.where(self._sorted[positions] == keys, self._order[positions], -1)

    def table(self, keyed: Keyed) -> Table:
        return keyed.table.renumbered(self.find(keyed.keys))


def gathered(results: Sequence[Keyed]) -> tuple[Graph, Ints]:
    """The graph of these polynomials, and the keys of its variables in order.

    A layer has all the nodes of one depth and one function, whether they came from arrays or from a loop.
    """
    results, found = [keyed.compact() for keyed in results], list[tuple[Function, Ints, Keyed, Ints]]()
    waiting: dict[int, dict[Function, dict[Node, list[Ints]]]] = defaultdict(lambda: defaultdict(dict))

    def notice(keyed: Keyed) -> None:
        keyed.check_range()
        ends = np.searchsorted(stem_of(keyed.keys), np.add.outer([0, 1], list(keyed.nodes))).tolist()
        for node, begin, end in zip(keyed.nodes.values(), *ends, strict=True):
            waiting[node.depth][node.function].setdefault(node, []).append(keyed.keys[begin:end])

    for keyed in results:
        notice(keyed)
    while waiting:
        level = waiting.pop(max(waiting))
        for function in sorted(level, key=repr):
            found.append((function, *_rows_of(level[function])))
            notice(found[-1][2])
    every = [*results, *(rows for _, _, rows, _ in found)]
    variables = distinct(np.concatenate([NO_KEYS, *(keyed.keys[~is_node(keyed.keys)] for keyed in every)]))
    numbering = Numbering(np.concatenate([variables, *(keys for _, keys, _, _ in found[::-1])]))
    layers = (
        Layer(function, numbering.find(keys).astype(np.int32), numbering.table(rows), counts)
        for function, keys, rows, counts in found[::-1]
    )
    return Graph(len(variables), tuple(layers), tuple(map(numbering.table, results))), variables


def _rows_of(nodes: dict[Node, list[Ints]]) -> tuple[Ints, Keyed, Ints]:
    """The keys of the entries that are used, their arguments, and how many each has."""
    keys, parts, counts = [], list[Any](), []
    for node in sorted(nodes, key=lambda node: node.first):
        if isinstance(node, Brackets):
            keys.append(used := distinct(np.concatenate(nodes[node])))
            table = node.rows.table
            parts.append(
                node.rows.with_table(table if len(used) == table.size else table.take(used - node.first))
            )
        else:
            keys.append(nodes[node][0])
            parts += node.arguments(0)
            counts.append(len(node.arguments(0)))
    own, rows = np.concatenate(keys), Keyed.stack(parts).compact()
    return own, rows, np.broadcast_to(1, len(own)) if rows.table.size == len(own) else np.array(counts)


class Expressions:
    """A graph's variables, with these keys, and its nodes, for arithmetic and for display."""

    def __init__(self, graph: Graph, variables: Ints) -> None:
        self.graph, self._nodes = graph, dict[int, Node]()
        self._keys = np.pad(variables, (0, graph.size - len(variables)))
        for layer in graph.layers:
            rows = self.of(layer.arguments)
            if layer.function == VALUE:
                nodes: list[Node] = [Brackets(rows)]
                self._keys[layer.nodes] = nodes[0].first + np.arange(len(layer.nodes))
            else:
                nodes = [scalar_node(layer.function, own).node for own in layer.calls(rows.to_terms())]
                self._keys[layer.nodes] = [node.first for node in nodes]
            self._nodes |= {stem_of(node.first): node for node in nodes}

    def of(self, table: Table) -> Keyed:
        """Two nodes can turn out to be one, and their terms then add up."""
        keyed = Keyed.of(table, self._keys, self._nodes)
        if (keyed.keys[1:] > keyed.keys[:-1]).all():
            return keyed
        return keyed.with_table(exact.summed([keyed.table], np.arange(table.size), table.size)).compact()

    @property
    def results(self) -> list[Keyed]:
        return list(map(self.of, self.graph.tables))


def packed(keyed: Keyed) -> tuple[Graph, Names]:
    """For a pickle, since keys mean nothing in another process."""
    graph, variables = gathered([keyed])
    return graph, Names.of(variables)


def unpacked(graph: Graph, names: Names) -> Keyed:
    return Expressions(graph, names.to_keys()).results[0]
