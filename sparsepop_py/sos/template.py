"""The shape of one requirement's identity, in its frame:

    known + sum of unknown_j * columns[j]  =  sum of g * u' G u  +  sum of multiplier * h.

The cliques, the bases u and their pruning are those of a moment relaxation of the requirement's support.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, Algebra, Monomial, Poly, exact
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.facts import Facts
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.reduction import Reduction, constraint_sets
from sparsepop_py.presolve.symmetry import sign_labels
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.relaxation.bases import Bases, correlative_bases, symmetric_bases
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.cliques import find_cliques
from sparsepop_py.relaxation.cost import CostModel
from sparsepop_py.relaxation.entries import entries
from sparsepop_py.relaxation.equalities import equations, independent_bases, needed
from sparsepop_py.relaxation.generators import Generators, generators
from sparsepop_py.relaxation.level import Graph, Level, Strength
from sparsepop_py.relaxation.pruning import surviving_elements, within_newton_polytope
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.relaxation.term_sparsity import term_sparse_bases
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.support.arrays import Bools, Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import require_memory

Fact = list[Any]


class Template:
    """All its polynomials are in z. `known` and `columns` are divided by `unit`, to be of size one.

    Generator g of `bases` is the product of the facts factors[g] over weights[g], or a matrix inequality.
    """

    def __init__(self, requirement: Requirement, frame: Frame) -> None:
        self.requirement, system = requirement, requirement.problem.system
        moved = np.flatnonzero((frame.centre != 0) | (frame.scale != 1)).tolist()
        self.frame = [[v, str(exact(frame.centre.item(v))), str(exact(frame.scale.item(v)))] for v in moved]
        self.chart = Chart(Facts(Algebra(math.inf), system, None), {"frame": self.frame})
        self.order = requirement.least_order if requirement.order is None else requirement.order
        if self.order < requirement.least_order:
            least = requirement.least_order
            raise InputError(
                f"order={self.order} is too low: the degrees in this requirement need order {least} or more"
            )
        self._split(self.chart.objective)
        self._gather_generators()
        self.system = self._support(system)
        self._choose_bases(self.system)

    def _split(self, whole: Poly) -> None:
        numbers = self.requirement.unknowns
        self.known, self.columns = Poly(), defaultdict[int, Poly](dict)
        for m, c in whole.items():
            if numbers.keys().isdisjoint(m):
                self.known[m] = c
            else:
                (v,) = numbers.keys() & m
                self.columns[numbers[v]][tuple(k for k in m if k != v)] = c
        self.unit = unit_of(self.known)
        self.known = {m: c / self.unit for m, c in self.known.items()}
        for j, column in self.columns.items():
            self.columns[j] = {m: c / self.unit for m, c in column.items()}

    def _gather_generators(self) -> None:
        """An interval gets the product of its ends too, or an even degree would need a higher order."""
        facts, chart = self.chart.facts, self.chart
        own: list[list[Fact]] = [[["inequality", k]] for k in range(len(facts.inequalities))]
        own += [[[kind, k]] for k in range(len(facts.cones)) for kind in ("head", "cone")]
        ends = defaultdict(list)
        for k, row in enumerate(facts.inequalities):
            if len(varying := [m for m in row if m]) == 1 == len(varying[0]):
                ends[varying[0]].append((row[varying[0]] > 0, ["inequality", k]))
        own += [[a[1], b[1]] for pair in ends.values() for a, b in combinations(pair, 2) if a[0] != b[0]]
        products = [chart.algebra.product(map(chart.fact, factors)) for factors in own]
        self.factors, self.weights = [[], *own], [ONE, *map(unit_of, products)]
        self.entries: list[list[Poly]] = [[{(): ONE}], *([p] for p in products)]
        """of each generator, its lower triangle"""
        for lower in facts.matrices:
            self.entries.append([chart.image(p) for p in lower])
            self.weights.append(max(map(unit_of, self.entries[-1])))
        self.entries = [
            [{m: c / w for m, c in p.items()} for p in lower]
            for lower, w in zip(self.entries, self.weights, strict=True)
        ]
        self.equalities = [chart.fact(["equality", k]) for k in range(len(facts.equalities))]

    def _support(self, stated: System) -> System:
        """A problem with the same terms and constraints, in doubles."""
        support = dict.fromkeys((m for p in (self.known, *self.columns.values()) for m in p), 1.0)
        rows = [p for lower in self.entries[1:] for p in lower]
        scalars, nothing = len(self.factors) - 1, np.zeros(stated.size, dtype=bool)
        return System(
            Table.from_terms([support]),
            np.full(stated.size, -np.inf),
            np.full(stated.size, np.inf),
            nothing,
            nothing,
            equalities=_table([{m: c / unit_of(h) for m, c in h.items()} for h in self.equalities]),
            inequalities=_table(rows[:scalars]),
            matrices=_table(rows[scalars:]),
            matrix_sides=stated.matrix_sides,
        )

    def _choose_bases(self, system: System) -> None:
        requirement = self.requirement
        order = self.order + int(requirement.vector.any())  # of the whole form w' M w
        level = Level(order, Strength.PLAIN, requirement.term_sparsity)
        quotient = Quotient.trivial(system.size)
        quotient = quotient if requirement.dense else replace(quotient, labels=sign_labels(system))
        cliques = find_cliques(_for_the_graph(system, requirement), Graph())
        self.is_split = bool(cliques.sets.sizes.max() < np.count_nonzero(requirement.unknown < 0))
        # Cliques cost a quadratic form nothing (Agler and others), nor an identity that has no multipliers.
        self.may_lose = self.is_split and bool(
            system.equalities.size or (order > 1 and not requirement.vanishes)
        )
        sets, frame = cliques.sets, Frame.identity(system.size)
        framed = Framed(Reduction.none(system), frame, system, quotient, np.full(system.size, np.inf))
        require_memory(CostModel(framed, cliques).predict(level).building, _to_save_memory(requirement))
        orders, found = (
            np.full(len(sets), order),
            generators(system, frame, quotient, sets, level.strength, frame.centre),
        )
        rows = equations(system.equalities, sets, orders, quotient, everywhere=True)
        bases = correlative_bases(found, sets, orders, everywhere=True)
        kept = self._vector_degree(bases.monomials, 1) & (not requirement.vanishes)
        kept &= np.append(requirement.unknown < 0, True)[bases.monomials].all(axis=1)
        if not system.has_constraints:
            kept &= within_newton_polytope(system.objective, bases.monomials, system.size)
        bases = bases.select(kept)
        if len(bases) and not level.term_sparsity:
            bases = independent_bases(
                bases, rows.take(np.flatnonzero(self._vector_degree(rows.monomials, 1)))
            )
        rows = needed(rows.take(np.flatnonzero(self._vector_degree(rows.monomials, 2))), quotient.labels)
        bases = symmetric_bases(bases, quotient.labels) if len(bases) else bases
        used = mono.stack([system.objective.monomials, system.equalities.monomials])
        if level.term_sparsity and len(bases):
            bases = term_sparse_bases(bases, found, quotient, used, level)
        self.bases = _pruned(bases, found, quotient, mono.stack([used, rows.table.monomials]))
        self.terms = entries(self.bases, found, quotient)
        numbers = np.append(found.factors[:, 1], len(self.factors) + np.arange(len(system.matrix_sides)))
        self.generators: list[int] = numbers[self.bases.generators].tolist()
        self.multiples: list[tuple[int, Monomial]] = list(
            zip(rows.sources.tolist(), mono.as_tuples(rows.monomials), strict=True)
        )

    def _vector_degree(self, monomials: Ints, degree: int) -> Bools:
        vector = self.requirement.vector
        return np.asarray(np.append(vector, False)[monomials].sum(axis=1) == degree * vector.any())


def _to_save_memory(requirement: Requirement) -> str:
    if requirement.dense:
        return "lower the degree, or leave out dense=True"
    return "lower the degree" + ", or try term_sparsity='chordal'" * (requirement.term_sparsity is None)


def _for_the_graph(system: System, requirement: Requirement) -> System:
    """With terms that join variables. A constraint's multiplier is a matrix, so it needs the whole vector."""
    if requirement.one_clique:
        w, sets = np.flatnonzero(requirement.unknown < 0).tolist(), [list[int]()]
    elif requirement.vector.any() and system.has_constraints:
        w, sets = np.flatnonzero(requirement.vector).tolist(), constraint_sets(system).to_lists()
    else:
        return system
    joined = Table.from_terms([{tuple(sorted({*own, *w})): 1.0 for own in sets}])
    return replace(system, objective=system.objective + joined)


def _pruned(bases: Bases, found: Generators, quotient: Quotient, used: Ints) -> Bases:
    terms = entries(bases, found, quotient)
    numbers, distinct = mono.number(mono.stack([used, terms.monomials]))
    anchored = np.bincount(numbers[: len(used)], minlength=len(distinct)) > 0
    return bases.select(surviving_elements(terms, numbers[len(used) :], anchored, len(bases.monomials), True))


def unit_of(p: Poly) -> fmpq:
    """The power of two near its largest coefficient."""
    largest = max(map(abs, p.values()), default=ONE)
    return fmpq(2) ** (int(largest.p).bit_length() - int(largest.q).bit_length())


def _table(rows: list[Poly]) -> Table:
    return Table.from_terms({m: nearest(c) for m, c in p.items()} for p in rows)
