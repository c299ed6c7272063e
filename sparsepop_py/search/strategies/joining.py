"""Larger cliques, only where the moments of the last relaxation are not those of one point.

Neighbouring cliques share only their low moments, so among thousands of them a few disagree on the higher
ones and hold the gap open. Joining those costs little, and unlike a higher order it needs no box.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.search import relaxing
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.presolved import Joined
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.search.strategies.relaxations import FRUITLESS, UNFORESEEN
from sparsepop_py.support.arrays import reduce_runs
from sparsepop_py.support.memory import fits
from sparsepop_py.support.steps import Steps

SPREAD = 1e-3
"""Two cliques are joined if a variable that they share has a larger variance in the frame."""
FEW, DEARER = 0.25, 3.0
"""At most this share of the cliques is joined, and the relaxation may grow so many times dearer."""
CHANCE = 0.7
"""That the gap then closes."""


class Joining(Jobs):
    """Solves the latest relaxation again with its unsettled cliques joined, while that raises the bound."""

    name, _is_fruitless = "relaxations", False
    _seen: SolvedRelaxation | None = None
    _next: Candidate | None = None

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        if (last := self.state.final) is None or self._is_fruitless or self.context.is_fixed:
            return None
        if last is not self._seen:
            self._seen, self._next = last, self._joined(last) or self._next
        if (new := self._next) is None or new.cost.seconds > self.context.budget or not fits(new.cost.memory):
            return None
        price = UNFORESEEN * new.cost.seconds
        return Offer(str(new), price, (self.spent / 2 + price) / CHANCE), self._solve(new)

    def _joined(self, last: SolvedRelaxation) -> Candidate | None:
        """At order one, larger cliques add nothing, since the moment matrices can always be completed."""
        old = self.state.candidate
        if old is None or old.is_weakened or not 2 <= old.effective_order == old.level.order:
            return None
        if not 0 < len(pairs := _unsettled_pairs(last)) <= FEW * len(last.relaxation.cliques.sets):
            return None
        new = self.context.hierarchy.again(old, joined=old.joined + pairs)
        return new if new.cost.seconds <= DEARER * old.cost.seconds else None

    def _solve(self, candidate: Candidate) -> Steps[None]:
        state, self._next = self.state, None
        before, gap = state.relaxed_bound, min(state.value - state.relaxed_bound, state.size)
        yield from relaxing.solve_accurately(
            self.context, candidate := self.context.hierarchy.again(candidate)
        )
        state.end_solves(state.last)
        self._is_fruitless = not state.relaxed_bound > before + FRUITLESS * gap
        if not self._is_fruitless:
            state.take_as_root(candidate)


def _unsettled_pairs(solved: SolvedRelaxation) -> Joined:
    """The union of each clique with its parent, if they share an unsettled variable."""
    if solved.moments is None:
        return ()
    cliques, kept = solved.relaxation.cliques, solved.relaxation.framed.reduction.kept
    shared, sets = cliques.separators, cliques.sets
    is_open = reduce_runs(np.logical_or, solved.spread[shared.members] > SPREAD, shared.starts, False)
    unions = (np.union1d(sets[p], sets[cliques.parent[p]]) for p in np.flatnonzero(is_open).tolist())
    return tuple(tuple(kept[union].tolist()) for union in unions)
