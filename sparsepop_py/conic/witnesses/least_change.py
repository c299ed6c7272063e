"""The shortest d with  equations @ d = residual,  as nearly as a bounded amount of work gives it."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr, splu

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.support.arrays import Floats, inverse

STEP_WORK = 3e7
"""The multiplications that LSQR may take, within these limits on its iterations."""
ITERATIONS = 50, 1000
OUT_OF_ITERATIONS = 7
"""LSQR's code for that."""
MOST_FLOPS = 2e9
DAMPING = 1e-6
"""It makes the factored system regular in any order. Smaller singular values go unused."""


def least_change(
    equations: LinearOperator | sparse.csr_array, residual: Floats, share: float, work: float
) -> Floats:
    """`share` of the residual may be left. `work` is that of one product with the equations."""
    limit = int(np.clip(STEP_WORK / work, *ITERATIONS))
    change, ending = lsqr(equations, residual, atol=1e-12, btol=share, iter_lim=limit)[:2]
    if ending != OUT_OF_ITERATIONS or isinstance(equations, LinearOperator):
        return change
    factored = _by_factoring(equations, residual)
    return change if factored is None else factored


def _by_factoring(equations: sparse.csr_array, residual: Floats) -> Floats | None:
    """For long chains of equations, on which LSQR is slow."""
    rows, columns = (DAMPING * sparse.eye_array(size) for size in equations.shape)
    system = sparse.block_array([[columns, equations.T], [equations, -rows]], format="csr")
    order = minimum_degree(system.astype(bool))
    lower, higher = sparse.triu(system, 1).nonzero()
    if Elimination(IndexSets.from_edges(lower, higher, len(order)), order).flops > MOST_FLOPS:
        return None
    try:
        factor = splu(
            sparse.csc_matrix(system[order][:, order]), "NATURAL", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # a pivot cancelled
        return None
    right_side = np.append(np.zeros(equations.shape[1]), residual)
    return factor.solve(right_side[order])[inverse(order)][: equations.shape[1]]
