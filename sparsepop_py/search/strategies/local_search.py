"""Local search: first of all, since the best value cuts the box and the best point centres every
relaxation."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import run
from sparsepop_py.support.steps import Steps, finish

FIRST_WORK, FIRST_SHARE = 0.1, 1 / 3
"""Where there may be a tree, only so much work on guesses comes before all else. The guesses may take this
share of a time limit."""
FIRST_PRICE = 0.03
"""The price of a start, until one has been made."""
RUN_AWAY = 1e9
"""A large problem is searched for unboundedness at once only if its best point is this far out."""


def _first_guesses(context: Context) -> None:
    local, framed = context.state.local, context.presolved.framed
    local.guess(framed, FIRST_WORK if context.may_branch else math.inf)
    if context.state.point is None and local.is_small and not context.model.system.integer.any():
        local.guess(framed)  # a first point is worth these few starts


class LocalSearch(Jobs):
    """Presolves, and searches from the user's guess, the centre and a few random points. It pauses between
    them."""

    name, _is_first = "local search", True

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        if self._is_first:
            return Offer("presolve and the first starting points", 0.0, 0.0), self._begin()
        offer = Offer("a random starting point", self.state.local.rations.start_work or FIRST_PRICE, math.inf)
        return (offer, self._guess()) if self.state.local.has_guesses else None

    def _begin(self) -> Steps[None]:
        context, state, self._is_first = self.context, self.state, False
        context.presolve()
        run.stage("searching locally")
        with suppress(run.Stopped), run.deadline_in(FIRST_SHARE * run.remaining()):
            if context.options.start is not None:
                state.local.follow(context.presolved.framed, context.options.start)
            if not context.tree_comes_first and (state.point is None or not context.shape_comes_first):
                _first_guesses(context)
        if context.shape_comes_first and state.is_near_floor():
            return  # the ranges come next, and need no frame
        reduced = context.presolved.reduction.system
        if reduced.objective.degree == 0 and state.point is not None:
            state.raise_floor(float(reduced.objective.constant_terms()[0]))
            return
        if context.model.forms:
            state.bound_by_terms(reduced)
        if not state.local.is_large or (state.point is not None and np.abs(state.point).max() > RUN_AWAY):
            finish(context.verifier.try_unboundedness(context.presolved.reduction, thorough=False))
        yield from ()

    def _guess(self) -> Steps[None]:
        self.state.local.guess(self.context.presolved.framed, 0.0)
        yield from ()


class FirstCut(Jobs):
    """Cuts the box by the first best value. A large problem's point may be proved optimal before that, and so
    may the user's start before any other is tried."""

    name, _is_done = "presolve", False

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        waits = self.context.tree_comes_first and not self.state.local.has_guessed
        return (
            None
            if self._is_done or waits
            else (Offer("tighten the bounds by the best value", 0.0, 0.0), self._cut())
        )

    def _cut(self) -> Steps[None]:
        context, self._is_done = self.context, True
        if not self.state.local.has_guessed:
            with suppress(run.Stopped), run.deadline_in(FIRST_SHARE * run.remaining()):
                _first_guesses(context)
        if self.state.point is not None:
            context.enter(context.cut_box())
        yield from ()
