"""Solving a conic problem, which needs nothing of polynomials."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sparsepop_py.api.supervision import supervised
from sparsepop_py.conic import solve as conic
from sparsepop_py.conic.ipm.cones.scaling import Direction
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import ConicSolution
from sparsepop_py.support.errors import InputError


def solve_conic(
    problem: ConicProblem,
    solver: str = "builtin",
    *,
    direction: Direction | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> ConicSolution:
    """Solve an LP, SOCP or SDP. Whatever the solver, its answer is checked before it gets a status."""
    if not isinstance(problem, ConicProblem):
        raise InputError(f"solve_conic needs a ConicProblem, not {type(problem).__name__}")
    if direction is not None and solver != "builtin":
        raise InputError("only the built-in solver lets you choose the direction")
    options = {**(solver_options or {}), **({} if direction is None else {"direction": direction})}
    with supervised(time_limit, progress):
        return conic.solve(problem, solver, options)
