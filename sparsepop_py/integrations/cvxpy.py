"""The way to the built-in solver for CVXPY. This module can be imported where CVXPY is not installed."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from sparsepop_py.support.errors import SolverUnavailableError


def cvxpy_solver() -> Any:
    """Return the built-in conic solver as an object for CVXPY: `problem.solve(solver=cvxpy_solver())`.

    The solver takes linear, second-order cone and semidefinite programs. The object can be pickled.

    Further keywords of `problem.solve` are passed on to the solver. They are `time_limit`, in seconds, and
    the `solver_options` of `solve_conic`: `max_iterations` (also spelled `max_iter` or `max_iters`),
    `tolerance`, `direction` and `as_stated`. A run that ends at its time limit or iteration limit has the
    status `user_limit`. Afterwards, `problem.solver_stats.extra_stats` is the `ConicSolution`.
    """
    try:
        import_module("cvxpy")
    except ImportError as error:
        raise SolverUnavailableError("CVXPY is not installed; get it with `pip install cvxpy`") from error
    from sparsepop_py.integrations.cvxpy_interface import SparsePop

    return SparsePop()
