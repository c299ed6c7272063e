"""A tree whose nodes are one moment relaxation of order two or more, built anew in each smaller box.

A node costs as much as the root did, but where the root's gap is small a few of them often close it.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.proof.cases import RelaxedCases
from sparsepop_py.relaxation.build import build
from sparsepop_py.search.hierarchy import Candidate, Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.tightening import most_spread
from sparsepop_py.support.arrays import Floats

MOST_NODES = 200
"""Every open node keeps its relaxation, for the proof."""
PACE = 0.9
"""The tree is promising while the gap has shrunk by this factor for each node after the first few."""


class MomentTree:
    """Nodes are numbered as in `proof.cases`. A leaf has the relaxation of its own box or of a larger one."""

    def __init__(
        self, presolved: Presolved, candidate: Candidate, root: SolvedRelaxation, solving: SolveOptions
    ) -> None:
        assert root.value is not None
        self._presolved, self._candidate, self._solving, self.root = presolved, candidate, solving, root
        self._first, self._splits = root.value, dict[int, tuple[int, float]]()
        self._leaves = [(root.value, 1, root.box, root, root)]
        """a heap of bound, number, box, the relaxation that gave the bound, and the one to branch by"""
        self.nodes = 0

    @staticmethod
    def suits(candidate: Candidate, root: SolvedRelaxation) -> bool:
        level = candidate.level
        whole = level.order > 1 and not (level.first_order or level.term_sparsity or level.raised is not None)
        boxed = bool(np.isfinite(root.relaxation.framed.reach).all())
        return whole and boxed and root.value is not None and root.bound.rigorous

    @property
    def bound(self) -> float:
        return self._leaves[0][0]

    @property
    def open_nodes(self) -> int:
        return len(self._leaves)

    @property
    def is_open(self) -> bool:
        return self.nodes < MOST_NODES and self._split() is not None

    def is_promising(self, value: float) -> bool:
        return self.nodes == 0 or value - self.bound <= PACE ** max(self.nodes - 2, 0.5) * (
            value - self._first
        )

    def _split(self) -> tuple[int, float] | None:
        """The variable with the largest variance, at its mean."""
        _, _, box, _, last = self._leaves[0]
        framed = last.relaxation.framed
        for z in most_spread(last).tolist() if last.moments is not None else ():
            assert last.moments is not None
            v, mean = int(framed.reduction.kept[z]), float(framed.frame.to_x(last.moments.mean)[z])
            low, high = box.system.lower.item(v), box.system.upper.item(v)
            if 1e-6 * max(1.0, abs(mean)) < high - low < math.inf:
                point = min(max(mean, 0.8 * low + 0.2 * high), 0.2 * low + 0.8 * high)
                return v, float(math.floor(point) if box.system.integer[v] else point)
        return None

    def grow(self, point: Floats | None, recover: Callable[[SolvedRelaxation], object]) -> None:
        """Split the leaf with the least bound. If the run is stopped, nothing has changed."""
        (bound, number, box, reason, _), split = self._leaves[0], self._split()
        assert split is not None
        children = []
        for side in (0, 1):
            half = replace(
                box, stated=_half(box.stated, *split, side), system=_half(box.system, *split, side)
            )
            solved = self._solve(half, point)
            value = _safe_bound(solved)
            children.append(
                (max(value, bound), 2 * number + side, half, solved if value > bound else reason, solved)
            )
        heapq.heapreplace(self._leaves, children[0])
        heapq.heappush(self._leaves, children[1])
        self._splits[number], self.nodes = split, self.nodes + 2
        recover(min(children)[4])

    def _solve(self, box: Box, point: Floats | None) -> SolvedRelaxation:
        presolved = Presolved(self._presolved.model, self._presolved.choices, box, point)
        try:
            _ = presolved.reduction
        except Infeasible:
            presolved.without_substitution()
        hierarchy = Hierarchy(presolved)
        candidate = hierarchy.again(self._candidate)
        relaxation = build(*hierarchy.frame_and_cliques(candidate), candidate.level)
        return solve_relaxation(relaxation, box, self._solving, None, self._solving.gap / 5, math.inf)

    def cases(self, goal: float) -> RelaxedCases:
        leaves = {number: (solved.relaxation, solved.answer) for _, number, _, solved, _ in self._leaves}
        return RelaxedCases(self.root.box, self._splits, leaves, goal)


def _safe_bound(solved: SolvedRelaxation) -> float:
    """A ray is judged with its residual weighed as if no variable could exceed one."""
    if solved.infeasible and solved.relaxation.framed.reach.max(initial=0) <= 1:
        return math.inf
    return solved.value if solved.value is not None and solved.bound.rigorous else -math.inf


def _half(system: System, variable: int, point: float, side: int) -> System:
    lower, upper = system.lower.copy(), system.upper.copy()
    if side:
        lower[variable] = point + system.integer[variable]
    else:
        upper[variable] = point
    return replace(system, lower=lower, upper=upper)
