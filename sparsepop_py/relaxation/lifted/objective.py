"""The objective as a tree sees it: with a variable that only names it solved for, and with its step."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.lifted.rows import CUTOFF, Fact


class Objective:
    """`fact` says that `threshold(cutoff)` - `terms` >= 0. `step` divides every difference of two values."""

    def __init__(self, system: System, stepped: bool = True) -> None:
        """Unless it is `stepped`, no use is made of an objective that takes only whole multiples of a
        step."""
        self.terms = {m: Fraction(c) for m, c in system.objective.to_terms()[0].items()}
        self.fact: Fact = ("cutoff", CUTOFF)
        self.defined: tuple[int, int] | None = None
        """the variable that was solved for, and its equality"""
        varying = [m for m in self.terms if m]
        if len(varying) == 1 and len(varying[0]) == 1 and not system.integer[varying[0][0]]:
            self._substitute(system, varying[0][0])
        self.step = Fraction(0)
        if (
            stepped
            and not system.has_constants
            and all(system.integer[v] for m in self.terms for v in m)
            and (steps := [c for m, c in self.terms.items() if m])
        ):
            self.step = Fraction(
                math.gcd(*(c.numerator for c in steps)), math.lcm(*(c.denominator for c in steps))
            )
            self.fact = ("rounded", self.fact)

    def _substitute(self, system: System, variable: int) -> None:
        table = system.equalities
        holds = np.flatnonzero((table.monomials == variable).any(axis=1))
        if len(holds) != 1 or np.count_nonzero(table.monomials[holds[0]] >= 0) != 1:
            return
        k = int(table.rows[holds[0]])
        (row,) = table.take(np.array([k])).to_terms()
        weight = self.terms[variable,] / Fraction(row[variable,])
        for m, c in row.items():
            self.terms[m] = self.terms.get(m, Fraction(0)) - weight * Fraction(c)
        self.terms = {m: c for m, c in self.terms.items() if c}
        self.fact, self.defined = ("sum", [(self.fact, 1.0), (("equality", k), weight)]), (variable, k)

    def threshold(self, cutoff: float) -> float:
        """At least the highest value up to the cutoff that the objective can take."""
        if not (self.step and math.isfinite(cutoff)):
            return cutoff
        below = (Fraction(cutoff) - self.terms.get((), 0)) % self.step
        return min(cutoff, math.nextafter(float(Fraction(cutoff) - below), math.inf))
