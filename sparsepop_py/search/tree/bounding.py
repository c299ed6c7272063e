"""The work within one node: propagate, solve, cut, and narrow the box by what the multipliers show."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from sparsepop_py.presolve.extremes import push_ends
from sparsepop_py.presolve.propagation import Propagator
from sparsepop_py.proof.budget import identity_work
from sparsepop_py.proof.cases import Narrowing, propagation_work
from sparsepop_py.relaxation.lifted.duals import Combination, Deduction, Sum
from sparsepop_py.relaxation.lifted.relaxer import Relaxer, Solution
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.search.tree.exact_leaves import ExactLeaves
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.node import Node
from sparsepop_py.search.tree.rules.fractional import is_whole
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.steps import Steps

ROOT_GAIN, NODE_GAIN = 0.003, 0.05
"""Rounds of cuts go on while each closes this share of the gap, at the root and below it."""
ROOT_PASSES, NODE_PASSES = 10, 3
"""The most passes of propagation over the rows, at the root and below it."""
WHOLE_ROUNDS = 4
"""A node with whole integers gets so many times the rounds of cuts, since no integer is left to split."""
SEEK_EVERY = 4
"""Within a node, points are sought after every so many rounds of cuts."""
NEAR_END = 0.05
"""An end of a variable is not pushed if a relaxed point lies within this share of its width from it."""


class Bounding:
    """Raises the bound of a node and narrows its box. While `recording`, the reasons go into the node.

    `cutoff` is the value above which points are given up, and a node whose bound is above `threshold` has no
    others. `recorded` predicts the work of checking all the reasons so far.
    """

    def __init__(self, relaxer: Relaxer, kinds: Kinds, goal: Goal, recording: bool) -> None:
        self.relaxer, self.lifting, self._goal, self.recording = relaxer, relaxer.lifting, goal, recording
        self._separators = [kind(self.lifting) for kind in kinds]
        self.cutoff = self.threshold = math.inf
        self._propagator = Propagator(self.lifting.system, None)
        self._leaves, self.recorded = ExactLeaves(self.lifting.system), 0.0
        self.update()

    def update(self, used: float = math.inf) -> None:
        """Take in a better incumbent, or a cutoff that was `used` on some of the nodes elsewhere."""
        if (cutoff := min(used, self._goal.cutoff(self.lifting.objective))) < self.cutoff:
            self.cutoff, self.threshold = cutoff, self.lifting.objective.threshold(cutoff)
            self._propagator = Propagator(self.lifting.system, cutoff)

    def finished(self, node: Node) -> bool:
        return node.empty or node.bound > self.threshold or node.bound == math.inf

    def gap(self, bound: float) -> float:
        """What a gain from this bound is measured against."""
        return min(self.threshold - bound, 1 + abs(bound))

    def propagate(self, node: Node) -> None:
        passes = ROOT_PASSES if node.number == 1 else NODE_PASSES
        steps, node.empty = self._propagator.narrow(node.box, passes)
        if self.recording:
            node.steps += steps
            node.work += sum(propagation_work(step, self._propagator.lengths) for step in steps)
        if not node.empty:
            self._finish_by(node, self._leaves.refutation(node.box))

    def _finish_by(self, node: Node, steps: list[Narrowing]) -> None:
        node.empty |= bool(steps)
        if self.recording:
            node.steps += steps
            node.work += costs.SUM_REPLAY.of(bounds=sum(len(step.reasons) for step in steps))

    def rounds(self, node: Node, seek_points: Callable[[Node, Solution], None]) -> Steps[Solution]:
        """Solve and cut while that pays, and return the last solution."""
        ranges, root, idle = self.lifting.ranges(node.box), node.number == 1, 0
        patience = self.relaxer.at_root if root else self.relaxer.below_root
        for number in count():
            before, solution = node.bound, (yield from self.relaxer.solve(ranges, self.threshold))
            self._take_bound(node, solution, ranges)
            if solution.combination is not None and self._is_lost_to_rounding(node, solution.z):
                self._finish_by(node, self._leaves.cancellation(node.box, solution.combination, self.cutoff))
            if number % SEEK_EVERY == SEEK_EVERY // 2:
                seek_points(node, solution)
            yield
            if solution.z is None or self.finished(node):
                break
            gained = node.bound - before > (ROOT_GAIN if root else NODE_GAIN) * self.gap(before)
            idle = 0 if gained or (number == 0 and node.saved is not None) else idle + 1
            integers = solution.z[: self.lifting.size][self.lifting.system.integer]
            most = patience.rounds * (WHOLE_ROUNDS if len(integers) and is_whole(integers) else 1)
            if idle > patience.idle or number >= most or not self.cut(solution.z):
                break
        return solution

    def _is_lost_to_rounding(self, node: Node, z: Floats | None) -> bool:
        """Whether the multipliers would have finished the node, but for the variables that have no box."""
        if self.finished(node) or np.isfinite(node.box).all():
            return False
        return bool(z is None or z[self.lifting.level] > self.threshold)

    def cut(self, z: Floats) -> bool:
        costs.SEPARATION.spend()
        cuts = [row for separator in self._separators for row in separator(z)]
        return self.relaxer.strengthen(z, Rows.of(cuts, self.lifting.width))

    def _take_bound(self, node: Node, solution: Solution, ranges: Floats) -> None:
        costs.SAFE_BOUND.spend(columns=self.lifting.width)
        combination, whole = solution.combination, solution.moment_bound
        if whole is not None and whole.value > node.bound:
            node.bound = whole.value
            if self.recording:
                node.reasons, node.closing_work = whole, 2 * identity_work(whole.relaxation)
                self.recorded += node.closing_work / 2
        if combination and (bound := Deduction(self.lifting, combination, ranges).bound) > node.bound:
            node.bound = bound
            if self.recording:
                node.reasons = reasons = combination.reasons()
                node.closing_work = _replay_work(combination, reasons)
                self.recorded += node.closing_work / 2  # half of the nodes are leaves

    def narrow(self, node: Node, combination: Combination | None) -> None:
        """By the reduced costs."""
        if combination is None or (math.isinf(self.threshold) and combination.slopes[self.lifting.level] > 0):
            return
        costs.REDUCED_COSTS.spend(columns=self.lifting.width)
        deduction = Deduction(self.lifting, combination, self.lifting.ranges(node.box))
        variables, signs, values = deduction.narrowings(self.threshold)
        if len(variables):
            node.box[(signs < 0).astype(int), variables] = values
            node.empty = bool((node.box.sum(axis=0) > 0).any())
            if self.recording:
                bounds = list(zip(variables.tolist(), signs.tolist(), values.tolist(), strict=True))
                node.steps.append(Narrowing(reasons := combination.reasons(), bounds))
                node.work += _replay_work(combination, reasons) + costs.SUM_REPLAY.of(bounds=len(bounds))

    def tighten(self, node: Node, z: Floats | None) -> Steps[None]:
        """Push each variable of a product, and each open end, as far as the relaxation lets it go."""
        lifting, box = self.lifting, node.box

        def push(variable: int, sign: int) -> Steps[Floats | None]:
            ranges = lifting.ranges(box)
            solution = yield from self.relaxer.extreme(ranges, self.threshold, variable, sign)
            if solution.z is None:
                self._take_bound(node, solution, ranges)
                return None
            self.narrow(node, solution.combination)
            return solution.z[: lifting.size]

        wanted, x = np.isinf(box) & lifting.in_rows, None if z is None else z[: lifting.size]
        wanted[:, lifting.nonlinear] = ~lifting.two_valued[lifting.nonlinear]
        variables, enough = np.flatnonzero(wanted.any(axis=0)), partial(self.finished, node)
        return push_ends(box, variables, push, lambda _: -NEAR_END * box.sum(axis=0), x, wanted, enough)


def _replay_work(combination: Combination, reasons: Sum) -> float:
    return costs.SUM_REPLAY.seconds(facts=len(reasons), columns=np.count_nonzero(combination.sizes))
