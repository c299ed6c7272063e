"""Whether a sparse symmetric matrix is definite, and the directions in which it is flat or bends down."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sparsepop_py.checker.quadratic import SHIFTS
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats, Ints

MARGIN, SAFE_MARGIN = 4 * SHIFTS[-1], 4 * SHIFTS[1]
"""A matrix counts as definite if it stays so without the first share of its diagonal for each entry of a row.
With the second, the checker has room to spare."""
TINY_PIVOT, MOST_FLAT, DENOMINATOR, FLAT = 1e-6, 24, 2520, 1e-13
"""A pivot below this share of its diagonal entry may show a flat direction. So many are sought, with entries
that are fractions over this denominator, and one must cancel each row to the last share."""
SHIFT_GROWTH, INVERSE_STEPS = 8.0, 30
"""The lowest eigenvector is found by so many inverse iterations, with a shift within this factor of it."""


class Curvature:
    """The factors of a matrix in its rows that are not empty and not `pinned`, with a shift of its
    diagonal."""

    def __init__(self, matrix: sparse.csr_array, pinned: Sequence[int] | Ints, shift: Floats) -> None:
        from scipy.sparse.linalg import splu

        run.checkpoint()
        counts, self.size = np.diff(matrix.indptr), matrix.shape[0]
        own = np.setdiff1d(np.flatnonzero(counts), pinned)
        self.order = own[minimum_degree(matrix[own][:, own].astype(bool))] if len(own) else own
        shifted = (matrix + sparse.diags_array(shift))[self.order][:, self.order].tocsc()
        self.pivots, self.flops = np.zeros(len(own)), 0.0
        if len(own) and (shifted.diagonal() > 0).all() and np.isfinite(shifted.data).all():
            try:
                self._factor = splu(shifted, "NATURAL", 0.0, options={"SymmetricMode": True})
            except RuntimeError:  # singular
                return
            self.flops = (upper := self._factor.U).nnz ** 2 / len(own)
            costs.DESCENT_FACTOR.spend(rows=8 * len(own), entries=4 * upper.nnz, flops=10 * self.flops)
            self.pivots = upper.diagonal() * (self._factor.perm_r == self._factor.perm_c)

    @property
    def is_definite(self) -> bool:
        return bool((self.pivots > 0).all())

    def solve(self, right_side: Floats) -> Floats:
        found = np.zeros(self.size)
        if len(self.order):
            found[self.order] = self._factor.solve(right_side[self.order])
        return found

    def descent(self, gradient: Floats) -> float:
        """How far g' z + z' H z / 2 goes below zero."""
        return float(gradient @ self.solve(gradient)) / 2


def flat_directions(matrix: sparse.csr_array, allowed: Bools) -> list[tuple[Ints, Ints]]:
    """Null vectors in the allowed variables, as those variables and whole steps. The first variable of each
    is in no other."""
    others, diagonal = np.flatnonzero(~allowed), matrix.diagonal()
    whole = Curvature(matrix, others, FLAT * diagonal)
    pinned = whole.order[whole.pivots < TINY_PIVOT * diagonal[whole.order]]
    if not whole.is_definite or not 0 < len(pinned) <= MOST_FLAT:
        return []
    if not (rest := Curvature(matrix, np.append(others, pinned), 0 * diagonal)).is_definite:
        return []
    found = []
    for variable in pinned.tolist():
        steps = np.rint(-DENOMINATOR * rest.solve(matrix[[variable]].toarray()[0]))
        moved, steps[variable] = np.append(variable, np.flatnonzero(steps)), DENOMINATOR
        if (np.abs(matrix @ steps) <= FLAT * (abs(matrix) @ np.abs(steps))).all():
            whole_steps = steps[moved].astype(np.int64)
            found.append((moved, whole_steps // np.gcd.reduce(whole_steps)))
    return found


def lowest_direction(matrix: sparse.csr_array, rng: np.random.Generator) -> tuple[Floats | None, float]:
    """A direction of negative curvature, near the eigenvector of the least eigenvalue; and a factor's
    flops."""
    sizes = abs(matrix).sum(axis=1)
    shift, factors = 2.0, None
    while shift > TINY_PIVOT**2 and (trial := Curvature(matrix, (), shift * sizes)).is_definite:
        shift, factors = shift / SHIFT_GROWTH, trial
    if factors is None:
        return None, 0.0
    direction: Floats = rng.standard_normal(len(sizes))
    for _ in range(INVERSE_STEPS):
        direction = factors.solve(sizes * direction)
        direction /= np.abs(direction).max()
    return direction if direction @ (matrix @ direction) < 0 else None, factors.flops
