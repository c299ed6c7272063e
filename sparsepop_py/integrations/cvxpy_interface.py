"""The built-in conic solver as one of CVXPY's. Pickles name this module and its class, so both must stay."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.settings import EXTRA_STATS
from scipy import sparse

from sparsepop_py.api.conic import solve_conic
from sparsepop_py.conic.packing import entry_weights
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import ConicSolution
from sparsepop_py.support.arrays import EPS, Floats
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.run import Stop

SHORT_BITS = 32
"""A number with no more bits than this is taken for one that the user wrote."""
_ITERATION_LIMITS = "max_iterations", "max_iter", "max_iters"
"""Our name for the option, Clarabel's and SCS's."""
_DECIDED = {"optimal": "Solved", "infeasible": "PrimalInfeasible", "unbounded": "DualInfeasible"}
_LIMITS = {Stop.ITERATION_LIMIT: "MaxIterations", Stop.TIME_LIMIT: "MaxTime", Stop.STEP_TOO_LONG: "MaxTime"}
"""CVXPY turns each of these statuses of Clarabel into `user_limit`."""


class SparsePop(CLARABEL):
    """Clarabel orders its cones and triangles as we do, so CVXPY's translation for it serves us too."""

    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        kind for kind in CLARABEL.SUPPORTED_CONSTRAINTS if not kind.__name__.startswith(("Exp", "Pow"))
    ]

    def name(self) -> str:
        return "SPARSEPOP"

    def import_solver(self) -> None:
        return

    def supports_quad_obj(self) -> bool:
        return False

    def cite(self, data: Any) -> str:
        return "See CITATION.cff of sparsepop-py."

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        return _solve(data, verbose, _own_options(solver_opts))

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        inverted = super().invert(solution, inverse_data)
        if solution.found.x is None and inverted.dual_vars:
            inverted.dual_vars = None
        inverted.attr[EXTRA_STATS] = solution.found
        return inverted


def _own_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """CVXPY passes on `use_quad_obj`, though that is meant for its own translation."""
    options = {name: v for name, v in keywords.items() if name not in ("use_quad_obj", *_ITERATION_LIMITS)}
    limits = [name for name in _ITERATION_LIMITS if name in keywords]
    if len(limits) > 1:
        raise InputError(f"{' and '.join(limits)} are names of the same option; give only one of them")
    return options | {"max_iterations": keywords[limits[0]]} if limits else options


def _solve(data: Any, verbose: bool, options: dict[str, Any]) -> SimpleNamespace:
    """`data` has: minimize c . y with b - A y in the cones, and sqrt 2 off the diagonals."""
    sizes = data["dims"]
    cones = Cones(sizes.zero, sizes.nonneg, np.array(sizes.soc), np.array(sizes.psd))
    weights, constant = entry_weights(cones, math.sqrt(2)), np.array(data["b"], dtype=float)
    # An inequality with an infinite right side says nothing.
    idle = np.isposinf(constant) & (np.arange(cones.rows) >= cones.zero)
    matrix = sparse.csr_array(sparse.diags_array(-1.0 * ~idle) @ sparse.csr_array(data["A"]))
    matrix.data = _unweighted(matrix.data, np.repeat(weights, np.diff(matrix.indptr)))
    problem = ConicProblem(data["c"], matrix, _unweighted(np.where(idle, 1.0, constant), weights), cones)
    time_limit = options.pop("time_limit", None)
    found = solve_conic(problem, time_limit=time_limit, solver_options=options, progress=verbose)
    # CVXPY needs a point with `user_limit`. A run that stopped before its first iteration is at the origin.
    y = np.zeros(problem.variables) if found.y is None else found.y
    return SimpleNamespace(
        status=_status(found),
        x=y,
        z=np.zeros(cones.rows) if found.x is None else found.x / weights * ~idle,  # CVXPY 1.7 needs one
        obj_val=float(problem.objective @ y),
        solve_time=found.seconds,
        iterations=found.iterations,
        found=found,
    )


def _status(found: ConicSolution) -> str:
    """In Clarabel's words. The reason for an undecided status quotes whatever stopped the run."""
    limit = next((status for stop, status in _LIMITS.items() if stop.value in found.reason), None)
    undecided = "AlmostSolved" if found.status == "inaccurate" else "NumericalError"
    return _DECIDED.get(found.status) or limit or undecided


def _unweighted(values: Floats, weights: Floats) -> Floats:
    """The quotients. One that is a short number but for rounding is made so, as an exact check needs."""
    mantissas, exponents = np.frexp(quotients := values / weights)
    short = np.ldexp(np.rint(np.ldexp(mantissas, SHORT_BITS)), exponents - SHORT_BITS)
    return np.where((weights != 1) & (np.abs(short - quotients) <= 2 * EPS * np.abs(short)), short, quotients)
