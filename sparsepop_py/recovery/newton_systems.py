"""The linear systems of a descent: a model's Hessian plus a diagonal, or the Jacobian of as many equations
as variables.

In a sparse Hessian A + L' C + C' L, the rows of L and C give P = (L + C) / sqrt 2 and M = (L - C) / sqrt 2.
Then it is A + P' P - M' M, which is the Schur complement in

    [ A   P'  M' ]
    [ P  -I      ]
    [ M       I  ].

That needs no pivoting, and it has one negative pivot for each row of P exactly if the Hessian is definite.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sparsepop_py.chordal.factoring import factors_in_order
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.recovery.quadratic_models import LONG, Model, QuadraticModels
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints, inverse, offsets, rank_rows, sum_by

Solve = Callable[[Floats], Floats]

DENSE_SIZE, DENSE_SHARE = 100, 0.1
"""A matrix is dense up to this side, or if its long rows hold this share of the square of its side."""


class Layout:
    """Where the entries of all the Hessians of one objective go."""

    def __init__(self, models: QuadraticModels) -> None:
        self.size, (self.first, self.second) = models.size, models.hessian_pattern
        self.on_diagonal, self.long = np.flatnonzero(self.first == self.second), len(models.long_nodes)
        self._border = models.outline().border if self.long else None
        self.is_dense = _is_dense(self.size, 0 if self._border is None else self._border[0].nnz)

    @cached_property
    def places(self) -> Ints:
        """Of each row of the bordered matrix, in the order of elimination."""
        ones = np.ones(len(self.first), dtype=bool)
        pattern = sparse.csr_array((ones, (self.first, self.second)), (self.size,) * 2)
        if self._border is not None:
            rows = sparse.vstack([(self._border[0] + self._border[1]).astype(bool)] * 2)
            pattern = sparse.block_array([[pattern, rows.T], [rows, None]], format="csr")
        return inverse(minimum_degree(pattern))

    @cached_property
    def _slots(self) -> tuple[Ints, Ints, Ints]:
        """The slot of each term of A and of each diagonal entry; and the slots' rows and columns, as CSC."""
        places = self.places
        rows, columns = (np.append(places[own], places) for own in (self.first, self.second))
        slots, first = rank_rows(columns, rows)
        starts = offsets(np.bincount(columns[first], minlength=len(places)))
        return slots, rows[first].astype(np.int32), starts.astype(np.int32)

    def assembled(self, short: Floats, diagonal: Floats) -> sparse.csc_matrix:
        slots, rows, starts = self._slots
        values = sum_by(slots, np.concatenate([short, diagonal, np.repeat([-1.0, 1.0], self.long)]), 0)
        return sparse.csc_matrix((values, rows, starts), (len(self.places),) * 2)


