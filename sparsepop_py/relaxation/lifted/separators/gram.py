"""Cuts from the Gram matrix of the root's SDP, which hand its bound on to LP nodes.

The quadratic part G of that matrix is semidefinite, so (x - p)' G (x - p) >= 0 for every p. The SDP leaves
next to nothing on the products that the problem lacks, so this is a row in the LP's own columns.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row, form
from sparsepop_py.relaxation.lifted.semidefinite import SemidefiniteRelaxer
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Floats, sum_by

MOST_VARIABLES = 60
"""With more variables in products, the root's SDP is too dear for the sake of cuts alone."""
FIRST_ROUND = 3
"""The SDP is solved in this round of cuts. An easy root is finished before it."""
VIOLATED = 1e-6
"""A tangent is added if the point misses it by this share of the form's value."""


class GramTangents:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, self._calls, self._parts = lifting, 0, list[tuple]()

    def _convex_parts(self) -> Iterator[tuple]:
        """The variables, columns, matrix and fact of each group that the products connect."""
        lifting, variables = self._lifting, self._lifting.nonlinear
        if len(variables) > MOST_VARIABLES or not SemidefiniteRelaxer.suits(lifting.system):
            return
        columns = np.array(
            [[lifting.index.get((min(a, b), max(a, b)), -1) for a in variables] for b in variables]
        )
        squared = columns.diagonal() >= 0
        present = (columns >= 0) & squared & squared[:, None]
        count, group = connected_components(sparse.csr_array(present), directed=False)
        groups = [part for part in (np.flatnonzero(group == g) for g in range(count)) if len(part) > 1]
        if groups and (gram := SemidefiniteRelaxer(Lifting(lifting.system, True)).root_gram()) is not None:
            for part in groups:
                block = (gram * present)[np.ix_(part, part)]
                if block.any():
                    fact, block = form([], block / np.abs(block).max())
                    yield variables[part], columns[np.ix_(part, part)].clip(0), block, fact[1][0]

    def __call__(self, z: Floats) -> Iterator[Row]:
        lifting, self._calls = self._lifting, self._calls + 1
        # Without integers, nodes that are SDPs do better than these cuts.
        if self._calls == FIRST_ROUND and lifting.system.integer.any():
            self._parts = list(self._convex_parts())
        for variables, columns, gram, ((_, _, whole), unit) in self._parts:
            costs.TANGENT.spend(entries=gram.size)
            at, reach = z[variables], lifting.reach[variables]
            if (gram * z[columns]).sum() - at @ gram @ at < -VIOLATED * (0.1 + at @ gram @ at):
                row = sum_by(columns.ravel(), gram.ravel(), lifting.width)
                row[variables] -= 2 * gram @ at
                rounding = (4 + len(at)) * EPS * (np.abs(at) @ np.abs(gram) @ (2 * reach + np.abs(at)))
                row[lifting.one] += at @ gram @ at + rounding
                factors = [((v,), p, 1.0) for v, p in zip(variables.tolist(), at.tolist(), strict=True)]
                yield Row(np.flatnonzero(row), row[row != 0], ("sum", [(("form", factors, whole), unit)]))
