"""How the time and the memory of a search tree grow with its nodes."""

import threading

import numpy as np
import psutil

import sparsepop_py as spop
from sparsepop_py.support.parallel import on_one_thread

SECONDS = 30


def market_split(size: int = 40, rows: int = 5) -> spop.Problem:
    """Few variables and a huge tree, so that every node costs about the same."""
    weights, x = np.random.default_rng(0).integers(0, 100, (rows, size)), spop.variables("x", size)
    misses = spop.variables("s", rows)
    left = weights @ x - weights.sum(axis=1) // 2
    return spop.Problem(
        misses.sum(), subject_to=[misses >= left, misses >= -left], bounds={misses: (0, 2000)}, binary=x
    )


def table() -> list[str]:
    memory, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            memory.append(psutil.Process().memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    with on_one_thread():
        log = spop.solve(market_split(), 1, branch=True, prove=False, time_limit=SECONDS, progress=False)._log
    done.set()
    lines = ["| Nodes | Open | Seconds in the tree | Memory (MB) |", "|--:|--:|--:|--:|"]
    for share in (0.1, 1.0):
        line = next(line for line in log if line.nodes >= share * log[-1].nodes)
        held = memory[round((len(memory) - 1) * line.seconds / log[-1].seconds)]
        lines.append(
            f"| {line.nodes:,} | {line.open_nodes:,} | {line.seconds - log[0].seconds:.1f} | {held:.0f} |"
        )
    print(*lines, sep="\n")
    return lines
