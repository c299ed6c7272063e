"""Solving one relaxation, and turning the answer into a safe bound or a sign of infeasibility."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sparsepop_py.conic.checks import objective_value
from sparsepop_py.conic.ipm.projection import repaired
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.presolve.box import Box
from sparsepop_py.recovery.bound import Bound, Bounder
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.cost import CostModel
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats
from sparsepop_py.support.errors import TooLargeError
from sparsepop_py.support.steps import Steps, inside

OUTSIDE_RESIDUAL = 1e-6
"""Outside solvers stop near 1e-7, so their residuals are trusted further; the effect is still subtracted."""
SOLVER_SHARE = 0.9
"""The solver gets this share of the time that is left, so that there is time to make a bound of its
answer."""
CLOSED, SETTLED = 0.8, 0.1
"""A first-order method ends once the gap, or the doubt in its bound, is this share of what is allowed."""
TWO_VALUED = 1e-3
"""A variable that is -1 or 1 has a variance at any mixture of minimizers, so only this share of it counts."""
Bounded = tuple[Answer, Bound]


@dataclass(frozen=True, eq=False)
class SolvedRelaxation:
    """A relaxation, the box that it was built in, the solver's answer, and what that answer shows."""

    relaxation: MomentRelaxation
    box: Box
    answer: Answer
    bound: Bound
    infeasible: bool
    seconds: float = 0.0
    history: tuple[Iteration, ...] = ()
    withheld: str = ""
    """why the answer's bound is not reported, if it has one"""
    counted: float = 0.0
    """the work of the solver's iterations"""
    report: str = ""
    """how an outside solver ended, in its own words"""

    @cached_property
    def work(self) -> float:
        """The predicted seconds of solving it, which unlike `seconds` are the same in every run."""
        return max(self.counted, _predicted(self.relaxation))

    @property
    def spread(self) -> Floats:
        """How far each of its variables is from having one value."""
        variance = 0.0 if self.moments is None else self.moments.variance
        return np.where(self.relaxation.framed.quotient.signs, TWO_VALUED, 1) * variance

    def is_inaccurate(self, allowed: float) -> bool:
        """Whether rounding errors, and not the relaxation itself, cost its bound more than this."""
        bound = self.bound
        return math.isfinite(bound.estimate) and (bound.value is None or bound.doubt > allowed / 2)

    def without_bound(self, reason: str) -> SolvedRelaxation:
        return replace(self, bound=replace(self.bound, value=None), infeasible=False, withheld=reason)

    @cached_property
    def moments(self) -> Moments | None:
        if self.answer.claim != "solution" or self.answer.y is None or not math.isfinite(self.bound.estimate):
            return None
        return Moments(self.relaxation, self.answer.y)

    @property
    def value(self) -> float | None:
        """The bound on the problem: the box may have cut off the points above its cutoff."""
        if self.bound.value is None or self.box.cutoff is None:
            return self.bound.value
        return min(self.bound.value, self.box.cutoff)


def solve_relaxation(
    relaxation: MomentRelaxation, box: Box, options: SolveOptions, settings: Settings
) -> Steps[SolvedRelaxation]:
    """Solve to the relative tolerance of the `settings`, and clean the dual vector where that raises the
    bound."""
    meter, sdp = run.Meter(), relaxation.linearization.sdp
    if options.solver == "builtin":
        solved = yield from inside(meter.running, _solve_builtin(relaxation, box, options, settings))
    else:
        from sparsepop_py.conic.backends import solve_outside

        with meter.running(), run.deadline_in(SOLVER_SHARE * run.remaining()):
            answer = solve_outside(options.solver, sdp, options.solver_options)
            run.spend(_predicted(relaxation))
        solved = judge_answer(relaxation, box, answer)
    return replace(solved, seconds=meter.seconds, counted=meter.work)


