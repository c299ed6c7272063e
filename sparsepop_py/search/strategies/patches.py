"""Order two on ever more patches of a large quadratic problem, where order one has left a gap."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.reduction import EXACT_TERMS
from sparsepop_py.recovery.lagrangian import is_quadratic
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.patches import degree_weights
from sparsepop_py.search.patching import Choice, Patch, Patched
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.solved import solve_relaxation
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import costs, run
from sparsepop_py.support.steps import Steps

FEW_VARIABLES, MANY_DEFINED = 30, 0.4
"""With no more variables, a whole order is cheap enough. Many are defined if more than this share are."""
FIRST_PATCHES, FIRST_SHARE, MORE_PATCHES, DEARER = 4, 0.01, 1.7, 2.0
"""The first round adds so many patches, or this share of the violated rows. Each later one adds so many times
more, and is expected to cost so many times more."""
ITERATIONS, BUDGET_SHARE, TOLERANCE = 35, 0.7, 0.1
"""A round of so many iterations may take this share of the budget. It is solved to the last share of the
gap."""
SLOW, STALLED = 0.15, 0.02
"""After a round that closes less than the first share of the gap, every quartic row is pressed. Gains come
in leaps, so the forecast counts on that share at least, but grows fourfold with each round below the
second."""
FIRST_GAIN = 0.3
"""The share that the first two rounds are expected to close."""


class Patching(Jobs):
    """Each round solves one relaxation, and adds patches where its moments violate the constraints most."""

    name, _rounds, _gain, _price, _is_done = "order two on patches", 0, FIRST_GAIN, 0.0, False
    _patched: Patched | None = None
    _choice: Choice
    _violated: list[Patch]
    _bound, _stalls = -math.inf, 0

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        state, context = self.state, self.context
        if self._is_done or not (self._patched or self._may_begin()):
            return None
        price = self._price or costs.PATCHED_START.seconds(terms=state.model.system.term_count)
        lag = context.lag(self._bound) ** 2 if self._rounds > 1 else 1.0
        step = f"round {self._rounds + 1}" if self._rounds else "order one without the defined variables"
        offer = Offer(
            step, price, lag * price * 4**self._stalls / max(self._gain, SLOW) if state.steps else price
        )
        return (offer, self._round()) if price < DEARER * context.budget else None

    def _may_begin(self) -> bool:
        context, system, box = self.context, self.state.model.system, self.context.presolved.box.system
        if self.state.point is None or not context.shape_may_serve:
            return False
        is_curved = max(system.equalities.degree, system.inequalities.degree) == 2
        is_scalar = not (system.cones.size or system.matrices.size)
        if not (is_quadratic(system) and is_curved and is_scalar and system.term_count <= EXACT_TERMS):
            return False
        reduction = context.presolved.reduction
        has_box = np.isfinite([box.lower[reduction.kept], box.upper[reduction.kept]]).all()
        if not (has_box and reduction.system.size > FEW_VARIABLES and reduction.system.has_constraints):
            return False
        return bool(self.state.steps) or self._has_many_defined

    @cached_property
    def _has_many_defined(self) -> bool:
        """Order one is then cheaper without them, so it need not wait for that of the hierarchy."""
        system = self.context.presolved.reduction.system
        return bool(np.mean(degree_weights(system) > 1) > MANY_DEFINED)

    def _round(self) -> Steps[None]:
        state, context, self._is_done, before = self.state, self.context, True, run.current().work
        if (relaxation := self._next(analyses := Analyses())) is None or self._patched is None:
            return
        run.stage("order 2 on patches")
        settings = Settings(tolerance=TOLERANCE * state.gap, analyses=analyses, as_stated=True)
        solved = yield from solve_relaxation(relaxation, self._patched.box, context.options, settings)
        if solved.moments is None or solved.value is None or state.point is None:
            return
        state.add(solved, searching=False)
        if state.closed():
            return
        self._choice, self._violated, x = self._patched.judged(self._choice, solved, state.point)
        if self._rounds:
            self._gain = (solved.value - self._bound) / max(state.value - self._bound, state.gap)
            self._stalls = self._stalls + 1 if self._gain < STALLED else 0
        self._rounds, self._bound = self._rounds + 1, max(self._bound, solved.value)
        self._price, self._is_done = DEARER * (run.current().work - before), False
        with run.phase("local search"):
            state.local.try_start(context.presolved.framed, x, solved.work)

    def _next(self, analyses: Analyses) -> MomentRelaxation | None:
        """With as many new patches as the budget pays for, if any."""
        x, old = self.state.point, None
        assert x is not None
        if self._patched is None:
            with suppress(Infeasible):
                self._patched = Patched(self.context.presolved.box, x)
                self._choice, self._violated = self._patched.first(x), []
            if self._patched is None:
                return None
        else:
            old = self._choice
        count = int(
            max(FIRST_PATCHES, FIRST_SHARE * len(self._violated)) * MORE_PATCHES ** (self._rounds - 1)
        )
        wider = self._patched.with_all_quartics(self._choice) if self._gain < SLOW else self._choice
        for start, more in ((wider, count), (wider, count // 2), (self._choice, count // 4)):
            choice = self._patched.widened(start, self._violated, more)
            if old and choice.patches == old.patches and np.array_equal(choice.pressed, old.pressed):
                return None
            built = self._patched.built(choice, x)
            seconds = ITERATIONS * Plan(built.linearization.sdp, "hkm", analyses).predicted_seconds
            if seconds <= BUDGET_SHARE * self.context.budget:
                self._choice = choice
                return built
        return None
