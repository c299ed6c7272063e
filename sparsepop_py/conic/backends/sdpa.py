"""The program SDPA, with parameters that suit the problem and with y and x printed in full."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsepop_py.conic.backends import programs
from sparsepop_py.conic.backends.rays import with_ray
from sparsepop_py.conic.files.sdpa_form import sdpa_form
from sparsepop_py.conic.files.solutions import sdpa_answer
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.errors import InputError

# In the order of the parameter file. SDPA's own cut-offs call any objective beyond 1e5 unbounded.
_PARAMETERS: dict[str, tuple[float, programs.Test]] = {
    "maxIteration": (200, programs.is_count),
    "epsilonStar": (1e-7, programs.is_positive),
    "lambdaStar": (1e2, programs.is_positive),
    "omegaStar": (2.0, lambda value: value > 1),
    "lowerBound": (-1e30, lambda _: True),
    "upperBound": (1e30, lambda _: True),
    "betaStar": (0.1, lambda value: 0 <= value < 1),
    "betaBar": (0.2, lambda value: 0 <= value < 1),
    "gammaStar": (0.9, programs.is_fraction),
    "epsilonDash": (1e-7, programs.is_positive),
}
_TESTS = {name: test for name, (_, test) in _PARAMETERS.items()} | {"numThreads": programs.is_count}
_PRINTING = "%+.16e xPrint\nNOPRINT XPrint\n%+.16e YPrint\n%+.16e infPrint\n"


def solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    chosen = programs.checked_options("SDPA", options, _TESTS)
    program = programs.find_program("sdpa", "get it with `apt install sdpa` or from sdpa.sourceforge.net")
    answer = _run(program, problem, chosen)
    if answer.diverged:
        return with_ray(problem, answer, lambda auxiliary: _run(program, auxiliary, chosen))
    return answer


def _run(program: str, problem: ConicProblem, chosen: dict[str, float]) -> Answer:
    command = [program, "-ds", programs.PROBLEM, "-o", programs.SOLUTION, "-p", "param.sdpa"]
    if "numThreads" in chosen:
        command += ["-numThreads", str(int(chosen["numThreads"]))]
    outcome = programs.run_program(command, problem, "param.sdpa", parameter_text(problem, chosen))
    try:
        return sdpa_answer(problem, sdpa_form(problem, 1.0), outcome.solution, 1.0)
    except InputError:
        return Answer("solution", None, None, message=f"SDPA left no solution ({outcome.ending})")


def parameter_text(problem: ConicProblem, chosen: Mapping[str, float]) -> str:
    """SDPA starts at lambdaStar times the identity, which should be larger than the solution."""
    size = max(np.abs(problem.constant).max(initial=1), np.abs(problem.objective).max(initial=1))
    values = {name: value for name, (value, _) in _PARAMETERS.items()} | {"lambdaStar": 100 * float(size)}
    return "".join(f"{chosen.get(name, values[name]):.15g} {name}\n" for name in _PARAMETERS) + _PRINTING
