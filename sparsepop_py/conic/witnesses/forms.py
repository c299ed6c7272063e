"""A ray, a ray of the dual and a feasible point are each a v with  matrix @ v in K  and  gain . v > 0."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import entry_weights, lmi_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, offsets, owners, reduce_runs, sum_by

SWEEPS = 20
"""Rows and columns are balanced in turn so many times."""
WIDEST = 200
"""No scale passes this power of two, so that scaling rounds nothing."""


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
    rows, columns = _balance(sparse.vstack([cost, problem.matrix]), replace(cones, zero=cones.zero + 1))
    return Form(_scaled(problem.matrix, rows[1:], columns), cones, -problem.cost * columns, columns)


def of_point(problem: ConicProblem) -> Form:
    """The last entry of v is the denominator of the others."""
    rows, columns = _balance(matrix := _bordered(problem), problem.cones)
    gain = np.append(np.zeros(problem.variables), 1.0)
    return Form(_scaled(matrix, rows, columns), problem.cones, gain, columns)


def of_dual_ray(problem: ConicProblem) -> Form:
    rows, columns = _balance(_bordered(problem), cones := problem.cones)
    entries = sparse.diags_array(entry_weights(cones, 0.5), format="csr")[cones.zero :]
    matrix = sparse.vstack([_scaled(problem.matrix, rows, columns[:-1]).T, entries], format="csr")
    return Form(matrix, replace(cones, zero=problem.variables), -problem.constant * rows, rows)


def _bordered(problem: ConicProblem) -> sparse.csr_array:
    return sparse.hstack([problem.matrix, sparse.csr_array(problem.constant[:, None])], format="csr")


def _scaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _balance(matrix: sparse.sparray, cones: Cones) -> tuple[Floats, Floats]:
    """Factors of the rows and columns that bring the entries' geometric means near one, and keep the cones.

    A row's exponent is the sum of two shares: those of its row and column in an LMI, or twice its cone's.
    """
    scalars = cones.count - len(cones.semidefinite)
    own, (block, i, j) = owners(np.diff(cones.starts[: scalars + 1])), lmi_entries(cones)
    firsts = scalars + offsets(cones.semidefinite)
    left, right = np.append(own, firsts[block] + i), np.append(own, firsts[block] + j)
    entries = sparse.coo_array(matrix)
    logs, ends = np.log2(np.abs(entries.data)), np.append(left[entries.row], right[entries.row])
    shares, columns = np.zeros(firsts[-1]), np.zeros(matrix.shape[1])
    per_share = np.bincount(ends, minlength=len(shares)).clip(1)
    per_column = np.bincount(entries.col, minlength=len(columns)).clip(1)
    for _ in range(SWEEPS):
        excess = logs + (shares[left] + shares[right])[entries.row] + columns[entries.col]
        shares -= sum_by(ends, np.tile(excess, 2), len(shares)) / per_share / 2
        excess = logs + (shares[left] + shares[right])[entries.row]
        columns = -sum_by(entries.col, excess, len(columns)) / per_column
    shares, columns = (np.round(part).clip(-WIDEST, WIDEST) for part in (shares, columns))
    return 2.0 ** (shares[left] + shares[right]), 2.0**columns
