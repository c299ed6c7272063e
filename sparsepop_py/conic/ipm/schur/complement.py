"""The Schur complement B = A' H A with the equalities E: assembled, factored and solved.

Vectors here are indexed by elimination step. They hold the variables u and the equalities'
multipliers v side by side; the system is

    B u - E' v = r_u,    E u = r_v.

At the step of a dense linear inequality a, a solution holds a . u less the right side there. The other
border rows are zero on both sides.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.cones.scaling import Scaling
from sparsepop_py.conic.ipm.schur.analysis import Analysis
from sparsepop_py.conic.ipm.schur.block_data import BlockData
from sparsepop_py.conic.ipm.schur.cholesky import Cholesky, CompiledCholesky
from sparsepop_py.conic.ipm.schur.fronts import Fronts
from sparsepop_py.conic.ipm.schur.lmi_terms import LmiTerms
from sparsepop_py.conic.ipm.schur.outer_products import OuterProducts
from sparsepop_py.conic.ipm.schur.splitting import Splitting
from sparsepop_py.conic.packing import packing
from sparsepop_py.support.arrays import Floats, Ints, owners, reduce_runs, triangle

NULL_PIVOT = 1e-10
DENSE_SHARE, DENSE_ROW_SHARE = 1e3, 30.0
"""The weight of the dense part's diagonal in a pivot's size; it keeps refinement convergent. Linear
inequalities need less, since newton.py corrects them apart."""
LEAST_SHIFT, MOST_SHIFT = 2e-16, 1e-6
"""The shares of their size by which pivots are raised: as little as lets the factorization succeed."""


class SchurComplement:
    def __init__(self, splitting: Splitting, analysis: Analysis, compiled: bool) -> None:
        self.splitting, self.problem = splitting, splitting.problem
        problem, fronts, steps = splitting.problem, analysis.fronts, analysis.steps
        self.cholesky = (CompiledCholesky if compiled else Cholesky)(fronts)
        self._variables, self._nodes = steps[: problem.variables], steps[problem.variables :]
        self._multipliers, self._auxiliary = np.split(self._nodes, [len(splitting.equalities)])
        linear = splitting.dense_rows < problem.cones.zero + problem.cones.linear
        self.dense_rows = splitting.dense_rows[linear]
        self.dense_steps, self._unreported = np.split(self._auxiliary, [len(self.dense_rows)])
        self._diagonal, self.shift = fronts.diagonal(), LEAST_SHIFT
        data = BlockData.of(problem, splitting.sparse_blocks, steps, len(steps))
        self._lmi_terms = LmiTerms(data, fronts, compiled)
        self._rows, self._augmented = (
            problem.matrix[splitting.sparse_rows],
            problem.matrix[splitting.augmented],
        )
        self._row_terms, self._augmented_terms, self._cone_terms = (
            OuterProducts(fronts, supports, steps, compiled)
            for supports in (
                splitting.row_sets.take(splitting.sparse_rows),
                splitting.row_sets.take(splitting.augmented),
                splitting.cone_sets.take(np.flatnonzero(~splitting.dense_cones)),
            )
        )
        self._augmented_steps = self._multipliers[np.searchsorted(splitting.equalities, splitting.augmented)]
        self._prepare_cones()
        self._prepare_border(fronts, steps)

    def _prepare_border(self, fronts: Fronts, steps: Ints) -> None:
        splitting, border = self.splitting, self.splitting.border
        self._border_rows = self.problem.matrix[np.concatenate([splitting.equalities, splitting.dense_rows])]
        columns, rows = steps[border.members], self._nodes[border.owners]
        self._border = fronts.positions(np.maximum(rows, columns), np.minimum(rows, columns))
        self._squares = sparse.csr_array(
            (np.zeros(len(columns)), columns, border.starts), shape=(len(border), len(steps))
        )
        self._in_border = np.bincount(columns, minlength=len(steps)) > 0

    def _prepare_cones(self) -> None:
        """`_through_cones` maps a vector on the cones' rows to A_p' times it, for each cone p in turn."""
        sets, starts = self.splitting.cone_sets, self.problem.cones.second_order_starts
        self._cone_rows = slice(starts[0], starts[-1])
        rows = self.problem.matrix[self._cone_rows].tocoo()
        entries = sets.locate(owners(np.diff(starts))[rows.row], rows.col)
        shape = (len(sets.members), rows.shape[0])
        self._through_cones = sparse.csr_array((rows.data, (entries, rows.row)), shape=shape)
        self._in_dense_cone = np.repeat(self.splitting.dense_cones, sets.sizes)
        self._dense_heads = starts[:-1][self.splitting.dense_cones]

    def assemble(self, scaling: Scaling) -> Floats:
        """Put B_sparse into the factor's panels, and return the values of the border."""
        splitting, values = self.splitting, self.cholesky.values
        values.fill(0)
        self._lmi_terms.add(scaling.left, scaling.right, values)
        # The head of a dense cone enters with the wrong sign, so that B_sparse stays semidefinite.
        weights = scaling.weights.copy()
        weights[self._dense_heads] *= -1
        self._row_terms.add(_weighted(self._rows, weights[splitting.sparse_rows]), self._rows.data, values)
        roots = np.append(np.ones(len(splitting.equalities)), np.sqrt(np.abs(weights[splitting.dense_rows])))
        self._dense_roots = np.sqrt(weights[self.dense_rows])
        blocks = [self._dense_block(k, scaling) for k in range(len(splitting.dense_blocks))]
        others = [*blocks, *self._add_cones(scaling, weights)]
        border = _weighted(self._border_rows, roots)
        return np.concatenate([border, *others]) if others else border

    def _add_cones(self, scaling: Scaling, weights: Floats) -> list[Floats]:
        """Add p q' + q p' for each sparse cone, and return the border vectors of the dense ones."""
        if not self._through_cones.shape[1]:
            return []
        rows, dense = self._cone_rows, self._in_dense_cone
        p, q = self._through_cones @ scaling.left[rows], self._through_cones @ scaling.right[rows]
        self._cone_terms.add(2 * p[~dense], q[~dense], self.cholesky.values)
        if not len(self._dense_heads):
            return []
        heads = np.zeros(len(weights))
        heads[self._dense_heads] = np.sqrt(2 * weights[self._dense_heads])
        # Balanced, the two squares that make up p q' + q p' cancel least.
        sizes = self.splitting.cone_sets.sizes[self.splitting.dense_cones]
        balance = np.repeat(
            np.sqrt(scaling.right[self._dense_heads] / scaling.left[self._dense_heads]), sizes
        )
        p, q = p[dense] * balance / np.sqrt(2), q[dense] / balance / np.sqrt(2)
        return [p + q, (self._through_cones @ heads[rows])[dense], *([] if scaling.nt else [p - q])]

    def _dense_block(self, k: int, scaling: Scaling) -> Floats:
        """The r (r + 1) / 2 border vectors of a dense LMI of side r (Lemma 4.1)."""
        cones, block = self.problem.cones, self.splitting.dense_blocks[k]
        layout, rows = (
            packing(int(cones.semidefinite[block])),
            slice(*cones.semidefinite_starts[block : block + 2]),
        )
        units = layout.slack(np.eye(triangle(layout.side)))
        operator = layout.pack_dual(
            layout.dual(scaling.left[rows]) @ units @ layout.dual(scaling.right[rows])
        )
        spectrum, vectors = np.linalg.eigh(operator)
        vectors = (vectors * np.sqrt(np.maximum(spectrum, 0))).T @ self.problem.matrix[rows]
        return vectors[:, self.splitting.block_sets[k]].ravel()

    def factor(self, scaling: Scaling) -> None:
        """The shift only grows, since the matrix gets worse conditioned as the run goes on."""
        while True:
            try:
                sizes = self._fill(scaling)
                self._sizes = sizes if self.splitting.dense_rank else None
                return self.cholesky.factor(sizes, self.shift)
            except np.linalg.LinAlgError:
                if self.shift > MOST_SHIFT:
                    raise
                self.shift *= 5 if self.shift < 1e-14 else 30

    def singular_variables(self) -> Ints:
        """The variables that had no pivot of their own in the last factorization."""
        assert self._sizes is not None
        null = self.cholesky.pivots() < NULL_PIVOT * self._sizes
        null[self._bare] = True
        return np.flatnonzero(null[self._variables])

    def _fill(self, scaling: Scaling) -> Floats:
        """Assemble the whole bordered matrix, and return the size of each pivot."""
        border, values = self.assemble(scaling), self.cholesky.values
        if len(self._augmented_steps):
            self._rho = self._augmentation(values[self._diagonal[self._variables]])
            self._augmented_terms.add(_weighted(self._augmented, self._rho), self._augmented.data, values)
        sizes = values[self._diagonal]
        if len(self._nodes):
            self._add_border(border, sizes)
        unused = sizes <= 0
        values[self._diagonal[unused]] = sizes[unused] = 1
        return sizes

    def _augmentation(self, diagonal: Floats) -> Floats:
        """For each e, the largest rho for which rho e e' at most doubles a diagonal entry of B_sparse."""
        rows = self._augmented
        ratios = diagonal[rows.indices] / np.square(rows.data)
        rho = reduce_runs(np.minimum, np.where(ratios > 0, ratios, np.inf), rows.indptr, np.inf)
        known = np.isfinite(rho)
        rho[~known] = np.exp(np.log(rho[known]).mean()) if known.any() else 1.0
        return rho

    def _add_border(self, border: Floats, sizes: Floats) -> None:
        """Write the border, and complete `sizes` to the scale of every pivot."""
        values, grounded = self.cholesky.values, self._variables[self.splitting.grounded]
        squares, ungrounded = self._squares, len(border)
        np.square(border, out=squares.data[:ungrounded])
        # A variable that only the border holds is given the pivot that the border would give it.
        self._bare = bare = np.flatnonzero(self._in_border & (sizes <= 0))
        if len(bare):
            sizes[bare] = np.inf
            sizes[bare] = ((1 / self._border_pivots(sizes)) @ squares)[bare] + 1e-100
        raised = np.union1d(bare, grounded)
        values[self._diagonal[raised]] += sizes[raised]
        values[self._border[:ungrounded]] = border
        values[self._border[ungrounded:]] = np.sqrt(sizes[grounded])
        values[self._diagonal[self._nodes]] = self.splitting.diagonal
        sizes[self._nodes] = np.where(self.splitting.diagonal > 0, 1.0, self._border_pivots(sizes))
        # The low-rank formula loses the digits by which a pivot is below the dense part's diagonal.
        if len(self._auxiliary):
            counts = len(self._multipliers), len(self.dense_steps), len(self._unreported)
            sizes += np.repeat([0, DENSE_ROW_SHARE, DENSE_SHARE], counts) @ squares

    def _border_pivots(self, sizes: Floats) -> Floats:
        """The sizes that the border's pivots would have if B_sparse were diagonal."""
        reach = self._squares @ (1 / np.where(self._in_border, sizes, 1.0)) + np.abs(self.splitting.diagonal)
        return np.where(reach > 0, reach, 1.0)

    def solve(self, right_side: Floats) -> Floats:
        """The right side may be overwritten."""
        if len(self._augmented_steps):
            right_side[self._variables] += (self._rho * right_side[self._augmented_steps]) @ self._augmented
        right_side[self.dense_steps] *= self._dense_roots
        solution = self.cholesky.solve(right_side)
        solution[self._multipliers] *= -1
        solution[self.dense_steps] /= self._dense_roots
        solution[self._unreported] = 0
        return solution


def _weighted(rows: sparse.csr_array, weights: Floats) -> Floats:
    return rows.data * np.repeat(weights, np.diff(rows.indptr))
