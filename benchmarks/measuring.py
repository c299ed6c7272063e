"""Running a command or a function in a process of its own, for its time and its peak memory."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

# A child inherits the peak memory of its parent, so a small process stands between.
WATCHER = """
import resource, subprocess, sys
try:
    with open(sys.argv[2], "w") as output:
        sys.exit(subprocess.call(sys.argv[3:], stdout=output, timeout=float(sys.argv[1])))
except subprocess.TimeoutExpired:
    sys.exit(f"no answer in {sys.argv[1]} s")
finally:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
PATIENCE = 600
"""A process with no limit of its own is ended after so many seconds."""
OVERRUN, GRACE = 1.5, 15
"""A solver with a time limit is ended after so many times that limit, and so many seconds more."""
THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"


class NoAnswerError(Exception):
    """The process failed, or ran out of time."""


class Watched(NamedTuple):
    output: str
    seconds: float
    megabytes: float


def take_core(cores: Any) -> None:
    """Pin a worker to the next core of a queue. The solvers that it starts inherit the core."""
    os.sched_setaffinity(0, {cores.get()})
    os.environ.update(dict.fromkeys(THREADS, "1"))


def watched(command: list[Any], limit: float = PATIENCE) -> Watched:
    with tempfile.NamedTemporaryFile("r") as output:
        watcher, started = [sys.executable, "-S", "-c", WATCHER, str(limit), output.name], time.perf_counter()
        done = subprocess.run([*watcher, *command], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            raise NoAnswerError((done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1])
        return Watched(output.read(), seconds, int(done.stdout) / 2**10)


def apart(function: Callable[..., dict], *arguments: Any, limit: float = PATIENCE) -> dict:
    """The record that the function returns, with the `wall` seconds and the `megabytes` of its process."""
    with tempfile.NamedTemporaryFile("r") as answer:
        call = json.dumps([function.__module__, function.__name__, arguments], default=str)
        run = watched([sys.executable, __file__, call, answer.name], limit)
        return {"wall": run.seconds, "megabytes": run.megabytes} | json.load(answer)


def from_shell(*arguments: str) -> dict:
    """The chief fields of the answer of `sparsepop solve`, with the same two."""
    run = watched([sys.executable, "-m", "sparsepop_py", "solve", *arguments, "--json"])
    answer = json.loads(run.output)
    kept = {name: answer.get(name) for name in ("status", "proved", "gap", "bound", "value")}
    return kept | {"wall": run.seconds, "megabytes": run.megabytes}


if __name__ == "__main__":
    module, name, given = json.loads(sys.argv[1])
    Path(sys.argv[2]).write_text(json.dumps(getattr(importlib.import_module(module), name)(*given)))
