"""A problem's rows as a tree takes them: with the sums that are squared or raised to a power as variables.

A form y then has a range of its own, and the tangents of y^2 are exact where a row is convex. Brackets of a
higher degree are read from the graph. A quadratic is factored, so it does not matter how it was typed.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Keep, lifted
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.terms import multiply
from sparsepop_py.presolve.domains import two_valued
from sparsepop_py.relaxation.lifted.kinks import Kink, Polynomial
from sparsepop_py.relaxation.lifted.quadratics import Squares, as_squares, groups
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support import run
from sparsepop_py.support.errors import TooLargeError

SMALL_EXPANSION = 8
"""An expansion stays beside the brackets if it has at most so many times their terms."""
FEW_BRACKETS = 3
"""A quadratic keeps its typed squares if it has so many variables for each."""
ROW_KINDS = "cutoff", "equality", "inequality"
MOST_FORM_TERMS = 50_000
"""No more quadratics are factored once the forms have so many terms."""


class Statement(NamedTuple):
    """terms >= 0, or = 0, by this fact."""

    terms: Any
    fact: Fact
    equal: bool = False


class Restatement:
    """`forms` lists the polynomial of each new variable. They are numbered after the system's own."""

    def __init__(self, system: System) -> None:
        self._system, self.forms, self._known = system, list[Polynomial](), dict[object, int]()
        self._two_valued, self._terms = two_valued(system), 0

    def variable(self, form: Polynomial) -> int:
        if len(form) == 1 and (own := next(iter(form.items())))[1] == 1 and len(own[0]) == 1:
            return own[0][0]
        if (key := frozenset(form.items())) not in self._known:
            self._known[key], self._terms = self._system.size + len(self.forms), self._terms + len(form)
            self.forms.append(form)
        return self._known[key]

    def absolute(self, kink: Kink) -> tuple[int, int, Fact]:
        """t, the variable y, and the fact y^2 - t^2."""
        y, square = self.variable(kink.y), multiply(dict(kink.y), dict(kink.y))
        zero = ("zero", list(_difference({(y, y): Fraction(1)}, square).items()))
        return kink.t, y, ("sum", [(("equality", kink.equality), -kink.weight), (zero, 1.0)])

    def with_brackets(self, rows: list[Statement], graph: Graph) -> list[Statement]:
        """A small expansion of a higher degree stays, and a row ties it to the brackets."""
        typed, found = dict(self._typed_rows(graph)), list[Statement]()
        for row in rows:
            run.checkpoint()
            if not (change := _change_of(row.fact, typed)):
                found.append(row)
                continue
            terms, zero = _difference(row.terms, change, -1), ("zero", list(change.items()))
            if max(map(len, change)) > 2 and len(row.terms) <= SMALL_EXPANSION * len(terms):
                found += [row, Statement(change, zero, True)]
                continue
            for sign in (1.0, -1.0) if row.equal else (1.0,):
                found.append(
                    Statement(_difference({}, terms, -sign), ("sum", [(row.fact, sign), (zero, sign)]))
                )
        return found

    def _typed_rows(self, graph: Graph) -> Iterator[tuple[tuple[str, int], Polynomial]]:
        """For each row that gains from its brackets: its form in them, less its expansion."""
        system = self._system
        if (
            not (graph.layers and graph.is_polynomial)
            or graph.variables != system.size
            or system.has_constants
        ):
            return
        try:
            kept = lifted(graph, system, Keep.FACTORS)
        except TooLargeError:
            return
        for kind, table, stated, own in zip(
            ROW_KINDS, system.tables, graph.tables, kept.system.tables, strict=False
        ):
            curved = np.flatnonzero(table.degrees[: stated.size] > 1)
            for k, old, new in zip(
                curved.tolist(), *(t.take(curved).to_terms() for t in (table, own)), strict=True
            ):
                if max(map(len, old)) > 2 or self._has_few_squares(old, new):
                    yield (kind, k), _difference(self._renamed(new, kept.hidden), old)

    def _has_few_squares(self, expansion: Any, typed: Any) -> bool:
        """As a diagonal plus a few factors has, which no factoring of the expansion would find again."""
        brackets = [m for m in typed if len(m) > 1 and m[-1] >= self._system.size]
        variables = list({v for m in expansion if len(m) > 1 for v in m})
        is_few = 0 < FEW_BRACKETS * len(brackets) <= len(variables) and all(
            len(set(m)) == 1 for m in brackets
        )
        return is_few and not self._two_valued[variables].all()

    def _renamed(self, terms: Any, hidden: list[Any]) -> Polynomial:
        def name(v: int) -> int:
            first = self._system.size
            return v if v < first else self.variable(self._renamed(hidden[v - first].arguments[0], hidden))

        total: Polynomial = {}
        for m, c in terms.items():
            run.checkpoint()
            _add(total, tuple(sorted(map(name, m))), Fraction(c))
        return total

    def with_squares(self, rows: list[Statement]) -> list[Statement]:
        """A group of products in an inequality gives way to its squares. Where its products are needed all
        the same, or are strong since they are of binaries, a row ties them to the squares instead."""
        found = [list(self._factored(row)) for row in rows]
        needed = set[tuple[int, ...]]()
        for row, parts in zip(rows, found, strict=True):
            needed |= row.terms.keys() - {m for part in parts if not row.equal for m in part.terms}
        ties: dict[object, Statement] = {}
        restated = [self._exchanged(*own, needed, ties) for own in zip(rows, found, strict=True)]
        return restated + list(ties.values())

    def _exchanged(
        self, row: Statement, parts: list[Squares], needed: set[Any], ties: dict[object, Statement]
    ) -> Statement:
        terms, facts = _difference(row.terms, {}) if parts else {}, [(row.fact, 1.0)]
        for part in parts:
            run.checkpoint()
            (change, fact), sign = self._exchange(part), 1 if part.is_convex else -1
            crossing = [m for m in part.terms if len(set(m)) > 1]
            # The error of an irrational coefficient does not cancel, so its product must keep a column.
            if needed.issuperset(crossing) or self._two_valued[crossing].all() or self._system.has_constants:
                ties.setdefault(frozenset(change.items()), Statement(change, fact, not part.remainder))
                continue
            facts.append((fact, float(sign)))
            for m, c in change.items():
                _add(terms, m, sign * c)
        return Statement(terms, ("sum", facts)) if len(facts) > 1 else row

    def _factored(self, row: Statement) -> Iterator[Squares]:
        for terms in groups(row.terms) if self._terms < MOST_FORM_TERMS else ():
            run.checkpoint()
            is_stated = max(v for m in terms for v in m) < self._system.size
            part = as_squares(terms, self._system) if is_stated else None
            # A concave group gains from its squares only if there are fewer of those to split.
            if part and (part.is_convex or row.equal or part.has_low_rank):
                self._terms += sum(len(form) for _, form in part.squares)
                yield part

    def _exchange(self, part: Squares) -> tuple[Polynomial, Fact]:
        """The polynomial that turns a convex group into its squares, or its negative for a concave one."""
        sign, squares = 1 if part.is_convex else -1, dict(part.rest)
        for weight, form in part.squares:
            _add(squares, (self.variable(form),) * 2, weight)
        change = _difference({m: -sign * c for m, c in part.terms.items()}, squares)
        if part.remainder is None:
            return change, ("zero", list(change.items()))
        remainder, fact = part.remainder
        return change, _plus_zero(fact, _difference(change, remainder))


def _change_of(fact: Fact, typed: dict[tuple[str, int], Polynomial]) -> Polynomial:
    """The same for any fact that is a weighted sum of those rows."""
    if fact[0] == "rounded":
        return _change_of(fact[1], typed)
    if fact[0] == "cutoff":
        return {m: -c for m, c in typed.get(("cutoff", 0), {}).items()}
    total: Polynomial = {}
    for part, weight in fact[1] if fact[0] == "sum" else ():
        total = _difference(total, _change_of(part, typed), -Fraction(weight))
    return typed.get((fact[0], fact[1]), {}) if fact[0] in ("equality", "inequality") else total


def _plus_zero(fact: Fact, zero: Polynomial) -> Fact:
    return "sum", [(fact, 1.0), (("zero", list(zero.items())), 1.0)]


def _add(total: Polynomial, monomial: tuple[int, ...], coefficient: Fraction) -> None:
    if coefficient := total.pop(monomial, 0) + coefficient:
        total[monomial] = coefficient


def _difference(p: Any, q: Any, weight: Any = 1) -> Polynomial:
    """p - weight * q."""
    total = {m: Fraction(c) for m, c in p.items()}
    for m, c in q.items():
        _add(total, m, -Fraction(weight) * Fraction(c))
    return total
