"""The face of the cones that a vector seems to lie on, and Newton's method for putting it there.

A row that vanishes is a linear equation. A null space N of a block S gives N' S N = 0, and N moves with S.
A cone's edge is likewise t = |u|. A face with neither of those is flat, as is an edge with one entry in u.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sparsepop_py.conic.margins import cone_normals
from sparsepop_py.conic.packing import Packing, blocks_by_side, identity
from sparsepop_py.conic.witnesses.forms import Form
from sparsepop_py.conic.witnesses.least_change import least_change
from sparsepop_py.support import run
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints, owners, reduce_runs

MOST_STEPS = 30
"""Where the face only touches the equations, a step divides the error by no more than four."""
NOISE = 1e-13
"""An entry below this share of the largest is a zero that rounding has left."""


@dataclass(frozen=True, eq=False)
class Singular:
    """LMIs of one side, with the rows that are `kept` in each and the `nullity` of those."""

    layout: Packing
    rows: Ints
    kept: Bools
    nullity: Ints

    def spectrum(self, image: Floats) -> tuple[Floats, Floats]:
        """The rows that are not kept come last."""
        matrices = self.layout.slack(image[self.rows]) * (self.kept[:, :, None] & self.kept[:, None, :])
        np.einsum("kii->ki", matrices)[~self.kept] = 2 * np.abs(matrices).sum(axis=2).max()
        return np.linalg.eigh(matrices)

    def projectors(self, image: Floats) -> Floats:
        null = self.spectrum(image)[1] * (np.arange(self.layout.side) < self.nullity[:, None, None])
        return null @ null.swapaxes(1, 2)


class Face:
    """What is below `cut`, for a v of size one, counts as zero. `edges` marks second-order cones."""

    def __init__(self, form: Form, v: Floats, cut: float) -> None:
        self.form, cones, starts = form, form.cones, form.cones.second_order_starts
        image = form.matrix @ v / form.sizes
        self.vanishing = (np.arange(cones.rows) < cones.zero) | ((image <= cut) & (identity(cones) > 0))
        within, heads = slice(starts[0], starts[-1]), self.vanishing[starts[:-1]]
        self.vanishing[within] = np.repeat(heads, cones.second_order)
        depths = reduce_runs(np.add, cone_normals(cones, image) * image[within], starts - starts[0], 0.0)
        self.edges, self.singular = ~heads & (depths <= cut), list[Singular]()
        # The edge is curved, so an error of `cut` moves its direction by the root of that.
        small = np.abs(image[within]) <= np.sqrt(cut) * np.repeat(image[starts[:-1]], cones.second_order)
        self.vanishing[within] |= small & np.repeat(self.edges, cones.second_order)
        self._widths = reduce_runs(np.add, 1.0 * ~self.vanishing[within], starts - starts[0], 0.0)
        for layout, rows in blocks_by_side(cones):
            kept = ~self.vanishing[rows[:, layout.rows == layout.columns]]
            self.vanishing[rows] = ~(kept[:, layout.rows] & kept[:, layout.columns])
            values = Singular(layout, rows, kept, kept.sum(axis=1)).spectrum(image)[0]
            nullity = np.minimum((values <= cut).sum(axis=1), kept.sum(axis=1))
            if (some := nullity > 0).any():
                self.singular.append(Singular(layout, rows[some], kept[some], nullity[some]))

    @property
    def is_flat(self) -> bool:
        return not (self.singular or (self._widths[self.edges] > 2).any())

    @property
    def dimensions(self) -> tuple[int, ...]:
        """Enough to tell apart the faces of one vector at different cuts."""
        nullity = sum(blocks.nullity.sum() for blocks in self.singular)
        return int(self.vanishing.sum()), int(self.edges.sum()), int(nullity)

    def polished(self, v: Floats) -> Floats:
        """v after the least changes that put it on the face, for as long as they halve its error."""
        matrix, free = self.form.matrix, np.ones(len(v), dtype=bool)
        free[matrix.indices[matrix.indptr[:-1][self.vanishing & (np.diff(matrix.indptr) == 1)]]] = False
        matrix = sparse.diags_array(1 / self.form.sizes) @ matrix @ sparse.diags_array(1.0 * free)
        work = 1 + matrix.nnz + sum(len(b.rows) * b.layout.side**3 / 10 for b in self.singular)
        best, least = (v := v * free), np.inf
        for _ in range(MOST_STEPS):
            run.checkpoint()
            tangent = self._tangent(matrix, v)
            error = float(np.linalg.norm(residual := tangent @ v))
            if not error < least / 2:
                break
            best, least = v, error
            if error <= EPS:
                break
            v = v - least_change(tangent, residual, min(EPS * float(np.linalg.norm(v)) / error, 0.1), work)
        best = np.where(np.abs(best) > NOISE, best, 0.0)
        return _in_proportion(self._tangent(matrix, best), best, work) if self.is_flat else best

    def _tangent(self, matrix: sparse.csr_array, v: Floats) -> LinearOperator | sparse.csr_array:
        """The face's equations, linearized at v."""
        cones, image = self.form.cones, matrix @ v
        starts, cone = cones.second_order_starts, owners(cones.second_order)
        weights = cone_normals(cones, image * ~self.vanishing) * self.edges[cone]
        places = starts[cone], np.arange(starts[0], starts[-1])
        normals = sparse.csr_array((weights, places), shape=(cones.rows, cones.rows))
        scalar = sparse.csr_array((sparse.diags_array(1.0 * self.vanishing) + normals) @ matrix)
        if not self.singular:
            return scalar
        lmis = [(b.layout, b.rows, b.projectors(image)) for b in self.singular]
        scalar_back, matrix_back = scalar.T, matrix.T

        def forward(step: Floats) -> Floats:
            change, slack = scalar @ step, matrix @ step
            for layout, rows, null in lmis:
                change[rows] += (null @ layout.slack(slack[rows]) @ null)[:, layout.rows, layout.columns]
            return change

        def backward(change: Floats) -> Floats:
            dual = np.zeros(cones.rows)
            for layout, rows, null in lmis:
                dual[rows] = layout.pack_dual(null @ layout.dual(change[rows]) @ null)
            return scalar_back @ change + matrix_back @ dual

        return LinearOperator(matrix.shape, forward, backward, dtype=float)


def _in_proportion(equations: sparse.csr_array, v: Floats, work: float) -> Floats:
    """One more step, relative to each entry and each row, so that the small ones get their digits too."""
    terms = abs(equations) @ np.abs(v)
    relative = sparse.diags_array(1 / np.where(terms > 0, terms, 1.0)) @ equations @ sparse.diags_array(v)
    residual = relative.sum(axis=1)
    if not NOISE / 10 < np.abs(residual).max(initial=0) < 0.1:
        return v
    return v - v * least_change(relative, residual, EPS / np.abs(residual).max(), work)
