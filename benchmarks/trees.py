"""How the time and the memory of a search tree grow with its nodes, and what its own simplex method gains."""

import itertools
import threading
from unittest.mock import patch

import numpy as np
import psutil

import sparsepop_py as spop
from sparsepop_py.relaxation.lifted import linear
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


def least_squares() -> spop.Problem:
    rng, k = np.random.RandomState(0), spop.variables("k", 25)
    matrix, target = rng.rand(40, 25), rng.randn(40)
    return spop.Problem(((matrix @ k - target) ** 2).sum(), integer=k)


def jobs(count: int = 9) -> spop.Problem:
    """One machine, with a big M for each pair of jobs."""
    rng, start, pairs = (
        np.random.default_rng(0),
        spop.variables("s", count),
        list(itertools.combinations(range(count), 2)),
    )
    lengths, due, before, rows = (
        rng.integers(2, 20, count),
        rng.integers(10, 60, count),
        spop.variables("b", len(pairs)),
        [],
    )
    for b, (i, j) in zip(before, pairs, strict=True):
        rows += [
            start[i] + lengths[i] <= start[j] + 1000 * b,
            start[j] + lengths[j] <= start[i] + 1000 * (1 - b),
        ]
    bounds = {start: (0, int(lengths.sum()))}
    return spop.Problem(((start - due) ** 2).sum(), subject_to=rows, bounds=bounds, binary=before)


def node_lps() -> list[str]:
    problems = {
        "Market split, 20 binaries": market_split(20, 3),
        "Integer least squares, 25": least_squares(),
        "Nine jobs": jobs(),
    }
    lines = [
        "| Problem | Nodes | Tree (s) | Proof (s) | Nodes with HiGHS | Tree with HiGHS (s) | Ratio a node |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for name, problem in problems.items():
        _closed(problem)  # this loads the kernels
        nodes, own, proof = _closed(problem)
        with patch.object(linear, "MOST_DENSE", 0):
            others, theirs, _ = _closed(problem)
        ratio = theirs / others / (own / nodes)
        lines.append(
            f"| {name} | {nodes:,} | {own:.2f} | {proof:.2f} | {others:,} | {theirs:.2f} | {ratio:.1f} |"
        )
    print(*lines, sep="\n")
    return lines


def _closed(problem: spop.Problem) -> tuple[int, float, float]:
    """The nodes, and the seconds of the tree and of its proof."""
    with on_one_thread():
        result = spop.solve(problem, gap=1e-4, progress=False)
    return result.nodes, result.timings["LP tree"], result.timings["proof of the bound"]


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
