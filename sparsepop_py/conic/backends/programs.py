"""What the solvers that are programs share: finding one, its parameters, and a run in a scratch folder."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparsepop_py.conic.files import write_conic
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support import run
from sparsepop_py.support.errors import InputError, SolverUnavailableError
from sparsepop_py.support.text import Source

PROBLEM, SOLUTION = "problem.dat-s", "solution.txt"
_POLL_SECONDS = 0.05

Test = Callable[[float], bool]


@dataclass(frozen=True)
class Outcome:
    code: int
    log: str
    solution: Source

    @property
    def ending(self) -> str:
        """How the program ended, for when it left no solution."""
        last = self.log.strip().rpartition("\n")[2].strip()
        return f"exit code {self.code}: {last}" if last else f"exit code {self.code}"


def find_program(name: str, how_to_get: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise SolverUnavailableError(f"the program {name} is not on the PATH; {how_to_get}")
    return os.path.abspath(path)


def checked_options(solver: str, options: Mapping[str, Any], tests: Mapping[str, Test]) -> dict[str, float]:
    """The programs skip or misread a bad parameter without a word, so each is tested here."""
    values = {}
    for name, value in options.items():
        if name not in tests:
            raise InputError(f"{solver} has no option {name!r}; it has {', '.join(tests)}")
        try:
            values[name] = float(value)
        except (TypeError, ValueError, OverflowError):
            values[name] = math.nan
        if not (math.isfinite(values[name]) and tests[name](values[name])):
            raise InputError(f"{value!r} is not a valid {name} for {solver}")
    return values


def is_positive(value: float) -> bool:
    return value > 0


def is_fraction(value: float) -> bool:
    return 0 < value < 1


def is_count(value: float) -> bool:
    return value.is_integer() and 0 < value < 2**31


def run_program(command: list[str], problem: ConicProblem, parameter_file: str, parameters: str) -> Outcome:
    """The command finds the problem in PROBLEM and must write to SOLUTION."""
    with tempfile.TemporaryDirectory(prefix="sparsepop-") as name:
        folder = Path(name)
        write_conic(problem, folder / PROBLEM)
        (folder / parameter_file).write_text(parameters, encoding="ascii")
        (folder / SOLUTION).touch()
        with _started(command, folder) as process:
            code = _wait(process)
        log, solution = ((folder / file).read_text("ascii", "replace") for file in ("log", SOLUTION))
    return Outcome(code, log, Source(solution, SOLUTION))


@contextmanager
def _started(command: list[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    with (folder / "log").open("wb") as log:
        try:
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        except OSError as error:
            raise SolverUnavailableError(
                f"{command[0]} cannot be run ({error.strerror}); install it again"
            ) from error
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def _wait(process: subprocess.Popen[bytes]) -> int:
    while True:
        try:
            code = process.wait(_POLL_SECONDS)
        except subprocess.TimeoutExpired:
            run.checkpoint()
            continue
        if code < 0 or run.current().interrupted:  # Ctrl-C ends the program too, on Windows with a code > 0
            run.checkpoint()
        return code
