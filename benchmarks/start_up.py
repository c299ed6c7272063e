"""Short commands against importing NumPy and SciPy, and first solves against later ones, from the shell."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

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
]
ROUNDS, LATER_RUNS = 7, 3


def seconds(command: list[str], folder: Path, cache: str = "cache") -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def short_commands(folder: Path) -> list[str]:
    """The two sides take turns, so that a slow spell of the machine meets both."""
    for name in ("himmelblau", "pooling", "integer_box"):
        (folder / f"{name}.pop").write_bytes((PROBLEMS / f"{name}.pop").read_bytes())
    spop.read(folder / "himmelblau.pop").write(folder / "himmelblau.gms")
    seconds([*COMMAND, "solve", "himmelblau.pop", "--certify", "himmelblau.cert"], folder)
    lines = ["| Command | Time (s) | Importing NumPy and SciPy (s) | Ratio |", "|---|--:|--:|--:|"]
    for words in SHORT:
        sides = [*COMMAND, *words.split()], LIBRARIES
        rounds = [[seconds(side, folder) for side in sides] for _ in range(ROUNDS)]
        ours, theirs = map(median, zip(*rounds, strict=True))
        lines.append(f"| `{words}` | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |")
        print(lines[-1], flush=True)
    return lines


def first_solves(folder: Path) -> list[str]:
    lines = ["| Command | Empty cache (s) | Later runs (s) | Ratio |", "|---|--:|--:|--:|"]
    for number, words in enumerate(FIRST):
        command, cache = [*COMMAND, *words.split()], f"cache{number}"
        first, *rest = (seconds(command, folder, cache) for _ in range(1 + LATER_RUNS))
        lines.append(f"| `{words}` | {first:.2f} | {median(rest):.2f} | {first / median(rest):.1f} |")
        print(lines[-1], flush=True)
    return lines


def table() -> list[str]:
    compileall.compile_dir(Path(spop.__file__).parent, quiet=1)  # as pip does when it installs
    with tempfile.TemporaryDirectory() as folder:
        return [*short_commands(Path(folder)), "", *first_solves(Path(folder))]


if __name__ == "__main__":
    table()
