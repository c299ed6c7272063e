"""How the time and the memory of a search tree grow with its nodes, and what its own simplex method gains."""

import itertools
import threading
from unittest.mock import patch

import numpy as np
import psutil
from measuring import apart
from pages import table
from plan import Part, Plan, Record, Task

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


PROBLEMS = {
    "Market split, 20 binaries": lambda: market_split(20, 3),
    "Integer least squares, 25": least_squares,
    "Nine jobs": jobs,
}


def _closed(problem: spop.Problem) -> Record:
    result = spop.solve(problem, gap=1e-4, progress=False)
    return {
        "nodes": result.nodes,
        "tree": result.timings["LP tree"],
        "proof": result.timings["proof of the bound"],
    }


def node_lps(name: str) -> Record:
    problem = PROBLEMS[name]()
    with on_one_thread():
        _closed(problem)  # this loads the kernels
        own = _closed(problem)
        with patch.object(linear, "MOST_DENSE", 0):
            return {"own": own, "highs": _closed(problem)}


def node_lps_text(records: list[Record]) -> str:
    def row(name: str, own: Record, highs: Record) -> list[str]:
        ratio = highs["tree"] / highs["nodes"] / (own["tree"] / own["nodes"])
        first = f"{own['nodes']:,}", f"{own['tree']:.2f}", f"{own['proof']:.2f}"
        return [name, *first, f"{highs['nodes']:,}", f"{highs['tree']:.2f}", f"{ratio:.1f}"]

    head = ["Problem", "Nodes:", "Tree (s):", "Proof (s):", "Nodes with HiGHS:", "Tree with HiGHS (s):"]
    return table([*head, "Speed-up per node:"], (row(r["problem"], r["own"], r["highs"]) for r in records))


def growth(seconds: float) -> Record:
    """The state of one long search, at a tenth of its nodes and at its end."""
    memory, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            memory.append(psutil.Process().memory_info().rss / 1e6)

    def state(share: float) -> list[float]:
        line = next(line for line in log if line.nodes >= share * log[-1].nodes)
        held = memory[round((len(memory) - 1) * line.seconds / log[-1].seconds)]
        return [int(line.nodes), int(line.open_nodes), line.seconds - log[0].seconds, held]

    threading.Thread(target=watch, daemon=True).start()
    with on_one_thread():
        log = spop.solve(market_split(), 1, branch=True, prove=False, time_limit=seconds, progress=False)._log
    done.set()
    return {"states": [state(0.1), state(1.0)]}


def growth_text(records: list[Record]) -> str:
    rows = ([f"{n:,}", f"{left:,}", f"{s:.1f}", f"{held:.0f}"] for n, left, s, held in records[0]["states"])
    return table(["Nodes:", "Open:", "Seconds in the tree:", "Memory (MB):"], rows)


def parts(plan: Plan) -> list[Part]:
    long = Task({"problem": "market split"}, apart, (growth, plan.size(SECONDS, 8)), SECONDS + 2)
    closed = [Task({"problem": name}, apart, (node_lps, name), 9) for name in PROBLEMS]
    return [
        Part("node-lps", closed, node_lps_text, one_core=True),
        Part("trees", [long], growth_text, one_core=True),
    ]
