"""The AMPL solver protocol: read STUB.nl, solve, and write STUB.sol. Pyomo's `asl:` interface speaks it."""

from __future__ import annotations

import os
import shlex
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from sparsepop_py.api.functions import solve
from sparsepop_py.api.result import Result
from sparsepop_py.formats.nl.reader import NlFile, read_nl_file, stub_of
from sparsepop_py.formats.nl.solution import sol_text
from sparsepop_py.problem import problem_of
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import write_text

ENVIRONMENT = "sparsepop_options"
SOLVED, INFEASIBLE, UNBOUNDED, LIMIT_WITH_POINT, LIMIT = 0, 200, 300, 400, 470


def _switch(text: str) -> bool:
    return {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}[text.lower()]


OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("gap", "time_limit"), float),
    **dict.fromkeys(("order", "term_steps", "wantsol"), int),
    **dict.fromkeys(("solver", "subsolver", "term_sparsity", "chordal"), str),
    **dict.fromkeys(("prove", "branch", "dense", "plain", "all_minimizers", "progress", "log"), _switch),
}
SYNONYMS = {"subsolver": "solver"}
"""Pyomo keeps the key `solver` for the name of the program, and does not pass it on."""
_VALUES: dict[object, str] = {float: "a number", int: "an integer", _switch: "0 or 1"}


def banner() -> str:
    return f"sparsepop {version('sparsepop-py')}"


def run_stub(stub: str, words: list[str]) -> str:
    """`words` are options, which follow those of the environment. Returns the message for the user."""
    started, options, stub = time.monotonic(), _options(words), str(stub_of(stub))
    file = read_nl_file(f"{stub}.nl")
    problem = problem_of(file.statement)
    if options.get("time_limit", 0) > 0:  # reading counts against it
        options["time_limit"] = max(options["time_limit"] - (time.monotonic() - started), 1e-9)
    result = solve(problem, start=file.start or None, **options)
    figures = (
        f"{name} {v:.10g}"
        for name, v in (("objective", result.value), ("bound", result.bound))
        if v is not None
    )
    parts = result.status, *figures, "proved" if result.proved else "not proved"
    message = f"{banner()}: {'; '.join(parts)}\n{result.reason}"
    values = list((result.x or {}).values())
    write_text(f"{stub}.sol", sol_text(file.header, message, _duals(file, result), values, _code(result)))
    return message


def _options(words: list[str]) -> dict[str, Any]:
    """Each is written as name=value or as name value. The last of the same name counts."""
    try:
        listed = [*shlex.split(os.environ.get(ENVIRONMENT, "")), *words]
    except ValueError as error:
        raise InputError(f"{ENVIRONMENT}: {error}") from None
    parts, options = (part for word in listed for part in word.split("=", 1) if part), {}
    for name in parts:
        if name not in OPTIONS:
            raise InputError(f"there is no option {name!r}; the options are {', '.join(OPTIONS)}")
        text = next(parts, "")
        try:
            options[SYNONYMS.get(name, name)] = OPTIONS[name](text)
        except (ValueError, KeyError):
            raise InputError(f"{text!r} is not a valid {name}; it must be {_VALUES[OPTIONS[name]]}") from None
    options.pop("wantsol", None)  # the file is always written
    return options


def _code(result: Result) -> int:
    """An open gap is reported as a limit, so that no caller takes its point for the optimum."""
    decided = {"optimal": SOLVED, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}
    return decided.get(result.status, LIMIT if result.x is None else LIMIT_WITH_POINT)


def _duals(file: NlFile, result: Result) -> list[float]:
    """For each constraint, the rate at which the objective changes with its right side."""
    if (multipliers := result.multipliers) is None:
        return []
    duals = [0.0] * file.header.rows
    for (row, sign), multiplier in zip(file.sides, multipliers, strict=True):
        duals[row] += result.problem.sign * sign * multiplier
    return duals
