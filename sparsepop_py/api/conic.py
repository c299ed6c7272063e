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

HINTS = {
    "ConicModel": "; give model.problem()",
    "Problem": "; for a polynomial problem, use solve",
    "Relaxation": "; give relaxation.sdp",
    "str": "; for a file, give read_conic(path)",
}
"""By the name of the type that was given, so that the polynomial classes need not be imported."""


def solve_conic(
    problem: ConicProblem,
    solver: str = "builtin",
    *,
    direction: Direction | None = None,
    time_limit: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> ConicSolution:
    """Solve a linear, second-order cone or semidefinite program.

    Whichever solver you choose, its answer is checked against the problem before it gets a status.

    Args:
        problem: A `ConicProblem`, such as one from `read_conic` or the `sdp` of a `Relaxation`.
        solver: The conic solver: "builtin", or one of "mosek", "clarabel", "scs", "sdpa" and "csdp",
            which must be installed separately.
        direction: The search direction of the built-in solver: "hkm", which is the default, or "nt" for
            Nesterov and Todd's.
        time_limit: The limit in seconds. By default there is none.
        solver_options: A dict of options for that solver, under the solver's own names. The built-in
            solver has `tolerance`, `max_iterations`, `direction` and `as_stated`.
        progress: Whether to show a progress line. By default it shows only in a terminal or a notebook.

    Returns:
        The solution, with its `status`, the primal and dual vectors, and their objective values.

    Raises:
        InputError: If an argument is not valid.
        SolverUnavailableError: If the chosen solver or its licence is missing.

    Examples:
        >>> sdp = spop.relax(spop.Problem("x^4 - 2*x^2")).sdp
        >>> solution = spop.solve_conic(sdp)
        >>> solution.status, round(solution.objective, 4)
        ('optimal', -1.0)
    """
    if not isinstance(problem, ConicProblem):
        hint = HINTS.get(kind := type(problem).__name__, "")
        raise InputError(f"solve_conic needs a ConicProblem, not {kind}{hint}")
    if direction is not None and solver != "builtin":
        raise InputError("only the built-in solver lets you choose the direction")
    options = {**(solver_options or {}), **({} if direction is None else {"direction": direction})}
    with supervised(time_limit, progress):
        return conic.solve(problem, solver, options)
