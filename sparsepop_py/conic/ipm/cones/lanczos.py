"""The step length in a large block, from an estimate of one eigenvalue."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sparsepop_py.support.arrays import Floats

LANCZOS_STEPS, EXHAUSTED = 40, 1e-10
COMPILED_SIDE = 300
"""Up to this side, the calls of a step take longer than their arithmetic."""


def least_eigenvalue(
    root: Floats, change: Floats | sparse.csr_array, start: Floats, accuracy: float, compiled: bool = False
) -> tuple[float, Floats]:
    """Of root^-1 change root^-T by Lanczos's method, meant to err low; and its vector, for the next start."""
    most = min(LANCZOS_STEPS, len(root))
    basis, diagonal, beside = np.empty((most + 1, len(root))), np.zeros(most), np.zeros(most)
    basis[0], done = start / blas.dnrm2(start), 0
    steps = (
        _compiled_steps(root, change)
        if compiled and len(root) <= COMPILED_SIDE
        else partial(_steps, root, change)
    )
    while True:
        wanted = min(max(done + 2, 4), most)
        done = steps(done, wanted, basis, diagonal, beside)
        values, vectors, _ = lapack.dstev(diagonal[:done], beside[: max(done - 1, 1)])
        error = beside[done - 1] * abs(vectors[-1, 0])
        is_exhausted = done == most or not beside[done - 1] > EXHAUSTED * abs(diagonal[done - 1])
        if is_exhausted or error <= accuracy * max(1.0, abs(values[0])):
            return float(values[0] - error - 1e-3 * abs(values[0])), vectors[:, 0] @ basis[:done]


def _steps(
    root: Floats, change: Any, begin: int, end: int, basis: Floats, diagonal: Floats, beside: Floats
) -> int:
    """Returns how many steps there are in all. They end early once the basis spans an invariant space."""
    for k in range(begin, end):
        image = blas.dtrsv(root, change @ blas.dtrsv(root, basis[k], 1, 0, 1, 1), 1, 0, 1, 0, 0, 1)
        along = basis[: k + 1] @ image
        image -= along @ basis[: k + 1]
        diagonal[k], beside[k] = along[k], blas.dnrm2(image)
        if beside[k] < 0.1 * abs(along[k]):  # once is not enough where eigenvalues cluster
            image -= (basis[: k + 1] @ image) @ basis[: k + 1]
        if not beside[k] > EXHAUSTED * abs(along[k]):
            return k + 1
        np.divide(image, beside[k], out=basis[k + 1])
    return end


def _compiled_steps(root: Floats, change: Floats | sparse.csr_array) -> Callable[..., int]:
    from sparsepop_py.conic.ipm.kernels.large import lanczos_steps

    if isinstance(change, np.ndarray):
        none = np.zeros(0, dtype=np.int64)
        return partial(lanczos_steps, root.T, none, none, change.reshape(-1), EXHAUSTED)
    return partial(lanczos_steps, root.T, change.indptr, change.indices, change.data, EXHAUSTED)
