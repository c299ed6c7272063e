"""Elimination of fixed variables, objective variables and linear equalities, in exact arithmetic.

Exactness tells a row that cancels from one that nearly does, and lets a certificate replay the steps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import pairwise, product
from math import comb, prod
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import terms as arithmetic
from sparsepop_py.polynomial.exact import rational
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.presolve.domains import Infeasible, exact_bound
from sparsepop_py.presolve.singletons import singletons
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints, offsets

MOST_PRODUCTS, LONG_NUMBER = 300_000, 400
"""Substitution of linear equalities stops after this many products of exact numbers. One with so many bits
counts twice, and longer ones by their square, since each dense row that is eliminated lengthens them all."""
PIVOT_SHARE = 0.02
"""A pivot must move its row by this share of what the strongest variable does, or rounding grows. In terms of
a higher degree than two the quotient is raised to that power, so they ask for a root of this share."""
SHORT_ROW, MOST_EXPANSION = 10, 5000
NARROW_DEFINITION = 7
"""A defined variable's square is multiplied out only if its row has no more variables."""
INDEXED_TERMS = 500
"""A longer row gets an index of its terms by variable, or each substitution would read all of it."""
CANCELLED = 4e-15
"""If every coefficient of a row cancels to this share of its parts, the row repeats others but for the last
digit of the data. Leaving it out can only lower the bound, and points are still checked against it."""
Row = dict[tuple[int, ...], Any]
"""Terms in Fractions, or in FLINT's rationals, which add and multiply far faster."""


@dataclass(frozen=True, eq=False)
class Eliminated:
    """variable = value, a polynomial in the variables that were left at the time.

    The reason is the box ("fixed"), an "equality", an equality in which it is "free" since no other row has
    it, or an "inequality" that the objective presses against.
    """

    variable: int
    value: Terms
    reason: str
    row: int = -1

    @cached_property
    def in_rationals(self) -> list[tuple[tuple[int, ...], fmpq]]:
        return [(monomial, rational(c)) for monomial, c in self.value.items()]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "in_rationals"}


def undo(steps: list[Eliminated], x: Floats) -> Floats:
    """Fill in the eliminated variables. Exact arithmetic keeps large terms from drowning a small value."""
    if steps and not np.isfinite(x).all():
        return x * np.nan
    at = cache(lambda variable: rational(x.item(variable)))  # a value has no variable that is set after it
    for step in reversed(steps):
        total = sum((prod(map(at, monomial), start=c) for monomial, c in step.in_rationals), fmpq(0))
        if abs(value := arithmetic.nearest(total)) > 1e300:
            return x * np.nan
        x[step.variable] = value
    return x


def has_candidates(system: System) -> bool:
    """A quick look that spares a large problem the conversion to exact numbers."""
    if (system.lower == system.upper).any() or (system.equalities.degrees == 1).any():
        return True
    return system.has_constraints and len(system.objective.rows) <= 1000 and system.objective.degree > 0


class _Powers(dict[int, list[tuple[tuple[int, ...], fmpq, float]]]):
    """The terms of each power of a polynomial, with their sizes."""

    def __init__(self, base: Terms) -> None:
        super().__init__({0: [((), fmpq(1), 1.0)]})
        self._base = [(m, rational(c)) for m, c in base.items()]
        self.bits = max((c.height_bits() for _, c in self._base), default=0)

    def __missing__(self, exponent: int) -> list[tuple[tuple[int, ...], fmpq, float]]:
        for k in range(len(self), exponent + 1):
            terms = defaultdict[tuple[int, ...], fmpq](fmpq)
            for (m, c, _), (n, d) in product(self[k - 1], self._base):
                terms[tuple(sorted(m + n))] += c * d
            self[k] = [(m, c, abs(arithmetic.nearest(c))) for m, c in terms.items() if c]
        return self[exponent]


