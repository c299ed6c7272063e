"""Shrinking the box by the relaxation itself: the range of a variable over the points that could be optimal.

A smaller box makes the products of bounds tighter, and so often closes a gap at a low order.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.proof.budget import identity_work
from sparsepop_py.search import relaxing
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.ranging import tightened
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.steps import Steps

SETTLED = 1e-3
"""A variable is left alone if its spread is below this share of the largest."""
BUDGET_SHARE, LEAST_PART = 1 / 3, 1 / 6
"""A round may take the first share of the budget, and is worth it if that pays for the second of the
variables."""
SHRUNK, GAIN = 0.1, 0.1
"""The relaxation is solved again if a range lost this share, and another round follows if the gap lost
this."""
CHANCE = 0.2
"""A round has this share of a next relaxation's chance to close the gap."""


class Tightening(Jobs):
    """Pushes the unsettled variables both ways over the latest relaxation that raised the bound, below the
    best value, and solves that relaxation again in the smaller box."""

    name = "bound tightening"
    _used: object = None

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        root = self.state.root
        if root is None or root is self._used or self.context.presolved.box.cutoff is None:
            return None
        spread, each, budget = root[1].spread, root[1].work, self.context.budget
        count = np.count_nonzero(spread > SETTLED * spread.max(initial=0))
        chosen = np.argsort(-spread, kind="stable")[: int(np.clip(BUDGET_SHARE * budget / each, 0, count))]
        if len(chosen) <= LEAST_PART * count:
            return None
        price, step = (len(chosen) + 1) * each, f"{len(chosen):,} variables, at {root[0]}"
        forecast = (self.spent + price) / (CHANCE * self.context.chance())
        return Offer(step, price, forecast), self._round(*root, chosen)

    def _round(self, candidate: Candidate, last: SolvedRelaxation, variables: Ints) -> Steps[None]:
        context, state, before = self.context, self.state, self.state.relaxed_bound
        self._used, box = state.root, context.presolved.box
        assert state.point is not None
        run.stage("tightening the bounds")
        state.count_work(len(variables) * last.work)
        replayable = context.verifier.can_replay(2 * len(variables) * identity_work(last.relaxation))
        box = yield from tightened(
            box, last, variables, context.options, state.point, replayable, sharing=context.sharing
        )
        with suppress(Infeasible):
            box = context.verifier.confirmed(box).tightened(box.cutoff)
            if box.shrinkage(context.presolved.box) > SHRUNK:
                context.enter(box)
                yield from relaxing.solve_accurately(context, candidate := context.hierarchy.again(candidate))
                state.end_solves(state.last)
                if state.value - state.relaxed_bound < (1 - GAIN) * (state.value - before):
                    state.take_as_root(candidate)
