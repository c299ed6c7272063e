"""The built-in solver as a whole: lazy rows, split blocks and the dual form, each where it should pay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.conic.first_order import FirstOrder
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.ipm.threads import blas_threads
from sparsepop_py.conic.lazy_rows import solve_lazily, with_rows
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.reformulations.clique_split import CliqueSplit, worthwhile_splits
from sparsepop_py.conic.reformulations.dual_form import DualForm, homes
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.steps import Steps, finish

LEAST_LAZY_ROWS = 2000
LAZY_ROUNDS = 4.0
"""Lazy rows cost about so many solves without them."""
WORTH_A_LOOK = 4e-3
"""The seconds of an iteration from which the other form is worth planning."""
OWN_TOLERANCE = 1e-8
"""A caller's own measure of error does not fit a reformulated problem, which is solved to this instead."""


class Solver:
    """After `solve`, `history` has every iteration, and `plan` is that of the last problem solved.

    `direct` is the interior-point run if it was on the problem as stated. Its x then lies in the cones.
    """

    def __init__(self, problem: ConicProblem, settings: Settings) -> None:
        self.problem, self.settings, self.history = problem, settings, list[Iteration]()
        self.plan: Plan | None = None
        self._analyses = settings.analyses or Analyses()
        self.direct: InteriorPoint | None = None

    def solve(self) -> Answer:
        with blas_threads(), np.errstate(all="ignore"):
            return finish(self.steps())

    def steps(self) -> Steps[Answer]:
        """It pauses between iterations. The caller keeps BLAS to one thread, and NumPy from warning."""
        problem, settings = self.problem, self.settings
        if settings.first_order:
            method = FirstOrder(problem, settings)
            self.history = method.history
            return (yield from method.steps())
        try:
            if settings.as_stated:
                return (yield from self._iterate(problem, settings))
            if (lazy := self._lazy_rows()) is None:
                return (yield from self._split(problem, settings))
            inner = _for_another(settings, None)
            return (
                yield from solve_lazily(
                    problem,
                    lazy,
                    inner.tolerance,
                    lambda part, accuracy, warm: self._split(
                        part, replace(inner, tolerance=accuracy, warm=warm)
                    ),
                    settings.warm,
                )
            )
        except run.Stopped as stop:
            return Answer("solution", None, None, message=str(stop), stopped=True)

    def _lazy_rows(self) -> Ints | None:
        problem, cones = self.problem, self.problem.cones
        lazy = cones.zero + np.arange(cones.linear) if self.settings.lazy is None else self.settings.lazy
        if len(lazy) < max(
            LEAST_LAZY_ROWS, (1 if self.settings.lazy is not None else 10) * problem.variables
        ):
            return None
        active, lengths = np.ones(cones.rows, dtype=bool), np.diff(problem.matrix.indptr)[lazy].astype(float)
        active[lazy] = False
        stated, dual = self._plans(with_rows(problem, active))
        eager = stated.predicted_seconds + costs.ITERATION.of(
            rows=len(lazy), nonzeros=lengths.sum(), pairs=lengths @ lengths
        )
        # Many slack rows also slow the convergence.
        return lazy if LAZY_ROUNDS * (dual[1] if dual else stated).predicted_seconds < 3 * eager else None

    def _split(self, problem: ConicProblem, settings: Settings) -> Steps[Answer]:
        if splits := worthwhile_splits(problem):
            split = CliqueSplit(problem, splits)
            return split.invert((yield from self._iterate(split.problem, _for_another(settings, None))))
        try:
            stated, dual = self._plans(problem)
        except run.Stopped as stop:
            return Answer("solution", None, None, message=str(stop), stopped=True)
        if dual is None:
            return (yield from self._iterate(problem, settings, stated))
        form, plan = dual
        settings = _for_another(settings, form.restated(settings.warm))
        return form.invert((yield from self._iterate(form.problem, settings, plan)))

    def _plans(self, problem: ConicProblem) -> tuple[Plan, tuple[DualForm, Plan] | None]:
        """The plan as stated, and the dual form with its plan if that is clearly cheaper."""
        with run.deadline_in(min(run.remaining(), self.settings.most_seconds / 2)):
            stated = Plan(problem, self.settings.direction, self._analyses)
            if (
                costs.ITERATION.of(flops=stated.analysis.flops) < WORTH_A_LOOK
                or stated.contradiction is not None
            ):
                return stated, None
            housed = len(homes(problem)[0])
            if (
                not 0
                < problem.cones.rows + problem.variables - 2 * housed
                < problem.variables + problem.cones.zero
            ):
                return stated, None
            plan = Plan((form := DualForm(problem)).problem, self.settings.direction, self._analyses)
        return stated, (form, plan) if plan.predicted_seconds < 0.6 * stated.predicted_seconds else None

    def _iterate(self, problem: ConicProblem, settings: Settings, plan: Plan | None = None) -> Steps[Answer]:
        method = InteriorPoint(problem, settings, plan)
        answer = yield from method.steps()
        self.history += method.history
        self.plan, self.direct = method.plan, method if problem is self.problem else None
        return answer


def _for_another(settings: Settings, warm: Answer | None) -> Settings:
    tolerance = settings.tolerance if settings.error is None else min(settings.tolerance, OWN_TOLERANCE)
    return replace(settings, tolerance=tolerance, error=None, enough=None, warm=warm)
