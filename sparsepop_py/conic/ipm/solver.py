"""Mehrotra's predictor-corrector method on the homogeneous self-dual embedding."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.checks import proves_infeasible, proves_unbounded
from sparsepop_py.conic.ipm.embedding import Point, Residuals
from sparsepop_py.conic.ipm.newton import Newton
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.projection import project
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.threads import blas_threads
from sparsepop_py.conic.ipm.warm_start import warmed
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.memory import return_freed
from sparsepop_py.support.steps import Steps, finish

RAY_TOLERANCE = 1e-9
CANCELLATION = 2e-12
NEAR_THE_END = 1e3
RETREATS = 12
MANY_ROWS = 1_000_000
"""With more, memory is dear: an earlier iterate with no correct digit is not kept, and a step that is long
already gets no second corrector."""
FEW_ROWS = 5_000
"""With no more, the best iterates are all kept, which spares a second run to whoever needs a rough answer."""
ROUGH = 0.01
"""The share of the relative gap that a factor in single precision may add to the dual residual."""
SETUP_ITERATIONS = 4
"""Planning and preparing a solve cost about so many of its iterations."""
PATIENCE, INEXACT_PATIENCE = 6, 3
"""The run has stalled after this many iterations in which neither the error nor a ray got better; or after
the second number, near the end and with directions that need refining."""


class InteriorPoint:
    def __init__(self, problem: ConicProblem, settings: Settings, plan: Plan | None = None) -> None:
        """`plan` is one that was made for this problem already."""
        self.problem, self.settings, self.plan = problem, settings, plan
        self.history: list[Iteration] = []
        self.best: Point | None = None
        self._trail: list[tuple[float, Point]] = []
        self._least_error = self._error_at_gain = self._size_at_gain = math.inf
        self._last_gain, self._on_plateau = 0, False

    def solve(self) -> Answer:
        with blas_threads(), np.errstate(all="ignore"):
            return finish(self.steps())

    def steps(self) -> Steps[Answer]:
        """It pauses between iterations. The caller keeps BLAS to one thread, and NumPy from warning."""
        run.begin_solve()
        try:
            with run.deadline_in(min(run.remaining(), self.settings.most_seconds / 2)):
                self.plan = plan = self.plan or Plan(
                    self.problem, self.settings.direction, self.settings.analyses
                )
            if ray := _ray_in_data(self.problem, plan.contradiction):
                return ray
            self._prepare(plan)
            return_freed(plan.problem.matrix.nnz)
            return (yield from self._iterate(plan))
        except run.Stopped as stop:
            return replace(self._best_answer(str(stop)), stopped=True)

    def projected(self, answer: Answer) -> Answer:
        """The answer of `solve`, with x moved onto its equations as far as the cones allow."""
        if self.best is None or answer.claim != "solution":
            return answer
        self.newton.schur.cholesky.is_single = False
        with blas_threads():
            project(self.newton, self.best)
        return replace(answer, x=self.embedding.x(self.best))

    def first_within(self, accuracy: float) -> Answer | None:
        """Where the run would have ended with that tolerance, if the iterate was kept."""
        for error, point in self._trail:
            if error <= accuracy:
                return Answer("solution", self.embedding.y(point), self.embedding.x(point))
        return None

    def _prepare(self, plan: Plan) -> None:
        plan.check_memory()
        if 10 * plan.seconds_per_iteration > self.settings.most_seconds:
            raise run.Stopped(run.Stop.SOLVE_TOO_LONG)
        self._short_step = (
            0.6 if plan.blocks_dominate else 0.9 if self.problem.cones.rows > MANY_ROWS else 1.0
        )
        self.newton = Newton.of(plan, self.settings.compiled)
        self.embedding, self.cones = self.newton.embedding, self.newton.cones
        self.newton.schur.cholesky.is_single = not len(plan.splitting.border)
        if self.settings.error is None:
            self.newton.negligible = 0.02 * self.settings.tolerance * self.embedding.cost_size

    def _iterate(self, plan: Plan) -> Steps[Answer]:
        point = self.embedding.start()
        if self.settings.warm is not None:
            point = warmed(self.embedding, point, self.settings.warm)
        for _ in range(SETUP_ITERATIONS):
            costs.ITERATION.spend(**plan.all_sizes)
        for number in range(self.settings.max_iterations + 1):
            residuals = self.embedding.residuals(point)
            self._record(number, point, residuals)
            if ray := self._ray(point, residuals):
                return ray
            if passed := self._past_cutoff(point):
                return passed
            if message := self._reason_to_stop(number):
                return self._best_answer(message)
            yield
            run.checkpoint()
            costs.ITERATION.spend(**plan.all_sizes)
            try:
                point = self._step(point, residuals)
            except (np.linalg.LinAlgError, ArithmeticError) as failure:
                return self._best_answer(f"rounding errors ended the run: {failure}")
        return self._best_answer(run.Stop.ITERATION_LIMIT.value)

    def _step(self, point: Point, residuals: Residuals) -> Point:
        mu = (residuals.complementarity + point.tau * point.kappa) / (self.cones.degree + 1)
        self.newton.rough = ROUGH * min(1.0, self.history[-1].complementarity) * self.embedding.cost_size
        self.newton.linearize(point, residuals)
        direction = self.newton.predictor()
        reach = self._longest_step(point, direction, 1.0)
        sigma = min(0.4, (1 - reach) ** 3)
        direction = self.newton.corrector(direction, sigma, mu)  # this frees the predictor
        direction, longest = self._improved(point, self.newton.refined(direction, 1 - sigma), sigma, mu)
        self.newton.release()
        step = min(1.0, longest * (0.9 + 0.08 * min(reach, longest)))
        if step < 1e-7:
            raise np.linalg.LinAlgError("the step became too short")
        self._choose_embedding(abs(direction.tau) / point.tau, step)
        moved = point.plus(step, direction)
        for _ in range(RETREATS):
            if self.cones.admits(moved.s, moved.x):
                return moved
            moved = point.towards(moved, 0.8)
        raise np.linalg.LinAlgError("no step stays inside the cones")

    def _choose_embedding(self, change_of_tau: float, step: float) -> None:
        """Hold tau once it has settled, and free it again if accurate directions make no headway."""
        first, last, inexact = self.history[0], self.history[-1], self.newton.inexact
        close = max(last.primal_residual, last.dual_residual) < 1e-4 * max(
            first.primal_residual, first.dual_residual
        )
        self.newton.homogeneous = not (close and (inexact or (change_of_tau < 0.02 and step > 0.4)))

    def _improved(self, point: Point, first: Point, sigma: float, mu: float) -> tuple[Point, float]:
        """The corrector, and its longest step. If that is short, the corrector's own second-order term
        makes a better one, which saves about a sixth of the iterations for no further factorization."""
        longest = self._longest_step(point, first, 1.2)
        if longest < self._short_step and not (self.newton.inexact and longest < 0.5):
            second = self.newton.refined(self.newton.corrector(first, sigma, mu), 1 - sigma)
            if (further := self._longest_step(point, second, 1.2)) > longest:
                return second, further
        return first, longest

    def _longest_step(self, point: Point, direction: Point, limit: float) -> float:
        limit = 1 / max(1 / limit, -direction.tau / point.tau, -direction.kappa / point.kappa)
        limit = self.cones.longest_step(point.s, direction.s, False, limit)
        return self.cones.longest_step(point.x, direction.x, True, limit)

    def _record(self, number: int, point: Point, residuals: Residuals) -> None:
        def vectors() -> tuple[Floats, Floats]:
            return self.embedding.y(point), residuals.dual[self.embedding.variables] / point.tau

        line = self.embedding.measure(number, point, residuals)
        self.history.append(line)
        run.report(f"iteration {number}, gap {max(line.gap, line.complementarity):.1e}")
        error = self.settings.error(line, vectors) if self.settings.error else self._own_error(line)
        size = max(line.primal_residual, line.dual_residual) * point.tau
        # Far from the end, the residuals of the embedding are the only sure sign of headway.
        # A caller's loose tolerance can make a long plateau look like the end.
        self._on_plateau = (
            self.settings.error is not None and max(line.primal_residual, line.dual_residual) > 1e-6
        )
        early = self._on_plateau or self._least_error > NEAR_THE_END * self.settings.tolerance
        if error < (0.9 if early else 0.5) * self._error_at_gain or (
            early and size < 0.9 * self._size_at_gain
        ):
            self._last_gain, self._size_at_gain = number, min(size, self._size_at_gain)
            self._error_at_gain = min(error, self._error_at_gain)
        if error < self._least_error:
            self.best, self._least_error = point, error
            if len(point.x) <= FEW_ROWS:
                self._trail.append((error, point))
        elif self._least_error > 1 and math.isfinite(error) and len(point.x) > MANY_ROWS:
            self.best = point

    def _own_error(self, line: Iteration) -> float:
        """Where the objective cancels against its offset, rounding puts a floor under the gap."""
        size = 1 + abs(line.objective) + abs(line.dual_objective)
        floor = CANCELLATION * abs(line.objective - self.problem.offset) / self.settings.tolerance
        gap = max(line.gap, line.complementarity / 10)
        return max(line.primal_residual, line.dual_residual, gap * size / max(size, floor))

    def _past_cutoff(self, point: Point) -> Answer | None:
        line, settings = self.history[-1], self.settings
        if (
            settings.enough is None
            or self.problem.sign * line.dual_objective < self.problem.sign * settings.cutoff
        ):
            return None
        y, x = self.embedding.y(point), self.embedding.x(point)
        answer = Answer("solution", y, x, line.number, "the bound has passed the cutoff", stopped=True)
        return answer if settings.enough(answer) else None

    def _reason_to_stop(self, number: int) -> str | None:
        if self._least_error <= self.settings.tolerance:
            return "the tolerance was reached"
        nearly = self._least_error <= 30 * self.settings.tolerance and not self._on_plateau
        near = self.settings.error is None and self._least_error <= NEAR_THE_END * self.settings.tolerance
        patience = 2 if nearly else INEXACT_PATIENCE if near and self.newton.inexact else PATIENCE
        if number - self._last_gain >= patience:
            return "the iterates stopped improving"
        return run.Stop.ITERATION_LIMIT.value if number == self.settings.max_iterations else None

    def _ray(self, point: Point, residuals: Residuals) -> Answer | None:
        if residuals.dual_cost - residuals.cost < 0.5 * point.kappa or point.tau > 1e-4:
            return None
        if residuals.dual_cost > 0 and proves_infeasible(
            self.problem, x := self.embedding.x(point), RAY_TOLERANCE
        ):
            return Answer("infeasible", None, x, len(self.history) - 1)
        if residuals.cost < 0 and proves_unbounded(self.problem, y := self.embedding.y(point), RAY_TOLERANCE):
            return Answer("unbounded", y, None, len(self.history) - 1)
        return None

    def _best_answer(self, message: str) -> Answer:
        if self.best is None:
            return Answer("solution", None, None, 0, message)
        y, x = self.embedding.y(self.best), self.embedding.x(self.best)
        return Answer("solution", y, x, len(self.history) - 1, message)


def _ray_in_data(problem: ConicProblem, contradiction: Floats | None) -> Answer | None:
    """Rays that need no iteration: equalities that contradict each other, or a cost on an unused variable."""
    if contradiction is not None and proves_infeasible(problem, contradiction):
        return Answer("infeasible", None, contradiction)
    free = -problem.cost
    free[problem.matrix.indices] = 0
    return Answer("unbounded", free, None) if free.any() else None
