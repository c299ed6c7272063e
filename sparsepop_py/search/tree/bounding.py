"""The work within one node: propagate, solve, cut, and narrow the box by what the multipliers show."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsepop_py.presolve.propagation import Propagator
from sparsepop_py.proof.cases import Narrowing, propagation_work, sum_work
from sparsepop_py.relaxation.lifted.duals import Combination, Deduction, Relaxer, Solution, Sum
from sparsepop_py.relaxation.lifted.linear import LinearRelaxer
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.relaxation.lifted.separators import Kind
from sparsepop_py.relaxation.lifted.separators.conic import ConicRows
from sparsepop_py.relaxation.lifted.separators.convex import ConvexRows
from sparsepop_py.relaxation.lifted.separators.cycles import Cycles
from sparsepop_py.relaxation.lifted.separators.gram import GramTangents
from sparsepop_py.relaxation.lifted.separators.norms import Norms
from sparsepop_py.relaxation.lifted.separators.rlt import Rlt
from sparsepop_py.relaxation.lifted.separators.squares import Squares
from sparsepop_py.search.tree.exact_leaves import ExactLeaves
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.node import Node
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

LINEAR: tuple[Kind, ...] = Squares, ConvexRows, GramTangents, ConicRows, Norms, Rlt, Cycles
SEMIDEFINITE: tuple[Kind, ...] = Squares, ConicRows, Norms, Rlt, Cycles
ROOT_GAIN, NODE_GAIN = 0.003, 0.05
"""Rounds of cuts go on while they close this share of the gap."""


class Bounding:
    """Everything that it concludes goes into the node's case, with its reasons while `recording`."""

    def __init__(self, relaxer: Relaxer, goal: Goal, recording: bool) -> None:
        self.relaxer, self.lifting, self._goal, self.recording = relaxer, relaxer.lifting, goal, recording
        kinds = LINEAR if isinstance(relaxer, LinearRelaxer) else SEMIDEFINITE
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
        return node.case.empty or node.bound > self.threshold or node.bound == math.inf

    def propagate(self, node: Node) -> None:
        steps, node.case.empty = self._propagator.narrow(node.box, 10 if node.number == 1 else 3)
        if self.recording:
            node.case.steps += steps
            node.case.work += sum(propagation_work(step, self._propagator.lengths) for step in steps)
        if not node.case.empty:
            self._finish_by(node, self._leaves.refutation(node.box))

    def _finish_by(self, node: Node, steps: list[Narrowing]) -> None:
        node.case.empty |= bool(steps)
        if self.recording:
            node.case.steps += steps
            node.case.work += 1e-4 * sum(len(step.reasons) for step in steps)

    def rounds(self, node: Node) -> Iterator[Solution]:
        """Solve and cut while that pays. It yields each solution, after taking in its bound."""
        ranges, root, idle = self.lifting.ranges(node.box), node.number == 1, 0
        for number in range(1000):
            before, solution = node.bound, self.relaxer.solve(ranges, self.threshold)
            self._take_bound(node, solution.combination, ranges)
            if solution.combination is not None and self._is_lost_to_rounding(node, solution.z):
                self._finish_by(node, self._leaves.cancellation(node.box, solution.combination, self.cutoff))
            yield solution
            if solution.z is None or self.finished(node):
                return
            gap = min(self.threshold - before, 1 + abs(before))
            gained = node.bound - before > (ROOT_GAIN if root else NODE_GAIN) * gap
            idle = 0 if gained or (number == 0 and node.saved is not None) else idle + 1
            rounds, idle_rounds = self.relaxer.patience[not root]
            spent = idle > idle_rounds or number >= rounds * (4 if self._is_whole(solution.z) else 1)
            if spent or not self.cut(solution.z):
                return

    def _is_lost_to_rounding(self, node: Node, z: Floats | None) -> bool:
        """Whether the LP would have finished the node, but for the columns that have no box."""
        if self.finished(node) or np.isfinite(node.box).all() or not isinstance(self.relaxer, LinearRelaxer):
            return False
        return bool(z is None or z[self.lifting.level] > self.threshold)

    def _is_whole(self, z: Floats) -> bool:
        x = z[: self.lifting.size][self.lifting.system.integer]
        return bool(len(x) and (np.abs(x - np.round(x)) < 1e-6).all())

    def cut(self, z: Floats) -> bool:
        run.spend(2e-4)
        cuts = [row for separator in self._separators for row in separator(z)]
        return self.relaxer.strengthen(z, Rows.of(cuts, self.lifting.width))

    def _take_bound(self, node: Node, combination: Combination | None, ranges: Floats) -> None:
        run.spend(4e-4 + 2e-7 * self.lifting.width)
        if (
            combination is not None
            and (bound := Deduction(self.lifting, combination, ranges).bound) > node.bound
        ):
            node.case.bound = bound
            if self.recording:
                node.case.reasons = reasons = combination.reasons()
                node.case.closing_work = self._work(combination, reasons)
                self.recorded += node.case.closing_work / 2

    def _work(self, combination: Combination, reasons: Sum) -> float:
        columns = int(np.count_nonzero(combination.sizes))
        return sum_work(reasons, columns, 3 * columns)

    def narrow(self, node: Node, combination: Combination | None) -> bool:
        """By the reduced costs. True if the box has changed."""
        if combination is None or (math.isinf(self.threshold) and combination.slopes[self.lifting.level] > 0):
            return False
        run.spend(3e-4 + 2e-7 * self.lifting.width)
        deduction = Deduction(self.lifting, combination, self.lifting.ranges(node.box))
        variables, signs, values = deduction.narrowings(self.threshold)
        if len(variables):
            node.box[(signs < 0).astype(int), variables] = values
            node.case.empty = bool((node.box.sum(axis=0) > 0).any())
            if self.recording:
                bounds = list(zip(variables.tolist(), signs.tolist(), values.tolist(), strict=True))
                node.case.steps.append(Narrowing(reasons := combination.reasons(), bounds))
                node.case.work += self._work(combination, reasons) + 1e-4 * len(bounds)
        return bool(len(variables))

    def tighten(self, node: Node, z: Floats | None) -> Iterator[None]:
        """Push each variable of a product both ways over the LP, unless a solution was at that end."""
        relaxer, lifting = self.relaxer, self.lifting
        if not isinstance(relaxer, LinearRelaxer):
            return
        open_ = (
            np.isinf(node.box)
            & (np.bincount(lifting.rows.matrix.indices, minlength=lifting.width) > 0)[: lifting.size]
        )
        open_[:, lifting.nonlinear] = ~lifting.two_valued[lifting.nonlinear]
        for variable, side in np.argwhere(open_.T).tolist():
            if z is not None:
                room = np.array([z[: lifting.size], -z[: lifting.size]]) - node.box
                open_ &= (room > -0.05 * node.box.sum(axis=0).clip(-1e9)) | np.isinf(node.box)
            if open_[side, variable] and not self.finished(node):
                ranges = lifting.ranges(node.box)
                solution = relaxer.extreme(ranges, self.threshold, variable, 1 - 2 * side)
                if (z := solution.z) is None:
                    self._take_bound(node, solution.combination, ranges)
                else:
                    self.narrow(node, solution.combination)
                yield
