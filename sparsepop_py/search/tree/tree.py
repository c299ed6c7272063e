"""Branch and cut: best bound first, with a dive from each node that is taken from the queue.

The engine is the same whether the nodes are relaxed as LPs, as SDPs or by moments. That is the relaxer's
part.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

from sparsepop_py.presolve.box import Box
from sparsepop_py.proof.cases import Case, Cases
from sparsepop_py.relaxation.lifted.relaxer import Relaxer, Solution
from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.search.tree.bounding import Bounding
from sparsepop_py.search.tree.branching import Branching, Split, halves
from sparsepop_py.search.tree.goal import ROUNDING, Goal
from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.search.tree.node import Node
from sparsepop_py.search.tree.points import Points
from sparsepop_py.support import costs, run
from sparsepop_py.support.steps import Steps

ROOT_TIGHTENINGS, TIGHTENING_WORK, TIGHTENING_SHARE = 5, 2.0, 0.3
"""The root's box is tightened up to so many times, each for at most so much work. Boxes below it are
tightened once, while tightening has been charged less than this share of the tree's work."""
HELPED, IF_HELPED, IF_NOT = 0.1, 0.5, 5.0
"""Tightening has helped if it closed this share of a node's gap. It is charged so many times its work if it
has, and below the root so many times if it has not."""
UPWARD = 2.0
"""A dive takes the upper branch unless that moves the point more than so many times as far as the lower."""
BLIND_NODES = 300
"""A tree that has no bound after so many nodes, for want of a box, is given up."""


