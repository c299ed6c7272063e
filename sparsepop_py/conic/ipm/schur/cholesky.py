"""K = L diag(signs) L', front by front along the clique tree.

A front with the panel [F11; F21] and the sign s gives L11 L11' = s F11 and L21 = s F21 L11^-T, and
subtracts s L21 L21' from the fronts above it. All of that lies within the front's own clique, so
there is no fill-in. Each pivot is raised by the share `shift` of its size. If rounding outweighs
that, the factorization fails, and the caller tries a larger shift.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from sparsepop_py.conic.ipm import dense
from sparsepop_py.conic.ipm.schur.fronts import Fronts, Placement
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.parallel import each

PADDING = 32
"""Room after an array for a vector load or store that starts at its last entry."""
SMALL_FRONT = 48
"""Up to this size, SciPy's copies of a panel cost less than passing its views through ctypes."""
SINGLE_WIDTH, SINGLE_PIVOT = 400, 1e-5
"""Single precision pays from this width on, and fails once a pivot falls to this share of its entry."""


class Cholesky:
    """The factorization through LAPACK alone, for problems with few fronts."""

    def __init__(self, fronts: Fronts) -> None:
        self.fronts, self.is_single, self.was_single = fronts, False, False
        """`is_single` lets wide panels be factored in single precision, for a caller who checks solutions"""
        self.values = np.zeros(fronts.panels[-1] + fronts.copies * fronts.spare + PADDING)
        self._prepare()

    def _prepare(self) -> None:
        fronts, count = self.fronts, len(self.fronts.own)
        self._shared = fronts.shared()
        updates = Placement(fronts, self._shared)
        self._targets = [updates.triangle(p) for p in range(count)]
        self._lower = [np.tri(size, dtype=bool) for size in self._shared.sizes]
        self._rows = [(slice(fronts.pivots[p], fronts.pivots[p + 1]), self._shared[p]) for p in range(count)]

    def factor(self, sizes: Floats, shift: float) -> None:
        self._factors, self.was_single = [], False
        for p, targets in enumerate(self._targets):
            update, panel = self._factor_front(p, sizes, shift), self._panel(p)
            self._factors.append((np.asfortranarray(panel[: panel.shape[1]]), panel[panel.shape[1] :]))
            self.values[targets] += update[self._lower[p]]

    def solve(self, x: Floats) -> Floats:
        """The solution; x may be overwritten."""
        steps = list(zip(self._rows, self._factors, strict=True))
        for (own, shared), (top, below) in steps:
            x[own] = part = blas.dtrsv(top, x[own], lower=True)
            x[shared] -= below @ part
        x *= self.fronts.signs
        for (own, shared), (top, below) in reversed(steps):
            x[own] = blas.dtrsv(top, x[own] - x[shared] @ below, lower=True, trans=True)
        return x

    def pivots(self) -> Floats:
        return np.square(np.concatenate([top.diagonal() for top, _ in self._factors]))

    def _panel(self, p: int) -> Floats:
        fronts = self.fronts
        return self.values[fronts.panels[p] : fronts.panels[p + 1]].reshape(fronts.own[p], -1).T

    def _factor_front(self, p: int, sizes: Floats, shift: float) -> Floats:
        """Factor the panel in place, and return what it adds to the fronts above."""
        panel, first, own = self._panel(p), self.fronts.pivots[p], int(self.fronts.own[p])
        if (sign := float(self.fronts.signs[first])) < 0:
            np.negative(panel, out=panel)
        diagonal = np.einsum("ii->i", panel[:own])
        raised = shift * np.maximum(sizes[first : first + own], diagonal)
        diagonal += raised
        factor = self._factor_panel(panel)
        if factor is None or not (np.square(diagonal) > raised / 2).all():
            raise np.linalg.LinAlgError("the Schur complement is not positive definite")
        if len(panel) <= SMALL_FRONT:
            return -sign * (panel[own:] @ panel[own:].T)
        update = np.zeros((len(panel) - own,) * 2, factor.dtype, order="F")
        dense.add_products(update, -sign, factor[own:])
        return update.astype(float, copy=False)

    def _factor_panel(self, panel: Floats) -> Floats | None:
        """In place. Returns the factor in the precision that it was made in, if there is one."""
        if len(panel) <= SMALL_FRONT:
            return panel if _factor_small(panel) else None
        if self.is_single and panel.shape[1] >= SINGLE_WIDTH:
            dense.copy_lower(panel, rough := np.empty(panel.shape, np.float32, order="F"))
            sizes = rough.diagonal().copy()
            if dense.factor_panel(rough) and (np.square(rough.diagonal()) > SINGLE_PIVOT * sizes).all():
                dense.copy_lower(rough, panel)
                self.was_single = True
                return rough
            self.is_single = False
        return panel if dense.factor_panel(panel) else None


