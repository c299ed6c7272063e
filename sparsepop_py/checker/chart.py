"""A change of variables: some x are solved for, and the others are centre + scale * z."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker import cuts
from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, ZERO, Poly, linear
from sparsepop_py.checker.batches import MANY_TERMS, MOST_DEGREE, Batch, substituted
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.facts import VANISHING, Facts
from sparsepop_py.checker.intervals import Interval, moved
from sparsepop_py.support.arrays import Ints


class Chart:
    """Every variable has its z = (x - centre) / scale, and p(x) = image(p)(z) at the counterexample.

    `objective` is the image of a polynomial that is at most f there.
    """

    def __init__(self, facts: Facts, step: Record) -> None:
        self.facts, self.algebra = facts, facts.algebra
        listed = read.listed(step, "frame", 3)
        centres, scales = (read.rationals([entry[k] for entry in listed]) for k in (1, 2))
        require(all(scale > 0 for scale in scales), "a scale in 'frame' is not positive")
        self.frame = {
            facts.variable(v): (c, s) for (v, _, _), c, s in zip(listed, centres, scales, strict=True)
        }
        solved: dict[int, Poly] = {}
        for variable, fact in read.listed(step, "substitutions", 2):
            solved[variable] = self._solve(facts.variable(variable), fact, solved)
        self._images = {v: linear(v, scale, centre) for v, (centre, scale) in self.frame.items()}
        # A value holds no variable that was solved for before it.
        for variable, value in reversed(solved.items()):
            self._images[variable] = self.algebra.joined(*self.algebra.split(self.image(value)))
        self._lowered = dict(facts.objective)
        self.algebra.spend(len(self._lowered))
        for kind, field in (("inequality", "slacks"), ("equality", "multiples")):
            for k, text in read.listed(step, field, 2):
                weight = read.rational(text)
                require(weight >= 0 or kind == "equality", "an inequality has a negative weight")
                self.algebra.add_multiple(self._lowered, -weight, facts.polynomial([kind, k], {}))
        self._known: dict[str, Poly] = {}

    def _solve(self, variable: int, fact: Any, solved: dict[int, Poly]) -> Poly:
        require(variable not in solved, f"variable {variable} is substituted twice")
        if fact == ["fixed"]:
            low, high = self.facts.interval(variable)
            require(low == high, f"variable {variable} is not fixed")
            return {(): low[1]} if low[1] else {}
        row = self._checked(fact, vanishing=True, objective={})
        while any(v in solved for m in row for v in m):
            row = self.algebra.joined(*self.algebra.split(self.algebra.compose(row, solved)))
        own, radii = self.algebra.split({m: c for m, c in row.items() if variable in m})
        slope, radius = own.get((variable,), ZERO), radii.get((variable,), ZERO)
        alone = {*own, *radii} == {(variable,)} and abs(slope) > radius
        require(alone, f"an equality does not define variable {variable}")
        factor = {(): -1 / slope} | self.algebra.error(radius / abs(slope) / (abs(slope) - radius))
        return self.algebra.add_product({}, {m: c for m, c in row.items() if variable not in m}, factor)

    def _checked(self, fact: Any, vanishing: bool, objective: Poly) -> Poly:
        polynomial = cuts.polynomial(self.facts, fact, objective)
        require(fact[0] in VANISHING or not vanishing, "an inequality is used as an equality")
        return polynomial

    def image(self, p: Poly) -> Poly:
        return self.algebra.compose(p, self._images) if self._images else p

    def images(self, polynomials: list[Poly]) -> Batch:
        if not self._suits_batches(polynomials):
            return Batch.of(self.algebra, list(map(self.image, polynomials)))
        return substituted(self.algebra, Batch.of(self.algebra, polynomials), *self._batch_of_images)

    def _suits_batches(self, polynomials: list[Poly]) -> bool:
        if not self._images or sum(map(len, polynomials)) < MANY_TERMS:
            return False
        return max(map(len, chain.from_iterable(polynomials))) * self._degree <= MOST_DEGREE

    @cached_property
    def _degree(self) -> int:
        return max(map(len, chain.from_iterable(self._images.values())), default=0) or 1

    @cached_property
    def _batch_of_images(self) -> tuple[Ints, Batch]:
        variables, images = np.array(list(self._images)), Batch.of(self.algebra, list(self._images.values()))
        return variables, replace(images, rows=variables[images.rows])

    @cached_property
    def objective(self) -> Poly:
        if not self._suits_batches([self._lowered]):
            return self.image(self._lowered)
        return self._objective.polynomials(self.algebra)[0]

    @cached_property
    def _objective(self) -> Batch:
        return self.images([self._lowered])

    def facts_at_once(self, facts: Iterable[Any], vanishing: bool = False) -> tuple[Batch, Ints]:
        """The polynomials in z of the distinct facts, and the row among them of each fact."""
        keys = list(map(repr, listed := list(facts)))
        distinct = dict(zip(keys, listed, strict=True))
        rows = {key: row for row, key in enumerate(distinct)}
        polynomials = [self._checked(fact, vanishing, self._lowered) for fact in distinct.values()]
        return self.images(polynomials), np.array([rows[key] for key in keys], dtype=int)

    def fact(self, fact: Any, vanishing: bool = False) -> Poly:
        """A polynomial in z that is nonnegative, or zero if `vanishing`. What held once holds on."""
        key = repr((fact, vanishing))
        if key not in self._known:
            self._known[key] = self.image(self._checked(fact, vanishing, self._lowered))
        return self._known[key]

    def interval(self, variable: int) -> Interval:
        centre, scale = self.frame.get(variable, (ZERO, ONE))
        return moved(self.facts.interval(variable), -centre, 1 / scale)

    def target(self, claim: Any) -> Batch:
        """What an identity bounds from below: the objective, sign * x[v] for [v, sign], or zero."""
        if claim in ("objective", "zero"):
            return self._objective if claim == "objective" else Batch.of(self.algebra, [])
        variable, sign = read.items(claim, 2)
        return self.images([{(self.facts.variable(variable),): fmpq(read.sign(sign))}])
