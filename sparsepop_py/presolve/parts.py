"""A quick guess at the independent parts of a graph, and at which of them are equal. The checker decides."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Ints, offsets, owners, rank_rows, sum_by

SAME_BITS = 30
"""Parts look alike if their values at a random point agree in so many bits."""


def likely_kinds(graph: Graph) -> tuple[Ints, Ints]:
    """For each kind of part, how many variables it has, and how many parts are of it."""
    parts = _components(graph)
    labels, own, sizes = np.unique(parts[: graph.variables], return_inverse=True, return_counts=True)
    order, places = np.argsort(own, kind="stable"), np.empty_like(own)
    places[order] = np.arange(len(own)) - offsets(sizes)[own[order]]
    at = np.pad(np.random.default_rng(0).uniform(0.5, 1, sizes.max())[places], (0, graph.size - len(own)))
    for layer in graph.layers:  # any bounded function will do, since only equality matters
        at[layer.nodes] = np.cos(sum_by(owners(layer.counts), layer.arguments.evaluate(at), len(layer.nodes)))
    rows = Table.stack([table.varying() for table in graph.tables])
    values = sum_by(parts[mono.widen(rows.monomials, 1)[:, -1]], rows.term_values(at), len(parts))
    fractions, exponents = np.frexp(np.nan_to_num(values[labels]))
    digits = np.rint(np.ldexp(fractions + 1, SAME_BITS)).astype(np.int64)
    kinds, first = rank_rows(sizes, digits, exponents - exponents.min())
    return sizes[first], np.bincount(kinds)


def _components(graph: Graph) -> Ints:
    """For each variable and node, the number of its part. A constant node is a part of its own."""
    from scipy.sparse.csgraph import connected_components

    costs.GRAPH_PASS.spend(terms=sum(len(table.rows) for table in graph.all_tables))
    objective, *tables = graph.tables
    ties = [mono.incidence(objective.monomials, graph.size), *(own.incidence(graph.size) for own in tables)]
    for layer in graph.layers:
        calls = replace(
            layer.arguments, size=len(layer.nodes), rows=owners(layer.counts)[layer.arguments.rows]
        )
        ties.append(calls.incidence(graph.size) + mono.incidence(layer.nodes[:, None], graph.size))
    tied = sparse.vstack(ties, "csr") * ~graph.constant_nodes()
    tied.eliminate_zeros()
    return connected_components(sparse.block_array([[None, tied.T], [tied, None]]))[1][: graph.size]