class Substitution:
    """Rows keep their numbers: the objective, then the system's constraints, then `bound_rows`, which
    lists as (variable, sign) the bounds of eliminated variables that became inequalities."""

    def __init__(self, system: System, stated: System, keep: Ints | None) -> None:
        self._kept = np.isin(np.arange(system.size), [] if keep is None else keep)
        self._system, self._stated = system, stated
        tables = system.tables
        self._starts = offsets(np.array([table.size for table in tables])).tolist()
        self._rows: list[Row] = [_in_fractions(row) for table in tables for row in table.to_terms()]
        self._changed = set[int]()
        """the rows that have had a substitution, and are now in FLINT's rationals"""
        costs.EXACT_COPY.spend(terms=system.term_count)
        self._uses: defaultdict[int, set[int]] = defaultdict(set)
        for r, row in enumerate(self._rows):
            for variable in _variables(row):
                self._uses[variable].add(r)
        self._nonlinear = {r for r, row in enumerate(self._rows) if arithmetic.degree(row) > 1}
        """the rows that are or have been nonlinear"""
        self.steps: list[Eliminated] = []
        self.bound_rows: list[tuple[int, int]] = []
        self._products = 0.0
        self._parts: dict[int, dict[tuple[int, ...], float]] = {}
        self._indexes: dict[int, defaultdict[int, set[tuple[int, ...]]]] = {}
        """for each long row, the terms that hold or have held each variable"""

    def fix_variables(self) -> None:
        for variable in np.flatnonzero((self._system.lower == self._system.upper) & ~self._kept).tolist():
            value = arithmetic.constant(exact_bound(self._system, variable, 1) or 0)
            self._apply(Eliminated(variable, value, "fixed"))

    def eliminate_objective_variables(self) -> None:
        """A variable that the objective holds linearly, and one constraint defines."""
        while step := next(filter(None, map(self._definition, sorted(_linear_only(self._rows[0])))), None):
            self._apply(step, self._stated)

    def _definition(self, variable: int) -> Eliminated | None:
        others = self._uses[variable] - {0}
        if len(others) != 1 or self._system.integer[variable] or self._kept[variable]:
            return None
        (r,) = others
        row, (_, equalities, inequalities, cones, *_) = self._rows[r], self._starts
        if r >= cones or variable not in _linear_only(row):
            return None
        if r < inequalities:
            if arithmetic.degree(row) == 1 and len(self._rows[0]) > 2:
                return None
            return Eliminated(variable, _solved(row, variable), "equality", r - equalities)
        free = np.isinf([self._stated.lower[variable], self._stated.upper[variable]]).all()
        if free and (row[(variable,)] > 0) == (self._rows[0][(variable,)] > 0):
            return Eliminated(variable, _solved(row, variable), "inequality", r - inequalities)
        return None

    def eliminate_defined_variables(self) -> None:
        """Each that a quadratic equality defines, and that multiplies no other variable. No row may rise
        above degree four, and one that is in a square needs a narrow definition."""
        first, system = self._starts[1], self._system
        for r in sorted(list(range(first, self._starts[2])) * 2, key=lambda r: r not in self._nonlinear):
            if arithmetic.degree(row := self._rows[r]) != 2:
                continue
            most = 2 if len(_variables(row)) <= NARROW_DEFINITION else 1
            own = [v for v in sorted(_linear_only(row)) if not (system.integer[v] or self._kept[v])]
            own = [v for v in own if (v, v) not in self._rows[0]]
            own = [v for v in own if all(m == (v,) * most for m in self._nonlinear_terms(v))]
            if own := [v for v in own if self._uses[v].isdisjoint(range(self._starts[3], self._starts[-1]))]:
                v = max(own, key=lambda v: abs(float(row[v,])) * (system.upper[v] - system.lower[v]))
                self._apply(Eliminated(v, _solved(row, v), "equality", r - first), system)

    def eliminate_singletons(self, only_all: bool) -> None:
        """Each takes its linear row with it, and changes only the objective. With `only_all`, they must be
        a whole change of variables, which leaves no equality."""
        if only_all and self.steps:
            return
        stated, system = self._stated, self.result() if self.steps else self._system
        is_free = np.isinf(stated.lower) & np.isinf(stated.upper) & ~self._kept
        found, spent = singletons(system, is_free, system.equalities.degrees == 1), self._products
        if only_all and not 1 < len(found) == system.equalities.size:
            return
        for variable, k in found:
            r = self._starts[1] + k
            row, self._rows[r] = self._rows[r], {}
            for own in _variables(row):
                self._uses[own].discard(r)
            self._apply(Eliminated(variable, _solved(row, variable), "free", k))
        self._products = spent  # there was no fill, so they take nothing from the other equalities' share

    def eliminate_linear_equalities(self, freely: bool) -> None:
        """Unless `freely`, only where no two variables come to share a constraint or a term anew,
        or where one variable simply takes the place of another."""
        equalities = range(self._starts[1], self._starts[2])
        for _ in range(5):
            before = len(self.steps)
            for r in sorted(equalities, key=lambda r: len(self._rows[r])):
                if self._products < MOST_PRODUCTS and (variable := self._pivot(r, freely)) is not None:
                    value = _solved(self._rows[r], variable)
                    self._apply(Eliminated(variable, value, "equality", r - equalities.start), self._system)
            if len(self.steps) == before:
                return

    def _pivot(self, r: int, freely: bool) -> int | None:
        run.checkpoint()
        row, system = self._rows[r], self._system
        if arithmetic.degree(row) != 1:
            return None
        variables = _variables(row)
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
            eligible = [v for v in eligible if len(self._uses[v]) < 20 and self._neighbours(v) <= variables]
        ranked = ((len(self._nonlinear_terms(v)), len(self._uses[v]), v) for v in eligible)
        return min(ranked)[2] if eligible else None

    def _neighbours(self, variable: int) -> set[int]:
        rows = (self._rows[r] for r in self._uses[variable] - {0})
        in_terms = self._terms_with(0, variable) if 0 in self._uses[variable] else []
        return set().union(*in_terms, *map(_variables, rows))

    def _terms_with(self, r: int, variable: int) -> list[tuple[int, ...]]:
        row = self._rows[r]
        if r not in self._indexes and len(row) > INDEXED_TERMS:
            self._indexes[r] = defaultdict(set)
            self._index(r, row)
        if r in self._indexes:
            return [m for m in self._indexes[r][variable] if m in row]
        return [m for m in row if variable in m]

    def _index(self, r: int, monomials: Iterable[tuple[int, ...]]) -> None:
        for monomial in monomials if r in self._indexes else ():
            for variable in monomial:
                self._indexes[r][variable].add(monomial)

    def _power(self, variable: int) -> int:
        """The highest degree of a term that holds the variable."""
        return min(4, max(map(len, self._nonlinear_terms(variable)), default=1))

    def _nonlinear_terms(self, variable: int) -> list[tuple[int, ...]]:
        rows = self._uses[variable] & self._nonlinear
        return [m for r in rows for m in self._terms_with(r, variable) if len(m) > 1]

    def _apply(self, step: Eliminated, bounds: System | None = None) -> None:
        run.checkpoint()
        self.steps.append(step)
        for sign in (1, -1):
            if bounds is not None and (bound := exact_bound(bounds, step.variable, sign)) is not None:
                self._uses[step.variable].add(len(self._rows))
                self._rows.append({(step.variable,): sign, **arithmetic.constant(-sign * bound)})
                self.bound_rows.append((step.variable, sign))
        if arithmetic.degree(step.value) > 1:
            self._nonlinear |= self._uses[step.variable]
        powers = _Powers(step.value)
        for r in self._uses.pop(step.variable, ()):
            self._substitute(r, step, powers)

    def _substitute(self, r: int, step: Eliminated, powers: _Powers) -> None:
        run.checkpoint()
        if r not in self._changed:
            self._changed.add(r)
            self._rows[r] = {m: rational(c) for m, c in self._rows[r].items()}
        row, added, before = self._rows[r], defaultdict[tuple[int, ...], fmpq](fmpq), self._products
        parts = self._parts.setdefault(r, {}) if 0 < r < self._starts[3] or r >= self._starts[-1] else None
        for monomial in self._terms_with(r, step.variable):
            rest, weight = tuple(v for v in monomial if v != step.variable), row.pop(monomial)
            size, exponent = abs(arithmetic.nearest(weight)), len(monomial) - len(rest)
            dearness = 1 + ((weight.height_bits() + exponent * powers.bits) / LONG_NUMBER) ** 2
            self._products += dearness * len(step.value) * sum(len(powers[k]) for k in range(exponent))
            for factors, value, value_size in powers[exponent]:
                added[new := tuple(sorted(rest + factors))] += weight * value
                if parts is not None:
                    parts[new] = parts.get(new, 0.0) + size * value_size
        for monomial, value in added.items():
            if total := row.get(monomial, 0) + value:
                row[monomial] = total
            else:
                row.pop(monomial, None)
        self._index(r, added)
        costs.SUBSTITUTION.spend(products=self._products - before, terms=len(added))
        for variable in _variables(step.value):
            self._uses[variable].add(r)
        if parts is not None:
            self._settle(r, parts)

    def _settle(self, r: int, parts: dict[tuple[int, ...], float]) -> None:
        """Empty a scalar constraint that has nothing left to say, or raise if what it says is false."""
        row = self._rows[r]
        if all(abs(arithmetic.nearest(c)) <= CANCELLED * parts.get(m, 0.0) for m, c in row.items()):
            row.clear()
        elif (value := arithmetic.constant_value(row)) is not None:
            if r < self._starts[2] or value < 0:
                suspicion = Infeasible("substituting the equalities leaves a constraint that cannot be met")
                suspicion.steps = tuple(self.steps)
                raise suspicion
            row.clear()

    def result(self) -> System:
        """The system over the same variables; eliminated ones occur nowhere, and spent rows are empty."""
        rows = [_in_fractions(row) if r in self._changed else row for r, row in enumerate(self._rows)]
        parts = [rows[a:b] for a, b in pairwise(self._starts)]
        parts[2] += rows[self._starts[-1] :]
        return self._system.with_tables(map(Table.from_terms, parts))


def remaining(size: int, steps: list[Eliminated]) -> Ints:
    return np.delete(np.arange(size), [step.variable for step in steps])


def _variables(row: Terms) -> set[int]:
    return set().union(*row)


def _linear_only(row: Terms) -> set[int]:
    return {m[0] for m in row if len(m) == 1}.difference(*(m for m in row if len(m) > 1))


def _solved(row: Row, variable: int) -> Terms:
    # Equal coefficients are mostly one object, as in a long sum, and are then divided once.
    quotients = {key: _fraction(-c / row[(variable,)]) for key, c in {id(c): c for c in row.values()}.items()}
    return {m: quotients[id(c)] for m, c in row.items() if m != (variable,)}


def _in_fractions(row: Row) -> Row:
    return {m: c if isinstance(c, Fraction) else _fraction(c) for m, c in row.items()}


def _fraction(number: Any) -> Fraction:
    if isinstance(number, fmpq):
        return as_fraction(number)
    return number if isinstance(number, Fraction) else _of_double(number)


_of_double = lru_cache(maxsize=1024)(Fraction)
