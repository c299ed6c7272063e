"""Solving a conic problem with any solver, and checking the answer."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsepop_py.conic.backends import solve_outside
from sparsepop_py.conic.backends.rays import with_ray
from sparsepop_py.conic.checks import TOLERANCE, check, grounds
from sparsepop_py.conic.divergence import magnified, runs_away
from sparsepop_py.conic.faces import on_face
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.second_look import looked_over
from sparsepop_py.conic.sensitivity import rests_on_violation
from sparsepop_py.conic.solution import Answer, ConicSolution
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.conic.witnesses.judging import feasible_point, improving_ray
from sparsepop_py.support import run
from sparsepop_py.support.arrays import sum_by

PATIENCE = 0.08
"""Conic problems are mostly solved many to a process, so the kernels are loaded for a smaller gain."""


def solve(problem: ConicProblem, solver: str, options: Mapping[str, Any]) -> ConicSolution:
    started = time.perf_counter()

    def checked(stated: ConicProblem) -> ConicSolution:
        return solve_as_stated(stated, solver, options)

    solution = _with_face(problem, checked)
    if solution.status == "unbounded":
        solution = _with_point(
            problem, solution, _with_face(replace(problem, objective=0 * problem.objective), checked)
        )
    elif solution.status == "optimal" and rests_on_violation(problem, solution):
        doubt = "the objective is sensitive to that error, as when no point is strictly feasible"
        solution = replace(solution, status="inaccurate", reason=f"{solution.reason}, but {doubt}")
    return replace(solution, seconds=time.perf_counter() - started)


def solve_as_stated(problem: ConicProblem, solver: str, options: Mapping[str, Any]) -> ConicSolution:
    """With no facial reduction, and with `unbounded` for any ray, whether or not there is a point."""
    if solver == "builtin":
        found, direct = _solve_builtin(problem, Settings().updated(options))
    else:
        found, direct = check(problem, solve_outside(solver, problem, options)), None
    settle = partial(_unless_running_away, problem)
    return looked_over(
        problem, settle(found, direct), partial(_answer, solver=solver, options=options), settle
    )


def _unless_running_away(
    problem: ConicProblem, found: ConicSolution, direct: InteriorPoint | None = None
) -> ConicSolution:
    """`direct` is the run that found it."""

    def roughly(accuracy: float) -> Answer:
        kept = direct.first_within(accuracy) if direct else None
        return kept or Solver(problem, Settings(tolerance=accuracy)).solve()

    if found.status != "optimal":
        return found
    if runs_away(problem, found, roughly):
        cause = "but the iterates keep growing as the error falls"
    elif (larger := magnified(problem, found)) is not None and not _settles(larger):
        cause = "but the error is small only because the data are small"
    else:
        return found
    reason = f"{found.reason}, {cause}: the optimum may not be attained, or there may be a duality gap"
    return replace(found, status="inaccurate", reason=reason)


def _settles(problem: ConicProblem) -> bool:
    return _unless_running_away(problem, *_solve_builtin(problem, Settings())).status == "optimal"


def _answer(problem: ConicProblem, solver: str, options: Mapping[str, Any]) -> Answer:
    if solver == "builtin":
        return Solver(problem, Settings().updated(options)).solve()
    return solve_outside(solver, problem, options)


def _with_face(problem: ConicProblem, checked: Callable[[ConicProblem], ConicSolution]) -> ConicSolution:
    """The answer as stated if the problem's face agrees with it, and otherwise the answer on the face."""
    solution = checked(problem)
    if solution.status == "infeasible" or solution.proved or (face := on_face(problem)) is None:
        return solution
    reduced = checked(face[0])
    values = [found.objective for found in (solution, reduced) if found.objective is not None]
    if (
        solution.status == "optimal"
        and len(values) == 2
        and np.ptp(values) <= 10 * TOLERANCE * (1 + abs(values[1]))
    ):
        return solution
    y = None if reduced.y is None else sum_by(face[1], reduced.y, problem.variables)
    if reduced.status == "unbounded" and y is not None:  # a ray of the face is one of the problem
        ray = improving_ray(problem, y)
        return replace(reduced, y=y, proved=ray is not None and ray.proved)
    if reduced.status == "infeasible":  # the checker has no rule for the reduction
        reason = (
            "the signs of the data force some entries of the cones to be zero, and a ray of the dual "
            "then shows that no point meets the constraints (not proved)"
        )
        return replace(reduced, reason=reason, x=None, proved=False)
    reason = (
        f"no point is strictly feasible, so the problem was solved on a face of its cones; {reduced.reason}"
    )
    return replace(reduced, reason=reason, y=y, x=None)


def _with_point(problem: ConicProblem, ray: ConicSolution, point: ConicSolution) -> ConicSolution:
    """A ray shows only that the dual has no solution. `point` is the answer with no objective."""
    if point.status == "infeasible":
        return point
    if point.y is not None and (found := feasible_point(problem, point.y)):
        proved = ray.proved and found.proved
        reason = f"there is a feasible point, and a ray improves the objective without limit{grounds(proved)}"
        return replace(ray, reason=reason, proved=proved)
    reason = (
        "the problem is unbounded or infeasible: a ray improves the objective without limit, "
        f"but the search for a feasible point failed ({point.reason})"
    )
    return ConicSolution("unknown", reason, iterations=ray.iterations, history=ray.history)


def _solve_builtin(problem: ConicProblem, settings: Settings) -> tuple[ConicSolution, InteriorPoint | None]:
    run.current().patience = PATIENCE
    method = Solver(problem, settings)
    solution = check(problem, answer := method.solve())
    if solution.status == "unknown" and not answer.stopped:
        ray = with_ray(problem, answer, lambda auxiliary: Solver(auxiliary, settings).solve())
        if ray is not answer and (found := check(problem, ray)).status != "unknown":
            solution = found
    solution = replace(solution, history=tuple(method.history))
    if method.plan is None:
        return solution, None
    analysis, rank = method.plan.analysis, method.plan.splitting.dense_rank
    solution = replace(
        solution, schur_nonzeros=analysis.nonzeros, schur_fill_in=analysis.fill_in, dense_rank=rank
    )
    return solution, method.direct
