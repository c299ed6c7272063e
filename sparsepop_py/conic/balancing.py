"""Units for a conic problem's rows and variables, in which its data are as near one as they can be."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import lmi_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import Floats, offsets, owners, reduce_runs, sum_by

SWEEPS, SETTLED = 20, 0.1
"""Rows and columns are balanced in turn so many times, or until no exponent changes by the second number."""
WIDEST = 200
"""No scale passes this power of two, so that scaling rounds nothing."""


class Balanced:
    """`problem` in those units. The stated y and x are its own times `y_units` and `x_units`."""

    def __init__(self, stated: ConicProblem) -> None:
        cones, cost = stated.cones, sparse.csr_array(np.append(stated.objective, 0.0)[None])
        rows, columns = balance(sparse.vstack([cost, bordered(stated)]), replace(cones, zero=cones.zero + 1))
        self.y_units, self.x_units = columns[:-1] / columns[-1], rows[1:] / rows[0]
        self._stated, self._factors = stated, (rows, columns)

    @cached_property
    def problem(self) -> ConicProblem:
        stated, (rows, columns) = self._stated, self._factors
        return replace(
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
    entries, count = sparse.csr_array(matrix), len(left)
    rows = sparse.csr_array(
        (np.ones(2 * count), np.column_stack([left, right]).ravel(), 2 * np.arange(count + 1)),
        shape=(count, firsts[-1]),
    )
    logs, lengths = np.log2(np.abs(entries.data)), np.diff(entries.indptr)
    pattern = sparse.csr_array((np.ones(len(logs)), entries.indices, entries.indptr), shape=entries.shape)
    row_logs, to_shares, to_columns = reduce_runs(np.add, logs, entries.indptr, 0.0), rows.T, pattern.T
    column_logs = sum_by(entries.indices, logs, entries.shape[1])
    per_share, per_column = (to_shares @ lengths).clip(1), (to_columns @ np.ones(count)).clip(1)
    shares, columns, exponents = np.zeros(len(per_share)), np.zeros(len(per_column)), np.zeros(count)
    for _ in range(SWEEPS):
        shares -= (change := to_shares @ (row_logs + lengths * exponents + pattern @ columns) / per_share / 2)
        columns, before = -(column_logs + to_columns @ (exponents := rows @ shares)) / per_column, columns
        if max(np.abs(change).max(initial=0), np.abs(columns - before).max(initial=0)) < SETTLED:
            break
    shares, columns = (np.round(part).clip(-WIDEST, WIDEST) for part in (shares, columns))
    return 2.0 ** (shares[left] + shares[right]), 2.0**columns
