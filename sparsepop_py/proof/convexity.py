"""A convex quadratic as squares, from a sparse Cholesky factor in floating point."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import sparse

from sparsepop_py.checker.algebra import Poly, exact
from sparsepop_py.checker.document import require
from sparsepop_py.chordal.factoring import factors_in_order
from sparsepop_py.chordal.orderings import minimum_degree
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.support import costs, run
from sparsepop_py.support.errors import CertificateError

MARGINS = 1e-2, 1e-5, 1e-8, 1e-11
"""In turn, this share of the diagonal is held back, to pay for the factor's rounding and for any slope."""
MOST_PRODUCTS, PRODUCTS_PER_ENTRY = 300_000, 30
"""The squares may have so many products of terms, and so many more for each entry of the matrix."""
NOT_CONVEX = "the quadratic underestimator of the objective is not strictly convex"


def cholesky_squares(quadratic: Poly) -> tuple[list[Poly], list[list[list[int]]]]:
    """Linear forms whose squares take all but a margin of the terms of degree two; and the pairs of
    variables in which rounding leaves a term. Raises CertificateError unless it is strictly convex.

    A variable that is in no product of two needs no square.
    """
    products = {m: nearest(c) / 2 for m, c in quadratic.items() if len(m) == 2}
    joined = np.unique(np.array([m for m in products if m[0] != m[1]], dtype=int))
    if not len(joined):
        return [], []
    values, places = np.array(list(products.values())), np.array(list(products))
    half = sparse.csr_array((values, tuple(places.T)), shape=(places.max() + 1,) * 2)[joined][:, joined]
    matrix = (half + half.T).tocsr()
    require((matrix.diagonal() > 0).all(), NOT_CONVEX)
    order = minimum_degree(matrix.astype(bool))
    factor, names = _factor(matrix := matrix[order][:, order]), joined[order]
    is_sparse = (np.diff(factor.indptr) ** 2.0).sum() <= MOST_PRODUCTS + PRODUCTS_PER_ENTRY * matrix.nnz
    require(is_sparse, "the Cholesky factor of the quadratic underestimator is too dense")
    rows, entries = names[factor.indices].tolist(), factor.data.tolist()
    forms: list[Poly] = [
        {(v,): exact(c) for v, c in zip(rows[a:b], entries[a:b], strict=True)}
        for a, b in pairwise(factor.indptr.tolist())
    ]
    pattern = sparse.tril(abs(factor) @ abs(factor).T + abs(matrix), -1).tocoo()
    return forms, np.column_stack([names[pattern.row], names[pattern.col]])[:, :, None].tolist()


def _factor(matrix: sparse.csr_array) -> sparse.csc_array:
    for margin in MARGINS:
        run.checkpoint()
        costs.BARRIER_FACTOR.spend(entries=matrix.nnz)
        shifted = (matrix - sparse.diags_array(margin * matrix.diagonal())).tocsc()
        if (lu := factors_in_order(shifted)) is None:
            continue
        if ((pivots := lu.U.diagonal()) > 0).all():
            factor = sparse.csc_array(sparse.csr_array(sparse.csr_array(lu.L) * np.sqrt(pivots))[lu.perm_r])
            if np.isfinite(factor.data).all():
                factor.eliminate_zeros()
                return factor
    raise CertificateError(NOT_CONVEX)
