"""Elimination orders of a graph, given by its symmetric adjacency matrix."""

from __future__ import annotations

import heapq
from itertools import pairwise

import numpy as np
from scipy import sparse

from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.jit import Loop


def maximum_cardinality(graph: sparse.csr_array, last: int | None = None) -> Ints:
    """An order that makes no fill if the graph is chordal (Tarjan and Yannakakis), in linear time.

    Any node can be the `last` one.
    """
    n = graph.shape[0]
    order = np.empty(n, dtype=np.int64)
    capacity = n + graph.nnz // 2
    nodes = np.arange(capacity)
    if last is not None:
        nodes[[last, n - 1]] = n - 1, last
    _search(
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int64),
        np.zeros(n, dtype=np.int64),
        np.full(n + 1, -1),
        np.arange(-1, capacity - 1),
        nodes,
        order,
    )
    return order


@Loop
def _search(
    starts: Ints, adjacent: Ints, seen: Ints, top: Ints, below: Ints, node: Ints, order: Ints
) -> None:
    # One stack of nodes for each count of visited neighbours; stale entries are skipped when popped.
    used, best = len(order), 0
    top[0] = used - 1
    for place in range(len(order) - 1, -1, -1):
        while True:
            while top[best] < 0:
                best -= 1
            v = node[top[best]]
            top[best] = below[top[best]]
            if seen[v] == best:
                break
        order[place], seen[v] = v, -1
        for k in range(starts[v], starts[v + 1]):
            w = adjacent[k]
            if seen[w] >= 0:
                seen[w] += 1
                node[used], below[used] = w, top[seen[w]]
                top[seen[w]] = used
                used += 1
        best += 1


def minimum_degree(graph: sparse.csr_array) -> Ints:
    """SuperLU's multiple minimum degree order. Hubs go last, since they make its time quadratic."""
    from scipy.sparse.linalg import spilu

    degrees = np.diff(graph.indptr)
    hub = degrees > max(50.0, 10 * np.sqrt(len(degrees)))
    rest, hubs = np.flatnonzero(~hub), np.flatnonzero(hub)
    if len(rest):
        # SciPy offers the order only with a factorization; this one drops every entry and costs nothing.
        dominant = graph[rest][:, rest].astype(float) + 1e9 * sparse.eye_array(len(rest))
        options = {"SymmetricMode": True}
        factor = spilu(
            sparse.csc_matrix(dominant), 1.0, 1.0, None, "MMD_AT_PLUS_A", 0.0, panel_size=1, options=options
        )
        rest = rest[np.argsort(factor.perm_c)]
    return np.concatenate([rest, hubs[np.argsort(degrees[hubs], kind="stable")]])


def minimum_fill(graph: sparse.csr_array) -> Ints:
    """Always eliminates the node whose neighbours lack the fewest edges. Near-linear at bounded degree."""
    adjacent = graph.indices.tolist()
    neighbours = [set(adjacent[a:b]) for a, b in pairwise(graph.indptr.tolist())]
    missing = [
        (len(around) * (len(around) - 1) - sum(len(around & neighbours[w]) for w in around)) // 2
        for around in neighbours
    ]
    heap = [(count, len(neighbours[v]), v) for v, count in enumerate(missing)]
    heapq.heapify(heap)
    order = []
    while heap:
        count, _, v = heapq.heappop(heap)
        if count == missing[v]:
            run.checkpoint()
            for w in _eliminate(v, neighbours, missing):
                heapq.heappush(heap, (missing[w], len(neighbours[w]), w))
            missing[v] = -1
            order.append(v)
    return np.array(order, dtype=np.int64)


def _eliminate(v: int, neighbours: list[set[int]], missing: list[int]) -> set[int]:
    """Join the neighbours of v, remove v, and return the nodes whose count of missing edges changed."""
    around = neighbours[v]
    changed = set(around)
    costs.LEAST_FILL_STEP.spend(set_items=len(around) * (len(around) + missing[v]))
    for a in around:
        for b in around - neighbours[a] - {a}:
            common = neighbours[a] & neighbours[b]
            for w in common:
                missing[w] -= 1
            missing[a] += len(neighbours[a]) - len(common)
            missing[b] += len(neighbours[b]) - len(common)
            neighbours[a].add(b)
            neighbours[b].add(a)
            changed |= common
    for a in around:
        missing[a] -= len(neighbours[a]) - len(around)
        neighbours[a].remove(v)
    return changed - {v}