class Tree:
    """The open nodes of one tree, and the record of the others, from which a proof is written.

    The record is dropped once its check would take more work than `most_record`. `floor` is the least bound
    of the nodes that could be neither finished nor split.
    """

    def __init__(
        self, relaxer: Relaxer, kinds: Kinds, goal: Goal, most_record: float, start: Sequence[Node] = ()
    ) -> None:
        """`kinds` are the separators of its cuts. A worker's tree has open nodes to `start` from."""
        self.relaxer, self.kinds, self.goal, self.most_record = relaxer, kinds, goal, most_record
        self.bounding, self.branching = Bounding(relaxer, kinds, goal, most_record > 0), Branching(relaxer)
        self.points = Points(Context(relaxer, goal, self.bounding.cut))
        self.current: Node | None = None
        self.queue = sorted(start or [Node(1, relaxer.lifting.root.copy())])
        self.record: dict[int, Case] = {}
        self.nodes, self.work, self.floor, self._tightening = 0, 0.0, math.inf, 0.0
        self._in_hand: Steps[None] | None = None

    @property
    def least(self) -> float:
        """The least bound of a node that is not finished."""
        return min([self.floor, *(n.bound for n in (self.current, *self.queue[:1]) if n and not n.empty)])

    @property
    def bound(self) -> float:
        """It holds for the whole of the root's box, and is infinite if that holds no feasible point."""
        self.bounding.update()
        least = self.least
        if least > self.bounding.threshold or least == math.inf:
            return self.bounding.cutoff
        return least - ROUNDING * max(1.0, abs(least))

    @property
    def is_open(self) -> bool:
        return self.current is not None or (bool(self.queue) and not self.bounding.finished(self.queue[0]))

    @property
    def left(self) -> list[Node]:
        """The nodes that are not in the record."""
        return self.queue if self.current is None else [self.current, *self.queue]

    @property
    def share_left(self) -> float:
        """The share of the root that is not ruled out, if each split is taken to halve its node."""
        return sum(2.0 ** (1 - n.number.bit_length()) for n in self.left if not self.bounding.finished(n))

    def cases(self, box: Box, bound: float) -> Cases | None:
        """For a proof of this bound on the root's `box`, if the record was kept."""
        record = self.record | {node.number: node.case() for node in self.left}
        threshold = min(self.bounding.threshold, self.bound)
        return Cases(box, record, threshold, bound) if self.bounding.recording else None

    def finish_node(self) -> None:
        """Leave no node half done, and put the dive's next one back in the queue."""
        while self._in_hand is not None:
            self._step()
        if self.current is not None:
            heapq.heappush(self.queue, self.current)
            self.current = None

    def grow(self, work: float) -> None:
        """If the run is stopped, the node in hand stays open."""
        until = self.work + work
        self.bounding.update()
        while self.is_open and self.work < until:
            self._step()

    def _step(self) -> None:
        self.current, before = self.current or heapq.heappop(self.queue), run.current().work
        steps, self._in_hand = self._in_hand or self._process(self.current), None
        try:
            costs.TREE_STEP.spend()
            self._in_hand = steps if next(steps, "ended") is None else None
        finally:
            self.work += run.current().work - before
        self.limit_record()

    def limit_record(self) -> None:
        if self.bounding.recorded > self.most_record or not self.bounding.recording:
            self.bounding.recording, self.record = False, {}

    def _process(self, node: Node) -> Steps[None]:
        bounding, split = self.bounding, None
        if not bounding.finished(node):
            self.nodes += 1
            self.relaxer.restore(node.saved)
            solution = yield from self._solve(node)
            if node.origin is not None:
                reached = math.inf if node.empty else node.bound
                self.branching.costs.learn(node.origin, reached, bounding.threshold)
            solution = yield from self._tighten(node, solution)
            if not bounding.finished(node):
                bounding.narrow(node, solution.combination)
            if not bounding.finished(node):
                split = self._split(node, solution)
        self.current, self.record[node.number] = None, node.case(split and split[:2])
        if split is not None:
            self._branch(node, split)

    def _split(self, node: Node, solution: Solution) -> Split | None:
        if (split := self.branching.choose(node, solution, self.bounding.threshold)) is None:
            self.floor = min(self.floor, node.bound)
        return split

    def _solve(self, node: Node) -> Steps[Solution]:
        self.bounding.propagate(node)
        solution = Solution() if node.empty else (yield from self.bounding.rounds(node, self._seek_points))
        self._seek_points(node, solution)
        return solution

    def _seek_points(self, node: Node, solution: Solution) -> None:
        if solution.z is not None and not self.bounding.finished(node):
            self.points.seek(solution.z, node.box, self.bounding.threshold, self.work)
            self.bounding.update()

    def _tighten(self, node: Node, solution: Solution) -> Steps[Solution]:
        """Tighten the box by optimization and solve again, while that helps."""
        finished, root = self.bounding.finished, node.number == 1
        for _ in range(ROOT_TIGHTENINGS if root else 1) if self.relaxer.is_quick else ():
            if finished(node) or self._tightening > TIGHTENING_SHARE * self.work + TIGHTENING_WORK * root:
                break
            box, bound, started = node.box.copy(), node.bound, self.work
            for _ in self.bounding.tighten(node, solution.z):
                yield
                if self.work > started + TIGHTENING_WORK:
                    break
            if not ((box == node.box).all() or finished(node)):
                solution = yield from self._solve(node)
            first_bound = math.isinf(bound) > math.isinf(node.bound)
            helped = finished(node) or first_bound or node.bound - bound > HELPED * self.bounding.gap(bound)
            self._tightening += (self.work - started) * (IF_HELPED if helped else 1 if root else IF_NOT)
            if not helped:
                break
        return solution

    def _branch(self, node: Node, split: Split) -> None:
        (variable, point, origins), saved = split, self.relaxer.save()
        boxes = halves(node.box, variable, point, self.relaxer.lifting.system.integer[variable])
        children = [node.child(box, origin, saved) for box, origin in zip(boxes, origins, strict=True)]
        least, dive = min(self.least, node.bound), self.relaxer.dive
        if dive and node.bound <= least + dive * (self.bounding.threshold - least):
            self.current = children.pop(int(origins[1].distance <= UPWARD * origins[0].distance))
        for child in children:
            heapq.heappush(self.queue, child)
