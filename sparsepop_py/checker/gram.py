"""The exact test that a symmetric matrix of integers is positive semidefinite."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from flint import fmpz_mat

from sparsepop_py.checker.algebra import Algebra

SMALL_SIDE = 10
FLOAT_BITS = 1000
"""Longer integers are shortened before they are made doubles."""


@lru_cache(maxsize=64)
def _places(side: int) -> list[int]:
    return [max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for i in range(side) for j in range(side)]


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
