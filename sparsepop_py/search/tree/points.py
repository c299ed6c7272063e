"""Which heuristics a tree uses to make feasible points of its relaxed ones."""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.recovery.single_moves import SingleMoves
from sparsepop_py.recovery.tabu import Tabu
from sparsepop_py.search.tree.allowance import Allowance
from sparsepop_py.search.tree.heuristics.context import Context, Heuristic
from sparsepop_py.search.tree.heuristics.cover import cover, has_factors_to_hold
from sparsepop_py.search.tree.heuristics.descent import descent
from sparsepop_py.search.tree.heuristics.neighbourhood import neighbourhood
from sparsepop_py.search.tree.heuristics.rounding import rounding
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

NEARLY, SMALL_ROW = 1e-5, 1e-2
"""A point is polished at once if it meets each row to the first share of its terms, plus the second
number."""
MENDING_SHARE, MENDING_START = 0.3, 1.0
"""Such points may be charged this share of the tree's work, and so much at first."""
SMALL, ZERO_WITHIN, PLAINLY = 0.1, 4.0, 1e-3
"""A variable below the first number is then tried at zero, if that is within so many widths of its box. A row
is plainly violated by the last share."""
HEAD_START = 0.15
"""Where integers meet constraints, an LP tree has so much work to itself, since its dives find points too."""
FRACTIONAL = 0.2
"""A descent seldom succeeds from fractional integers, so it earns only this share of its ration at such
nodes."""
RESUMED_AFTER = 0.7
"""A worker's heuristics wait for a random amount of work with this mean, or each round would start with
them."""


class Points:
    """Hands each relaxed point of one tree to the heuristics that suit its problem, as their rations
    allow."""

    def __init__(self, context: Context) -> None:
        self.context, self._lifting, self._work = context, context.lifting, 0.0
        self._mending = Allowance(MENDING_SHARE, MENDING_START)
        self._heuristics: dict[str, Heuristic] = {"descent": descent}
        if SingleMoves.suits(self._lifting):
            self._heuristics = {"rounding": rounding}
        elif context.relaxer.is_quick:
            system = context.goal.framed.reduction.system
            wants_mip = context.integer.any() and not Tabu.suffices(system)
            self._heuristics |= {"neighbourhood": neighbourhood} if wants_mip else {}
            self._heuristics |= {"cover": cover} if has_factors_to_hold(self._lifting) else {}

    def resume(self, seed: int) -> None:
        """For a worker's short round: other random choices, and no search until it has been earned."""
        self.context.rng = np.random.default_rng(seed)
        self._work = self.context.rng.exponential(RESUMED_AFTER)

    @run.phase("local search")
    def seek(self, z: Floats, box: Floats, threshold: float, work: float) -> None:
        """`work` is the tree's so far."""
        context, x = self.context, z[: self._lifting.size]
        whole = self._lifting.is_whole(x)
        if whole and self._mending.allows(work) and self._is_nearly_feasible(x, threshold):
            self._mend(z, box, work)
        if work < HEAD_START and "neighbourhood" in self._heuristics:
            return
        earned, self._work = work - self._work, work
        for name, heuristic in self._heuristics.items():
            rate = 1 if whole or heuristic is not descent else FRACTIONAL
            for search in context.goal.rations.allowed(name, rate * earned, [heuristic]):
                search(context, z, box, work)

    def _mend(self, z: Floats, box: Floats, work: float) -> None:
        """Near a singular point, polishing only creeps. Such a point mostly has zeros that the box hints
        at."""
        context, before, x = self.context, run.current().work, self.context.named(z)
        offer, best = context.incumbents.offer, context.incumbents.best
        if not offer(x) and (np.array_equal(simpler := self._with_zeros(x, box), x) or not offer(simpler)):
            descent(context, z, box, work)
        self._mending.charge(run.current().work - before, context.incumbents.best is not best)

    def _with_zeros(self, x: Floats, box: Floats) -> Floats:
        """But for the variables of the rows that would then be plainly violated."""
        is_small = np.abs(x) < np.minimum(SMALL, -ZERO_WITHIN * box.sum(axis=0))
        violated = self._misses(np.where(is_small, 0.0, x), math.inf) > PLAINLY
        return np.where(is_small & ~self._lifting.rows.in_any(violated)[: len(x)], 0.0, x)

    def _is_nearly_feasible(self, x: Floats, threshold: float) -> bool:
        misses = self._misses(x, threshold)
        return bool((misses <= NEARLY).all() and misses[0] <= 0)

    def _misses(self, x: Floats, threshold: float) -> Floats:
        """By how much x violates each row, beside its terms."""
        z = self._lifting.at(x)
        z[self._lifting.level] = min(threshold, np.finfo(float).max / 4)
        return self._lifting.rows.misses(z, SMALL_ROW)
