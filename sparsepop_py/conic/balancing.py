"""Units for a conic problem's rows and variables, in which its data are as near one as they can be."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import lmi_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import Floats, offsets, owners, sum_by

SWEEPS = 20
"""Rows and columns are balanced in turn so many times."""
WIDEST = 200
"""No scale passes this power of two, so that scaling rounds nothing."""


class Balanced:
    """`problem` in those units. The stated y and x are its own times `y_units` and `x_units`."""

    def __init__(self, stated: ConicProblem) -> None:
        cones, cost = stated.cones, sparse.csr_array(np.append(stated.objective, 0.0)[None])
        rows, columns = balance(sparse.vstack([cost, bordered(stated)]), replace(cones, zero=cones.zero + 1))
        self.y_units, self.x_units = columns[:-1] / columns[-1], rows[1:] / rows[0]
        self.problem = replace(
            stated,
            objective=rows[0] * stated.objective * columns[:-1],
            matrix=scaled(stated.matrix, rows[1:], columns[:-1]),
            constant=rows[1:] * stated.constant * columns[-1],
            offset=0.0,
        )

    def invert(self, answer: Answer) -> Answer:
        y = None if answer.y is None else answer.y * self.y_units
        return replace(answer, y=y, x=None if answer.x is None else answer.x * self.x_units)


def bordered(problem: ConicProblem) -> sparse.csr_array:
    return sparse.hstack([problem.matrix, sparse.csr_array(problem.constant[:, None])], format="csr")


def scaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def balance(matrix: sparse.sparray, cones: Cones) -> tuple[Floats, Floats]:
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
