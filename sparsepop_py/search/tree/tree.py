"""Branch and cut: best bound first, with a dive from each node that is taken from the queue.

The engine is the same whether the nodes are relaxed as LPs, as SDPs or by moments. That is the relaxer's
part.
"""

from __future__ import annotations

import heapq
import math
import sys
from collections.abc import Sequence

from sparsepop_py.presolve.box import Box
from sparsepop_py.proof.cases import Casebook, Cases
from sparsepop_py.relaxation.lifted.relaxer import Relaxer, Solution
from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.search.tree.allowance import Allowance
from sparsepop_py.search.tree.bounding import Bounding
from sparsepop_py.search.tree.branching import Branching, Split
from sparsepop_py.search.tree.goal import ROUNDING, Goal
from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.search.tree.node import Node
from sparsepop_py.search.tree.points import Points
from sparsepop_py.support import costs, run
from sparsepop_py.support.steps import Steps

ROOT_TIGHTENINGS, TIGHTENING_WORK, TIGHTENING_SHARE = 5, 2.0, 0.15
"""The root's box is tightened up to so many times, each for at most so much work. Boxes below it are
tightened once, while tightening has been charged less than this share of the tree's work."""
HELPED = 0.1
"""Tightening has helped if it closed this share of a node's gap."""
NEARLY_EXACT, SEEK_AFTER = 1e-5, 0.01
"""The heuristics see a point at once if it is whole and its error is below this share of its bound. Otherwise
they see one after every so much work."""
UPWARD = 2.0
"""A dive takes the upper branch unless that moves the point more than so many times as far as the lower."""
MOST_BYTES, NODE_BYTES = 1 << 30, 1500
"""Once the open nodes may take so much memory, each is finished depth first. A node takes the second number
beside its arrays."""
BLIND_NODES, BLIND_WORK = 300, 2.0
"""A tree that has no bound after so many nodes and so much work, for want of a box, is given up."""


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
        self.bounding = Bounding(relaxer, kinds, goal, most_record > 0)
        self.branching, lifting = Branching(self.bounding), relaxer.lifting
        self.points = Points(Context(relaxer, goal, self.bounding.cut))
        self.current: Node | None = None
        self._siblings, self._most_open = list[Node](), MOST_BYTES // (2 * lifting.first.nbytes + NODE_BYTES)
        self.queue = sorted(start or [Node(1, lifting.first.copy(), list(range(lifting.width)))])
        self.record, self._tightening, self._sought = Casebook(), Allowance(TIGHTENING_SHARE), -math.inf
        self.nodes, self.work, self.floor, self.tasks = 0, 0.0, math.inf, 0
        self._in_hand: Steps[None] | None = None

    @property
    def least(self) -> float:
        """The least bound of a node that is not finished."""
        least = min(self.floor, self.queue[0].bound) if self.queue else self.floor
        least = min(least, *(node.bound for node in self._siblings)) if self._siblings else least
        return least if self.current is None else min(least, self.current.bound)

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
        if self.current is not None or self._siblings:
            return True
        return bool(self.queue) and not self.bounding.finished(self.queue[0])

    @property
    def is_blind(self) -> bool:
        return self.bound == -math.inf and self.nodes >= BLIND_NODES and self.work >= BLIND_WORK

    @property
    def left(self) -> list[Node]:
        """The nodes that are not in the record."""
        return [*filter(None, [self.current]), *self._siblings, *self.queue]

    @property
    def share_left(self) -> float:
        """The share of the root that is not ruled out, if each split is taken to halve its node."""
        return sum(2.0 ** (1 - n.number.bit_length()) for n in self.left if not self.bounding.finished(n))

    def cases(self, box: Box, bound: float) -> Cases | None:
        """For a proof of this bound on the root's `box`, if the record was kept."""
        bounding, relaxer = self.bounding, self.relaxer
        if not bounding.recording:
            return None
        for node in self.left:
            if node.steps:
                self.record.add(node.number, node.case())
        threshold = min(bounding.threshold, self.bound, sys.float_info.max)
        return Cases(box, relaxer.lifting, relaxer.facts, self.record, threshold, bound, bounding.recorded)

    def finish_node(self) -> None:
        """Leave no node half done, and put the dive's next one back in the queue."""
        while self._in_hand is not None:
            self._step()
        for node in filter(None, [self.current, *self._siblings]):
            heapq.heappush(self.queue, node)
        self.current, self._siblings = None, []

    def grow(self, work: float) -> None:
        """If the run is stopped, the node in hand stays open."""
        until = self.work + work
        self.bounding.update()
        while self.is_open and self.work < until:
            self._step()

    def _step(self) -> None:
        self.current = self.current or (self._siblings.pop() if self._siblings else heapq.heappop(self.queue))
        this_run = run.current()
        before, self.bounding.work = this_run.work, self.work
        steps, self._in_hand = self._in_hand or self._process(self.current), None
        try:
            costs.TREE_STEP.spend()
            self._in_hand = steps if next(steps, "ended") is None else None
        finally:
            self.work += this_run.work - before
        self.limit_record()

    def limit_record(self) -> None:
        if self.bounding.recording and self.bounding.recorded > self.most_record:
            self.bounding.recording, self.record = False, Casebook()

    def _process(self, node: Node) -> Steps[None]:
        bounding, split = self.bounding, None
        if not bounding.finished(node):
            self.nodes += 1
            node.opened()
            self.relaxer.restore(node.saved)
            solution = yield from self._solve(node)
            if node.origin is not None:
                self.branching.costs.learn(node.origin, node.bound, bounding.threshold)
            if not bounding.finished(node) and (node.number == 1 or self._tightening.allows(self.work)):
                solution = yield from self._tighten(node, solution)
            if not bounding.finished(node):
                split = self._split(node, solution)
        self.current = None
        if bounding.recording:
            bounding.recorded += costs.MOVE_REPLAY.fixed
            self.record.add(node.number, node.case(split and split[:2]))
        if split is not None:
            self._branch(node, split)

    def _split(self, node: Node, solution: Solution) -> Split | None:
        if (split := self.branching.choose(node, solution, self.bounding.threshold)) is None:
            self.bounding.refute(node, always=True)
            self.floor = min(self.floor, node.bound)
        return split

    def _solve(self, node: Node) -> Steps[Solution]:
        bounding = self.bounding
        bounding.propagate(node)
        if not bounding.finished(node):
            bounding.refute(node)
        solution = (
            Solution() if bounding.finished(node) else (yield from bounding.rounds(node, self._seek_points))
        )
        self._seek_points(node, solution)
        return solution

    def _seek_points(self, node: Node, solution: Solution) -> None:
        if solution.z is None or self.bounding.finished(node):
            return
        is_near = solution.is_whole and solution.error <= NEARLY_EXACT * (1 + abs(node.bound))
        if is_near or self.work > self._sought + SEEK_AFTER or node.number == 1:
            self._sought, context = self.work, self.points.context
            z, box = context.without_forms(solution.z), node.box[:, : context.lifting.size]
            self.points.seek(z, box, self.bounding.threshold, self.work)
            self.bounding.update()

    def _tighten(self, node: Node, solution: Solution) -> Steps[Solution]:
        """Tighten the box by optimization and solve again, while that helps."""
        finished, root = self.bounding.finished, node.number == 1
        for _ in range(ROOT_TIGHTENINGS if root else 1) if self.relaxer.is_quick else ():
            if finished(node) or (
                root and not self._tightening.allows(self.work + TIGHTENING_WORK / TIGHTENING_SHARE)
            ):
                break
            box, bound, started, saved = node.box.copy(), node.bound, self.work, self.relaxer.save()
            for _ in self.bounding.tighten(node, solution.z):
                yield
                if self.work > started + TIGHTENING_WORK:
                    break
            self.relaxer.restore(saved)
            if not ((box == node.box).all() or finished(node)):
                solution = yield from self._solve(node)
            first_bound = math.isinf(bound) > math.isinf(node.bound)
            helped = finished(node) or first_bound or node.bound - bound > HELPED * self.bounding.gap(bound)
            self._tightening.charge(self.work - started + costs.PUSH.fixed, helped or root)
            if not helped:
                break
        return solution

    def _branch(self, node: Node, split: Split) -> None:
        (variable, point, origins), saved = split, self.relaxer.save()
        integer = self.relaxer.lifting.whole.item(variable)
        children = [node.child(variable, point, integer, origin, saved) for origin in origins]
        first = int(origins[1].distance <= UPWARD * origins[0].distance)
        if len(self.queue) >= self._most_open:
            self._siblings += [children[1 - first], children[first]]
            return
        least, dive = min(self.least, node.bound), self.relaxer.dive
        if dive and node.bound <= least + dive * (self.bounding.threshold - least):
            self.current = children.pop(first)
        for child in children:
            heapq.heappush(self.queue, child)
