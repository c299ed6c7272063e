"""A ray, a ray of the dual and a feasible point are each a v with  matrix @ v in K  and  gain . v > 0."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.balancing import balance, bordered, scaled
from sparsepop_py.conic.packing import entry_weights
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, reduce_runs


@dataclass(frozen=True, eq=False)
class Form:
    """The data are scaled by powers of two. The problem's own vector is `units` times v."""

    matrix: sparse.csr_array
    cones: Cones
    gain: Floats
    units: Floats

    @cached_property
    def sizes(self) -> Floats:
        """For each row, the largest coefficient of its constraint."""
        starts = self.cones.starts
        largest = reduce_runs(np.maximum, np.abs(self.matrix.data), self.matrix.indptr[starts], 0.0)
        return np.repeat(np.where(largest > 0, largest, 1.0), np.diff(starts))

    def relative_gain(self, v: Floats) -> float:
        most = np.abs(self.gain[v != 0]).max(initial=0) * np.abs(v).max(initial=0)
        return float(self.gain @ v / most) if most else 0.0


def of_ray(problem: ConicProblem) -> Form:
    cones, cost = problem.cones, sparse.csr_array(problem.cost[None])
    rows, columns = balance(sparse.vstack([cost, problem.matrix]), replace(cones, zero=cones.zero + 1))
    return Form(scaled(problem.matrix, rows[1:], columns), cones, -problem.cost * columns, columns)


def of_point(problem: ConicProblem) -> Form:
    """The last entry of v is the denominator of the others."""
    rows, columns = balance(matrix := bordered(problem), problem.cones)
    gain = np.append(np.zeros(problem.variables), 1.0)
    return Form(scaled(matrix, rows, columns), problem.cones, gain, columns)


def of_dual_ray(problem: ConicProblem) -> Form:
    rows, columns = balance(bordered(problem), cones := problem.cones)
    entries = sparse.diags_array(entry_weights(cones, 0.5), format="csr")[cones.zero :]
    matrix = sparse.vstack([scaled(problem.matrix, rows, columns[:-1]).T, entries], format="csr")
    return Form(matrix, replace(cones, zero=problem.variables), -problem.constant * rows, rows)
