"""The objective and the constraints in exact rationals, while variables are substituted out of them.

Exactness tells a row that cancels from one that nearly does, and lets a certificate replay the steps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import terms as arithmetic
from sparsepop_py.polynomial.exact import rational
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.presolve.domains import Infeasible, exact_bound
from sparsepop_py.presolve.eliminated import Eliminated
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import offsets

LONG_NUMBER = 400
"""A product of numbers with so many bits counts twice, and longer ones count by their square, since each
dense row that is eliminated lengthens them all."""
INDEXED_TERMS = 500
"""A longer row gets an index of its terms by variable, or each substitution would read all of it."""
CANCELLED = 4e-15
"""If every coefficient of a row cancels to this share of its parts, the row repeats others but for the last
digit of the data. Leaving it out can only lower the bound, and points are still checked against it."""
Row = dict[tuple[int, ...], Any]
"""Terms in Fractions, or in FLINT's rationals, which add and multiply far faster."""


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


class ExactRows:
    """Rows keep their numbers: the objective, then the system's constraints, then `bound_rows`, which
    lists as (variable, sign) the bounds of eliminated variables that became inequalities.

    The rows of table k begin at starts[k], `uses` has the rows that hold each variable, and `products` counts
    the exact multiplications so far.
    """

    def __init__(self, system: System) -> None:
        self._system, tables = system, system.tables
        self.starts = offsets(np.array([table.size for table in tables])).tolist()
        self.rows: list[Row] = [_in_fractions(row) for table in tables for row in table.to_terms()]
        self._changed = set[int]()
        """the rows that have had a substitution, and are now in FLINT's rationals"""
        costs.EXACT_COPY.spend(terms=system.term_count)
        self.uses: defaultdict[int, set[int]] = defaultdict(set)
        for r, row in enumerate(self.rows):
            for variable in variables_of(row):
                self.uses[variable].add(r)
        self.nonlinear = {r for r, row in enumerate(self.rows) if arithmetic.degree(row) > 1}
        """the rows that are or have been nonlinear"""
        self.steps: list[Eliminated] = []
        self.bound_rows: list[tuple[int, int]] = []
        self.products = 0.0
        self._parts: dict[int, dict[tuple[int, ...], float]] = {}
        self._indexes: dict[int, defaultdict[int, set[tuple[int, ...]]]] = {}
        """for each long row, the terms that hold or have held each variable"""

    def terms_with(self, r: int, variable: int) -> list[tuple[int, ...]]:
        row = self.rows[r]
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

    def nonlinear_terms(self, variable: int) -> list[tuple[int, ...]]:
        rows = self.uses[variable] & self.nonlinear
        return [m for r in rows for m in self.terms_with(r, variable) if len(m) > 1]

    def eliminate(self, step: Eliminated, bounds: System | None = None) -> None:
        """Substitute in every row. The variable's `bounds` become inequalities. Raises Infeasible."""
        run.checkpoint()
        self.steps.append(step)
        for sign in (1, -1):
            if bounds is not None and (bound := exact_bound(bounds, step.variable, sign)) is not None:
                self.uses[step.variable].add(len(self.rows))
                self.rows.append({(step.variable,): sign, **arithmetic.constant(-sign * bound)})
                self.bound_rows.append((step.variable, sign))
        if arithmetic.degree(step.value) > 1:
            self.nonlinear |= self.uses[step.variable]
        powers = _Powers(step.value)
        for r in self.uses.pop(step.variable, ()):
            self._substitute(r, step, powers)

    def _substitute(self, r: int, step: Eliminated, powers: _Powers) -> None:
        run.checkpoint()
        if r not in self._changed:
            self._changed.add(r)
            self.rows[r] = {m: rational(c) for m, c in self.rows[r].items()}
        row, added, before = self.rows[r], defaultdict[tuple[int, ...], fmpq](fmpq), self.products
        parts = self._parts.setdefault(r, {}) if 0 < r < self.starts[3] or r >= self.starts[-1] else None
        for monomial in self.terms_with(r, step.variable):
            rest, weight = tuple(v for v in monomial if v != step.variable), row.pop(monomial)
            size, exponent = abs(arithmetic.nearest(weight)), len(monomial) - len(rest)
            dearness = 1 + ((weight.height_bits() + exponent * powers.bits) / LONG_NUMBER) ** 2
            self.products += dearness * len(step.value) * sum(len(powers[k]) for k in range(exponent))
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
        costs.SUBSTITUTION.spend(products=self.products - before, terms=len(added))
        for variable in variables_of(step.value):
            self.uses[variable].add(r)
        if parts is not None:
            self._settle(r, parts)

    def _settle(self, r: int, parts: dict[tuple[int, ...], float]) -> None:
        """Empty a scalar constraint that has nothing left to say, or raise if what it says is false."""
        row = self.rows[r]
        if all(abs(arithmetic.nearest(c)) <= CANCELLED * parts.get(m, 0.0) for m, c in row.items()):
            row.clear()
        elif (value := arithmetic.constant_value(row)) is not None:
            if r < self.starts[2] or value < 0:
                suspicion = Infeasible("substituting the equalities leaves a constraint that cannot be met")
                suspicion.steps = tuple(self.steps)
                raise suspicion
            row.clear()

    def result(self) -> System:
        """The system over the same variables; eliminated ones occur nowhere, and spent rows are empty."""
        rows = [_in_fractions(row) if r in self._changed else row for r, row in enumerate(self.rows)]
        parts = [rows[a:b] for a, b in pairwise(self.starts)]
        parts[2] += rows[self.starts[-1] :]
        return self._system.with_tables(map(Table.from_terms, parts))


def variables_of(row: Terms) -> set[int]:
    return set().union(*row)


def solved_for(row: Row, variable: int) -> Terms:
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
