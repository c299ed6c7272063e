"""Sharing a tree's nodes among cores or machines, in rounds, so that the same workers give the same tree.

A task is some open nodes, and comes back as what is left of their subtrees after a fixed amount of work. A
node leaves the queue only when its task has come back, so a lost worker loses nothing.
"""

from __future__ import annotations

import heapq
import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import filterfalse
from typing import Any, NamedTuple, cast

from sparsepop_py.conic.ipm.threads import numerics
from sparsepop_py.proof.cases import Case
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.lifted.programs import FIRST_CUT
from sparsepop_py.relaxation.lifted.relaxer import Relaxer
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.relaxation.lifted.separators.probing import Probing
from sparsepop_py.search.rations import Rations
from sparsepop_py.search.tree.branching import PseudoCosts
from sparsepop_py.search.tree.node import Node
from sparsepop_py.search.tree.tree import Tree
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.parallel import cores, on_one_thread
from sparsepop_py.support.pools import pool_for
from sparsepop_py.support.processes import Processes

OWN_WORKERS_AFTER, EXECUTOR_AFTER = 2.5, 0.1
"""The work of a tree before it is shared. Starting a process of our own takes about a second."""
ROUND, NODES_PER_TASK = 1.0, 200
"""A task is at most so much work, on at most so many of the best nodes."""


class Report(NamedTuple):
    """What a worker's tree has left `open`, and what it has found, under the names that `Tree` has for it."""

    open: list[Node]
    record: list[tuple[int, Case]]
    facts: dict[int, Fact]
    recorded: float
    floor: float
    cutoff: float
    nodes: int
    points: list[Floats]
    costs: PseudoCosts


@contextmanager
def as_worker(seconds: float) -> Iterator[None]:
    """Set up a worker for one task: a run of its own, on one thread."""
    with on_one_thread(), run.running(seconds, run.Progress()), numerics():
        yield


def explore(task: bytes, seconds: float) -> Report:
    """A task comes as bytes, so that a worker that is a thread changes only its own copy."""
    with as_worker(seconds):
        return _grown(*pickle.loads(task))


def _grown(relaxer: Callable[[], Relaxer], seed: tuple[Any, ...], costs: PseudoCosts, work: float) -> Report:
    """`seed` is what a tree needs beside its relaxer."""
    tree = Tree(relaxer(), *seed)
    tree.branching.costs, bounding = costs, tree.bounding
    tree.points.resume(tree.queue[0].number + int(costs.counts.sum()))
    with suppress(run.Stopped):
        tree.grow(work)
        tree.finish_node()
    left = [node for node in tree.left if not bounding.finished(node)]
    record = tree.record.items() + [
        (node.number, node.case()) for node in tree.left if bounding.finished(node)
    ]
    facts = {name: fact for name, fact in tree.relaxer.facts.items() if name >= FIRST_CUT}
    recorded = bounding.recorded if bounding.recording else math.inf
    points = [point.x for point in tree.goal.incumbents.points]
    return Report(left, record, facts, recorded, tree.floor, bounding.cutoff, tree.nodes, points, costs)


class Sharing:
    """The workers of one run: those of the user's executor, or else a process on each of the machine's
    cores."""

    def __init__(self, executor: Any) -> None:
        self._own, self._after = Processes(), OWN_WORKERS_AFTER if executor is None else EXECUTOR_AFTER
        self._is_usable = executor is not None or cores() > 1
        self.pool = pool_for(self._own if executor is None else executor)

    def close(self) -> None:
        self.pool.close()
        self._own.close()

    def workers_for(self, work: float) -> int:
        """0, if so much work is better done here."""
        return self.pool.workers() if self._is_usable and work >= self._after else 0

    def round(self, function: Callable[[bytes, float], Any], tasks: list[bytes]) -> list[Any]:
        """After one in which no worker answers, there are no more."""
        self._is_usable = any(reports := self.pool.round(function, tasks))
        return reports

    def grow(self, tree: Tree) -> bool:
        """One round. False if the tree is better grown here."""
        if tree.relaxer.copier(0) is None or not (workers := self.workers_for(tree.work)):
            return False
        # If the node in hand is the root, finishing it could take all the time.
        if len(tree.queue) < 2 * workers:
            return False
        tree.finish_node()
        best = [*filterfalse(tree.bounding.finished, heapq.nsmallest(NODES_PER_TASK * workers, tree.queue))]
        if len(best) < 2 * workers:
            return False
        work, parts = min(ROUND, tree.work), [best[k::workers] for k in range(workers)]
        reports = self.round(explore, [_task(tree, nodes, work) for nodes in parts])
        _merge(tree, [(nodes, report) for nodes, report in zip(parts, reports, strict=False) if report])
        tree.work += work
        run.spend(work)
        return True


def _task(tree: Tree, nodes: list[Node], work: float) -> bytes:
    known, kind = tree.goal.incumbents, cast(Any, type(tree.relaxer))
    incumbents = Incumbents(known.system, known.tie)
    incumbents.points, incumbents.widths = known.points[:1], known.widths
    room = tree.most_record - tree.bounding.recorded if tree.bounding.recording else 0.0
    kinds = tuple(own for own in tree.kinds if own is not Probing)  # it would probe anew in each round
    seed = kinds, replace(tree.goal, rations=Rations(incumbents)), room, nodes
    tree.tasks += 1
    relaxer = partial(kind, *tree.relaxer.copier(FIRST_CUT * (1 + tree.tasks)) or ())
    return pickle.dumps((relaxer, seed, tree.branching.costs, work))


def _merge(tree: Tree, answered: list[tuple[list[Node], Report]]) -> None:
    taken, costs = {node.number for nodes, _ in answered for node in nodes}, tree.branching.costs
    tree.queue = [node for node in tree.queue if node.number not in taken]
    tree.queue += [node for _, report in answered for node in report.open]
    heapq.heapify(tree.queue)
    costs.gains += sum(report.costs.gains - costs.gains for _, report in answered)
    costs.counts += sum(report.costs.counts - costs.counts for _, report in answered)
    for _, report in answered:
        tree.nodes, tree.floor = tree.nodes + report.nodes, min(tree.floor, report.floor)
        tree.relaxer.facts.update(report.facts)
        for number, case in report.record if tree.bounding.recording else ():
            tree.record.add(number, case)
        tree.bounding.recorded += report.recorded
        tree.bounding.update(report.cutoff)
    tree.limit_record()
    for x in (x for _, report in answered for x in report.points):  # last, since the run may stop here
        tree.goal.incumbents.offer(x)
