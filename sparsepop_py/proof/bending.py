"""Bending a guessed curve to the constraints: a row that is linear in a variable is solved for it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from sparsepop_py.checker.algebra import ONE, Poly, exact
from sparsepop_py.checker.curves import CurveChecker
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.spans import NOUGHT, UNIT, Rational, divided, parts
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.reduction import Reduction

HIGHEST_DEGREE = 60
"""A guess is dropped once a chain of quotients gives it a denominator of a higher degree."""
FEW_VARIABLES = 5
Direction = dict[int, fmpq]


class Definition(NamedTuple):
    """The variable is `top` / `bottom`."""

    variable: int
    top: Poly
    bottom: Poly


class Bending:
    """Curves are in all the variables of the formulation, whose `expansion` follows the hidden ones."""

    def __init__(self, expansion: CurveChecker, facts: Facts, reduction: Reduction) -> None:
        self._expansion, self._facts, self._reduction = expansion, facts, reduction
        self._rng, self._equalities = np.random.default_rng(0), self._rows(reduction.system.equalities)
        self._undoing = [
            Definition(step.variable, {m: exact(c) for m, c in step.value.items()}, {(): ONE})
            for step in reduction.steps[::-1]
        ]
        self._plain = self._plan(self._equalities, self._plain_choice) + self._undoing
        self.terms = sum(len(own.top) for own in self._plain)
        self.all_terms = self.terms + sum(len(table.rows) for table in reduction.system.constraint_tables)
        self.has_products = any(table.degree > 1 for table in reduction.system.constraint_tables)
        self.has_products |= bool(expansion.graph.layers)

    def plainly(self, curve: list[Rational]) -> list[Rational] | None:
        """By the equalities that have an unboxed variable alone in a term, which keeps it polynomial."""
        return _solved(curve, self._plain)

    def at_random(self, curve: list[Rational]) -> list[Rational] | None:
        """By the equalities and some inequalities, in any order, and then by the rows with functions."""
        rng = self._rng
        rows = [*self._equalities, *(row for row in self._inequalities if rng.random() < 0.3)]
        plan = self._plan([rows[k] for k in rng.permutation(len(rows))], self._random_choice)
        if self._hyperbolas:
            _slide(curve, *self._hyperbolas[rng.integers(len(self._hyperbolas))])
        if _solved(curve, plan * int(rng.random() < 0.7) + self._undoing) is None:
            return None
        if not self._outer:
            return curve
        if (spans := self._expansion.spans(curve)) is None:
            return None
        own = [span[rng.integers(2)] for span in spans]
        return _solved(own, [step for equal, step in self._outer if equal or rng.random() < 0.5])

    def _rows(self, table: Table) -> list[Poly]:
        kept = self._reduction.kept.tolist()
        return [{tuple(kept[z] for z in m): c for m, c in row.items()} for row in rows_of(table)]

    @cached_property
    def _inequalities(self) -> list[Poly]:
        return self._rows(self._reduction.system.inequalities)

    @cached_property
    def _hyperbolas(self) -> list[tuple[Poly, Direction]]:
        """The quadratic equalities that are linear in no variable, each with a direction in which it is."""
        rows = (row for row in self._equalities if max(map(len, row), default=0) == 2)
        first = self._expansion.graph.variables
        stated = (row for row in rows if not self._linear(row) and all(v < first for m in row for v in m))
        return [(row, found) for row in stated for found in _asymptotes(row)]

    @cached_property
    def _outer(self) -> list[tuple[bool, Definition]]:
        """From each stated row with a function, a variable that is in none; and if it is an equality."""
        graph, found = self._expansion.graph, []
        inner = {v for layer in graph.layers for v in layer.arguments.monomials.ravel().tolist()}
        for table in graph.tables[1:3] if graph.layers else ():
            for row in rows_of(table):
                free = [v for v in self._linear(row) if v < graph.variables and v not in inner]
                if free and any(v >= graph.variables for m in row for v in m):
                    found.append((table is graph.tables[1], _definition(row, free[-1])))
        return found

    def _linear(self, row: Poly) -> list[int]:
        """The continuous variables in which it is linear."""
        squared = {a for m in row for a, b in pairwise(m) if a == b}
        return [v for v in sorted({v for m in row for v in m} - squared) if not self._facts.integer[v]]

    def _plain_choice(self, row: Poly, candidates: list[int]) -> int | None:
        ends, counts = self._facts.ends, Counter(v for m in row for v in m)
        alone = (v for v in candidates if (v,) in row and counts[v] == 1)
        return next((v for v in alone if ends[1][v] is None or ends[-1][v] is None), None)

    def _random_choice(self, row: Poly, candidates: list[int]) -> int | None:
        return candidates[self._rng.integers(len(candidates))] if candidates else None

    def _plan(self, rows: list[Poly], choose: Callable[[Poly, list[int]], int | None]) -> list[Definition]:
        """In the order in which they can be computed."""
        used, plan = set[int](), []
        for row in rows:
            if (variable := choose(row, [v for v in self._linear(row) if v not in used])) is not None:
                plan.append(_definition(row, variable))
                used.update(v for m in row for v in m)
        return plan


def _definition(row: Poly, variable: int) -> Definition:
    bottom = {tuple(v for v in m if v != variable): c for m, c in row.items() if variable in m}
    return Definition(variable, {m: -c for m, c in row.items() if variable not in m}, bottom)


def _asymptotes(row: Poly) -> Iterator[Direction]:
    """The rational directions, in two of its first few variables, along which its quadratic part is zero."""
    for u, v in combinations(sorted({v for m in row for v in m})[:FEW_VARIABLES], 2):
        for f, _ in fmpq_poly([row.get(m, 0) for m in ((v, v), (u, v), (u, u))]).factor()[1]:
            if f.degree() == 1:
                yield {u: -f[0], v: f[1]}


def _slide(curve: list[Rational], row: Poly, direction: Direction) -> None:
    """In place, along the direction until the row is zero."""
    moved = [x + UNIT * direction.get(v, 0) for v, x in enumerate(curve)]
    if (change := _along(row, moved) - (value := _along(row, curve))) != NOUGHT:
        for v, slope in direction.items():
            curve[v] = curve[v] - divided(value, change) * (UNIT * slope)


def _solved(curve: list[Rational], plan: list[Definition]) -> list[Rational] | None:
    """In place."""
    for variable, top, bottom in plan:
        if (divisor := _along(bottom, curve)) != NOUGHT:
            curve[variable] = divided(_along(top, curve), divisor)
        if parts(curve[variable])[1].degree() > HIGHEST_DEGREE:
            return None
    return curve


def _along(p: Poly, curve: list[Rational]) -> Rational:
    return sum((math.prod((curve[v] for v in m), start=fmpq_poly([c])) for m, c in p.items()), NOUGHT)
