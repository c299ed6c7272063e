"""A change of variables: some x are solved for, and the others are centre + scale * z."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from sparsepop_py.checker import cuts
from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, ZERO, Poly, linear
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.facts import VANISHING, Facts
from sparsepop_py.checker.intervals import Interval, moved


class Chart:
    """Every variable has its z = (x - centre) / scale, and p(x) = image(p)(z) at the counterexample.

    `objective` is the image of a polynomial that is at most f there.
    """

    def __init__(self, facts: Facts, step: Record) -> None:
        self.facts, self.algebra = facts, facts.algebra
        self.frame = {
            facts.variable(v): (read.rational(centre), read.rational(scale))
            for v, centre, scale in read.listed(step, "frame", 3)
        }
        require(all(scale > 0 for _, scale in self.frame.values()), "a scale is not positive")
        solved: dict[int, Poly] = {}
        for variable, fact in read.listed(step, "substitutions", 2):
            solved[variable] = self._solve(facts.variable(variable), fact, solved)
        self._images = {v: linear(v, scale, centre) for v, (centre, scale) in self.frame.items()}
        # A value holds no variable that was solved for before it.
        for variable, value in reversed(solved.items()):
            self._images[variable] = self.algebra.joined(*self.algebra.split(self.image(value)))
        self._lowered = self.algebra.add({}, facts.objective.items())
        for kind, field in (("inequality", "slacks"), ("equality", "multiples")):
            for k, text in read.listed(step, field, 2):
                weight = read.rational(text)
                require(weight >= 0 or kind == "equality", "an inequality has a negative weight")
                self.algebra.add_multiple(self._lowered, -weight, facts.polynomial([kind, k], {}))
        self._known: dict[str, Poly] = {}
        self._objective: Poly | None = None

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

    @property
    def objective(self) -> Poly:
        if self._objective is None:
            self._objective = self.image(self._lowered)
        return self._objective

    def fact(self, fact: Any, vanishing: bool = False) -> Poly:
        """A polynomial in z that is nonnegative, or zero if `vanishing`. What held once holds on."""
        key = repr((fact, vanishing))
        if key not in self._known:
            self._known[key] = self.image(self._checked(fact, vanishing, self._lowered))
        return self._known[key]

    def interval(self, variable: int) -> Interval:
        centre, scale = self.frame.get(variable, (ZERO, ONE))
        return moved(self.facts.interval(variable), -centre, 1 / scale)

    def target(self, claim: Any) -> Poly:
        """What an identity bounds from below: the objective, sign * x[v] for [v, sign], or zero."""
        if claim in ("objective", "zero"):
            return self.objective if claim == "objective" else {}
        variable, sign = read.items(claim, 2)
        return self.image({(self.facts.variable(variable),): fmpq(read.sign(sign))})
