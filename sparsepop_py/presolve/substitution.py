"""The choice of variables to eliminate: fixed ones, and those that a constraint defines."""

from __future__ import annotations

from math import comb

import numpy as np

from sparsepop_py.polynomial import terms as arithmetic
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.presolve.domains import exact_bound
from sparsepop_py.presolve.eliminated import Eliminated
from sparsepop_py.presolve.exact_rows import ExactRows, solved_for, variables_of
from sparsepop_py.presolve.singletons import singletons
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints

MOST_PRODUCTS = 300_000
"""Substitution of linear equalities stops after this many products of exact numbers."""
PIVOT_SHARE = 0.02
"""A pivot must move its row by this share of what the strongest variable does, or rounding grows. In terms of
a higher degree than two the quotient is raised to that power, so they ask for a root of this share."""
SHORT_ROW, MOST_EXPANSION = 10, 5000
"""A row with more variables than the first is solved for one only if its powers then have no more terms than
the second, or than the row itself where sparsity is to be kept."""
NARROW_DEFINITION = 7
"""A defined variable's square is multiplied out only if its row has no more variables."""


def has_candidates(system: System) -> bool:
    """A quick look that spares a large problem the conversion to exact numbers."""
    if (system.lower == system.upper).any() or (system.equalities.degrees == 1).any():
        return True
    return system.has_constraints and len(system.objective.rows) <= 1000 and system.objective.degree > 0


class Substitution(ExactRows):
    """`stated` is the system before any bound was derived. The variables in `keep` are never eliminated."""

    def __init__(self, system: System, stated: System, keep: Ints | None) -> None:
        super().__init__(system)
        self._kept = np.isin(np.arange(system.size), [] if keep is None else keep)
        self._stated = stated

    def fix_variables(self) -> None:
        for variable in np.flatnonzero((self._system.lower == self._system.upper) & ~self._kept).tolist():
            value = arithmetic.constant(exact_bound(self._system, variable, 1) or 0)
            self.eliminate(Eliminated(variable, value, "fixed"))

    def eliminate_objective_variables(self) -> None:
        """A variable that the objective holds linearly, and one constraint defines."""
        while step := next(filter(None, map(self._definition, sorted(_linear_only(self.rows[0])))), None):
            self.eliminate(step, self._stated)

    def _definition(self, variable: int) -> Eliminated | None:
        others = self.uses[variable] - {0}
        if len(others) != 1 or self._system.integer[variable] or self._kept[variable]:
            return None
        (r,) = others
        row, (_, equalities, inequalities, cones, *_) = self.rows[r], self.starts
        if r >= cones or variable not in _linear_only(row):
            return None
        if r < inequalities:
            if arithmetic.degree(row) == 1 and len(self.rows[0]) > 2:
                return None
            return Eliminated(variable, solved_for(row, variable), "equality", r - equalities)
        free = np.isinf([self._stated.lower[variable], self._stated.upper[variable]]).all()
        if free and (row[(variable,)] > 0) == (self.rows[0][(variable,)] > 0):
            return Eliminated(variable, solved_for(row, variable), "inequality", r - inequalities)
        return None

    def eliminate_defined_variables(self) -> None:
        """Each that a quadratic equality defines, and that multiplies no other variable. No row may rise
        above degree four, and one that is in a square needs a narrow definition."""
        first, system = self.starts[1], self._system
        for r in sorted(list(range(first, self.starts[2])) * 2, key=lambda r: r not in self.nonlinear):
            if arithmetic.degree(row := self.rows[r]) != 2:
                continue
            most = 2 if len(variables_of(row)) <= NARROW_DEFINITION else 1
            own = [v for v in sorted(_linear_only(row)) if not (system.integer[v] or self._kept[v])]
            own = [v for v in own if (v, v) not in self.rows[0]]
            own = [v for v in own if all(m == (v,) * most for m in self.nonlinear_terms(v))]
            if own := [v for v in own if self.uses[v].isdisjoint(range(self.starts[3], self.starts[-1]))]:
                v = max(own, key=lambda v: abs(float(row[v,])) * (system.upper[v] - system.lower[v]))
                self.eliminate(Eliminated(v, solved_for(row, v), "equality", r - first), system)

    def eliminate_singletons(self, only_all: bool) -> None:
        """Each takes its linear row with it, and changes only the objective. With `only_all`, they must be
        a whole change of variables, which leaves no equality."""
        if only_all and self.steps:
            return
        stated, system = self._stated, self.result() if self.steps else self._system
        is_free = np.isinf(stated.lower) & np.isinf(stated.upper) & ~self._kept
        found, spent = singletons(system, is_free, system.equalities.degrees == 1), self.products
        if only_all and not 1 < len(found) == system.equalities.size:
            return
        for variable, k in found:
            r = self.starts[1] + k
            row, self.rows[r] = self.rows[r], {}
            for own in variables_of(row):
                self.uses[own].discard(r)
            self.eliminate(Eliminated(variable, solved_for(row, variable), "free", k))
        self.products = spent  # there was no fill, so they take nothing from the other equalities' share

    def eliminate_linear_equalities(self, freely: bool) -> None:
        """Unless `freely`, only where no two variables come to share a constraint or a term anew,
        or where one variable simply takes the place of another."""
        equalities = range(self.starts[1], self.starts[2])
        for _ in range(5):
            before = len(self.steps)
            for r in sorted(equalities, key=lambda r: len(self.rows[r])):
                if self.products < MOST_PRODUCTS and (variable := self._pivot(r, freely)) is not None:
                    value = solved_for(self.rows[r], variable)
                    self.eliminate(
                        Eliminated(variable, value, "equality", r - equalities.start), self._system
                    )
            if len(self.steps) == before:
                return

    def _pivot(self, r: int, freely: bool) -> int | None:
        run.checkpoint()
        row, system = self.rows[r], self._system
        if arithmetic.degree(row) != 1:
            return None
        variables = variables_of(row)
        widths = {v: float(system.upper[v] - system.lower[v]) for v in variables}
        boxed = all(map(np.isfinite, widths.values()))
        effect = {v: abs(arithmetic.nearest(row[(v,)])) * (widths[v] if boxed else 1) for v in variables}
        least = {v: PIVOT_SHARE ** (1 / max(1, self._power(v) - 1)) for v in variables}
        strong = (v for v in variables if effect[v] >= least[v] * max(effect.values()))
        eligible = [v for v in strong if not (system.integer[v] or self._kept[v])]
        if len(variables) > SHORT_ROW:
            # A long row may be kept out of the graph, but not once it is spread over the terms.
            eligible = [
                v
                for v in eligible
                if comb(len(variables), self._power(v)) <= (MOST_EXPANSION if freely else len(variables))
            ]
        if not freely and len(variables) > 2:
            eligible = [v for v in eligible if len(self.uses[v]) < 20 and self._neighbours(v) <= variables]
        ranked = ((len(self.nonlinear_terms(v)), len(self.uses[v]), v) for v in eligible)
        return min(ranked)[2] if eligible else None

    def _neighbours(self, variable: int) -> set[int]:
        rows = (self.rows[r] for r in self.uses[variable] - {0})
        in_terms = self.terms_with(0, variable) if 0 in self.uses[variable] else []
        return set().union(*in_terms, *map(variables_of, rows))

    def _power(self, variable: int) -> int:
        """The highest degree of a term that holds the variable."""
        return min(4, max(map(len, self.nonlinear_terms(variable)), default=1))


def _linear_only(row: Terms) -> set[int]:
    return {m[0] for m in row if len(m) == 1}.difference(*(m for m in row if len(m) > 1))
