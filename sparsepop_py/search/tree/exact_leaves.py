"""Nodes that only exact arithmetic can finish.

Bounds in doubles are rounded outward, so they never show that a denominator is exactly zero, that k^5 + 1 is
not j^5, or that a variable with no box has exactly no effect on a sum of rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpz

from sparsepop_py.checker.algebra import Algebra, exact
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.proof import Proof
from sparsepop_py.checker.rewriting import rewrite
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.proof.cases import Narrowing, written
from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import CUTOFF, Fact
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError

MOST_TERMS = 2_000
"""In a larger problem, exact arithmetic is too slow for each node."""
DENOMINATOR = 10_000
"""A multiplier is taken for a fraction with a denominator up to this."""
Values = dict[int, Fraction]


class ExactLeaves:
    """Tries two exact arguments that a node holds no point, and returns either as steps of a proof."""

    def __init__(self, lifting: Lifting) -> None:
        self._system, self._forms = system, _ = lifting.stated, lifting.forms
        self._can_refute = (
            lifting.has_integers and system.term_count <= MOST_TERMS and not system.has_constants
        )
        self.is_often_needed = self._can_refute and (system.least_order > 1 or system.definitions is not None)

    @cached_property
    def _rows(self) -> list[tuple[Fact, Terms]]:
        tables = ("equality", self._system.equalities), ("inequality", self._system.inequalities)
        return [((kind, k), row) for kind, table in tables for k, row in enumerate(table.to_terms())]

    def refutation(self, box: Floats, cutoff: float) -> list[Narrowing]:
        """The steps that show the box to be empty, or none.

        Once the integers are fixed, each equality with one unknown is solved, until some row is broken.
        """
        costs.EXACT_ROW.spend()
        if (
            not self._can_refute
            or (box := box[:, : self._system.size]).sum(axis=0)[self._system.integer].any()
        ):
            return []
        values = {v: Fraction(box.item(0, v)) for v in np.flatnonzero(box.sum(axis=0) == 0).tolist()}
        steps, waiting, known = list[Narrowing](), self._rows, -1
        if math.isfinite(cutoff):
            below = {m: -Fraction(c) for m, c in self._system.objective.to_terms()[0].items()}
            waiting = [*waiting, (("cutoff", CUTOFF), below | {(): below.get((), 0) + Fraction(cutoff)})]
        while len(values) > known:
            known, rows, waiting = len(values), waiting, []
            for fact, row in rows:
                costs.EXACT_ROW.spend(terms=len(row))
                unknown = [m for m in row if not all(v in values for v in m)]
                if len(unknown) > 1:
                    waiting.append((fact, row))
                elif (found := _deduced(fact, row, unknown, values, box)) is None:
                    waiting += [(fact, row)] * len(unknown)
                else:
                    steps += found
                    if not found[-1].bounds:
                        return steps
        return []

    @cached_property
    def _facts(self) -> Facts:
        facts = Facts(Algebra(math.inf), self._system, None)
        rewrite(facts, {"forms": written([list(form.items()) for form in self._forms], None)})
        return facts

    def cancellation(self, box: Floats, weighted: Callable[[], Sum], cutoff: float) -> list[Narrowing]:
        """The same from the LP's multipliers, if simple fractions near them leave no point up to a cutoff."""
        if self._system.term_count > MOST_TERMS or self._system.has_constants:
            return []
        if not (reasons := weighted()):
            return []
        costs.EXACT_SUM.spend(facts=len(reasons))
        facts, unit = self._facts, max(abs(weight) for _, weight in reasons)
        simple: Sum = [(f, Fraction(w / unit).limit_denominator(DENOMINATOR)) for f, w in reasons]
        facts.bound = exact(cutoff) if math.isfinite(cutoff) else None
        for sign, ends in zip((1, -1), box[:, : facts.size].tolist(), strict=True):
            facts.ends[sign] = [exact(end) if math.isfinite(end) else None for end in ends]
        with suppress(CertificateError):
            if Proof(facts).refuter({"sum": written(simple, facts.bound)}).excludes_all:
                return [Narrowing(simple, [])]
        return []


def _deduced(
    fact: Fact, row: Terms, unknown: list[tuple[int, ...]], values: Values, box: Floats
) -> list[Narrowing] | None:
    """A step with no bounds if the row is broken, or two that fix its unknown, which joins the `values`."""
    parts = {m: math.prod((values[v] for v in m if v in values), start=Fraction(c)) for m, c in row.items()}
    slope, equal = parts.pop(unknown[0]) if unknown else 0, fact[0] == "equality"
    rest = sum(parts.values(), Fraction(0))
    if not slope:
        return [Narrowing([(fact, 1.0 if rest < 0 else -1.0)], [])] if rest < 0 or (rest and equal) else None
    v, *others = (v for v in unknown[0] if v not in values)
    if not equal or set(others) - {v} or (value := _root(-rest / slope, 1 + len(others))) is None:
        return None
    if others and not (box[0, v] > 0 or box[0, v] == value == 0):
        return None
    values[v] = value
    return [Narrowing([(fact, float(s if slope > 0 else -s))], [(v, s, s * value)]) for s in (1, -1)]


def _root(power: Fraction, order: int) -> Fraction | None:
    if order == 1:
        return power
    root = Fraction(*(int(fmpz(abs(part)).root(order)) for part in power.as_integer_ratio()))
    return root if root**order == power else None
