"""Bound propagation: in a row that is >= 0, each term is at least minus the most that the others can be.

Every result is rounded outward, so no feasible point is lost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import cone_inequalities
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints, sum_by

ROUNDS = 25
SLACK = 1e-11
HUGE = 1e12
"""A first bound of this size is no better than none."""
RUNAWAY = 1e50
"""Rows that cannot be met may push each other's bounds towards an open end without limit. Such a bound is not
followed once its power, to the problem's order, passes this: the moments would overflow."""
"""A first bound beyond this is of no use to a solver that works in doubles."""

Interval = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Propagated:
    """One round's new bounds, sign * x[variable] >= value, each with the row of `facts` that gave it."""

    variables: Ints
    signs: Ints
    values: Floats
    rows: Ints


def facts(system: System, cutoff: float | None) -> Table:
    """Rows that are >= 0: inequalities, equalities with both signs, the cones' scalar forms, the cutoff."""
    cones, cut = cone_inequalities(system, exactly=True), []
    if cutoff is not None:
        constant = float(system.objective.constant_terms()[0])
        room = cutoff + 1e-15 * abs(constant) * (system.objective.exact is not None)  # for its rounding
        cut = [Table.constants(np.array([room])) - system.objective]
    return Table.stack([system.inequalities, system.equalities, -system.equalities, cones, *cut])


def propagate(system: System, cutoff: float | None = None) -> tuple[System, list[Propagated]]:
    """Tighten the box, keeping every feasible point whose objective is at most the cutoff."""
    rounds: list[Propagated] = []
    try:
        return _propagated(system, _Rows(facts(system, cutoff)), rounds), rounds
    except Infeasible as proof:
        proof.derivations = tuple(rounds)
        raise


def _propagated(system: System, rows: _Rows, rounds: list[Propagated]) -> System:
    box = np.array([system.lower, -system.upper])
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            run.checkpoint()
            costs.PROPAGATION.spend(entries=rows.variables.size)
            found = _worthwhile(rows.implied((box[0], -box[1])), box, system)
            if not len(found.rows):
                break
            rounds.append(found)
            box[(found.signs < 0).astype(int), found.variables] = found.values
            if (box[0] + box[1] > 0).any():
                raise Infeasible("bound propagation leaves a variable with no feasible value")
    return replace(system, lower=box[0], upper=0.0 - box[1])


class Propagator:
    """The same for many boxes of one problem. A box is its lower bounds over its negated upper ones."""

    def __init__(self, system: System) -> None:
        self._system, self._rows = system, _Rows(facts(system, None))

    def empties(self, box: Floats, rounds: int) -> bool:
        """Tighten the box in place, and say whether that leaves it empty."""
        for _ in range(rounds):
            costs.PROPAGATION.spend(entries=self._rows.variables.size)
            try:
                found = _worthwhile(self._rows.implied((box[0], -box[1])), box, self._system)
            except Infeasible:
                return True
            widths = -box.sum(axis=0)
            box[(found.signs < 0).astype(int), found.variables] = found.values
            if (box.sum(axis=0) > 0).any():
                return True
            if (-box.sum(axis=0) > 0.9 * widths)[found.variables].all():
                break
        return False


def _worthwhile(found: Propagated, box: Floats, system: System) -> Propagated:
    """The best new bound on each side of each variable, where it gains more than a sliver."""
    values = np.where(system.integer[found.variables], np.ceil(found.values), found.values)
    side = (found.signs < 0).astype(int)
    old, width = box[side, found.variables], -(box[0] + box[1])[found.variables]
    sliver = 1e-3 * np.minimum(width, np.maximum(1.0, np.abs(values))) + 1e-9 * np.abs(values)
    sliver[system.integer[found.variables] & (width < 1000)] = 0
    usable = (np.abs(values) < HUGE) | np.isfinite(old)
    usable &= np.isfinite(width) | (values < RUNAWAY ** (1 / system.least_order))
    gains = np.flatnonzero((values > old + sliver) & usable)
    key = 2 * found.variables[gains].astype(np.int64) + side[gains]
    order = np.lexsort((-values[gains], key))
    best = gains[order[np.unique(key[order], return_index=True)[1]]]
    return Propagated(found.variables[best], found.signs[best], values[best], found.rows[best])


def term_ranges(coefficients: Floats, powers: tuple[Ints, Ints], lower: Floats, upper: Floats) -> Interval:
    """`powers` is what `monomials.powers` gives. The ends are not rounded outward."""
    value = coefficients, coefficients
    with np.errstate(all="ignore"):
        for variable, exponent in zip(powers[0].T, powers[1].T, strict=True):
            value = _product(value, _power((lower[variable], upper[variable]), exponent))
    return value


