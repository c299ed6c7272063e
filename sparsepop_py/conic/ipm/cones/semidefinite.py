"""Semidefinite blocks of one side.

HKM:  H(D) = sym(X D S^-1),   second order  sym(dX dS S^-1).
NT:   H(D) = W D W with W = R R', where R' S R = R^-1 X R^-T = diag(lambda);
      second order  R [(P + P')_ij / (lambda_i + lambda_j)] R'  with  P = R^-1 dX dS R.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from sparsepop_py.conic.ipm import dense
from sparsepop_py.conic.ipm.cones.lanczos import least_eigenvalue
from sparsepop_py.conic.ipm.cones.scaling import Scaling
from sparsepop_py.conic.packing import packing
from sparsepop_py.support.arrays import Floats, Ints, triangle
from sparsepop_py.support.parallel import each, shares

SHARED_PRODUCTS = 200_000
LARGE_SIDE = 48
"""From this side on, a `LargeBlock` for each block beats NumPy's loop over a stack."""


class Stacked:
    """The blocks as one NumPy stack, with the linear algebra left to BLAS and LAPACK."""

    def __init__(self, starts: Ints, side: int, scaling: Scaling) -> None:
        self.rows = starts[:, None] + np.arange(triangle(side))
        self.packing, self.scaling = packing(side), scaling

    def update(self, s: Floats, x: Floats) -> None:
        slack, dual = self.packing.slack(s[self.rows]), self.packing.dual(x[self.rows])
        inverse = _invert(slack)
        self.scaling.inverse[self.rows] = self.packing.pack_dual(inverse)
        self.left, self.right = dual, inverse
        if self.scaling.nt:
            self._nesterov_todd(np.linalg.cholesky(slack), np.linalg.cholesky(dual))

    def _nesterov_todd(self, root_s: Floats, root_x: Floats) -> None:
        u, spectrum, vt = np.linalg.svd(_multiply(root_s.mT, root_x))
        scale = 1 / np.sqrt(spectrum)[:, None, :]
        self.r, self.r_inverse = _multiply(root_x, vt.mT) * scale, (_multiply(root_s, u) * scale).mT
        self.pair_sums = spectrum[:, :, None] + spectrum[:, None, :]
        self.left = self.right = _multiply(self.r, self.r.mT)
        self.scaling.left[self.rows] = self.packing.pack_dual(self.left)

    def apply(self, ds: Floats, out: Floats) -> None:
        out[self.rows] = self.packing.pack_dual(
            _multiply(self.left, self.packing.slack(ds[self.rows]), self.right)
        )

    def second_order(self, ds: Floats, dx: Floats, out: Floats) -> None:
        slack, dual = self.packing.slack(ds[self.rows]), self.packing.dual(dx[self.rows])
        if self.scaling.nt:
            product = _multiply(self.r_inverse, dual, slack, self.r)
            term = _multiply(self.r, (product + product.mT) / self.pair_sums, self.r.mT)
        else:
            term = _multiply(dual, slack, self.right)
        out[self.rows] = self.packing.pack_dual(term)

    def longest_step(self, v: Floats, dv: Floats, dual: bool, limit: float) -> float:
        unpack = self.packing.dual if dual else self.packing.slack
        points, directions = unpack(v[self.rows]), unpack(dv[self.rows])
        if self.packing.side >= LARGE_SIDE:
            for point, direction in zip(points, directions, strict=True):
                limit = _longest_step(point, direction, limit)
            return limit
        inverse_root = np.linalg.inv(np.linalg.cholesky(points))
        return 1 / max(
            1 / limit, -float(np.linalg.eigvalsh(inverse_root @ directions @ inverse_root.mT).min())
        )


class InLanes:
    """Many small blocks through the compiled kernels, for the HKM direction."""

    def __init__(self, starts: Ints, side: int, scaling: Scaling) -> None:
        from sparsepop_py.conic.ipm.kernels import blocks, simd

        self.kernels, self.scaling = blocks, scaling
        parts = np.array_split(starts, min(len(starts), shares(len(starts) * side**3, SHARED_PRODUCTS)))
        self.parts = [
            (simd.whole_batches(part), side, simd.aligned(4, side * side * simd.LANES)) for part in parts
        ]

    def update(self, s: Floats, x: Floats) -> None:
        if not all(
            each(lambda k: self.kernels.invert(s, *self.parts[k], self.scaling.inverse), len(self.parts))
        ):
            raise np.linalg.LinAlgError("an iterate left the semidefinite cone")

    def apply(self, ds: Floats, out: Floats) -> None:
        self.subtract(out[:0], ds, self.scaling.left, out)

    def subtract(self, base: Floats, ds: Floats, dx: Floats, out: Floats) -> None:
        """out = base - sym(dX dS S^-1), in one pass."""
        operands = base, dx, ds, self.scaling.inverse
        each(lambda k: self.kernels.subtract_sandwich(*operands, *self.parts[k], out), len(self.parts))

    def longest_step(self, v: Floats, dv: Floats, dual: bool, limit: float) -> float:
        off = 0.5 if dual else 1.0
        return min(
            each(lambda k: self.kernels.longest_step(v, dv, off, *self.parts[k], limit), len(self.parts))
        )


def _multiply(*factors: Floats) -> Floats:
    return reduce(dense.multiply, factors)


def _invert(matrices: Floats) -> Floats:
    inverse_root = np.linalg.inv(np.linalg.cholesky(matrices))
    return inverse_root.mT @ inverse_root


def _longest_step(point: Floats, direction: Floats, limit: float) -> float:
    """Lanczos estimates the step, and a trial Cholesky confirms it."""
    start = np.random.default_rng(0).standard_normal(len(point))
    step = 1 / max(
        1 / limit, -least_eigenvalue(np.asfortranarray(np.linalg.cholesky(point)), direction, start, 0.005)[0]
    )
    while step > 1e-12 and not dense.factor_in_place((point + step * direction).T):
        step *= 0.9
    return step
