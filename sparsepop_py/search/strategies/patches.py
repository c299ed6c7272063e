"""Order two on ever more patches of a large quadratic problem, where order one has left a gap."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.reduction import EXACT_TERMS
from sparsepop_py.recovery.lagrangian import is_quadratic
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.relaxation.patches import degree_weights
from sparsepop_py.search.patching import Choice, Patch, Patched
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.solved import solve_relaxation
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools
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
    _moments: Moments | None = None
    _pressed: Bools
    """the rows that the last round pressed"""
    _choice: Choice
    _violated: list[Patch]
    _bound, _stalls = -math.inf, 0

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        state, context = self.state, self.context
        if self._is_done or self._price >= DEARER * context.budget:
            return None
        if self._patched is not None:
            lag = context.lag(self._bound) ** 2 if self._rounds > 1 else 1.0
            forecast = lag * self._price * 4**self._stalls / max(self._gain, SLOW)
            return Offer(f"round {self._rounds + 1}", self._price, forecast), self._widen(self._patched)
        if not self._may_begin():
            return None
        price = costs.PATCHED_START.seconds(terms=state.model.system.term_count)
        forecast = price / FIRST_GAIN if state.steps else price
        return Offer("order one without the defined variables", price, forecast), self._begin()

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
        return bool(np.mean(degree_weights(self.state.model.system) > 1) > MANY_DEFINED)

    def _begin(self) -> Steps[None]:
        x, self._is_done, before = self.state.point, True, run.current().work
        assert x is not None
        try:
            self._patched = patched = Patched(self.context.presolved.box, x)
        except Infeasible:  # the point owes its feasibility to rounding
            return
        yield from self._round(patched, [patched.first(x)], before)

    def _widen(self, patched: Patched) -> Steps[None]:
        """With as many new patches as the budget pays for."""
        old, violated, self._is_done = self._choice, self._violated, True
        count = int(max(FIRST_PATCHES, FIRST_SHARE * len(violated)) * MORE_PATCHES ** (self._rounds - 1))
        wider = patched.with_all_quartics(old) if self._gain < SLOW else old
        tries = (wider, count), (wider, count // 2), (old, count // 4)
        choices = (patched.widened(start, violated, more) for start, more in tries)
        new = [own for own in choices if own.patches != old.patches or (own.pressed > self._pressed).any()]
        yield from self._round(patched, new, run.current().work)
        # Where no more can be gained, the best point may be what holds the gap open.
        if self._is_done and self._moments is not None and not self.state.closed():
            self.state.local.recover(self._moments, self.state.closed)

    def _round(self, patched: Patched, choices: list[Choice], started: float) -> Steps[None]:
        """Solve the first of these that is affordable. `started` is the run's work before the round."""
        state, context, x, analyses = self.state, self.context, self.state.point, Analyses()
        assert x is not None
        for choice in choices:
            relaxation = patched.built(choice, x)
            each = Plan(relaxation.linearization.sdp, "hkm", analyses).predicted_seconds
            if ITERATIONS * each <= BUDGET_SHARE * context.budget:
                break
        else:
            return
        run.stage("order 2 on patches")
        settings = Settings(tolerance=TOLERANCE * state.gap, analyses=analyses, as_stated=True)
        solved = yield from solve_relaxation(relaxation, patched.box, context.options, settings)
        if solved.moments is None or solved.value is None:
            return
        state.add(solved, searching=False)
        if state.closed():
            return
        self._moments, self._pressed = solved.moments, choice.pressed
        self._choice, self._violated, fitted = patched.judged(choice, solved, x)
        self._record(solved.value, run.current().work - started)
        with run.phase("local search"):
            state.local.try_start(context.presolved.framed, fitted, solved.work)

    def _record(self, bound: float, work: float) -> None:
        if self._rounds:
            self._gain = (bound - self._bound) / max(self.state.value - self._bound, self.state.gap)
            self._stalls = self._stalls + 1 if self._gain < STALLED else 0
        self._rounds, self._bound = self._rounds + 1, max(self._bound, bound)
        self._price, self._is_done = DEARER * work, False
