"""One large semidefinite block under the HKM direction:  H(D) = sym(X D S^-1).

The slack and its changes have the block's aggregate pattern, so where that is sparse, X D is a sparse
product. The right side of a Newton system needs H(D) on that pattern only. So of an iteration's eight
dense products just two remain, one for each direction. Every array is made once, since touching fresh
memory costs more than most of the arithmetic.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm import dense
from sparsepop_py.conic.ipm.cones.lanczos import least_eigenvalue
from sparsepop_py.conic.ipm.cones.scaling import Scaling
from sparsepop_py.conic.packing import entry_of, packing
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support.arrays import Floats, Ints, triangle
from sparsepop_py.support.parallel import each, shares

SPARSE_SHARE, SAMPLED_SHARE = 0.3, 0.1
"""Below these densities, a sparse product and single entries of a product are faster than BLAS."""
SHARED_SIDE = 200


class LargeBlock:
    """Through NumPy and BLAS alone. `_half` holds X D."""

    def __init__(self, start: int, side: int, scaling: Scaling) -> None:
        self.rows, self.side, self.scaling = slice(start, start + triangle(side)), side, scaling
        self._x, self._inverse, self._change, self._half, self._whole, *self._roots = np.zeros(
            (7, side, side)
        )
        self._admitted: tuple[Floats, Floats] | None = None
        self._guesses = np.random.default_rng(0).standard_normal((3, side)) / np.sqrt(side)

    def _unpack(self, vector: Floats, dual: bool, out: Floats, mirror: bool = True) -> Floats:
        layout = packing(self.side)
        return (layout.dual if dual else layout.slack)(vector[self.rows], out)

    def _pack(self, matrix: Floats, out: Floats) -> None:
        out[self.rows] = packing(self.side).pack_dual(matrix)

    def _pack_upper(self, matrix: Floats, out: Floats) -> None:
        self._pack(2 * np.triu(matrix) - np.diag(matrix.diagonal()), out)

    def _slack(self, ds: Floats) -> Any:
        return self._unpack(ds, False, self._change)

    def _times_slack(self, dual: Floats, ds: Floats, out: Floats) -> Floats:
        return dense.multiply(dual, self._slack(ds), out)

    def admit(self, s: Floats, x: Floats) -> bool:
        """Factor both, for `update` and the step lengths, and say whether they are definite."""

        def factor(dual: int) -> bool:
            return dense.factor_in_place(
                self._unpack(x if dual else s, bool(dual), self._roots[dual], False).T
            )

        definite = all(each(factor, 2) if self.side >= SHARED_SIDE else map(factor, (0, 1)))
        self._admitted = (s, x) if definite else None
        return definite

    def update(self, s: Floats, x: Floats) -> None:
        known = self._admitted is not None and self._admitted[0] is s and self._admitted[1] is x
        if not (known or self.admit(s, x)):
            raise np.linalg.LinAlgError("an iterate left the semidefinite cone")
        self._admitted = None
        np.copyto(self._inverse, self._roots[0])
        dense.invert_factor(self._inverse.T)
        self._pack_upper(self._inverse, self.scaling.inverse)
        self._unpack(self.scaling.inverse, True, self._inverse)
        self._unpack(x, True, self._x)

    def _finish(self, half: Floats, out: Floats) -> None:
        self._pack(dense.multiply(half, self._inverse, self._whole), out)

    def apply(self, ds: Floats, out: Floats) -> None:
        self._finish(self._times_slack(self._x, ds, self._half), out)

    def second_order(self, ds: Floats, dx: Floats, out: Floats) -> None:
        self._finish(self._times_slack(self._unpack(dx, True, self._whole), ds, self._half), out)

    def longest_step(self, v: Floats, dv: Floats, dual: bool, limit: float) -> float:
        """An estimate at the point of the last `update`. `admit` has the last word."""
        change = self._unpack(dv, True, self._change) if dual else self._slack(dv)
        start, accuracy = self._guesses[int(dual)] + 0.3 * self._guesses[2], 0.01 if limit > 1 else 0.02
        root, compiled = self._roots[dual].T, isinstance(self, CompiledBlock)
        least, self._guesses[int(dual)] = least_eigenvalue(root, change, start, accuracy, compiled)
        return 1 / max(1 / limit, -least)


class CompiledBlock(LargeBlock):
    def _unpack(self, vector: Floats, dual: bool, out: Floats, mirror: bool = True) -> Floats:
        _kernels().unpack(vector[self.rows], 0.5 if dual else 1.0, mirror, out)
        return out

    def _pack(self, matrix: Floats, out: Floats) -> None:
        _kernels().pack(matrix, 1.0, 1.0, out[self.rows])

    def _pack_upper(self, matrix: Floats, out: Floats) -> None:
        _kernels().pack(matrix, 0.0, 2.0, out[self.rows])


class SparseBlock(CompiledBlock):
    """`entries` are the block's rows that the data fill, with its diagonal."""

    def __init__(self, start: int, side: int, scaling: Scaling, entries: Ints) -> None:
        super().__init__(start, side, scaling)
        row, column = entry_of(entries)
        off = row != column
        places = np.append(row, column[off]), np.append(column, row[off])
        self._pattern = sparse.csr_array((np.append(entries, entries[off]) + 1.0, places), shape=(side, side))
        self._sources = self._pattern.data.astype(np.int64) - 1
        self._cuts = (
            np.linspace(0, side, shares(8.0 * side * self._pattern.nnz, dense.SHARED_FLOPS) + 1)
            .astype(int)
            .tolist()
        )

    def _by_rows(self, kernel: Any, *arguments: Any) -> None:
        each(lambda k: kernel(*arguments, *self._cuts[k : k + 2]), len(self._cuts) - 1)

    def _slack(self, ds: Floats) -> Any:
        ds[self.rows].take(self._sources, out=self._pattern.data)
        return self._pattern

    def _times_slack(self, dual: Floats, ds: Floats, out: Floats) -> Floats:
        change = self._slack(ds)
        self._by_rows(_kernels().times_sparse, dual, change.indptr, change.indices, change.data, out)
        return out


