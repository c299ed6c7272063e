"""The program CSDP. It calls our problem the dual, and reads its parameters from param.csdp."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sparsepop_py.conic.backends import programs
from sparsepop_py.conic.backends.rays import with_ray
from sparsepop_py.conic.files.sdpa_form import sdpa_form
from sparsepop_py.conic.files.solutions import csdp_answer
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import require_memory

_TESTS: dict[str, programs.Test] = {
    **dict.fromkeys(
        ("axtol", "atytol", "objtol", "pinftol", "dinftol", "minstepp", "minstepd"), programs.is_positive
    ),
    **dict.fromkeys(("minstepfrac", "maxstepfrac"), programs.is_fraction),
    **dict.fromkeys(("usexzgap", "tweakgap", "affine", "fastmode"), lambda value: value in (0, 1)),
    "maxiter": programs.is_count,
    "perturbobj": lambda value: value >= 0,
}
# CSDP's own test of a ray is looser than the check that its ray must pass here.
_DEFAULTS = {"pinftol": 1e10, "dinftol": 1e10}
_ENDINGS = {
    0: "solved the problem to its own tolerances",
    1: "found the problem unbounded",
    2: "found the problem infeasible",
    3: "solved the problem with reduced accuracy",
    4: "reached its iteration limit",
    5: "was stuck at the boundary of its primal feasible set",
    6: "was stuck at the boundary of its dual feasible set",
    7: "made no progress",
    8: "met a singular matrix",
    9: "met numbers that are not finite",
}
_MAYBE_DIVERGED = (1, 2, 5, 6, 7, 8, 9)


def solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    values = _DEFAULTS | programs.checked_options("CSDP", options, _TESTS)
    program = programs.find_program(
        "csdp", "get it with `apt install coinor-csdp` or from github.com/coin-or/Csdp"
    )
    require_memory(8.0 * problem.variables**2, "CSDP's Schur complement is dense; use the built-in solver")
    parameters = "".join(f"{name}={value:.17g}\n" for name, value in values.items())
    answer, code = _run(program, problem, parameters)
    if code in _MAYBE_DIVERGED:
        return with_ray(problem, answer, lambda auxiliary: _run(program, auxiliary, parameters)[0])
    return answer


def _run(program: str, problem: ConicProblem, parameters: str) -> tuple[Answer, int]:
    outcome = programs.run_program(
        [program, programs.PROBLEM, programs.SOLUTION], problem, "param.csdp", parameters
    )
    message = f"CSDP {_ENDINGS.get(outcome.code, f'failed with {outcome.ending}')}"
    try:
        answer = csdp_answer(problem, sdpa_form(problem, 1.0), outcome.solution, 1.0, verify=False)
    except InputError:
        answer = Answer("solution", None, None)
    iterations = re.findall(r"^Iter: *([0-9]+)", outcome.log, re.MULTILINE)
    return replace(answer, iterations=int(iterations[-1]) if iterations else 0, message=message), outcome.code
