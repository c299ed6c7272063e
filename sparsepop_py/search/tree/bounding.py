"""The work within one node: propagate, solve, cut, and narrow the box by what the multipliers show."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from sparsepop_py.presolve.extremes import push_ends
from sparsepop_py.proof.budget import identity_work
from sparsepop_py.proof.cases import Narrowing
from sparsepop_py.relaxation.lifted.domain import Domain, Multipliers
from sparsepop_py.relaxation.lifted.duals import Combination
from sparsepop_py.relaxation.lifted.relaxer import MomentBound, Relaxer, Solution
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.search.tree.allowance import Allowance
from sparsepop_py.search.tree.exact_leaves import ExactLeaves
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.node import Node
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.steps import Steps

ROOT_GAIN, NODE_GAIN = 0.003, 0.05
"""Rounds of cuts go on while each closes this share of the gap, at the root and below it."""
ROOT_PASSES, NODE_PASSES = 20, 4
"""Propagation visits each row at most so many times on average, at the root and below it."""
WHOLE_ROUNDS = 4
"""A node with whole integers gets so many times the rounds of cuts, since no integer is left to split."""
NEAR_END = 0.05
"""An end of a variable is not pushed if a relaxed point lies within this share of its width from it."""
CUT_SHARE, EXACT_SHARE, EXACT_START = 0.3, 0.1, 0.5
"""Below the root of an LP tree, cuts may be charged the first share of the work. Exact arithmetic may be
charged the second, and so much work to start with."""


class Bounding:
    """Raises the bound of a node and narrows its box. While `recording`, the reasons go into the node.

    `cutoff` is the value above which points are given up, and a node whose bound is above `threshold` has no
    others. `recorded` predicts the work of checking all the reasons so far.
    """

    def __init__(self, relaxer: Relaxer, kinds: Kinds, goal: Goal, recording: bool) -> None:
        self.relaxer, self.lifting, self._goal, self.recording = relaxer, relaxer.lifting, goal, recording
        self._separators = [kind(self.lifting) for kind in kinds]
        self.cutoff = self.threshold = math.inf
        self.domain, self._leaves, self.recorded = Domain(self.lifting), ExactLeaves(self.lifting), 0.0
        self._cutting, self._exact, self.work = Allowance(CUT_SHARE), Allowance(EXACT_SHARE, EXACT_START), 0.0
        """`work` is the tree's, which the tree keeps up to date"""
        self.update()

    def update(self, used: float = math.inf) -> None:
        """Take in a better incumbent, or a cutoff that was `used` on some of the nodes elsewhere."""
        if (cutoff := min(used, self._goal.cutoff(self.lifting.objective))) < self.cutoff:
            self.cutoff, self.threshold = cutoff, self.lifting.objective.threshold(cutoff)

    def finished(self, node: Node) -> bool:
        return node.bound > self.threshold or node.bound == math.inf

    def gap(self, bound: float) -> float:
        """What a gain from this bound is measured against."""
        return min(self.threshold - bound, 1 + abs(bound))

    def propagate(self, node: Node) -> None:
        passes = ROOT_PASSES if node.number == 1 else NODE_PASSES
        if self.domain.propagate(node.box, node.moved, self.threshold, passes):
            node.bound = math.inf
        node.moved = []
        self._record(node)

    def _record(self, node: Node) -> None:
        if self.recording:
            node.log(self.domain.log)
            self.recorded += self.domain.replay_work

    def refute(self, node: Node, always: bool = False) -> None:
        """Try to finish a node whose integers are fixed, in exact arithmetic."""
        if always or (self._leaves.is_often_needed and self._exact.allows(self.work)):
            self._exactly(node, lambda: self._leaves.refutation(node.box, self.cutoff))

    def _exactly(self, node: Node, argument: Callable[[], list[Narrowing]]) -> None:
        before, steps = run.current().work, argument()
        self._exact.charge(run.current().work - before, bool(steps))
        if steps:
            node.bound = math.inf
            node.steps += [*steps[:-1], steps[-1]._replace(value=math.inf)] * self.recording
            self.recorded += costs.SUM_REPLAY.of(bounds=sum(len(step.reasons) for step in steps))

    def rounds(self, node: Node, seek_points: Callable[[Node, Solution], None]) -> Steps[Solution]:
        """Solve and cut while that pays, and return the last solution."""
        root, idle, started = node.number == 1, 0, 0.0
        patience = self.relaxer.at_root if root else self.relaxer.below_root
        is_rationed = self.relaxer.is_quick and not root
        for number in count():
            before, solution = node.bound, (yield from self._solve(node))
            work = run.current().work - started
            if number or not is_rationed:
                yield
                seek_points(node, solution)  # a gain is measured against the gap that the best point leaves
            gained = node.bound - before > (ROOT_GAIN if root else NODE_GAIN) * self.gap(before)
            self._cutting.charge(work if number and is_rationed else 0.0, gained)
            idle = 0 if gained or (number == 0 and node.saved is not None) else idle + 1
            most = patience.rounds * (WHOLE_ROUNDS if solution.is_whole and self.lifting.has_integers else 1)
            if solution.z is None or self.finished(node) or idle > patience.idle or number >= most:
                break
            needs_cuts = solution.is_whole and not solution.error  # no split is likely to help
            if is_rationed and not (needs_cuts or self._cutting.allows(self.work)):
                break
            started = run.current().work
            if not self.cut(solution.z):
                self._cutting.charge((run.current().work - started) * is_rationed, False)
                break
        return solution

    def _solve(self, node: Node) -> Steps[Solution]:
        solution = yield from self.relaxer.solve(node.box, self.threshold)
        self.deduce(node, solution)
        if solution.was_stopped and not self.finished(node):
            solution = yield from self.relaxer.solve(node.box, self.threshold, stopping=False)
            self.deduce(node, solution)
        is_past = solution.z is None or solution.z[self.lifting.level] > self.threshold
        if is_past and not self.finished(node) and isinstance(solution.reason, Multipliers):
            # The multipliers would have finished the node, but for the variables that have no box.
            reasons = partial(self.relaxer.reasons, solution.reason)
            if not np.isfinite(node.box[:, : self.lifting.size]).all() and self._exact.allows(self.work):
                self._exactly(node, lambda: self._leaves.cancellation(node.box, reasons, self.cutoff))
        return solution

    def cut(self, z: Floats) -> bool:
        costs.SEPARATION.spend()
        cuts = [row for separator in self._separators for row in separator(z)]
        if not cuts and self.relaxer.is_quick:
            return False
        return self.relaxer.strengthen(z, Rows.of(cuts, self.lifting.width))

    def deduce(self, node: Node, solution: Solution) -> None:
        """Take the safe bound, and narrow the box by the reduced costs."""
        if isinstance(reason := solution.reason, Multipliers):
            node.bound = max(node.bound, self.domain.deduce(reason, node.box, self.threshold, node.bound))
            node.moved = node.moved + self.domain.moved
            self._record(node)
        elif isinstance(reason, Combination):
            self._combine(node, reason)
        elif isinstance(reason, MomentBound) and reason.value > node.bound:
            node.bound = reason.value
            node.steps += [reason] * self.recording
            self.recorded += identity_work(reason.relaxation)

    def _combine(self, node: Node, combination: Combination) -> None:
        costs.SAFE_BOUND.spend(columns=self.lifting.width)
        bound, bounds = combination.deduce(self.lifting, node.box, self.threshold)
        if self.recording and (bounds or bound > node.bound):
            node.steps.append(Narrowing(reasons := combination.reasons(), bounds, bound))
            work = costs.SUM_REPLAY.seconds(facts=len(reasons), columns=np.count_nonzero(combination.sizes))
            self.recorded += work if bounds else work / (2 * len(node.steps))  # only a leaf's last is needed
        node.bound, node.moved = max(node.bound, bound), node.moved + [v for v, _, _ in bounds]
        for variable, sign, value in bounds:
            node.box[int(sign < 0), variable] = value
        if (node.box.sum(axis=0) > 0).any():
            self.propagate(node)

    def tighten(self, node: Node, z: Floats | None) -> Steps[None]:
        """Push each variable of a product, and each open end, as far as the relaxation lets it go."""
        lifting, box = self.lifting, node.box[:, : self.lifting.size]

        def push(variable: int, sign: int) -> Steps[Floats | None]:
            self.propagate(node)
            solution = (
                Solution()
                if self.finished(node)
                else (yield from self.relaxer.extreme(node.box, variable, sign))
            )
            self.deduce(node, solution)
            costs.PUSH.spend()
            return None if solution.z is None else solution.z[: lifting.size]

        wanted, x = np.isinf(box) & lifting.in_rows, None if z is None else z[: lifting.size]
        wanted[:, lifting.nonlinear] = ~lifting.two_valued[lifting.nonlinear]
        variables, enough = np.flatnonzero(wanted.any(axis=0)), partial(self.finished, node)
        return push_ends(box, variables, push, lambda _: -NEAR_END * box.sum(axis=0), x, wanted, enough)
