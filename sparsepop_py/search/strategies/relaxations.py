"""The hierarchy: each next relaxation of the whole box, from the cheapest up."""

from __future__ import annotations

import math

from sparsepop_py.search import relaxing
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.memory import fits
from sparsepop_py.support.steps import Steps

FRUITLESS = 1e-3
"""A relaxation is fruitless if it closes less than this share of the gap that the earlier ones left."""
AFTER_FRUITLESS, IF_WEAKENED = 0.5, 0.1
"""The chance to close the gap is multiplied by these: for each fruitless one, and for a later weakened
one."""
CHEAP = 0.4
"""Relaxations come before the trees while they cost less than this in all, since they also give moment
matrices and a certificate that can be read."""
UNFORESEEN = 2.0
"""With its further rounds and solves, a relaxation takes about so many times its predicted cost."""


class Relaxations(Jobs):
    """Solves the cheapest relaxation that is stronger than those tried. It pauses between iterations."""

    name = "relaxations"
    _next: Candidate | None = None
    _chosen_for: object = None

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tried, self._fruitless = list[Candidate](), list[Candidate]()

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        context, situation = self.context, (self.context.hierarchy, len(self._tried))
        if situation != self._chosen_for or not (self._next is None or self._is_affordable(self._next)):
            self._chosen_for, self._next = situation, None
            found = context.hierarchy.next(self._tried, self._fruitless, context.budget, self._unsettled())
            self._next = found if found and self._is_affordable(found) else None
        if (candidate := self._next) is None:
            return None
        chance = context.chance() * AFTER_FRUITLESS ** len(self._fruitless)
        is_outdone = (best := self.state.best) is not None and best.relaxation.level.patches is not None
        is_weak = candidate.is_weakened or (is_outdone and candidate.level.order == 1)
        chance *= IF_WEAKENED if self.state.steps and is_weak else 1
        price = UNFORESEEN * candidate.cost.seconds + self.state.local.rations.start_work
        cheap = 0.0 if context.tree_comes_first else CHEAP / math.sqrt(context.handicap)
        is_cheap = max(self.spent, sum(own.cost.seconds for own in (*self._tried, candidate))) < cheap
        terms = (CHEAP, 0.0) if is_cheap else (price, (self.spent + price) / chance)
        return Offer(str(candidate), *terms), self._climb(candidate)

    def _is_affordable(self, candidate: Candidate) -> bool:
        """Where there can be no tree, the first relaxation is tried whatever it costs."""
        cost, last_resort = candidate.cost, not (self._tried or self.context.may_branch)
        return last_resort or (cost.seconds <= self.context.budget and fits(cost.memory))

    def _unsettled(self) -> Ints | None:
        if (last := self.state.last) is None or last.moments is None:
            return None
        return last.relaxation.framed.reduction.kept[last.moments.unsettled]

    def _climb(self, candidate: Candidate) -> Steps[None]:
        context, state, before = self.context, self.state, self.state.relaxed_bound
        self._tried.append(candidate)
        yield from relaxing.solve_accurately(context, candidate)
        strongest = state.last
        if len(self._tried) == 1:
            yield from self._linearized()
        state.end_solves(strongest)
        bound, gap = state.relaxed_bound, min(state.value - state.relaxed_bound, state.size)
        if state.bound == -math.inf:
            yield from context.verifier.try_unboundedness(context.presolved.reduction, thorough=True)
        elif bound > -math.inf:
            self._fruitless += [candidate] * (fruitless := bound <= before + FRUITLESS * gap)
            # A moment tree needs order two, even if that has not raised the bound of the whole box.
            is_needed = state.root is None or state.root[0].level.order < 2 <= candidate.level.order
            if (is_needed or not fruitless) and candidate.effective_order == candidate.level.order:
                state.take_as_root(candidate)

    def _linearized(self) -> Steps[None]:
        """Without a box, a relaxation can be exact and yet too degenerate to give a bound. If the problem
        is convex, constant multipliers are exact too, and that small SDP is solved more accurately."""
        context, state, last = self.context, self.state, self.state.last
        if last is None or state.best or abs(state.value - last.bound.estimate) > state.gap * state.size:
            return
        candidate = context.hierarchy.linearized()
        if not state.closed() and candidate is not None and candidate.cost.seconds < context.budget:
            yield from relaxing.solve(context, candidate)