def linear_range(table: Table, lower: Floats, upper: Floats) -> Interval:
    """Each row's range over the box, term by term: exact for a linear row."""
    value = term_ranges(table.coefficients, mono.powers(table.monomials), lower, upper)
    return sum_by(table.rows, value[0], table.size), sum_by(table.rows, value[1], table.size)


class _Rows:
    """Terms as products of (x + shift)^exponent. Completing a x^2 + b x to a square counts x only once."""

    def __init__(self, table: Table) -> None:
        variables, exponents = (
            np.hstack([np.full((len(table.rows), 1), pad), part])
            for pad, part in zip((-1, 0), mono.powers(table.monomials), strict=True)
        )
        alone = exponents.sum(axis=1) == exponents[:, -1]
        key = table.rows * (variables.max(initial=0) + 1) + variables[:, -1]
        squares, linear = (np.flatnonzero(alone & (exponents[:, -1] == power)) for power in (2, 1))
        _, a, b = np.intersect1d(key[squares], key[linear], return_indices=True)
        squares, linear = squares[a], linear[b]
        self.shifts, self.coefficients = np.zeros(len(key)), table.coefficients.copy()
        self.shifts[squares] = self.coefficients[linear] / (2 * self.coefficients[squares])
        self.coefficients[linear] *= -self.shifts[squares] / 2
        variables[linear], exponents[linear] = mono.ONE, 0
        self.table, self.variables, self.exponents = table, variables.T[1:], exponents.T[1:]

    def implied(self, box: Interval) -> Propagated:
        bases = [(box[0][v] + self.shifts, box[1][v] + self.shifts) for v in self.variables]
        factors = [_power(base, exponent) for base, exponent in zip(bases, self.exponents, strict=True)]
        before = [(self.coefficients, self.coefficients)]
        after: Interval = (np.ones(len(self.shifts)),) * 2
        for factor in factors:
            before.append(_product(before[-1], factor))
        least = self._least_terms(before[-1][1])
        parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))]
        for k in reversed(range(len(factors))):
            low, high = _root(_quotient(least, _product(before[k], after)), self.exponents[k], bases[k])
            after = _product(after, factors[k])
            for sign, values in ((1, low), (-1, -high)):
                known = np.flatnonzero(np.isfinite(values) & (self.exponents[k] > 0))
                shifts = self.shifts[known]
                values = values[known] - sign * shifts - SLACK * (np.abs(values[known]) + np.abs(shifts))
                parts.append(
                    (self.variables[k][known], np.full(len(known), sign), values, self.table.rows[known])
                )
        return Propagated(*map(np.concatenate, zip(*parts, strict=True)))

    def _least_terms(self, most: Floats) -> Floats:
        rows, size, infinite = self.table.rows, self.table.size, ~np.isfinite(most)
        finite = np.where(infinite, 0.0, most)
        total, magnitude = np.bincount(rows, finite, size), np.bincount(rows, np.abs(finite), size)
        open_terms, lengths = np.bincount(rows, infinite, size), self.table.lengths
        if ((open_terms == 0) & (total < -SLACK * magnitude)).any():
            raise Infeasible("a constraint cannot be met anywhere within the variables' bounds")
        least = finite - total[rows] - SLACK * np.where(lengths > 1, magnitude, 0)[rows]
        return np.where(open_terms[rows] > infinite, -np.inf, least)


def _power(base: Interval, exponent: Ints) -> Interval:
    a, b = base[0] ** exponent, base[1] ** exponent
    through_zero = (exponent > 0) & (exponent % 2 == 0) & (base[0] < 0) & (base[1] > 0)
    return np.where(through_zero, 0.0, np.minimum(a, b)), np.maximum(a, b)


def _product(a: Interval, b: Interval) -> Interval:
    corners = np.array([x * y for x in a for y in b])
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


def _quotient(least: Floats, cofactor: Interval) -> Interval:
    """What p * cofactor >= least says about p."""

    def lower(low: Floats, high: Floats) -> Floats:
        positive = np.where((low >= 0) & (high > 0), least / high, -np.inf)
        return np.where(least > 0, positive, np.where(low > 0, least / low, -np.inf))

    return lower(*cofactor), -lower(-cofactor[1], -cofactor[0])


def _root(power: Interval, exponent: Ints, base: Interval) -> Interval:
    """What a range of base^exponent says about the base."""
    low, high = (np.sign(end) * np.abs(end) ** (1 / np.maximum(exponent, 1)) for end in power)
    outer, inner = np.maximum(high, 0), low * (1 - SLACK)
    even_low = np.where((low > 0) & (base[0] > -inner), low, -outer)
    even_high = np.where((low > 0) & (base[1] < inner), -low, outer)
    return np.where(exponent % 2, low, even_low), np.where(exponent % 2, high, even_high)
