"""Heuristics that need no relaxed point, and go on for as long as the gap is open.

They close no gap alone, so they have no forecast. They live on rations of the work on bounds instead, and
take their turn as soon as they have earned one.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from itertools import repeat

import numpy as np

from sparsepop_py.recovery.linear_steps import STEPS
from sparsepop_py.recovery.tabu import Tabu
from sparsepop_py.search.context import Context
from sparsepop_py.search.hopping import Hopping
from sparsepop_py.search.options import MOST_TERMS
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.scheduler import Offer, Strategy
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.steps import Steps

HEAD_START, WITHOUT_POINT = 3.0, 1.0
"""The bounds have so much work to themselves, so that an easy problem pays nothing; or so much, while no
point is known."""
FROM_BEST = 0.5
"""This share of the tabu walks begin at the best point."""


class BetterPoints(Strategy):
    """Makes one try after another. A subclass says what a try is. Its `name` is that of its ration."""

    def __init__(self, context: Context) -> None:
        self.context, self.state, self.rng = context, context.state, np.random.default_rng(0)
        self._counted = 0.0
        self._tries: tuple[Presolved, Callable[[], Steps[None]]] | None = None
        self._in_hand: Steps[None] | None = None

    @abstractmethod
    def suits(self, presolved: Presolved) -> bool: ...

    @abstractmethod
    def tries(self, presolved: Presolved) -> Callable[[], Steps[None]]:
        """What makes one try. It serves until the box changes."""

    def offer(self) -> Offer | None:
        context, rations = self.context, self.state.local.rations
        if not (context.may_branch or self.state.point is None) or context.budget <= 0:
            return None
        rations.earn(self.name, self._new_work())
        is_due = self._counted > 0 and rations.is_due(self.name) and self.suits(context.presolved)
        return Offer("further tries for a better point", 0.0, 0.0) if is_due else None

    def _new_work(self) -> float:
        """That on bounds since the last call."""
        state, terms = self.state, self.state.model.system.term_count
        wait = WITHOUT_POINT if state.point is None else HEAD_START
        wait += STEPS * costs.LINEAR_STEP.of(entries=terms)
        work = state.work + sum(planted.tree.work for planted in state.trees.values())
        if terms > MOST_TERMS or (work <= wait and not self._counted):
            return 0.0
        new, self._counted = work - (self._counted or wait), work
        return max(new, 0.0)  # a tree that is planted again counts from zero

    def advance(self, work: float) -> None:
        run.stage("seeking a better point")
        for step in self.state.local.rations.allowed(self.name, 0.0, repeat(self._step)):
            if self.state.closed():
                return
            step()

    def _step(self) -> None:
        run.checkpoint()
        if self._tries is None or self._tries[0] is not self.context.presolved:
            self._tries = self.context.presolved, self.tries(self.context.presolved)
        steps, self._in_hand = self._in_hand or self._tries[1](), None
        self._in_hand = steps if next(steps, "ended") is None else None


class BasinHopping(BetterPoints):
    """For any problem but one that the tabu search has to itself."""

    name = "basin hopping"

    def suits(self, presolved: Presolved) -> bool:
        system = presolved.reduction.system
        return system.size > 0 and not Tabu.suffices(system)

    def tries(self, presolved: Presolved) -> Callable[[], Steps[None]]:
        return Hopping(presolved.framed, self.state.incumbents, self.rng).hop


class TabuSearch(BetterPoints):
    """Walks from the best point, and from random ones."""

    name = "tabu search"

    def suits(self, presolved: Presolved) -> bool:
        return Tabu.suits(presolved.reduction.system)

    def tries(self, presolved: Presolved) -> Callable[[], Steps[None]]:
        reduction, state, rng = presolved.reduction, self.state, self.rng
        tabu = Tabu(reduction.system)

        def walk() -> Steps[None]:
            start: Floats = rng.uniform(reduction.system.lower, reduction.system.upper)
            if state.point is not None and rng.random() < FROM_BEST:
                start = state.point[reduction.kept]
            if (found := tabu.walk(start, rng)) is not None:
                state.incumbents.offer(reduction.undo(found))
            yield from ()

        return walk
