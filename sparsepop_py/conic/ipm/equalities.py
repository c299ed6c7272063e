"""Dependent and inconsistent equalities, found by factoring E E' + delta I for two small deltas.

The pivot of a row that depends on earlier ones is proportional to delta; any other pivot hardly moves.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints, inverse, reduce_runs
from sparsepop_py.support.memory import require_memory

PEELING_ROUNDS = 30
SHIFTS = 1e-11, 1e-13


def independent_equalities(problem: ConicProblem) -> tuple[Ints, Floats | None]:
    """A maximal set of independent equalities, and weights that may show the rest to contradict them."""
    count = problem.cones.zero
    if not count:
        return np.zeros(0, dtype=np.int64), None
    rows = problem.matrix[:count]
    norms = np.sqrt(reduce_runs(np.add, np.square(rows.data), rows.indptr, 0.0))
    norms[norms == 0] = 1
    suspects = np.flatnonzero(own_variables(rows) < 0)
    independent = np.ones(count, dtype=bool)
    if not len(suspects):
        return np.arange(count), None
    unit = (sparse.diags_array(1 / norms) @ rows).tocsr()[suspects]
    gram = unit @ unit.T
    order = _sparse_order(gram)
    (coarse, _), (fine, solve) = (_factor(gram, shift, order) for shift in SHIFTS)
    independent[suspects] = coarse < 10 * fine
    if independent.all():
        return np.arange(count), None
    # Inverse iteration leaves the part of the constants that lies in the null space of E'.
    part = problem.constant[suspects] / norms[suspects]
    size = np.abs(part).max()
    for _ in range(3):
        part = SHIFTS[1] * solve(part)
    weights = np.zeros(problem.cones.rows)
    weights[suspects] = -part / norms[suspects]
    return np.flatnonzero(independent), weights if np.abs(part).max() > 1e-9 * max(1.0, size) else None


def own_variables(rows: sparse.csr_array) -> Ints:
    """For each row a variable of its own, or -1. Rows are peeled off while they hold a variable, with
    a sizeable coefficient, that no remaining row does. These form a triangle, and depend on nothing."""
    own, left = np.full(rows.shape[0], -1), np.arange(rows.shape[0])
    for _ in range(PEELING_ROUNDS):
        sizes = np.abs(rows.data)
        sizeable = sizes >= 0.01 * np.repeat(
            reduce_runs(np.maximum, sizes, rows.indptr, 0.0), np.diff(rows.indptr)
        )
        private = sizeable & (np.bincount(rows.indices, minlength=rows.shape[1])[rows.indices] == 1)
        own[left] = reduce_runs(np.maximum, np.where(private, rows.indices, -1), rows.indptr, -1)
        if (unpeeled := np.flatnonzero(own[left] < 0)).size == len(left):
            break
        rows, left = rows[unpeeled], left[unpeeled]
    return own


def _sparse_order(gram: sparse.csr_array) -> Ints | None:
    """An order with little fill, or None if a dense factorization is faster."""
    size = float(gram.shape[0])
    if size > 500 and gram.nnz < 0.05 * size**2:
        graph = gram.astype(bool).tocsr()
        order = minimum_degree(graph)
        lower, higher = sparse.triu(graph, 1).nonzero()
        flops = Elimination(IndexSets.from_edges(lower, higher, len(order)), order).flops
        if flops < size**3 / 60:
            run.afford(1.5e-9 * flops)
            return order
    require_memory(16 * size**2, "it has too many equalities that share variables")
    run.afford(2e-11 * size**3)
    return None


def _factor(
    gram: sparse.csr_array, shift: float, order: Ints | None
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The pivots of the shifted matrix by row, and a function that solves with it."""
    shifted = (gram + shift * sparse.eye_array(gram.shape[0])).tocsr()
    if order is None:
        from scipy.linalg import cho_factor, cho_solve

        root = cho_factor(shifted.toarray().T, lower=True, overwrite_a=True)
        return np.square(root[0].diagonal()), lambda b: cho_solve(root, b)
    from scipy.sparse.linalg import splu

    factor = splu(
        sparse.csc_matrix(shifted[order][:, order]), "NATURAL", 0.0, options={"SymmetricMode": True}
    )
    places = inverse(order)
    return factor.U.diagonal()[factor.perm_c][places], lambda b: factor.solve(b[order])[places]
