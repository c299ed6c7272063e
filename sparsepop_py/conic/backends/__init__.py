"""Outside solvers. Each has one module with `solve(problem, options)`, which returns an unchecked answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.conic import OUTSIDE_SOLVERS as NAMES
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support import run
from sparsepop_py.support.errors import InputError

__all__ = ["NAMES", "solve_outside"]


def solve_outside(name: str, problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    """`options` have the solver's own names. A stopped solver may leave an answer with no numbers."""
    if name not in NAMES:
        raise InputError(f"there is no solver {name!r}; the solvers are builtin, {', '.join(NAMES)}")
    solve = import_module(f"{__name__}.{name}").solve
    try:
        run.checkpoint()
        if problem.variables and problem.cones.rows:
            return solve(problem, options)
        answer = solve(_padded(problem), options)
    except run.Stopped as stop:
        return Answer("solution", None, None, message=str(stop))
    y, x = (None if vector is None else vector[:-1] for vector in (answer.y, answer.x))
    return replace(answer, y=y, x=x)


def _padded(problem: ConicProblem) -> ConicProblem:
    """With a last variable t >= 0 that is best at 0, since solvers refuse an empty matrix."""
    return replace(
        problem,
        objective=np.append(problem.objective, problem.sign),
        matrix=sparse.block_diag([problem.matrix, sparse.eye_array(1)], format="csr"),
        constant=np.append(problem.constant, 0),
        cones=replace(problem.cones, semidefinite=np.append(problem.cones.semidefinite, 1)),
    )
