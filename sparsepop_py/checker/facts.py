"""What is known of a supposed counterexample: a feasible point x whose objective is below the bound."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from itertools import accumulate, compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Poly, exact, linear
from sparsepop_py.checker.batches import Batch, Numbers, as_polynomials, over_one_denominator
from sparsepop_py.checker.document import require
from sparsepop_py.checker.intervals import ABOVE, BELOW, Interval
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Ints, once_each
from sparsepop_py.support.errors import CertificateError

VANISHING = ("equality", "values", "zero", "multiple")
"""The facts that say that a polynomial is zero. The others say that it is nonnegative."""


class Definition(NamedTuple):
    """A hidden variable is this function of polynomials in the variables before it."""

    variable: int
    name: str
    order: int
    arguments: list[Poly]


@dataclass(eq=False)
class Stated:
    """The problem before any step, for `symmetry.py`, which keeps what it has checked in `symmetries`.

    With `rows`, which are in the `hidden` variables too, the system gives only the domains and cone sizes.
    """

    system: System
    rows: list[list[Poly]] | None = None
    hidden: list[Definition] = field(default_factory=list)
    symmetries: Any = None


class Facts:
    """ends[sign][v] is a lower bound on sign * x[v], or None. With no `bound`, x is any feasible point."""

    def __init__(
        self, algebra: Algebra, system: System, bound: fmpq | None, rows: list[list[Poly]] | None = None
    ) -> None:
        """`rows` take the place of the system's tables."""
        self.algebra, self.size, self.bound = algebra, system.size, bound
        self.stated = None if rows else Stated(system)
        """None where variables may not be ordered"""
        rows = rows or list(map(rows_of, system.tables))
        (self.objective,), self.equalities, self.inequalities, cones, matrices = rows
        self.typed: tuple[Graph, System] | None = None
        """the problem's graph and domains, if these rows were expanded from them"""
        self.forms: dict[int, Poly] = {}
        """the polynomial that each new variable stands for, in the others"""
        self.cones = runs(cones, system.cone_sizes.tolist())
        self.sides = system.matrix_sides.tolist()
        self.matrices = runs(matrices, [side * (side + 1) // 2 for side in self.sides])
        self.integer = system.integer.tolist()
        self.ends = {1: stated_ends(system, 1), -1: stated_ends(system, -1)}
        for variable in system.semicontinuous.nonzero()[0].tolist():
            self._admit_zero(variable)
        for equality in self.equalities:
            self._notice_two_values(equality)
        for variable in compress(range(self.size), self.integer):
            for sign, ends in self.ends.items():
                if (end := ends[variable]) is not None:
                    self.tighten(variable, sign, end)

    def copy(self) -> Facts:
        """It can gain bounds and variables without changing this one."""
        self.algebra.spend(2 * self.size + len(self.equalities))
        other = copy.copy(self)
        other.equalities, other.integer, other.forms = (
            list(self.equalities),
            list(self.integer),
            dict(self.forms),
        )
        other.ends = {sign: list(ends) for sign, ends in self.ends.items()}
        return other

    def _admit_zero(self, variable: int) -> None:
        """A semicontinuous variable lies in the hull of zero and its bounds, and not between them."""
        nearest = ZERO
        for sign, ends in self.ends.items():
            if (end := ends[variable]) is not None and end > 0:
                nearest, ends[variable] = sign * end, ZERO
        factors = linear(variable, ONE, ZERO), linear(variable, ONE, -nearest)
        self.inequalities.append(self.algebra.product(factors))

    def _notice_two_values(self, equality: Poly) -> None:
        """x^2 = x and x^2 = 1 make x an integer in [0, 1] and [-1, 1]."""
        if len(equality) == 2 and sum(equality.values(), ZERO) == 0:
            low, high = sorted(equality, key=len)
            if len(high) == 2 and high[0] == high[1] < self.size and low in ((), high[:1]):
                self.integer[high[0]] = True
                self.tighten(high[0], 1, ZERO if low else -ONE)
                self.tighten(high[0], -1, -ONE)

    def variable(self, value: Any) -> int:
        return read.index(value, self.size, "variable")

    def interval(self, variable: int) -> Interval:
        low, high = self.ends[1][variable], self.ends[-1][variable]
        return BELOW if low is None else (0, low), ABOVE if high is None else (0, -high)

    def knows(self, variable: int, sign: int, value: fmpq) -> bool:
        end = self.ends[sign][variable]
        return end is not None and end >= value

    def tighten(self, variable: int, sign: int, value: fmpq) -> None:
        """Take in sign * x[variable] >= value, which the caller has proved."""
        value = fmpq(value.ceil()) if self.integer[variable] else value
        if not self.knows(variable, sign, value):
            self.ends[sign][variable] = value

    def polynomial(self, fact: Any, objective: Poly) -> Poly:
        """The polynomial in x that a fact is about, if the fact holds. `objective` is at most f at x."""
        match read.items(fact):
            case ["equality", k]:
                return self.equalities[read.index(k, len(self.equalities), "equality")]
            case ["inequality", k]:
                return self.inequalities[read.index(k, len(self.inequalities), "inequality")]
            case ["head", k]:
                return self.cone(k)[0]
            case ["cone", k]:
                return self._cone_form(self.cone(k))
            case ["bound", v, sign, value]:
                v, sign, value = self.variable(v), read.sign(sign), read.rational(value)
                require(self.knows(v, sign, value), f"a fact uses an unproved bound on variable {v}")
                return linear(v, fmpq(sign), -value)
            case ["cutoff", value]:
                value = read.rational(value)
                require(
                    self.bound is not None and self.bound <= value,
                    "a fact uses a cutoff that the claimed bound does not imply",
                )
                return self.algebra.add_multiple({(): value} if value else {}, -ONE, objective)
            case ["zero", terms]:
                p = read.polynomial(self.algebra, terms, self.size)
                require(
                    not self.algebra.compose(p, self.forms), "the polynomial of a 'zero' fact is not zero"
                )
                return p
            case ["gap", v, k]:
                return self._roots(self.variable(v), read.whole(k), k + 1)
            case ["values", v, first, last]:
                v, first, last = self.variable(v), read.whole(first), read.whole(last)
                within = self.knows(v, 1, fmpq(first)) and self.knows(v, -1, fmpq(-last))
                require(within, f"a fact uses an unproved bound on variable {v}")
                return self._roots(v, first, last)
        raise CertificateError("a fact is of an unknown kind, or has the wrong length")

    def cone(self, k: Any) -> list[Poly]:
        return self.cones[read.index(k, len(self.cones), "cone")]

    def cone_multiplier(self, k: Any, listed: Any) -> list[fmpq]:
        """The listed vector, if it is in cone k. Its inner product with that cone's rows is then >= 0."""
        head, *tail = weights = [read.rational(weight) for weight in read.items(listed, len(self.cone(k)))]
        norm = self.algebra.add({}, (((), weight**2) for weight in tail)).get((), ZERO)
        require(head >= 0 and head**2 >= norm, f"the multiplier of cone {k} is outside the cone")
        return weights

    def _cone_form(self, rows: list[Poly]) -> Poly:
        total = self.algebra.product([rows[0], rows[0]])
        for row in rows[1:]:
            self.algebra.add_multiple(total, -ONE, self.algebra.product([row, row]))
        return total

    def _roots(self, variable: int, first: int, last: int) -> Poly:
        require(self.integer[variable], f"a fact needs variable {variable} to be an integer, and it is not")
        return self.algebra.product(linear(variable, ONE, fmpq(-k)) for k in range(first, last + 1))


def coefficients_of(table: Table, terms: Ints | slice = slice(None)) -> Numbers:
    return once_each(exact, (table.coefficients if table.exact is None else table.exact)[terms])


def batch_of(table: Table) -> Batch:
    return Batch(table.rows, table.monomials.astype(np.int64), *over_one_denominator(coefficients_of(table)))


def rows_of(table: Table) -> list[Poly]:
    numbers = coefficients_of(table)
    kept = numbers.astype(bool)
    return as_polynomials(table.size, table.rows[kept], table.monomials[kept], numbers[kept].tolist())


def runs(rows: list[Poly], sizes: list[int]) -> list[list[Poly]]:
    return [rows[a:b] for a, b in pairwise(accumulate(sizes, initial=0))]


def stated_ends(system: System, sign: int) -> list[fmpq | None]:
    doubles, stated = (system.lower, system.exact_lower) if sign > 0 else (system.upper, system.exact_upper)
    ends: list[fmpq | None] = [None] * len(doubles)
    finite = np.flatnonzero(np.isfinite(doubles))
    for variable, end in zip(finite.tolist(), once_each(exact, sign * doubles[finite]).tolist(), strict=True):
        ends[variable] = sign * exact(stated[variable]) if variable in stated else end
    return ends
