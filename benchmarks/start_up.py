"""Short commands against importing NumPy and SciPy, and first solves against later ones, from the shell."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

from measuring import PATIENCE
from pages import table
from plan import Part, Plan, Record, Task
from trees import market_split

import sparsepop_py as spop

PROBLEMS = Path(__file__).parents[1] / "problems"
LIBRARIES = [sys.executable, "-P", "-c", "import numpy, scipy.sparse, scipy.linalg"]
COMMAND = [sys.executable, "-P", "-c", "from sparsepop_py.cli import main; main()"]
SHORT = [
    "solve himmelblau.pop",
    "solve himmelblau.gms",
    "solve pooling.pop",
    "solve integer_box.pop",
    "export himmelblau.pop himmelblau.dat-s",
    "verify himmelblau.pop himmelblau.cert",
    "--help",
]
FIRST = [
    "solve chained_wood:1000",
    "solve chained_wood:1000 --order 2",
    "solve broyden_tridiagonal_balls:300",
    "solve market_split.pop --gap 1e-4",
]
ROUNDS, LATER_RUNS = 5, 3


def seconds(command: list[str], folder: Path, **variables: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, check=True, timeout=PATIENCE
    )
    return time.perf_counter() - started


def short_command(words: str, rounds: int) -> Record:
    """The two sides take turns, so that a slow spell of the machine meets both."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for problem in ("himmelblau.pop", "pooling.pop", "integer_box.pop"):
            (folder / problem).write_bytes((PROBLEMS / problem).read_bytes())
        spop.read(folder / "himmelblau.pop").write(folder / "himmelblau.gms")
        if words.startswith("verify"):
            seconds([*COMMAND, "solve", "himmelblau.pop", "--certify", "himmelblau.cert"], folder)
        times = [
            [seconds(side, folder) for side in ([*COMMAND, *words.split()], LIBRARIES)] for _ in range(rounds)
        ]
    return dict(zip(("ours", "imports"), map(median, zip(*times, strict=True)), strict=True))


def first_run(words: str) -> Record:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        market_split(20, 3).write(Path(folder, "market_split.pop"))
        command = [*COMMAND, *words.split()]
        first, *rest = (seconds(command, Path(folder), NUMBA_CACHE_DIR=folder) for _ in range(1 + LATER_RUNS))
    return {"first": first, "later": min(rest)}


def _text(head: list[str], above: str, below: str, records: list[Record]) -> str:
    rows = (
        [f"`{r['command']}`", f"{r[above]:.2f}", f"{r[below]:.2f}", f"{r[above] / r[below]:.1f}"]
        for r in records
    )
    return table(["Command", *head, "Ratio:"], rows)


def parts(plan: Plan) -> list[Part]:
    short = [Task({"command": words}, short_command, (words, plan.size(ROUNDS, 1)), 6) for words in SHORT]
    first = [Task({"command": words}, first_run, (words,), 13) for words in plan.size(FIRST, FIRST[-1:])]
    return [
        Part(
            "start-up",
            short,
            partial(_text, ["Time (s):", "Importing NumPy and SciPy (s):"], "ours", "imports"),
        ),
        Part("first-runs", first, partial(_text, ["Empty cache (s):", "Later runs (s):"], "first", "later")),
    ]
