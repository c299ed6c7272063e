"""The exact test that a sparse quadratic is nowhere negative.

With z_0 = 1 it is z' M z. For any L and any diagonal D of powers of two, M is semidefinite if D M D - L L' is
diagonally dominant with no negative diagonal entry. Floating point only suggests L.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.batches import PAD, Batch, bits, collected, fractions, is_whole, multiplied, summed
from sparsepop_py.checker.document import require
from sparsepop_py.checker.factors import LIMB, LONGEST_ROW, definite_lu, limbs, product_count
from sparsepop_py.checker.intervals import Box, least_at_once
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints

SHIFTS = 2.0**-42, 2.0**-46, 2.0**-50
"""In turn, the factor leaves this much on the diagonal for each entry of a row, to outweigh its rounding."""
_HIGH = 30
"""The bits of the whole part of an entry of L. Its fraction is one more limb."""
NEGATIVE = "the quadratic that the identity leaves is not shown to be nonnegative"


def check_nonnegative(algebra: Algebra, p: Batch, box: Box, flat: list[Any]) -> None:
    """The variables that occur only linearly are bounded over the box, and the others over all of space."""
    require(not algebra.errors, "a quadratic remainder cannot have irrational constants")
    pairs = np.pad(p.monomials, ((0, 0), (3, 0)), constant_values=PAD)
    require((pairs[:, -3] == PAD).all(), "the remainder is not a quadratic")
    is_curved = np.isin(pairs[:, -1], pairs[pairs[:, -2] != PAD, -2:])
    constant = least_at_once(algebra, p[~is_curved], box)
    require(constant is not None, "the identity leaves a remainder in variables that have no bounds")
    curved = Batch(p.rows, pairs[:, -2:], p.numerators, p.denominator)[is_curved]
    for direction in flat:
        curved = _across(algebra, curved, [read.items(entry, 2) for entry in read.items(direction)])
    require(constant is not None and constant >= 0, NEGATIVE)
    if len(curved):
        whole = summed(algebra, [curved, Batch.of(algebra, [{(): constant or fmpq(0)}])])
        require(_is_semidefinite(algebra, _scaled_matrix(algebra, whole)), NEGATIVE)


def _across(algebra: Algebra, p: Batch, direction: list[list[Any]]) -> Batch:
    """If p is constant along the direction, it takes all its values where the first variable of that is 0."""
    steps = {read.index(v, 1 << 40, "variable"): read.whole(step) for v, step in direction}
    require(steps and all(steps.values()), "a direction in 'flat' is empty or has a step of zero")
    factors, others = p.monomials.T.ravel(), p.monomials[:, ::-1].T.ravel()
    moved = np.flatnonzero(np.isin(factors, list(steps)))
    lengths = np.fromiter(map(steps.__getitem__, factors[moved].tolist()), object)
    lengths = lengths if is_whole(p.numerators) else np.fromiter(map(fmpq, lengths), object)
    slopes = multiplied(algebra, p.numerators[moved % max(1, len(p))], lengths)
    require(
        not len(collected(algebra, Batch(0 * moved, others[moved, None], slopes, 1))),
        "the remainder is not constant along a direction in 'flat'",
    )
    return p[(p.monomials != next(iter(steps))).all(axis=1)]


def _scaled_matrix(algebra: Algebra, p: Batch) -> sparse.csr_array:
    """A multiple of D M D, rounded down to integers of at most 2 _HIGH bits. Row 0 is that of the
    constant."""
    variables, places = np.unique(p.monomials.ravel(), return_inverse=True)
    (i, j), size = places.reshape(-1, 2).T, len(variables)
    ones = np.ones(len(p), object)
    tops, bottoms = (p.numerators, ones) if is_whole(p.numerators) else fractions(p.numerators)
    tops = np.where(i == j, 2 * tops, tops)
    sizes, roots = bits(tops) - bits(bottoms) + 1, np.zeros(size, dtype=np.int64)
    require(np.count_nonzero(tops[i == j] > 0) == size and variables[0] == PAD, NEGATIVE)
    roots[i[i == j]] = (sizes[i == j] + 1) // 2
    shifts = 2 * _HIGH - 2 - roots[i] - roots[j]
    require((sizes + shifts <= 2 * _HIGH).all(), NEGATIVE)
    algebra.spend(int((8 + (bits(tops) + np.abs(shifts)) // 64).sum()))
    floors = (tops << shifts.clip(0).astype(object)) // (bottoms << (-shifts).clip(0).astype(object))
    entries = np.append(i, j[i != j]), np.append(j, i[i != j])
    return sparse.csr_array((np.append(floors, floors[i != j]).astype(np.int64), entries), (size, size))


def _is_semidefinite(algebra: Algebra, matrix: sparse.csr_array) -> bool:
    """Of any symmetric matrix whose entries are less than one above these stored ones."""
    for shift in SHIFTS:
        run.checkpoint()
        factor = _suggested_factor(algebra, matrix, shift)
        if factor is not None and _leaves_dominant(algebra, matrix, factor):
            return True
    return False


def _suggested_factor(algebra: Algebra, matrix: sparse.csr_array, shift: float) -> sparse.csr_array | None:
    """The constant's row is dense, so it is left out of the factorization and solved for."""
    from scipy.sparse.linalg import spsolve_triangular

    shifted = matrix.astype(float) - sparse.diags_array(shift * np.diff(matrix.indptr) * matrix.diagonal())
    if (lu := definite_lu(algebra, shifted[1:, 1:].tocsc())) is None:
        return None
    # The two triangles differ by rounding that the pivots magnify. Their mean cancels it.
    left, right, roots = sparse.csr_array(lu.L), sparse.csr_array(lu.U.T), np.sqrt(lu.U.diagonal())
    lower = sparse.csr_array(left * roots + right / roots) / 2
    border = spsolve_triangular(lower, shifted[[0]].toarray()[0, 1:][np.argsort(lu.perm_r)])
    whole = sparse.vstack([sparse.csr_array(border[None]), lower[lu.perm_r]], format="csr")
    return whole if border @ border <= matrix[0, 0] else None


def _leaves_dominant(algebra: Algebra, matrix: sparse.csr_array, factor: sparse.csr_array) -> bool:
    """L is high + low / 2^LIMB, in integers. Rows of this length keep every sum of products in 64 bits."""
    if not (factor * factor).sum(axis=1).max() < 4.0**_HIGH or np.diff(factor.indptr).max() >= LONGEST_ROW:
        return False
    algebra.spend(product_count(factor) // 8)
    low, high = limbs(factor, np.rint(factor.data * 2.0**LIMB).astype(np.int64), 2)
    mixed, small = high @ low.T, low @ low.T
    run.checkpoint()
    mixed = mixed + mixed.T
    # Each stored entry of these three matrices is rounded down, by less than one.
    errors = sum(np.diff(own.indptr).astype(np.int64) for own in (matrix, mixed, small))
    mixed.data >>= LIMB
    small.data >>= 2 * LIMB
    rest = matrix - high @ high.T - mixed - small
    diagonal: Ints = rest.diagonal()
    others = abs(rest - sparse.diags_array(diagonal, dtype=np.int64))
    roughly: Floats = others.astype(float).sum(axis=1)
    return bool(roughly.max() < 2.0**62 and (diagonal >= others.sum(axis=1) + errors).all())
