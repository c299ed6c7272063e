"""The exact test that a sparse matrix A of integers has no small singular value.

For any matrix L, A A' is at least A A' - L L'. Floating point suggests an L that makes this difference nearly
a multiple of the identity, and Gershgorin's discs then bound its eigenvalues in integers.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.factors import LIMB, LONGEST_ROW, definite_lu, limbs, product_count
from sparsepop_py.support import run
from sparsepop_py.support.arrays import reduce_runs

ENTRY_BITS = 52
"""The entries of A are integers of at most so many bits, held in doubles."""
SHIFTS = 2.0**-30, 2.0**-40, 2.0**-47
"""The multiples of the identity that are tried, as shares of the largest square of an entry."""
_LIMBS = 3
"""So many limbs hold an entry below 2^62."""


def exceeds(algebra: Algebra, matrix: sparse.csr_array, square: int) -> bool:
    """Whether every eigenvalue of A A' is shown to be above `square`."""
    algebra.spend(product_count(matrix) // 4)
    gram, identity = matrix @ matrix.T, sparse.eye_array(matrix.shape[0])
    for shift in SHIFTS:
        shifted = (gram - (shift * 4.0**ENTRY_BITS + 2.0 * square) * identity).tocsc()
        if (lu := definite_lu(algebra, shifted)) is not None:
            factor = sparse.csr_array(sparse.csr_array(lu.L) * np.sqrt(lu.U.diagonal()))[lu.perm_r].rint()
            if _least_disc(matrix, factor) > square:
                return True
    return False


def _least_disc(matrix: sparse.csr_array, factor: sparse.csr_array) -> int:
    """Gershgorin's lower bound on the eigenvalues of A A' - L L', or 0 if 64 bits would not do."""
    both, signed = (sparse.hstack([matrix, sign * factor], format="csr") for sign in (1, -1))
    if not np.abs(both.data).max(initial=0) < 2.0**62 or np.diff(both.indptr).max() >= LONGEST_ROW:
        return 0
    pattern = (both.astype(bool) @ both.astype(bool).T).tocsr()
    rows, columns = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr)), pattern.indices
    total = np.zeros(len(rows), dtype=object)
    lefts, rights = (limbs(own, own.data.astype(np.int64), _LIMBS) for own in (both, signed))
    for (i, left), (j, right) in product(enumerate(lefts), enumerate(rights)):
        run.checkpoint()
        total += (left @ right.T).sorted_indices()[rows, columns].astype(object) << LIMB * (i + j)
    return min(reduce_runs(np.add, np.where(rows == columns, total, -abs(total)), pattern.indptr, 0))