def _factor_small(panel: Floats) -> bool:
    own = panel.shape[1]
    panel[:own], failed = lapack.dpotrf(panel[:own], lower=True)
    if len(panel) > own:
        panel[own:] = blas.dtrsm(1.0, panel[:own], panel[own:], side=1, lower=True, trans_a=True)
    return not failed


class CompiledCholesky(Cholesky):
    """Runs of small fronts in one compiled loop, and large fronts through LAPACK."""

    def _prepare(self) -> None:
        from sparsepop_py.conic.ipm.kernels import fronts as kernels

        self._kernels, fronts = kernels, self.fronts
        parts = fronts.part_of(fronts.pivots[:-1])
        self._updates = Placement(fronts, fronts.shared(), parts)
        self._reciprocals = np.empty(len(fronts.signs))
        self._work = np.zeros((fronts.copies + 1, fronts.sizes.max(initial=0) + 2 * PADDING))
        self._above = int(len(fronts.signs) - fronts.pivots[fronts.top])
        members = fronts.sets.members
        if fronts.copies:
            members = members + self._above * np.repeat(parts, fronts.sizes) * (
                members >= fronts.pivots[fronts.top]
            )
        self._forward_layout = (
            fronts.pivots,
            fronts.sets.starts,
            members.astype(np.int32, copy=False),
            fronts.panels,
        )
        self._ranges = list(pairwise(fronts.parts.tolist()))

    def factor(self, sizes: Floats, shift: float) -> None:
        fronts, self.was_single = self.fronts, False

        def run_of(begin: int, end: int, part: int = 0) -> None:
            structure = fronts.layout, fronts.signs, self._updates.arrays
            outputs = self.values, self._reciprocals, self._work[part]
            if not self._kernels.factor(begin, end, *structure, sizes, shift, *outputs):
                raise np.linalg.LinAlgError("the Schur complement is not positive definite")

        # A vector store reaches past its panel, so the last fronts of each part wait for the others.
        pauses = [max(begin, end - PADDING) for begin, end in self._ranges]
        each(lambda part: run_of(self._ranges[part][0], pauses[part], part), len(pauses))
        for pause, (_, end) in zip(pauses, self._ranges, strict=True):
            run_of(pause, end)
        fronts.fold(self.values)
        begin = fronts.top
        for end in fronts.large.tolist():
            run_of(begin, end)
            self._factor_large(end, sizes, shift)
            begin = end + 1
        run_of(begin, len(fronts.own))

    def pivots(self) -> Floats:
        return 1 / np.square(self._reciprocals)

    def _factor_large(self, p: int, sizes: Floats, shift: float) -> None:
        update, panel = self._factor_front(p, sizes, shift), self._panel(p)
        self._reciprocals[self.fronts.pivots[p] : self.fronts.pivots[p + 1]] = 1 / panel.diagonal()
        np.fill_diagonal(panel, 0)
        targets = self._updates
        self._kernels.add_lower(
            update.ravel("F"), len(update), targets.starts[p], targets.arrays, self.values
        )

    def solve(self, x: Floats) -> Floats:
        fronts, kernels, size = self.fronts, self._kernels, len(x)
        x = np.append(x, np.zeros(fronts.copies * self._above)) if fronts.copies else x
        factor, top = (self.values, self._reciprocals), (fronts.top, len(fronts.own))

        def forward(part: int) -> None:
            kernels.forward(
                *self._ranges[part], self._forward_layout, fronts.signs, *factor, self._work[part], x
            )

        def backward(part: int) -> None:
            kernels.backward(*self._ranges[part], fronts.layout, *factor, self._work[part], x)

        each(forward, len(self._ranges))
        for copy in x[size:].reshape(fronts.copies, self._above):
            x[size - self._above : size] += copy
        kernels.forward(*top, fronts.layout, fronts.signs, *factor, self._work[0], x)
        kernels.backward(*top, fronts.layout, *factor, self._work[0], x)
        each(backward, len(self._ranges))
        return x[:size]
