"""A sparse factor L that floating point suggests, and the means to multiply it by its transpose exactly.

An integer entry is cut into short limbs, so that the product of two matrices of limbs fits in 64 bits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.support.arrays import Ints

LIMB = 21
"""The bits of each limb but the highest."""
LONGEST_ROW = 1 << 20
"""Fewer than so many products of two limbs add up in 64 bits."""


def definite_lu(algebra: Algebra, matrix: sparse.csc_array) -> Any:
    """SuperLU's factors of a symmetric matrix, if all their pivots are positive. Otherwise None."""
    from scipy.sparse.linalg import splu

    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return None
    algebra.spend(20 * lu.L.nnz)
    return lu if (lu.U.diagonal() > 0).all() else None


def product_count(matrix: sparse.csr_array) -> int:
    """The multiplications in the product of the matrix with its transpose."""
    return int((np.bincount(matrix.indices).astype(float) ** 2).sum())


def limbs(pattern: sparse.csr_array, entries: Ints, count: int) -> list[sparse.csr_array]:
    """The matrix with these entries is the sum of limb k times 2^(k LIMB). Only the last limb has signs."""
    parts = [entries >> LIMB * k & (1 << LIMB) - 1 for k in range(count - 1)]
    parts.append(entries >> LIMB * (count - 1))
    return [sparse.csr_array((part, pattern.indices, pattern.indptr), pattern.shape) for part in parts]
