"""The choice among candidates: by the gains that each variable has given, or by trial while those are few."""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.allowance import Allowance
from sparsepop_py.search.tree.bounding import NODE_PASSES, Bounding
from sparsepop_py.search.tree.node import Node, Origin
from sparsepop_py.search.tree.rules.candidates import DOWN, UP, VARIABLE, Candidates, Rule
from sparsepop_py.search.tree.rules.continuous import few_continuous
from sparsepop_py.search.tree.rules.disagreeing import disagreeing
from sparsepop_py.search.tree.rules.fractional import fractional
from sparsepop_py.search.tree.rules.hidden_fraction import hidden_fraction
from sparsepop_py.search.tree.rules.signs import kink, pole
from sparsepop_py.search.tree.rules.widest import widest
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.jit import Routine

RULES: tuple[Rule, ...] = pole, few_continuous, fractional, hidden_fraction, kink, disagreeing, widest
"""The first that has a candidate is used."""
RELIABLE, MOST_TRIALS, SHORTLIST = 4, 8, 24
"""Of the shortlist of the most promising candidates, up to so many are tried, if a side has fewer gains
known."""
TRIAL_SHARE, TRIAL_START = 0.2, 0.1
"""Trials may be charged this share of the tree's work, and so much at first."""
BY_ERROR = 0.01
"""In a trial, the candidate with the largest error is credited with this share of the gap. A split that gains
nothing at once may be needed all the same."""
PRIOR = 0.1
"""A variable's expected gain starts from the mean of all, which weighs as much as so many gains of its
own."""
MOST_GAIN, LEAST_GAIN = 10.0, 1e-4
"""A trial gains at most so many times the bound's size, and a side at least this share of the best one."""
Split = tuple[int, float, tuple[Origin, Origin]]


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


class Branching:
    """Chooses where to split a node, and learns from each split what its variable is worth."""

    def __init__(self, bounding: Bounding) -> None:
        self._domain, self._relaxer, self._lifting = bounding.domain, bounding.relaxer, bounding.lifting
        self._bounding, self._trials = bounding, Allowance(TRIAL_SHARE, TRIAL_START)
        self.costs = PseudoCosts(self._lifting.size)

    def choose(self, node: Node, solution: Solution, threshold: float) -> Split | None:
        costs.BRANCHING.spend(columns=self._lifting.width)
        for rule in RULES:
            if (found := rule(self._lifting, node.box, solution)) is not None:
                first = self._lifting.size * (rule is not fractional)
                if rule is disagreeing and self._relaxer.is_quick and not solution.error:
                    # The bound hangs on no product, so no trial would gain.
                    return _split(node, found[found[:, DOWN].argmax()], first)
                return _split(node, found[self._best(node, found, first, threshold)], first)
        return None

    def _best(self, node: Node, found: Candidates, first: int, threshold: float) -> int:
        if len(found) == 1:
            return 0
        gains = np.empty((len(found), 2))
        is_unsure = _expect(self.costs.gains, self.costs.counts, found, first, gains)
        # What a continuous variable gains changes with its box, so its past gains are never to be relied on.
        may_try = (is_unsure or first) and self._relaxer.is_quick and math.isfinite(node.bound)
        if may_try and self._trials.allows(self._bounding.work):
            before = run.current().work
            self._try(node, found, first, threshold, gains)
            self._trials.charge(run.current().work - before, helped=True)
        return _most_gainful(gains)

    def _try(self, node: Node, found: Candidates, first: int, threshold: float, gains: Floats) -> None:
        """Put the gains of trials in the place of those that were expected."""
        order, best = np.argsort(-gains.prod(axis=1), kind="stable")[:SHORTLIST], 0.0
        counts = self.costs.counts[:, first + found[order, VARIABLE].astype(int)].min(axis=0)
        ceiling = min(threshold, node.bound + MOST_GAIN * (1 + abs(node.bound)))
        credits = np.zeros_like(gains)
        if first:
            gains[:] = credits = (
                BY_ERROR * self._bounding.gap(node.bound) * found[:, DOWN:] / found[:, DOWN:].max()
            )
        for k in (order if first else order[counts < RELIABLE])[:MOST_TRIALS].tolist():
            variable, point, origins = _split(node, found[k], first)
            for origin in origins:
                bound = min(self._estimate(node, variable, point, origin, threshold), ceiling)
                self.costs.learn(origin, bound, ceiling)
                gains[k, origin.side] = max(bound - node.bound, 0.0) + credits[k, origin.side]
                if first and gains[k, origin.side] * (ceiling - node.bound) < best:
                    break  # the other side could not make up for this one
            best = max(best, gains[k].prod())
            if first and gains[k].max() >= ceiling - node.bound:
                return  # one side is finished, so this split adds no node

    def _estimate(self, node: Node, variable: int, point: float, origin: Origin, threshold: float) -> float:
        child = node.child(variable, point, self._lifting.whole[variable], origin, None)
        child.opened()
        is_empty = self._domain.propagate(child.box, child.moved, threshold, NODE_PASSES)
        return math.inf if is_empty else self._relaxer.estimate(child.box)


def _split(node: Node, candidate: Floats, first: int) -> Split:
    variable, point, down, up = candidate.tolist()
    line = first + int(variable)
    return int(variable), point, (Origin(line, 0, down, node.bound), Origin(line, 1, up, node.bound))


@Routine
def _expect(known: Floats, counts: Floats, found: Candidates, first: int, gains: Floats) -> bool:
    """Fill in the gains, and say whether any rests on few known ones."""
    total, count, is_unsure = 0.0, 0.0, False
    for k in range(len(found)):
        line = first + int(found[k, VARIABLE])
        total, count = total + known[0, line] + known[1, line], count + counts[0, line] + counts[1, line]
    usual = total / count if total > 0 else 1.0
    for k in range(len(found)):
        line = first + int(found[k, VARIABLE])
        for side in range(2):
            each = (known[side, line] + PRIOR * usual) / (counts[side, line] + PRIOR)
            gains[k, side] = each * found[k, UP if side else DOWN]
            is_unsure |= counts[side, line] < RELIABLE
    return is_unsure


@Routine
def _most_gainful(gains: Floats) -> int:
    least, best, most = 0.0, 0, -1.0
    for k in range(len(gains)):
        least = max(least, LEAST_GAIN * gains[k, 0], LEAST_GAIN * gains[k, 1])
    for k in range(len(gains)):
        score = max(gains[k, 0], least) * max(gains[k, 1], least)
        if score > most:
            best, most = k, score
    return best
