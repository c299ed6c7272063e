"""Chordal extension of the graph of a family of index sets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from sparsepop_py.chordal import orderings
from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints, inverse, triangle
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import require_memory

Heuristic = Literal["auto", "min-degree", "min-fill"]

MINIMUM_FILL_EDGES = 20_000
"""The automatic choice also tries minimum fill, which is slower, on filled graphs up to this size."""


@dataclass(frozen=True, eq=False)
class Extension:
    """An elimination order, the number of edges of the graph, and whether the order adds none."""

    order: Ints
    edges: int
    chordal: bool


def extend(sets: IndexSets, heuristic: Heuristic = "auto", centred: bool = False) -> Extension:
    """Order the indices for little fill. A chordal graph gets none, which no heuristic alone ensures.

    `centred` roots a chordal graph's clique tree at its middle, so that two threads can share it.
    """
    if heuristic not in ("auto", "min-degree", "min-fill"):
        raise InputError(f"the chordal extension must be auto, min-degree or min-fill, not {heuristic!r}")
    # Twins are eliminated together, so a block of a thousand moments is a single node.
    sets = sets.without_nested() if sets.sizes.max(initial=0) > 16 else sets
    labels, count = sets.twins()
    if centred:  # by their first members, so that the links of a chain are all ordered alike
        labels = inverse(np.argsort(np.unique(labels, return_index=True)[1]))[labels]
    quotient = sets.renamed(labels, count)
    pairs = float(np.square(quotient.sizes, dtype=float).sum())
    require_memory(50 * min(pairs, float(count) ** 2), "a sparsity graph has too many edges")
    run.afford(4e-9 * pairs + 1e-7 * min(pairs, float(count) ** 2))
    graph = quotient.graph()
    weights = np.bincount(labels, minlength=count)
    edges = int(triangle(weights - 1).sum() + weights @ (graph @ weights) // 2)
    order = orderings.maximum_cardinality(graph)
    trial = Elimination(quotient, order)
    if not (chordal := trial.edges == graph.nnz // 2):
        order = _heuristic_order(quotient, graph, heuristic)
    elif centred and count:
        order = orderings.maximum_cardinality(graph, trial.centre)
    return Extension(np.argsort(inverse(order)[labels], kind="stable"), edges, chordal)


def _heuristic_order(sets: IndexSets, graph: sparse.csr_array, heuristic: Heuristic) -> Ints:
    if heuristic == "min-fill":
        return orderings.minimum_fill(graph)
    order = orderings.minimum_degree(graph)
    if heuristic == "min-degree" or (by_degree := Elimination(sets, order)).edges > MINIMUM_FILL_EDGES:
        return order
    return min(by_degree, Elimination(sets, orderings.minimum_fill(graph)), key=lambda e: e.flops).order