class SampledBlock(SparseBlock):
    """So sparse that the terms of a right side are found entry by entry, and finished later."""

    def on_pattern(self, ds: Floats, out: Floats) -> None:
        self._sample(self._times_slack(self._x, ds, self._half), out)

    def second_order(self, ds: Floats, dx: Floats, out: Floats) -> None:
        """On the pattern only; `apply_and_finish` makes up the rest."""
        self._sampled = self._sample(
            self._times_slack(self._unpack(dx, True, self._whole), ds, self._change), out
        )

    def apply_and_finish(self, ds: Floats, out: Floats) -> None:
        half = self._times_slack(self._x, ds, self._half)
        half += self._change
        self._finish(half, out)
        np.subtract.at(out[self.rows], self._sources, self._sampled)

    def _sample(self, half: Floats, out: Floats) -> Floats:
        pattern, values = self._pattern, np.empty(self._pattern.nnz)
        self._by_rows(_kernels().sample, half, self._inverse, pattern.indptr, pattern.indices, values)
        out[self.rows] = 0
        np.add.at(out[self.rows], self._sources, values)
        return values


def large_block(problem: ConicProblem, start: int, side: int, scaling: Scaling, compiled: bool) -> LargeBlock:
    """The fastest kind for the block of this side that starts at this row."""
    if not compiled:
        return LargeBlock(start, side, scaling)
    stop = start + triangle(side)
    filled = (np.diff(problem.matrix.indptr[start : stop + 1]) > 0) | (problem.constant[start:stop] != 0)
    filled[triangle(np.arange(1, side + 1)) - 1] = True
    if filled.mean() > SPARSE_SHARE:
        return CompiledBlock(start, side, scaling)
    return (SparseBlock if filled.mean() > SAMPLED_SHARE else SampledBlock)(
        start, side, scaling, np.flatnonzero(filled)
    )


@cache
def _kernels() -> Any:
    from sparsepop_py.conic.ipm.kernels import large

    return large
