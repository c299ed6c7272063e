"""A second look at an answer whose DIMACS errors are small only beside the largest numbers of the problem."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from sparsepop_py.conic.backends.rays import Solver, sought_ray
from sparsepop_py.conic.balancing import Balanced
from sparsepop_py.conic.checks import check
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.row_errors import meets_every_row, needs_its_size
from sparsepop_py.conic.solution import Answer, ConicSolution
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

HIDDEN_ROW = (
    "a constraint has a large error compared with the size of its own terms, "
    "so the numbers in the problem may differ too widely in size"
)
OF_FIRST_RUN = "history", "schur_nonzeros", "schur_fill_in", "dense_rank"

Settle = Callable[[ConicSolution], ConicSolution]


def looked_over(problem: ConicProblem, found: ConicSolution, solve: Solver, settle: Settle) -> ConicSolution:
    """`settle` is the last check of an answer to this problem, which `found` has passed already."""
    y, x, better = found.y, found.x, None
    if found.status == "unknown" and found.iterations and y is None and x is None:
        with suppress(run.Stopped):  # units that differ widely can make a false ray
            run.checkpoint()
            better = _in_balanced_units(problem, solve, settle)
    elif found.status not in ("optimal", "inaccurate") or y is None or x is None:
        return found
    elif not meets_every_row(problem, y, x):
        found = replace(found, status="inaccurate", reason=f"{found.reason}; {HIDDEN_ROW}")
        with suppress(run.Stopped):
            better = _in_balanced_units(problem, solve, settle)
    elif needs_its_size(problem, y, x):
        with suppress(run.Stopped):
            better = _ray_beside(problem, y, solve)
    if better is None:
        return found
    kept = {name: getattr(found, name) for name in OF_FIRST_RUN}
    return replace(better, iterations=found.iterations + better.iterations, **kept)


def _in_balanced_units(problem: ConicProblem, solve: Solver, settle: Settle) -> ConicSolution | None:
    balanced = Balanced(problem)
    answer = _polished(balanced.problem, solve(balanced.problem))
    again = settle(check(problem, balanced.invert(answer)))
    if again.y is None or again.x is None:
        return None if again.status == "unknown" else again
    if not meets_every_row(problem, again.y, again.x):
        return None
    if again.status != "unknown":
        return again
    # Rounding alone gives a large answer large residuals, so it may be good only in the balanced units.
    good = check(balanced.problem, answer).status == "optimal"
    return replace(again, status="inaccurate") if good else None


def _ray_beside(problem: ConicProblem, y: Floats, solve: Solver) -> ConicSolution | None:
    """With the origin at y, the contradiction of y >= 1000000 with y <= 999999 is no longer small."""
    moved = replace(problem, constant=problem.constant + problem.matrix @ y)
    ray = check(problem, _polished(moved, sought_ray(moved, Answer("solution", None, None), solve)))
    return ray if ray.proved else None


def _polished(problem: ConicProblem, answer: Answer) -> Answer:
    """With a ray made exact to rounding here, where its gain is large. In other terms it may be tiny."""
    if answer.claim == "solution":
        return answer
    ray = check(problem, answer)
    return replace(answer, y=ray.y, x=ray.x)