class Hessian:
    """That of one model in its free variables. `sizes` are about the sums of the sizes in its rows."""

    def __init__(self, layout: Layout, model: Model, free: Bools) -> None:
        self._layout, self._free, self._short, self._border = layout, free, model.short, model.border
        self._least: Floats | float = 0.0
        if not free.all():
            self._short = self._short * (free[layout.first] & free[layout.second])
            self._border = self._border and (self._border[0] * free, self._border[1] * free)
        self.sizes = sum_by(layout.first, np.abs(self._short), layout.size)
        self.diagonal = sum_by(layout.first[layout.on_diagonal], self._short[layout.on_diagonal], layout.size)
        if self._border is not None:
            own = 2 * (self._border[0] * self._border[1]).sum(axis=0)
            # Without so much on the diagonal, a heavy row's rounding would swamp the step. It also keeps
            # zeros off it, which a sparse sum would drop: SuperLU corrupts memory on a singular pattern.
            self._least = EPS * (self.sizes + 4 * layout.size * np.abs(own))
            self.sizes, self.diagonal = self.sizes + np.abs(own), self.diagonal + own

    def solver(self, shifts: Floats) -> Solve | None:
        """For the Hessian plus this diagonal. None unless that is positive definite."""
        shifts = np.where(self._free & (self.sizes + shifts > 0), shifts + self._least, 1.0)
        return self._by_cholesky(shifts) if self._layout.is_dense else self._by_superlu(shifts)

    @cached_property
    def _dense(self) -> Floats:
        layout, size = self._layout, self._layout.size
        matrix = sum_by(layout.first * size + layout.second, self._short, size * size).reshape(size, size)
        if self._border is None:
            return matrix
        costs.DESCENT_FACTOR.spend(entries=layout.long * size, flops=2 * layout.long * size**2)
        half = self._border[0].toarray().T @ self._border[1].toarray()
        return matrix + half + half.T

    def _by_cholesky(self, shifts: Floats) -> Solve | None:
        costs.DESCENT_FACTOR.spend(flops=len(shifts) ** 3 / 3 + 100 * len(shifts) ** 2)
        factor, failed = lapack.dpotrf(self._dense + np.diag(shifts))
        return None if failed else lambda right_side: lapack.dpotrs(factor, right_side)[0]

    @cached_property
    def _sides(self) -> sparse.csc_matrix:
        """P, M and their transposes. Rows of L and C get equal lengths first, so that little cancels."""
        assert self._border is not None
        (long, mixed), places = self._border, self._layout.places
        a, b = (np.sqrt((own * own).sum(axis=1))[:, None] for own in self._border)
        long, mixed = long * np.sqrt(b / (2 * a + (a == 0))), mixed * np.sqrt(a / (2 * b + (b == 0)))
        rows = sparse.vstack([long + mixed, long - mixed], format="coo")
        entries = places[self._layout.size + rows.row], places[rows.col]
        half = sparse.csc_matrix((rows.data, entries), (len(places),) * 2)
        return half + half.T

    def _by_superlu(self, shifts: Floats) -> Solve | None:
        layout, own = self._layout, self._layout.places[: len(shifts)]
        matrix = layout.assembled(self._short, shifts)
        matrix = matrix + self._sides if layout.long else matrix
        costs.DESCENT_FACTOR.spend(rows=len(layout.places), entries=len(self._short))
        if (factor := factors_in_order(matrix)) is None:
            return None
        upper = factor.U
        costs.DESCENT_FACTOR.spend(entries=upper.nnz, flops=10 * upper.nnz**2 / len(layout.places))
        if np.count_nonzero(upper.diagonal() < 0) != layout.long or (factor.perm_r != factor.perm_c).any():
            return None

        def solve(right_side: Floats) -> Floats:
            found = factor.solve(whole := sum_by(own, right_side, len(layout.places)))
            return (found + factor.solve(whole - matrix @ found) if layout.long else found)[own]

        return solve


def root_step(residuals: Floats, jacobian: sparse.csr_array) -> Floats | None:
    """Newton's step for as many equations as variables. The Hessian would square their condition number.

    None if the Jacobian is singular, or sparse with a long row, which pivoting could spread to all others.
    """
    from scipy.sparse.linalg import splu

    if _is_dense(size := len(residuals), jacobian.nnz):
        costs.DESCENT_FACTOR.spend(flops=size**3 + 100 * size**2)
        *_, step, singular = lapack.dgesv(jacobian.toarray(), -residuals)
        return None if singular else step
    if np.diff(jacobian.indptr).max() > LONG or not np.isfinite(jacobian.data).all():
        return None
    costs.DESCENT_FACTOR.spend(rows=2 * size, entries=3 * jacobian.nnz)
    # Stored zeros on the diagonal keep the pattern regular. They add little fill once the rows are in order.
    own, diagonal = jacobian.tocoo(), np.arange(size)
    order = np.argsort(sum_by(own.row, own.col, size) / np.diff(jacobian.indptr).clip(1), kind="stable")
    entries = np.append(inverse(order)[own.row], diagonal), np.append(own.col, diagonal)
    matrix = sparse.csc_matrix((np.pad(own.data, (0, size)), entries), jacobian.shape)
    try:
        return splu(matrix, relax=1, panel_size=1).solve(-residuals[order])
    except RuntimeError:  # singular
        return None


def _is_dense(size: int, entries: int) -> bool:
    return size <= DENSE_SIZE or entries >= DENSE_SHARE * size**2
