"""What the heuristics share: the tree's parts, and the ways to make a feasible point of a near one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count

import numpy as np

from sparsepop_py.recovery.barrier import TOTAL_STEPS
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.single_moves import SingleMoves
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Relaxer
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.support.arrays import Floats

Heuristic = Callable[["Context", Floats, Floats, float], None]
MIP_WORK, MIP_SHARE = 0.2, 0.05
"""One MIP search may take so much work, and this share of the tree's."""


class Context:
    """The parts of a tree that its heuristics use, and their common ways to finish a point."""

    def __init__(self, relaxer: Relaxer, goal: Goal, cut: Callable[[Floats], bool]) -> None:
        """`cut` adds the cuts that a point violates."""
        self.relaxer, self.goal, self.cut, own = relaxer, goal, cut, relaxer.lifting
        self.lifting = Lifting(own.stated) if own.forms else own
        """the heuristics know nothing of the relaxer's forms"""
        self._places = np.array([own.index.get(m, -1) for m in self.lifting.monomials])
        self.incumbents, self.integer = goal.incumbents, self.lifting.system.integer
        self.rng, self.calls = np.random.default_rng(0), defaultdict[str, Iterator[int]](count)

    def without_forms(self, z: Floats) -> Floats:
        """A point of the relaxer, in the columns of `lifting`."""
        if self.lifting is self.relaxer.lifting:
            return z
        return np.where(self._places < 0, self.lifting.at(z[: self.lifting.size]), z[self._places])

    def named(self, z: Floats) -> Floats:
        """The variables, with the one that names the objective set by its equality."""
        x = z[: self.lifting.size].copy()
        if (defined := self.lifting.objective.defined) is not None:
            row = self.lifting.system.equalities.take(np.array([defined[1]]))
            x[self.integer], x[defined[0]] = np.round(x[self.integer]), 0
            slope = row.coefficients[(row.monomials == defined[0]).any(axis=1)][0]
            x[defined[0]] = -row.evaluate(x)[0] / slope
        return x

    @cached_property
    def _local(self) -> LocalSolver:
        return LocalSolver(self.goal.framed)

    @cached_property
    def single_moves(self) -> SingleMoves:
        return SingleMoves(self.lifting)

    def descend(self, x: Floats) -> None:
        """Offer the local minimizer, with the integers rounded and held."""
        framed = self.goal.framed
        self.incumbents.offer(framed.to_original(self._local.completed(framed.from_original(x), TOTAL_STEPS)))

    def search_mip(self, box: Floats, work: float) -> Floats | None:
        """Offer what HiGHS finds among the rows in this box, and return it."""
        threshold = self.lifting.objective.threshold(self.goal.cutoff(self.lifting.objective))
        own = self.relaxer.lifting
        ranges = own.ranges(np.hstack([box, own.root[:, self.lifting.size :]]))
        found = self.relaxer.integer_point(ranges, threshold, MIP_WORK + MIP_SHARE * work)
        if found is not None:
            self.incumbents.offer(x := self.named(found))
            self.descend(x)
        return found
