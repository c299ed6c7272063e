"""For a quadratic in a box: round a relaxed point at random, then move one variable at a time."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

STARTS, MOST_VARIABLES = 32, 2000


class SingleMoves:
    @staticmethod
    def suits(lifting: Lifting) -> bool:
        constrained = sum(table.size for table in lifting.system.constraint_tables) > (
            lifting.objective.defined is not None
        )
        present = [v for m in lifting.objective.terms for v in m]
        quadratic = max(map(len, lifting.objective.terms), default=0) == 2 and lifting.size <= MOST_VARIABLES
        return quadratic and not constrained and bool(np.isfinite(lifting.root[:, present]).all())

    def __init__(self, lifting: Lifting) -> None:
        self._lifting, size, cost = lifting, lifting.size, -lifting.rows.matrix[[0]].toarray()[0]
        z, a, b = lifting.factors
        self._linear, self._hessian = cost[:size], np.zeros((size, size))
        self._hessian[a, b] = cost[z]
        self._hessian += self._hessian.T
        self._low, self._high = np.nan_to_num([lifting.root[0], -lifting.root[1]], posinf=0, neginf=0)

    def best_from(self, z: Floats, rng: np.random.Generator) -> Floats:
        x, hessian = self._starts(z, rng), self._hessian
        slopes, curvature, starts = x @ hessian + self._linear, hessian.diagonal(), np.arange(len(x))
        for _ in range(4 * x.shape[1]):
            costs.SINGLE_MOVE.spend(entries=x.size)
            inner = self._inside(x - slopes / np.where(curvature > 0, curvature, np.inf))
            moves = np.array([self._low - x, self._high - x, inner - x])
            changes = (moves * (slopes + curvature * moves / 2)).transpose(1, 0, 2).reshape(len(x), -1)
            kind, variable = np.divmod(changes.argmin(axis=1), x.shape[1])
            if changes.min() >= -1e-9 * np.abs(slopes).max():
                break
            x[starts, variable] += (move := moves[kind, starts, variable])
            slopes += move[:, None] * hessian[variable]
        return x[((slopes + self._linear) * x).sum(axis=1).argmin()]

    def _inside(self, x: Floats) -> Floats:
        return np.clip(np.where(self._lifting.system.integer, np.round(x), x), self._low, self._high)

    def _starts(self, z: Floats, rng: np.random.Generator) -> Floats:
        """Samples that follow the relaxed covariances along the spanning tree of the largest ones."""
        from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

        size, (columns, a, b) = self._lifting.size, self._lifting.factors
        mean, half = np.clip(z[:size], self._low, self._high), (self._high - self._low) / 2
        covariance = np.zeros((size + 1, size + 1))
        covariance[a, b] = (z[columns] - mean[a] * mean[b]) / np.maximum(half[a] * half[b], 1e-300)
        covariance[:size, size] = 1e-9  # a root for every part of the graph
        lengths = np.where(covariance != 0, 3 - np.abs(covariance).clip(max=2), 0)
        order, parent = breadth_first_order(minimum_spanning_tree(sparse.csr_matrix(lengths)), size, False)
        noise = rng.standard_normal((size + 1, STARTS))
        for v in order[1:].tolist():
            pull = float(np.clip(covariance[v, parent[v]] + covariance[parent[v], v], -1, 1))
            noise[v] = pull * noise[parent[v]] + (1 - pull**2) ** 0.5 * noise[v]
        costs.RANDOM_ROUNDING.spend(variables=size)
        spread = np.sqrt((mean - self._low) * (self._high - mean)) + 0.3 * half * rng.random((STARTS, 1))
        return self._inside(mean + spread * noise[:size].T)
