"""A prediction of a relaxation's time and memory from its cliques alone, before anything is built.

It only needs to rank relaxations and rule out hopeless ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsepop_py.conic import first_order
from sparsepop_py.polynomial.supports import constraint_rows
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.reduction import term_sets
from sparsepop_py.relaxation.bases import divisors
from sparsepop_py.relaxation.build import Framed, clique_orders
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.relaxation.generators import INTEGER_GAPS
from sparsepop_py.relaxation.level import Level, Strength
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, Ints, reduce_runs, sum_by, zeros_to_read

ITERATIONS = 22
DISTINCT = 0.8
"""About this share of the entries differ in a moment matrix on the problem's own monomials."""


@dataclass(frozen=True)
class Cost:
    """The time to build and solve, the memory for that, and the memory for building alone."""

    seconds: float
    memory: float
    building: float


class CostModel:
    def __init__(self, framed: Framed, cliques: Cliques) -> None:
        self.cliques, system, quotient = cliques, framed.reduced, framed.quotient
        self._system = system
        self.sizes, self.signs = cliques.sets.sizes.astype(float), self._per_clique(quotient.signs)
        paired = np.bincount(quotient.pairs.ravel(), minlength=system.size) > 0
        self.pairs = self._per_clique(paired) / 2
        self.halved = np.where(self._per_clique(quotient.labels != 0) > 0.5 * self.sizes, 0.6, 1.0)
        table, constraint, count = constraint_rows(system)
        degrees = np.zeros(count, dtype=np.int64)
        np.maximum.at(degrees, constraint, table.degrees)
        terms = np.bincount(constraint, table.lengths, count)
        owner, self.home = cliques.homes.owners, cliques.homes.members
        self.degrees, self.terms, self.equality = degrees[owner], terms[owner], owner < system.equalities.size
        self.share = 1 / cliques.homes.sizes[owner]
        finite = np.isfinite([system.lower, system.upper])
        self.bounds = self._per_clique(finite[0]) + self._per_clique(finite[1])
        gaps = np.where(
            system.integer, np.minimum(framed.frame.scale * (system.upper - system.lower), INTEGER_GAPS), 0
        )
        self.boxes = self._per_clique((finite.any(axis=0) + gaps) * ~quotient.signs)

    def _per_clique(self, values: Floats | Bools) -> Floats:
        sets = self.cliques.sets
        if not values.any():
            return zeros_to_read(len(sets))
        return reduce_runs(np.add, values[sets.members].astype(float), sets.starts, 0.0)

    def _monomials(self, degrees: Ints, at: Ints | slice = slice(None)) -> Floats:
        """About how many reduced monomials of at most these degrees the cliques have."""
        sizes, signs, pairs = self.sizes[at], self.signs[at], self.pairs[at]
        total, exactly = (degrees >= 0).astype(float), np.ones(len(sizes))
        for d in range(int(degrees.max(initial=0))):
            repeats = d * (sizes - 2 * signs - 4 * pairs / 3) / np.maximum(sizes, 1)
            exactly = exactly * np.maximum(sizes + repeats, 0) / (d + 1)
            total += np.where(d < degrees, exactly, 0)
        return total

    def is_full(self, polynomial: Table) -> bool:
        """Whether it is past quadratic, and has a fifth of the cliques' monomials of its degree or less."""
        possible = self._monomials(np.full(len(self.sizes), polynomial.degree)).sum()
        return polynomial.degree > 2 and 5 * len(polynomial.rows) > possible

    def _divisors(self, order: int) -> Floats:
        """How many monomials past degree one each clique has that divide a term."""
        sets = term_sets(divisors(self._system, order), self._system.size)
        return np.bincount(self.cliques.sets.supersets(sets).members, minlength=len(self.sizes)).astype(float)

    def _sum(self, values: Floats) -> Floats:
        return sum_by(self.home, values, len(self.sizes))

    def predict(self, level: Level) -> Cost:
        costs.PREDICTION.spend(cliques=len(self.sizes))
        orders = clique_orders(self.cliques, level)
        side, moments = self._monomials(orders), self._monomials(2 * orders) * self.halved
        if level.term_sparsity:
            return self._term_sparse(level, side)
        most_rows = np.full(len(side), np.inf)
        if level.own_monomials:
            side = np.minimum(side, 1 + self.sizes + self._divisors(level.order))
            moments, most_rows = np.minimum(moments, DISTINCT * side**2 / 2), side
        at, many = orders[self.home], level.strength >= Strength.PRODUCTS
        rows = np.where(
            self.equality & (self.degrees > 0), self._monomials(2 * at - self.degrees, self.home), 0
        )
        rows = np.minimum(rows, most_rows[self.home])
        local = np.where(self.equality, 0, self._monomials(at - (self.degrees + 1) // 2, self.home))
        weight = 1.0 if many else self.share
        lower_side, lower_moments = self._monomials(orders - 1), self._monomials(2 * orders - 2)
        entries = (
            side**2 / 2 + self._sum(weight * local**2 / 2 * self.terms) + self.boxes * lower_side**2 * 1.5
        )
        entries += self._sum(rows * self.terms)
        touched = np.minimum(
            self._monomials(2 * at - self.degrees, self.home) * self.terms, moments[self.home]
        )
        pairs = (
            moments**2 + self._sum(weight * (local > 0) * touched**2) + self.boxes * (2 * lower_moments) ** 2
        )
        pairs += self._sum(rows * self.terms**2)
        blocks = 1 + self._sum(weight * (local > 1)) + self.boxes * (orders > 1)
        if many:
            linear = ~self.equality & (self.degrees == 1)
            count = self.bounds + self._sum(linear * 1.0)
            length = (2 * self.bounds + self._sum(linear * self.terms)) / np.maximum(count, 1)
            products, length = count**2 / 2, np.minimum(length**2, self._monomials(0 * orders + 2))
            localized = level.strength == Strength.LOCALIZED_PRODUCTS and level.order > 1
            entries += products * length * (lower_side**2 / 2 if localized else 1)
            pairs += (
                products
                * (np.minimum(length * lower_moments, moments) if localized else length) ** 2
                / (1 if localized else 4)
            )
            blocks += products * localized
        front = moments + np.minimum(self._sum(rows), moments)
        iteration = costs.FORESEEN_ITERATION.of(
            flops=front**3 / 3,
            pairs=pairs,
            schur_entries=moments**2,
            side_powers=side**4,
            entries=entries,
            blocks=blocks,
        )
        setup = costs.FORESEEN_BUILDING.seconds(entries=entries.sum())
        seconds = setup + ITERATIONS * float(iteration.sum())
        building = 150 * float(entries.sum())
        if level.first_order:
            nonzeros = float(entries.sum())
            seconds = first_order.predicted_seconds(float((self.halved * side**3).sum()), nonzeros)
            return Cost(setup + seconds, 4 * building, building)
        return Cost(
            seconds, building + float(6 * (front**2).sum() + 18 * front.max(initial=0) ** 2), building
        )

    def _term_sparse(self, level: Level, side: Floats) -> Cost:
        """The blocks are known only once they are built; this is the work of finding them, and a guess."""
        entries = float((side**2 / 2).sum())
        growth = 4.0 ** (level.term_steps - 1) * (1 if level.term_sparsity == "chordal" else 20)
        return Cost(
            costs.FORESEEN_BUILDING.seconds(searched_entries=entries * growth), 300 * entries, 300 * entries
        )
