"""A box from the best value, where none was given and propagation finds none.

If the objective is coercive, the points that are no worse than the best one lie in a box, and a relaxation
with that constraint can show it. The trees need a box, and the hierarchy may not converge without one.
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
from sparsepop_py.search.strategies.tightening import BUDGET_SHARE
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.steps import Steps

CHANCE = 0.3
"""That a first try gives a box in which the gap closes. It halves with each failure."""


class Boxing(Jobs):
    """Pushes each open end over the latest relaxation, below the best value, until one fails to hold. It
    tries again with each higher order."""

    name, _order, _failures = "bound tightening", 0, 0

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        last, candidate, box = self.state.final, self.state.candidate, self.context.presolved.box
        if last is None or candidate is None or box.cutoff is None or not self.context.may_branch:
            return None
        if last.relaxation.level.order <= self._order or candidate.effective_order != candidate.level.order:
            return None
        kept = last.relaxation.framed.reduction.kept
        is_open = np.isinf([box.system.lower[kept], box.system.upper[kept]])
        price = (is_open.sum() + 1) * (last.work + 2 * identity_work(last.relaxation))
        if not is_open.any() or price > BUDGET_SHARE * self.context.budget:
            return None
        offer = Offer(
            f"derive the missing bounds, at {candidate}",
            price,
            (self.spent + price) * 2**self._failures / CHANCE,
        )
        return offer, self._enclose(candidate, last, np.flatnonzero(is_open.any(axis=0)))

    def _enclose(self, candidate: Candidate, last: SolvedRelaxation, variables: Ints) -> Steps[None]:
        context, state, old = self.context, self.state, self.context.presolved.box
        assert state.point is not None
        self._order, self._failures = last.relaxation.level.order, self._failures + 1
        run.stage("deriving bounds on the variables")
        box = yield from tightened(old, last, variables, context.options, state.point, True, enclosing=True)
        with suppress(Infeasible):
            box = context.verifier.proofs.prover.confirmed(box).tightened(box.cutoff)
            if box.open_ends < context.presolved.box.open_ends:
                context.enter(box)
                yield from relaxing.solve_accurately(context, candidate := context.hierarchy.again(candidate))
                state.end_solves(state.last)
                state.take_as_root(candidate)
