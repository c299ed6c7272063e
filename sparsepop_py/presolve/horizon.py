"""Bounds for variables that have none, from the terms of the highest degree.

Give some variables weights w, let x_i be the one whose w_i-th root is largest in size, and put
x_i = +-1/u^w_i and x_j = v_j/u^w_j. The points beyond a radius R then lie in the box 0 <= u <= 1/R,
|v_j| <= 1, and a row times a power of u is a polynomial there. If that box is empty for every i and sign,
each |x_j| is at most R^w_j. The checker has no such rule, so only the list of minimizers uses these bounds.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.propagation import Propagator, facts, propagate
from sparsepop_py.support import run

RADII = 1e8, 1e4, 1e2, 4.0
"""The least bounds, in units of the largest coordinate known. They are tried in turn until one fails."""
MOST_BOXES = 200
"""A proof that nothing lies beyond R is given up after so many bisections."""
MOST_WORK, HEAVIEST = 3.0, 12
"""The seconds of work for all such proofs, and the largest weight."""

Weights = dict[int, int]


def within_horizon(system: System, cutoff: float, scale: float) -> System:
    """With bounds that keep every feasible point up to the cutoff. `scale` is the size of a known one."""
    rows, until = facts(system, cutoff).to_terms(), run.current().work + MOST_WORK
    while (boxed := _one_group_boxed(system, rows, max(1.0, scale), until)) is not None:
        system = boxed
        with suppress(Infeasible):
            system = propagate(system, cutoff)[0]
    return system


def _one_group_boxed(system: System, rows: list[Terms], scale: float, until: float) -> System | None:
    """The groups are the unboxed variables of one row, fewest first, and at last all of them."""
    unboxed = frozenset(np.flatnonzero(np.isinf(system.upper - system.lower)).tolist())
    supports = [unboxed & {v for monomial in row for v in monomial} for row in rows]
    groups = {*supports, frozenset().union(*supports)} - {frozenset()}
    for group in sorted(map(sorted, groups), key=lambda group: (len(group), group)):
        own = [row for row, support in zip(rows, supports, strict=True) if support and support <= {*group}]
        ends = np.abs([system.lower[group], system.upper[group]])
        unit = ends[np.isfinite(ends)].max(initial=scale)
        for weights in _weightings(own, group):
            radii = (unit * np.array(RADII)) ** (1 / min(weights.values()))
            if held := list(takewhile(partial(_is_within, system, own, weights, until), radii)):
                reach = (1 + 1e-9) * held[-1] ** np.array(list(weights.values()))
                lower, upper = system.lower.copy(), system.upper.copy()
                lower[group], upper[group] = np.maximum(lower[group], -reach), np.minimum(upper[group], reach)
                return replace(system, lower=lower, upper=upper) if np.isfinite(reach).all() else None
    return None


def _weightings(rows: list[Terms], group: list[int]) -> list[Weights]:
    """Equal weights, and those that give the highest pure powers, as x^6 and y^4, the same degree."""
    powers = dict.fromkeys(group, 1)
    for monomial in (m for row in rows for m in row if m and m[0] == m[-1] and m[0] in powers):
        powers[monomial[0]] = max(powers[monomial[0]], len(monomial))
    common = math.lcm(*powers.values())
    balanced = {v: common // power for v, power in powers.items()}
    return [dict.fromkeys(group, 1), *[balanced] * (1 < max(balanced.values()) <= HEAVIEST)]


def _is_within(system: System, rows: list[Terms], weights: Weights, until: float, radius: float) -> bool:
    return all(
        run.current().work < until and _is_empty(_beyond(system, rows, weights, largest, sign, radius))
        for largest in weights
        for sign, end in ((-1, system.lower[largest]), (1, system.upper[largest]))
        if np.isinf(end)
    )


def _beyond(
    system: System, rows: list[Terms], weights: Weights, largest: int, sign: int, radius: float
) -> System:
    """The rows in u and v, where u takes the place of the largest variable."""
    changed = list[Terms]()
    for row in rows:
        degrees = {monomial: sum(weights.get(v, 0) for v in monomial) for monomial in row}
        highest = max(degrees.values())
        changed.append({})
        for m, c in row.items():
            factors = [v for v in m if v != largest] + [largest] * (highest - degrees[m])
            changed[-1][tuple(sorted(factors))] = c * sign ** m.count(largest)
    lower, upper, none = system.lower.copy(), system.upper.copy(), np.zeros(system.size, dtype=bool)
    group, nearest = list(weights), np.nextafter(1 / radius, 1)
    shrinking = 2 * nearest ** min(weights.values())
    lower[group] = np.clip(shrinking * lower[group], -1, 0)
    upper[group] = np.clip(shrinking * upper[group], 0, 1)
    lower[largest], upper[largest] = 0, nearest
    return System(Table.zeros(1), lower, upper, none, none, inequalities=Table.from_terms(changed))


def _is_empty(system: System) -> bool:
    """By propagation and bisection."""
    propagator, root = Propagator(system), np.array([system.lower, -system.upper])
    used = np.setdiff1d(system.inequalities.monomials, -1)
    boxes, whole = [root.copy()], np.maximum(-root.sum(axis=0)[used], 1.0)
    for _ in range(MOST_BOXES):
        run.checkpoint()
        if not propagator.empties(box := boxes.pop(), 5):
            if not len(used):
                return False
            v, other = used[np.argmax(-box.sum(axis=0)[used] / whole)], box.copy()
            middle = (box[0, v] - box[1, v]) / 2
            box[0, v], other[1, v] = middle, -middle
            boxes += [box, other]
        if not boxes:
            return True
    return False
