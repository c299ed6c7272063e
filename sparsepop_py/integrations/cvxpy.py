"""Our conic solver as one of CVXPY's."""

from __future__ import annotations

import math
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.api.conic import solve_conic
from sparsepop_py.conic.packing import entry_weights
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import EPS, Floats
from sparsepop_py.support.errors import SolverUnavailableError

SHORT_BITS = 32
"""A number with no more bits than this is taken for one that the user typed."""
_STATUSES = {
    "optimal": "Solved",
    "inaccurate": "AlmostSolved",
    "infeasible": "PrimalInfeasible",
    "unbounded": "DualInfeasible",
}


def cvxpy_solver() -> Any:
    """For `problem.solve(solver=cvxpy_solver())` on an LP, SOCP or SDP in CVXPY.

    Further keywords of that call are `time_limit` and the options of the built-in solver.
    """
    try:
        return _solver_class()()
    except ImportError as error:
        raise SolverUnavailableError("CVXPY is not installed; get it with `pip install cvxpy`") from error


@cache
def _solver_class() -> type:
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
    from cvxpy.settings import EXTRA_STATS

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
            return _solve(data, verbose, dict(solver_opts))

        def invert(self, solution: Any, inverse_data: Any) -> Any:
            inverted = super().invert(solution, inverse_data)
            if solution.found.x is None and inverted.dual_vars:
                inverted.dual_vars = None
            inverted.attr[EXTRA_STATS] = solution.found
            return inverted

    return SparsePop


def _solve(data: Any, verbose: bool, options: dict[str, Any]) -> SimpleNamespace:
    """`data` has: minimize c . y with b - A y in the cones, and sqrt 2 off the diagonals."""
    sizes = data["dims"]
    cones = Cones(sizes.zero, sizes.nonneg, np.array(sizes.soc), np.array(sizes.psd))
    weights, constant = entry_weights(cones, math.sqrt(2)), np.array(data["b"], dtype=float)
    # A row with no limit says nothing.
    idle = np.isposinf(constant) & (np.arange(cones.rows) >= cones.zero)
    matrix = sparse.csr_array(sparse.diags_array(-1.0 * ~idle) @ sparse.csr_array(data["A"]))
    matrix.data = _unweighted(matrix.data, np.repeat(weights, np.diff(matrix.indptr)))
    problem = ConicProblem(data["c"], matrix, _unweighted(np.where(idle, 1.0, constant), weights), cones)
    options.pop("use_quad_obj", None)
    time_limit = options.pop("time_limit", None)
    found = solve_conic(problem, time_limit=time_limit, solver_options=options, progress=verbose)
    late = time_limit is not None and found.seconds >= time_limit and found.y is not None
    return SimpleNamespace(
        status=_STATUSES.get(found.status, "MaxTime" if late else "NumericalError"),
        x=found.y,
        z=np.zeros(cones.rows) if found.x is None else found.x / weights * ~idle,  # CVXPY 1.7 needs one
        obj_val=found.objective,
        solve_time=found.seconds,
        iterations=found.iterations,
        found=found,
    )


def _unweighted(values: Floats, weights: Floats) -> Floats:
    """The quotients. One that is a short number but for rounding is made so, as an exact check needs."""
    mantissas, exponents = np.frexp(quotients := values / weights)
    short = np.ldexp(np.rint(np.ldexp(mantissas, SHORT_BITS)), exponents - SHORT_BITS)
    return np.where((weights != 1) & (np.abs(short - quotients) <= 2 * EPS * np.abs(short)), short, quotients)
