"""The choice among candidates: by the gains that each variable has given, or by trial while those are few."""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.relaxation.lifted.relaxer import Relaxer, Solution
from sparsepop_py.search.tree.node import Node, Origin
from sparsepop_py.search.tree.rules.candidates import Candidates, Rule
from sparsepop_py.search.tree.rules.continuous import few_continuous
from sparsepop_py.search.tree.rules.disagreeing import disagreeing
from sparsepop_py.search.tree.rules.fractional import fractional
from sparsepop_py.search.tree.rules.signs import kink, pole
from sparsepop_py.search.tree.rules.widest import widest
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

RULES: tuple[Rule, ...] = pole, few_continuous, fractional, kink, disagreeing, widest
"""The first that has a candidate is used."""
RELIABLE, MOST_TRIALS, SHORTLIST = 2, 8, 24
"""Of the shortlist of the most promising candidates, up to so many are tried, if a side has fewer gains
known."""
PRIOR = 0.1
"""A variable's expected gain starts from the mean of all, which weighs as much as so many gains of its
own."""
MOST_GAIN, LEAST_GAIN = 10.0, 1e-4
"""A trial gains at most so many times the bound's size, and a side at least this share of the best one."""
Split = tuple[int, float, tuple[Origin, Origin]]


def halves(box: Floats, variable: int, point: float, integer: bool) -> tuple[Floats, Floats]:
    lower, upper = box.copy(), box.copy()
    lower[1, variable], upper[0, variable] = -point, point + integer
    return lower, upper


class PseudoCosts:
    """How much the bound has risen, for a unit of distance, on each side of the splits of each variable.

    Line v is for variable v split as a fractional integer, and line `size + v` for it split by any other
    rule.
    """

    def __init__(self, size: int) -> None:
        self.gains, self.counts = np.zeros((2, 2, 2 * size))

    def learn(self, origin: Origin, bound: float, threshold: float) -> None:
        if math.isfinite(gain := (min(bound, threshold) - origin.bound) / origin.distance):
            self.gains[origin.side, origin.variable] += max(gain, 0.0)
            self.counts[origin.side, origin.variable] += 1

    def expected(self, lines: np.ndarray) -> Floats:
        gains, counts = self.gains[:, lines], self.counts[:, lines]
        usual = (gains.sum() / counts.sum() if counts.any() else 0.0) or 1.0
        return (gains + PRIOR * usual) / (counts + PRIOR)


class Branching:
    """Chooses where to split a node, and learns from each split what its variable is worth."""

    def __init__(self, relaxer: Relaxer) -> None:
        self._relaxer, self._lifting, self.costs = relaxer, relaxer.lifting, PseudoCosts(relaxer.lifting.size)

    def choose(self, node: Node, solution: Solution, threshold: float) -> Split | None:
        costs.BRANCHING.spend()
        for rule in RULES:
            if (found := rule(self._lifting, node.box, solution)) is not None:
                lines = found.variables + self._lifting.size * (rule is not fractional)
                k = self._best(node, found, lines, threshold)
                down, up = (Origin(int(lines[k]), s, found.distances.item(s, k), node.bound) for s in (0, 1))
                return int(found.variables[k]), float(found.points[k]), (down, up)
        return None

    def _best(self, node: Node, found: Candidates, lines: np.ndarray, threshold: float) -> int:
        relaxer, lifting, gains = self._relaxer, self._lifting, self.costs.expected(lines) * found.distances
        order = np.argsort(-gains.prod(axis=0), kind="stable")[:SHORTLIST]
        if len(order) > 1 and relaxer.is_quick and math.isfinite(node.bound):
            ceiling = min(threshold, node.bound + MOST_GAIN * (1 + abs(node.bound)))
            for k in order[self.costs.counts[:, lines[order]].min(axis=0) < RELIABLE][:MOST_TRIALS].tolist():
                variable = found.variables[k]
                boxes = halves(node.box, variable, found.points[k], lifting.system.integer[variable])
                for side, box in enumerate(boxes):
                    bound = min(relaxer.estimate(lifting.ranges(box)), ceiling)
                    origin = Origin(lines[k], side, found.distances[side, k], node.bound)
                    self.costs.learn(origin, bound, ceiling)
                    gains[side, k] = bound - node.bound
        return int(order[np.maximum(gains[:, order], LEAST_GAIN * gains.max()).prod(axis=0).argmax()])
