"""Clarabel: minimize q . y with b - A y in K. Its triangles are ours, with sqrt 2 off the diagonal."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.conic.backends.common import package, time_limit
from sparsepop_py.conic.packing import entry_weights
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support import run
from sparsepop_py.support.arrays import offsets
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import require_memory
from sparsepop_py.support.parallel import cores

_DEFAULTS = {
    "verbose": False,
    # Clarabel's own test of a ray is looser than the check that its ray must pass here.
    "tol_infeas_rel": 1e-11,
    # With its default merging of cliques, Clarabel can call a wrong solution of a sparse LMI solved.
    "chordal_decomposition_merge_method": "parent_child",
}


def solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    try:
        return _solve(problem, options)
    except BaseException as error:  # a panic in Rust is no Exception, and its class cannot be imported
        if type(error).__name__ != "PanicException":
            raise
        return Answer("solution", None, None, message=f"Clarabel failed: {' '.join(str(error).split())}")


def _solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    clarabel = package("clarabel")
    settings = _settings(clarabel, options)
    _require_memory(problem)
    weights = entry_weights(problem.cones, math.sqrt(2))
    matrix = sparse.csc_matrix(sparse.diags_array(-weights) @ problem.matrix)
    data = sparse.csc_matrix((problem.variables,) * 2), problem.cost, matrix, weights * problem.constant
    try:
        solver = clarabel.DefaultSolver(*data, _cones(clarabel, problem.cones), settings)
    except Exception as error:  # Clarabel raises no narrower class
        raise InputError(f"Clarabel refuses the problem or its options: {error}") from error
    if hasattr(solver, "set_termination_callback"):  # from version 0.11
        current = run.current()
        solver.set_termination_callback(lambda _: current.interrupted)
    with redirect_stdout(sys.stderr) if settings.verbose else nullcontext():
        result = solver.solve()
    y, x, status = np.array(result.x), weights * np.array(result.z), str(result.status)
    message = f"Clarabel ended with the status {status}"
    if status.endswith("PrimalInfeasible"):
        return Answer("infeasible", None, x, result.iterations, message)
    if status.endswith("DualInfeasible"):
        return Answer("unbounded", y, None, result.iterations, message)
    return Answer("solution", y, x, result.iterations, message)


def _settings(clarabel: Any, options: Mapping[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    if hasattr(settings, "max_threads"):
        settings.max_threads = cores()
    for name, value in {**_DEFAULTS, **options}.items():
        try:
            setattr(settings, name, value)
        except AttributeError:
            raise InputError(f"Clarabel has no option {name!r}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{value!r} is not a valid {name} for Clarabel: {error}") from None
    settings.time_limit = time_limit(settings.time_limit)
    return settings


def _cones(clarabel: Any, cones: Cones) -> list[Any]:
    return [
        clarabel.ZeroConeT(int(cones.zero)),
        clarabel.NonnegativeConeT(int(cones.linear)),
        *map(clarabel.SecondOrderConeT, cones.second_order.tolist()),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite.tolist()),
    ]


def _require_memory(problem: ConicProblem) -> None:
    """Clarabel holds dense squares over the entries of each LMI, and ends the process if they do not fit."""
    used = offsets((np.diff(problem.matrix.indptr) > 0) | (problem.constant != 0))
    entries = np.diff(used[problem.cones.semidefinite_starts]).astype(float)
    require_memory(
        32 * float(entries @ entries),
        "Clarabel stores a large dense matrix for each LMI; use the built-in solver",
    )
