"""Which heuristics a tree uses to make feasible points of its relaxed ones."""

from __future__ import annotations

import numpy as np

from sparsepop_py.recovery.single_moves import SingleMoves
from sparsepop_py.recovery.tabu import Tabu
from sparsepop_py.search.tree.heuristics.context import Context, Heuristic
from sparsepop_py.search.tree.heuristics.cover import cover, has_factors_to_hold
from sparsepop_py.search.tree.heuristics.descent import descent
from sparsepop_py.search.tree.heuristics.neighbourhood import neighbourhood
from sparsepop_py.search.tree.heuristics.rounding import rounding
from sparsepop_py.search.tree.rules.fractional import is_whole
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

NEARLY, SMALL_ROW = 1e-5, 1e-2
"""A point is polished at once if it meets each row to the first share of its terms, plus the second
number."""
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
        self._heuristics: dict[str, Heuristic] = {"descent": descent}
        if SingleMoves.suits(self._lifting):
            self._heuristics = {"rounding": rounding}
        elif context.relaxer.is_quick:
            system = context.goal.framed.reduction.system
            wants_mip = context.integer.any() and (system.has_constraints or not Tabu.suits(system))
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
        whole, earned, self._work = is_whole(x[context.integer]), work - self._work, work
        near = whole and self._is_nearly_feasible(x, threshold)
        if near and not context.incumbents.offer(context.named(x)):
            descent(context, z, box, work)
        for name, heuristic in self._heuristics.items():
            rate = 1 if whole or heuristic is not descent else FRACTIONAL
            for search in context.goal.rations.allowed(name, rate * earned, [heuristic]):
                search(context, z, box, work)

    def _is_nearly_feasible(self, x: Floats, threshold: float) -> bool:
        rows, z = self._lifting.rows, self._lifting.at(x)
        z[self._lifting.level] = min(threshold, np.finfo(float).max / 4)
        values, sizes = rows.matrix @ z, abs(rows.matrix) @ np.abs(z)
        met = np.where(rows.equal, np.abs(values), -values) <= NEARLY * (sizes + SMALL_ROW)
        return bool(met.all() and values[0] >= 0)