def _solve_builtin(
    relaxation: MomentRelaxation, box: Box, options: SolveOptions, settings: Settings
) -> Steps[SolvedRelaxation]:
    bounder, started = Bounder(relaxation), time.monotonic()
    costs.RELAXATION.spend(nonzeros=bounder.sdp.matrix.nnz)
    settings = replace(settings, error=bounder.error(settings.tolerance), lazy=relaxation.product_rows)
    if relaxation.level.first_order:
        settings = _with_goal(settings, bounder, relaxation.seen_moments, options.gap)
    solver = Solver(bounder.sdp, settings.updated(options.solver_options))
    until = partial(run.deadline_at, started + SOLVER_SHARE * run.remaining())
    answer = yield from inside(until, solver.steps())
    history, direct = tuple(solver.history), solver.direct
    bound = bounder.bound(answer, inside=direct is not None)
    with suppress(run.Stopped):
        run.checkpoint()
        if direct is not None:
            answer, bound = _better(bounder, answer, bound, direct.projected(answer), trusted=True)
    is_direct, allowed = direct is not None, options.gap * max(1.0, abs(bound.estimate))
    del solver, direct
    # After a reformulation, mending needs the dearer factors of the problem as stated.
    pays = is_direct or (not settings.first_order and _only_doubt_remains(relaxation, bound, allowed))
    if pays and (bound.value is None or bound.doubt > allowed / 2):
        with run.deadline_in(min(run.remaining(), 1 + time.monotonic() - started)):
            answer, bound = _mended(bounder, answer, bound)
    return SolvedRelaxation(relaxation, box, answer, bound, bounder.shows_infeasible(answer), history=history)


def _only_doubt_remains(relaxation: MomentRelaxation, bound: Bound, allowed: float) -> bool:
    """Whether the doubt withholds the bound, or is all that keeps it from the incumbent's value."""
    if bound.value is None or (moments := relaxation.seen_moments) is None:
        return bound.value is None
    value = objective_value(relaxation.linearization.sdp, moments)
    return bound.value < value - allowed <= bound.estimate


def _predicted(relaxation: MomentRelaxation) -> float:
    return CostModel(relaxation.framed, relaxation.cliques).predict(relaxation.level).seconds


def _with_goal(settings: Settings, bounder: Bounder, start: Floats | None, gap: float) -> Settings:
    """A first-order method starts from the incumbent's moments, and ends as soon as its safe bound is near
    enough to the incumbent's value, or to its own estimate of the relaxation's."""
    value = math.inf if start is None else objective_value(bounder.sdp, start)

    def enough(answer: Answer) -> bool:
        bound = bounder.bound(answer, inside=False)
        allowed = gap * max(1.0, abs(bound.estimate))
        is_settled = bound.doubt <= SETTLED * allowed
        return bound.value is not None and (is_settled or value - bound.value <= CLOSED * allowed)

    return replace(settings, start=start, enough=enough, tolerance=EPS, first_order=True)


def judge_answer(relaxation: MomentRelaxation, box: Box, answer: Answer) -> SolvedRelaxation:
    """The bound from an answer that an outside solver or a solution file gave."""
    bounder = Bounder(relaxation, OUTSIDE_RESIDUAL)
    answer, bound = _mended(bounder, answer, bounder.bound(answer, inside=False))
    return SolvedRelaxation(
        relaxation, box, answer, bound, bounder.shows_infeasible(answer), report=answer.message
    )


def _better(bounder: Bounder, answer: Answer, bound: Bound, other: Answer, trusted: bool) -> Bounded:
    """The answer with the higher bound; with `trusted`, rather one whose residual is mere rounding."""
    new = bounder.bound(other, inside=True)
    if new.value is None or not (bound.value is None or new.value > bound.value or (trusted and new.clean)):
        return answer, bound
    return other, new


def _mended(bounder: Bounder, answer: Answer, bound: Bound) -> Bounded:
    """The answer with its residual removed, if that gives a better bound."""
    if answer.x is not None and math.isfinite(bound.estimate) and not bound.clean:
        with suppress(run.Stopped, TooLargeError, np.linalg.LinAlgError):
            mended = replace(answer, x=repaired(bounder.sdp, answer.x))
            return _better(bounder, answer, bound, mended, trusted=False)
    return answer, bound
