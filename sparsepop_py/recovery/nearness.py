"""Random sets of variables that share constraints, and so can change together while the others are held."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Ints


class Nearness:
    """A graph that joins each variable to its rows, but for the objective. A long row is a weak tie."""

    def __init__(self, rows: Derivatives) -> None:
        own, self._size = rows.rows > 0, rows.size + rows.table.size
        self._edges = rows.columns[own], rows.size + rows.rows[own]
        self._lengths = np.sqrt(np.bincount(rows.rows)[rows.rows[own]])

    def some_of(self, variables: Ints, count: int, rng: np.random.Generator) -> Ints:
        """Those nearest to a random one of them, along edges whose lengths are drawn at random."""
        from scipy.sparse.csgraph import dijkstra

        costs.NEAREST_VARIABLES.spend(entries=len(self._lengths))
        lengths = self._lengths * rng.exponential(size=len(self._lengths))
        graph = sparse.csr_matrix((lengths, self._edges), shape=(self._size, self._size))
        variables = rng.permutation(variables)
        distances = dijkstra(graph, directed=False, indices=variables[0])[variables]
        return variables[np.argsort(distances, kind="stable")[:count]]
