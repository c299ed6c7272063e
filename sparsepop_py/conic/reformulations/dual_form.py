"""The dual as the problem to solve: a Schur row for each equality that ties entries, not for each variable.

A variable y_j that is alone in some row has that row for its *home*. Its dual equation then gives the
home's multiplier in terms of the other rows' multipliers z:

    x[home of j] = (c_j - sum over the other rows r of a_rj z_r) / a[home of j, j].

What is left is to minimize constant . x over z, with x in the cones, and with an equality for each variable
that has no home. The dual vector of that problem is the slack of the first.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import entry_weights
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import Ints, run_starts

SMALLEST_HOME = 1e-3
"""A home's coefficient must be this share of its variable's largest, or dividing by it loses digits."""


def homes(problem: ConicProblem) -> tuple[Ints, Ints]:
    """The variables that have a home, and those rows. An LMI's entry is preferred to a scalar row."""
    matrix, largest = problem.matrix, np.zeros(problem.variables)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)[::-1]
    entries = matrix.indptr[rows]
    rows = rows[
        (rows >= problem.cones.zero)
        & (np.abs(matrix.data[entries]) >= SMALLEST_HOME * largest[matrix.indices[entries]])
    ]
    rows = rows[np.argsort(matrix.indices[matrix.indptr[rows]], kind="stable")]
    columns = matrix.indices[matrix.indptr[rows]]
    return columns[run_starts(columns)], rows[run_starts(columns)]


class DualForm:
    def __init__(self, stated: ConicProblem) -> None:
        self.stated, cones, matrix = stated, stated.cones, stated.matrix
        self._housed, self._homes = homes(stated)
        self._homeless = np.delete(np.arange(stated.variables), self._housed)
        self._slopes, others = (
            matrix.data[matrix.indptr[self._homes]],
            np.delete(np.arange(cones.rows), self._homes),
        )
        ties, identity = matrix[others].T.tocsr(), sparse.eye_array(cones.rows, format="csc")
        # x = self._base + self._map @ z
        self._map = (
            identity[:, others] - identity[:, self._homes] / self._slopes @ ties[self._housed]
        ).tocsr()
        self._base = np.zeros(cones.rows)
        self._base[self._homes] = stated.cost[self._housed] / self._slopes
        self._halves = entry_weights(cones, 0.5)
        self.problem = ConicProblem(
            -stated.sign * (stated.constant @ self._map),
            sparse.vstack(
                [ties[self._homeless], (self._map * self._halves[:, None]).tocsr()[cones.zero :]],
                format="csr",
            ),
            np.append(-stated.cost[self._homeless], (self._halves * self._base)[cones.zero :]),
            replace(cones, zero=len(self._homeless)),
            stated.offset - stated.sign * float(stated.constant @ self._base),
            not stated.maximize,
        )

    def restated(self, answer: Answer | None) -> Answer | None:
        """An answer to the stated problem as one to this."""
        if answer is None or answer.y is None or answer.x is None:
            return None
        slack = (self.stated.constant + self.stated.matrix @ answer.y) / self._halves
        x = np.append(-answer.y[self._homeless], slack[self.stated.cones.zero :])
        return replace(answer, y=np.delete(answer.x, self._homes), x=x)

    def invert(self, answer: Answer) -> Answer:
        """The two sides change places, and so do the two kinds of ray."""
        stated, whole, y, x = self.stated, answer.claim == "solution", None, None
        if answer.y is not None:
            x = whole * self._base + self._map @ answer.y
        if answer.x is not None:
            y, count = np.empty(stated.variables), len(self._homeless)
            slack = answer.x[self._homes - stated.cones.zero + count] * self._halves[self._homes]
            y[self._housed] = (slack - whole * stated.constant[self._homes]) / self._slopes
            y[self._homeless] = -answer.x[:count]
        if whole:
            return replace(answer, y=y, x=x)
        return replace(answer, claim="infeasible" if answer.claim == "unbounded" else "unbounded", y=y, x=x)
