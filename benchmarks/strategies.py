"""The default search beside each of its strategies alone, on one core.

    python benchmarks/strategies.py FOLDER... [--every 4] [--seconds 15]

A scheduler is good if it takes little longer than the strategy that would have been best.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import sparsepop_py as spop
from sparsepop_py.search import loop
from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import Offer, Strategy
from sparsepop_py.search.strategies.exact_bound import ExactBound
from sparsepop_py.search.strategies.joining import Joining
from sparsepop_py.search.strategies.local_search import FirstCut, LocalSearch
from sparsepop_py.search.strategies.patches import Patching
from sparsepop_py.search.strategies.relaxations import Relaxations
from sparsepop_py.search.strategies.tightening import Tightening
from sparsepop_py.search.strategies.trees import LinearTree, MomentTree, SemidefiniteTree
from sparsepop_py.support.parallel import on_one_thread

GAP = 1e-4
FACTOR, SLACK = 3, 1.0
"""The default keeps up if it takes at most so many times the best strategy's seconds, plus so many."""


def rooted(kind: Callable[[Context], Strategy]) -> tuple[Callable[[Context], Strategy], ...]:
    """This strategy starts from a relaxation, so those are solved for as long as it has nothing to do."""

    class Rooted(Strategy):
        name = "rooted"

        def __init__(self, context: Context) -> None:
            self._own, self._root = kind(context), Relaxations(context)
            self._next = self._own

        def offer(self) -> Offer | None:
            offer = None if self._root._begun else self._own.offer()
            self._next = self._own if offer else self._root
            return offer or self._root.offer()

        def advance(self, work: float) -> None:
            self._next.advance(work)

    return LocalSearch, FirstCut, ExactBound, Rooted


ALONE = {
    "LP tree": (LocalSearch, FirstCut, LinearTree),
    "SDP tree": (LocalSearch, FirstCut, SemidefiniteTree),
    "relaxations": (LocalSearch, FirstCut, ExactBound, Relaxations, Joining),
    "patches": rooted(Patching),
    "tightening": rooted(Tightening),
    "moment tree": rooted(MomentTree),
    "default": loop.STRATEGIES,
}


@contextmanager
def alone(name: str) -> Iterator[None]:
    before, loop.STRATEGIES = loop.STRATEGIES, ALONE[name]
    try:
        with on_one_thread():
            yield
    finally:
        loop.STRATEGIES = before


def warm_up() -> None:
    """Load HiGHS and the compiled kernels, so that no strategy pays for that."""
    x = spop.variables("x", 25)
    problem = spop.Problem(x @ np.random.default_rng(0).normal(size=(25, 25)) @ x, binary=x)
    for name in ("LP tree", "SDP tree"):
        with alone(name):
            spop.solve(problem, gap=0.01, progress=False)


def seconds(problem: spop.Problem, name: str, limit: float) -> float:
    """Infinite if the gap is still open at the limit."""
    with alone(name):
        result = spop.solve(problem, gap=GAP, time_limit=limit, progress=False)
    return result.seconds if result.status == "optimal" else math.inf


def row(path: Path, limit: float) -> dict[str, float]:
    """No strategy is given longer than the best one so far has taken."""
    problem = spop.read(path)
    times = {"default": seconds(problem, "default", limit)}
    for name in list(ALONE)[:-1]:
        best = min((times[other] for other in times if other != "default"), default=limit)
        times[name] = seconds(problem, name, min(limit, best))
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=4, help="take every so many files of a folder")
    parser.add_argument("--seconds", type=float, default=15, help="the limit for each run")
    options, kept_up = parser.parse_args(), []
    warm_up()
    print("| File | Default (s) | Best alone (s) | Which |\n|---|--:|--:|---|")
    for folder in options.folders:
        for path in sorted(p for p in folder.iterdir() if p.suffix != ".csv")[:: options.every]:
            try:
                times = row(path, options.seconds)
            except spop.InputError:
                continue
            default, best = times.pop("default"), min(times, key=times.__getitem__)
            if min(default, times[best]) < math.inf:
                kept_up.append(default <= FACTOR * times[best] + SLACK)
                print(f"| {path.stem} | {default:.1f} | {times[best]:.1f} | {best} |", flush=True)
    print(f"The default keeps up on {sum(kept_up)} of the {len(kept_up)} files that are closed.")


if __name__ == "__main__":
    main()
