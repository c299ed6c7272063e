"""The whole run on generated planar pose graphs of two sizes, each in a process of its own.

It counts the start of Python, typing the model, the search, and the proofs of the bound and the point.
"""

import json
import sys
import time
from pathlib import Path

from measuring import watched

SIZES, SEEDS = (1_000, 10_000), range(3)


def solve(count: int, seed: int, output: Path) -> None:
    """What the child process does."""
    import runpy

    import sparsepop_py as spop

    pose_graph = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "pose_graphs.py"))["pose_graph"]
    result = spop.solve(pose_graph(count, seed=seed), progress=False)
    output.write_text(json.dumps([result.status, result.proved and result.certified_value is not None]))


def table(scratch: Path) -> list[str]:
    lines = ["| Seed | Poses | Status | Proved | Seconds | MB |", "|--:|--:|---|---|--:|--:|"]
    for seed in SEEDS:
        for count in SIZES:
            started = time.perf_counter()
            ended, megabytes = watched([sys.executable, __file__, str(count), str(seed), str(scratch)])
            status, proved = json.loads(scratch.read_text()) if ended else ("failed", False)
            figures = f"{time.perf_counter() - started:.1f} | {megabytes:,.0f}"
            lines.append(f"| {seed} | {count:,} | {status} | {'yes' if proved else 'no'} | {figures} |")
    return lines


if __name__ == "__main__":
    solve(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
