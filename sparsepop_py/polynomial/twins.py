"""Equal brackets become one node. Each operation on an array makes its own, so that (a - b) * (a - b) would
otherwise not be seen to be a square."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Ints, rank_keys, sum_by


def without_twins(graph: Graph) -> Graph:
    """The graph itself if it has none. The nodes that stay keep their indices."""
    index, layers = np.arange(graph.size, dtype=np.int32), []
    is_merged = np.zeros(graph.size + 1, dtype=bool)

    def renamed(table: Table) -> Table:
        if not is_merged[table.monomials].any():
            return table
        moved = replace(table, monomials=mono.rename(table.monomials, index))
        return exact.summed([moved], np.arange(table.size), table.size)

    for layer in graph.layers:
        layer = replace(layer, arguments=renamed(layer.arguments))
        if layer.function == VALUE:
            firsts = _first_twins(layer.arguments, graph.size)
            index[layer.nodes], is_merged[layer.nodes] = layer.nodes[firsts], firsts != np.arange(len(firsts))
            layer = layer.select(~is_merged[layer.nodes])
        layers.append(layer)
    if not is_merged.any():
        return graph
    return Graph(graph.variables, tuple(layers), tuple(map(renamed, graph.tables))).pruned()


def _first_twins(table: Table, size: int) -> Ints:
    """For each row, the first with the very same terms. Their values at a random point suggest it."""
    own = np.arange(table.size)
    with np.errstate(all="ignore"):
        values = table.evaluate(np.random.default_rng(0).uniform(0.9, 1.1, size))
    ordered = np.sort(values)
    if not (ordered[1:] == ordered[:-1]).any():
        return own
    kind, first = rank_keys((values + 0.0).view(np.int64))
    firsts, lengths = first[kind], table.lengths
    later = np.flatnonzero((firsts != own) & (lengths[firsts] == lengths))
    a, b, width = table.take(later), table.take(firsts[later]), table.monomials.shape[1]
    differs = (a.coefficients != b.coefficients) if table.exact is None else (a.stated != b.stated)
    for left, right in zip(mono.widen(a.monomials, width).T, mono.widen(b.monomials, width).T, strict=True):
        differs |= left != right
    same = later[sum_by(a.rows, differs, len(later)) == 0]
    own[same] = firsts[same]
    return own
