"""The exact test that a symmetric matrix of integers is positive semidefinite."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from flint import fmpz_mat

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.batches import MANY_TERMS, Numbers, bits
from sparsepop_py.support.arrays import Bools, Floats, Ints, group_by, offsets

SMALL_SIDE = 10
FLOAT_BITS = 1000
"""Longer integers are shortened before they are made doubles."""
WIDEST = 256
"""Beyond this side, machine integers would leave too few bits for the test of many matrices at once."""
AT_ONCE = 1 << 16
"""So many entries of matrices of one side are tested together."""


@lru_cache(maxsize=64)
def _places(side: int) -> list[int]:
    return [max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for i in range(side) for j in range(side)]


def first_indefinite(algebra: Algebra, sides: Ints, entries: Numbers) -> int | None:
    """Of the matrices whose lower triangles are these entries, one that is not semidefinite, if any is."""
    starts = offsets(sides * (sides + 1) // 2)
    for group in group_by(sides):
        side = int(sides[group[0]])
        for own in np.array_split(group, min(len(group), 1 + len(group) * side**2 // AT_ONCE)):
            triangles = entries[starts[own, None] + np.arange(side * (side + 1) // 2)]
            for k in np.flatnonzero(~_are_squares_plus_dominant(algebra, side, triangles)).tolist():
                if not is_semidefinite(algebra, side, triangles[k].tolist()):
                    return int(own[k])
    return None


def _are_squares_plus_dominant(algebra: Algebra, side: int, triangles: Numbers) -> Bools:
    """Marks the G for which D G D - L L' is diagonally dominant with no negative diagonal entry, so that G is
    semidefinite. D is a diagonal of powers of two, and floating point only suggests L."""
    if side == 1 or side > WIDEST or triangles.size < MANY_TERMS:
        return (triangles[:, 0] >= 0) & (side == 1)
    # A sum of `side` products of two numbers up to 2^half is at most 2^62, so it fits a machine integer.
    half = min(28, (62 - (side - 1).bit_length()) // 2)
    algebra.spend(len(triangles) * side**2 * (2 + side // 16))
    (i, j), sizes = np.tril_indices(side), bits(triangles.ravel()).reshape(triangles.shape)
    roots = (sizes[:, i == j] + 1) // 2
    excess = roots[:, i] + roots[:, j]
    fits = (sizes <= excess).all(axis=1)  # so no entry of D G D is beyond 2^(2 half)
    floors = (np.where(fits[:, None], triangles, 0) << 2 * half) >> excess
    scaled = floors.astype(np.int64)[:, _places(side)].reshape(-1, side, side)
    # L = high + low / 2^half, in integers that the clipping holds to 2^half.
    suggested = _shifted_cholesky(scaled, side * (6 + 2.0 ** (2 * half - 53)))
    factor = np.clip(np.nan_to_num(suggested), -(2.0**half), 2.0**half)
    high, low = np.divmod(np.rint(factor * 2.0**half).astype(np.int64), 1 << half)
    mixed, small = (high @ low.swapaxes(1, 2)) >> half, (low @ low.swapaxes(1, 2)) >> 2 * half
    # Four numbers were rounded down, so an entry of the true difference is within 3 of this one.
    rest = scaled - (high @ high.swapaxes(1, 2) + mixed + mixed.swapaxes(1, 2) + small)
    fits &= (np.abs(rest) <= 1 << 2 * half).all(axis=(1, 2))  # so the sums of its rows fit
    rest[~fits] = 0
    return fits & (2 * rest.diagonal(axis1=1, axis2=2) >= np.abs(rest).sum(axis=2) + 3 * side).all(axis=1)


def _shifted_cholesky(matrices: Ints, shift: float) -> Floats:
    """The shift of the diagonal is to outweigh the rounding errors of a row. What fails is not a number."""
    side, factor = matrices.shape[1], matrices.astype(float)
    factor[:, range(side), range(side)] -= shift
    with np.errstate(all="ignore"):
        for k in range(side):
            column = factor[:, k:, k] - np.einsum("bij,bj->bi", factor[:, k:, :k], factor[:, k, :k])
            factor[:, k:, k] = column / np.sqrt(column[:, :1])
    return np.tril(factor)


def is_semidefinite(algebra: Algebra, side: int, triangle: list[int]) -> bool:
    """`triangle` is the lower triangle of G, row by row."""
    if side == 1:
        return triangle[0] >= 0
    entries = [triangle[place] for place in _places(side)]
    matrix, words = fmpz_mat(side, side, entries), 1 + max(map(abs, triangle)).bit_length() // 64
    algebra.spend(side**3 * words // 4)
    if side > SMALL_SIDE and _is_congruent_to_dominant(matrix, entries):
        return True
    algebra.spend(side**4 * words**2 // 16)
    # The roots of det(t I + G) are real, and none is positive exactly if no coefficient is negative.
    return min((-matrix).charpoly().coeffs()) >= 0


def _is_congruent_to_dominant(matrix: fmpz_mat, entries: list[int]) -> bool:
    """If T G T' is strictly diagonally dominant with a positive diagonal, then it is definite, the
    square T is regular, and G is definite. Floating point only suggests T."""
    side, shift = matrix.nrows(), max(0, max(map(abs, entries)).bit_length() - FLOAT_BITS)
    entries = [entry >> shift for entry in entries] if shift else entries
    try:
        with np.errstate(all="ignore"):
            inverse = np.linalg.inv(np.linalg.cholesky(np.array(entries, dtype=float).reshape(side, side)))
            inverse *= 2.0**60 / inverse.diagonal().min()
        change = fmpz_mat(side, side, [int(entry) for entry in inverse.ravel().tolist()])
    except (np.linalg.LinAlgError, OverflowError, ValueError):
        return False
    rows = (change * matrix * change.transpose()).tolist()
    return all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(rows))
