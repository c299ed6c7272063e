"""Odd-cycle inequalities on the graph of products, with each variable's box taken as [-1, 1].

A dense graph has its triangles listed. In a sparse one, a violated cycle is a short path from a vertex to
its twin in the double cover.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Floats

MOST_VERTICES, MOST_LISTED = 1500, 200
"""A graph with more vertices is not searched, or does not have its triangles listed: both take cubic time."""
DENSE = 1 / 8
"""A graph is dense if its edges number this share of the square of its vertices."""
LEAST_VIOLATION = 1e-3
"""A cycle that is violated by less is not worth a row."""
TRIANGLES_EACH, LOOKS_EACH, USES_OF_EDGE = 4, 20, 2
"""A round adds up to so many triangles for each vertex, from the so many worst. Many on one edge say the
same."""
STEP = 1e-5
"""Each edge is made this much longer, so that of two equal paths the one with fewer edges is found."""
Cycle = tuple[list[int], list[int]]
"""Vertices, and the sign of the edge that leads to each."""


class Cycles:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, (z, a, b) = lifting, lifting.factors
        boxed = np.append(np.isfinite(lifting.root).all(axis=0) & (lifting.root.sum(axis=0) < 0), False)
        edge = (a != b) & boxed[np.minimum(a, lifting.size)] & boxed[np.minimum(b, lifting.size)]
        self._variables, ends = np.unique([a[edge], b[edge]], return_inverse=True)
        self._ends, self._edges, count = ends.reshape(2, -1), z[edge], len(self._variables)
        self._active = 2 < count <= min(MOST_VERTICES, len(self._edges))
        self._low, self._high = lifting.root[0, self._variables], -lifting.root[1, self._variables]
        self._centre, self._half = (self._high + self._low) / 2, (self._high - self._low) / 2
        self._column = np.zeros((count, count) if self._active else 0, dtype=np.int32)
        if self._active:
            self._column[tuple(self._ends)] = self._column[tuple(self._ends[::-1])] = self._edges

    def __call__(self, z: Floats) -> Iterator[Row]:
        if not self._active:
            return iter(())
        (i, j), x, c, count = self._ends, z[self._variables], self._centre, len(self._variables)
        products = (z[self._edges] - c[i] * x[j] - c[j] * x[i] + c[i] * c[j]) / (
            self._half[i] * self._half[j]
        )
        find = self._triangles if len(i) > DENSE * count**2 and count <= MOST_LISTED else self._paths
        return (self._row(*cycle) for cycle in find(np.clip(products, -1, 1)))

    def _triangles(self, products: Floats) -> Iterator[Cycle]:
        count = len(self._variables)
        costs.TRIANGLES.spend(triples=count**3)
        upper = np.full((count, count), np.nan, dtype=np.float32)
        upper[self._ends.min(axis=0), self._ends.max(axis=0)] = products
        ij, jk, ik = upper[:, :, None], upper[None], upper[:, None]
        # The best two signs follow from the third, which is tried both ways.
        sums = np.array([np.abs(ij - jk) + ik, np.abs(ij + jk) - ik]).ravel()
        found = np.flatnonzero(sums > 1 + LEAST_VIOLATION)
        uses, left = np.zeros((count, count), dtype=int), TRIANGLES_EACH * count
        for place in found[np.argsort(-sums[found], kind="stable")[: LOOKS_EACH * count]].tolist():
            way, i, j, k = (int(index) for index in np.unravel_index(place, (2, count, count, count)))
            if left and max(uses[i, j], uses[j, k], uses[i, k]) < USES_OF_EDGE:
                uses[[i, j, i], [j, k, k]] += 1
                left, closing = left - 1, 1 - 2 * way
                first = 1 if upper[i, j] - closing * upper[j, k] > 0 else -1
                yield [i, j, k], [closing, first, -closing * first]

    def _paths(self, products: Floats) -> Iterator[Cycle]:
        (i, j), count = self._ends, len(self._variables)
        costs.ODD_CYCLES.spend(paths=count * len(i))
        lengths = np.concatenate([1 - products, 1 - products, 1 + products, 1 + products]) + STEP
        ends = np.concatenate([i, i + count, i, i + count]), np.concatenate([j, j + count, j + count, j])
        cover = sparse.csr_matrix((lengths, ends), shape=(2 * count, 2 * count))
        distances, before = dijkstra(cover, False, np.arange(count), True, limit=2 - LEAST_VIOLATION)
        seen = set()
        for start in np.flatnonzero(np.isfinite(distances[:, count:].diagonal())).tolist():
            path = [start + count]
            while path[-1] != start:
                path.append(before.item(start, path[-1]))
            vertices = [place % count for place in path[1:]]
            if 2 < len(vertices) == len(key := frozenset(vertices)) and key not in seen:
                seen.add(key)
                yield vertices, [1 if (p < count) == (q < count) else -1 for p, q in pairwise(path)]

    def _row(self, vertices: list[int], signs: list[int]) -> Row:
        costs.CYCLE_ROW.spend()
        v, u = np.array(vertices), np.array([vertices[-1], *vertices[:-1]])
        weights, c = -np.array(signs) / (self._half[v] * self._half[u]), self._centre
        reach = self._lifting.reach[self._variables]
        slack = 64 * len(v) * EPS * (np.abs(weights) @ (reach[v] * reach[u] * (reach / self._half)[v].max()))
        columns = np.concatenate(
            [self._column[u, v], self._variables[u], self._variables[v], [self._lifting.one]]
        )
        constant = len(v) - 2 + weights @ (c[u] * c[v]) + slack
        corners = zip(
            self._variables[v].tolist(), self._low[v].tolist(), self._high[v].tolist(), signs, strict=True
        )
        values = np.concatenate([weights, -weights * c[v], -weights * c[u], [constant]])
        return Row(columns, values, ("cycle", list(corners)))
