"""Nodes as one moment relaxation of order two or more, built anew in each smaller box.

A node costs as much as the root did, but where the root's gap is small a few of them often close it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.terms import degree
from sparsepop_py.presolve.box import Box
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import MomentBound, Relaxer, Solution
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import TooLargeError
from sparsepop_py.support.steps import Steps

ACCURACY, GROWTH = 0.05, 10.0
"""A node is solved to this share of the gap, which leaves the rest of it to the cutoff. Presolve may give it
other cliques, and the tree is given up if those cost so many times the root's."""


class MomentRelaxer(Relaxer):
    """Relaxes each node as `candidate` relaxed the whole box. `root` is that solve, and serves the first
    node."""

    def __init__(
        self, presolved: Presolved, candidate: Candidate, root: SolvedRelaxation, options: SolveOptions
    ) -> None:
        # The proof of a leaf is about the objective itself, so it cannot round to the objective's step.
        super().__init__(Lifting(root.box.system, stepped=False))
        self._presolved, self._candidate, self._options, self._box = presolved, candidate, options, root.box
        self._unused: SolvedRelaxation | None = root
        steps = root.relaxation.framed.reduction.steps
        self._named = [step.variable for step in steps if degree(step.value) > 1]

    @staticmethod
    def suits(candidate: Candidate, root: SolvedRelaxation) -> bool:
        level = candidate.level
        whole = level.order > 1 and not (level.first_order or level.term_sparsity or level.raised is not None)
        boxed = bool(np.isfinite(root.relaxation.framed.reach).all())
        return whole and boxed and root.value is not None and root.bound.rigorous

    def solve(self, box: Floats, threshold: float, stopping: bool = True) -> Steps[Solution]:
        solved = self._unused or (yield from self._solve_within(self._narrowed(box)))
        self._unused, framed = None, solved.relaxation.framed
        bound = MomentBound(_safe_bound(solved), solved.relaxation, solved.answer)
        if solved.moments is None:
            return Solution(None, bound)
        spread = np.zeros(self.lifting.size)
        spread[framed.reduction.kept] = solved.spread
        z = self.lifting.at(framed.to_original(solved.moments.mean))
        return Solution(z, bound, None, spread, self.lifting.is_whole(z))

    def _narrowed(self, ranges: Floats) -> Box:
        """The node's own bounds count as stated, so that presolve keeps them if it substitutes a variable.
        Those of the objective's variable would be a row in all the others, and are left out."""
        is_new = (ends := ranges[:, : self.lifting.size]) > self.lifting.root
        is_new[:, self._named] = False
        low, high = np.where(is_new, ends, -np.inf)

        def within(old: System) -> System:
            return replace(old, lower=np.maximum(old.lower, low), upper=np.minimum(old.upper, 0.0 - high))

        return replace(self._box, stated=within(self._box.stated), system=within(self._box.system))

    def _solve_within(self, box: Box) -> Steps[SolvedRelaxation]:
        presolved = self._presolved.within(box, self._presolved.point)
        presolved.contradiction()
        hierarchy = Hierarchy(presolved)
        candidate = hierarchy.again(self._candidate)
        if candidate.cost.seconds > GROWTH * self._candidate.cost.seconds:
            raise TooLargeError("the relaxation of a node is far larger than that of the root")
        settings = Settings(tolerance=ACCURACY * self._options.gap)
        return solve_relaxation(hierarchy.built(candidate, None), box, self._options, settings)


def _safe_bound(solved: SolvedRelaxation) -> float:
    """A ray is judged with its residual weighed as if no variable could exceed one."""
    if solved.infeasible and solved.relaxation.framed.reach.max(initial=0) <= 1:
        return math.inf
    return solved.value if solved.value is not None and solved.bound.rigorous else -math.inf
