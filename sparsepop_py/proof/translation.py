"""From the rows of a relaxation, in doubles, to the exact facts that a certificate names."""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Monomial, Poly, exact
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.facts import Facts
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.generators import Atom
from sparsepop_py.support.arrays import Ints, power_of_two
from sparsepop_py.support.errors import CertificateError

Fact = list[Any]


def chart_of(facts: Facts, reduction: Reduction, frame: Frame) -> tuple[Record, Chart]:
    """The step that replays presolve's substitutions and the frame."""
    ends = zip(reduction.kept.tolist(), frame.centre.tolist(), frame.scale.tolist(), strict=True)
    written = cache(lambda number: str(exact(number)))
    step: Record = {"rule": "chart", "substitutions": [], "slacks": [], "multiples": []}
    step["frame"] = [[v, written(c), written(s)] for v, c, s in ends if (c, s) != (0, 1)]
    for done in reduction.steps:
        low, high = facts.interval(done.variable)
        if done.reason == "equality":
            step["substitutions"].append([done.variable, ["equality", done.row]])
        elif done.reason == "fixed" and low == high:
            step["substitutions"].append([done.variable, ["fixed"]])
        elif done.reason == "fixed":  # only to within rounding, which the remainder takes up
            step["frame"].append([done.variable, written(done.value.get((), 0)), "1"])
    chart = Chart(facts, step)
    pressed = [done for done in reduction.steps if done.reason in ("inequality", "free")]
    if not pressed:
        return step, chart
    objective = dict(chart.objective)
    for done in pressed:
        kind, field = ("equality", "multiples") if done.reason == "free" else ("inequality", "slacks")
        row = chart.fact([kind, done.row])
        weight = objective.get((done.variable,), ZERO) / row.get((done.variable,), ONE)
        facts.algebra.add_multiple(objective, -weight, row)
        step[field].append([done.row, str(weight)])
    return step, Chart(facts, step)


class Translation:
    """A relaxation's polynomial is a power of two, its *ratio*, times the exact one up to rounding.

    A ratio of zero marks one that rests on a bound that was not proved, and that must be left out.
    """

    def __init__(self, chart: Chart, relaxation: MomentRelaxation, cutoff: float | None) -> None:
        self.chart, self.relaxation, self._cutoff = chart, relaxation, cutoff
        self._framed, self._reduction = relaxation.framed, relaxation.framed.reduction
        self.kept = self._reduction.kept.tolist()
        self.generator, self.equality = cache(self._generator), cache(self._equality)
        self._atom, kinds = cache(self._find_atom), relaxation.generators.atoms.kinds
        self._is_one, self._is_gap = (kinds == Atom.ONE).tolist(), (kinds == Atom.ABOVE).tolist()

    def monomials(self, rows: Ints) -> list[Monomial]:
        return mono.as_tuples(mono.rename(rows, self._reduction.kept))

    def _generator(self, g: int) -> tuple[Record, fmpq]:
        """The fields that name the generator in a block, and its ratio."""
        generators, system = self.relaxation.generators, self._framed.system
        if (k := g - len(generators.factors)) >= 0:
            first = sum(map(len, self.chart.facts.matrices[:k]))
            return {"matrix": k}, self._group_ratio(system.matrices, first, self.chart.facts.matrices[k])
        atoms = [a for a in generators.factors[g].tolist() if not self._is_one[a]]
        if atoms and self._is_gap[atoms[0]]:
            return self._gap(*atoms)
        found = [self._atom(a) for a in atoms]
        fields = {"factors": [fact for fact, _ in found]} if found else {}
        return fields, math.prod((ratio for _, ratio in found), start=ONE)

    def cone_ratio(self, k: int) -> fmpq:
        cones = self.chart.facts.cones
        return self._group_ratio(self._framed.system.cones, sum(map(len, cones[:k])), cones[k])

    def _gap(self, a: int, b: int) -> tuple[Record, fmpq]:
        atoms, frame = self.relaxation.generators.atoms, self._framed.frame
        z, rows = int(atoms.indices[a]), atoms.table.take(np.array([a, b]))
        slopes = rows.coefficients[rows.starts[1:] - 1] / frame.scale[z]
        k = round(float(frame.centre[z] - rows.constant_terms()[0] / slopes[0]))
        return {"factors": [["gap", self.kept[z], k]]}, exact(float(slopes.prod()))

    def _find_atom(self, a: int) -> tuple[Fact, fmpq]:
        atoms, system = self.relaxation.generators.atoms, self._reduction.system
        kind, k, cones = int(atoms.kinds[a]), int(atoms.indices[a]), len(system.cone_sizes)
        if kind == Atom.INEQUALITY:
            fact = self._inequality(k)
        elif kind == Atom.CONE:
            fact = ["head", k] if k < cones else ["cone", k - cones]
        elif kind == Atom.LOWER:
            fact = self._bound(self.kept[k], 1, exact(float(system.lower[k])))
        else:
            fact = self._bound(self.kept[k], -1, exact(-float(system.upper[k])))
        return fact, self._ratio(atoms.table, a, self._polynomial(fact))

    def _inequality(self, k: int) -> Fact:
        reduction, stated = self._reduction, len(self.chart.facts.inequalities)
        if k == len(reduction.inequalities):
            return ["cutoff", str(exact(self._cutoff or 0.0))]
        if (row := int(reduction.inequalities[k])) < stated:
            return ["inequality", row]
        variable, sign = reduction.bound_rows[row - stated]
        constant = reduction.system.inequalities.take(np.array([k])).to_terms()[0].get((), 0)
        return self._bound(variable, sign, sign * self._origin[variable] - exact(constant))

    @cached_property
    def _origin(self) -> dict[int, fmpq]:
        """The eliminated variables where the others are zero."""
        x: dict[int, fmpq] = {}
        for step in reversed(self._reduction.steps):
            terms = (math.prod((x.get(v, ZERO) for v in m), start=exact(c)) for m, c in step.value.items())
            x[step.variable] = sum(terms, ZERO)
        return x

    def _bound(self, variable: int, sign: int, value: fmpq) -> Fact:
        """The bound that was imposed, unless the proved one is weaker or differs only by rounding."""
        proved = self.chart.facts.ends[sign][variable]
        if proved is not None and (proved < value or nearest(proved) == nearest(value)):
            value = proved
        return ["bound", variable, sign, str(value)]

    def _equality(self, k: int) -> tuple[Fact, fmpq]:
        rows, system = self._reduction.equalities, self._reduction.system
        if k < len(rows):
            fact = ["equality", int(rows[k])]
            return fact, self._ratio(self._framed.system.equalities, k, self._polynomial(fact))
        z = int(self.relaxation.integer_equalities[k - len(rows)])
        fact = ["values", self.kept[z], math.ceil(system.lower[z]), math.floor(system.upper[z])]
        sizes = [abs(nearest(c)) for c in self._polynomial(fact).values()]
        return fact, 1 / exact(float(power_of_two(np.array(max(sizes))))) if sizes else ZERO

    @cached_property
    def divisors(self) -> dict[Monomial, Fact]:
        """The equalities z^2 = 1 and x y = 0 that the relaxation reduced by, under their leading terms."""
        quotient, equalities, found = self._framed.quotient, self._framed.system.equalities, {}
        short = np.flatnonzero((equalities.degrees == 2) & (equalities.lengths <= 2))
        leading = equalities.monomials[equalities.starts[short + 1] - 1]
        used = ~quotient.is_reduced(leading)
        for k, lead in zip(short[used].tolist(), self.monomials(leading[used]), strict=True):
            fact = self.equality(k)[0]
            terms = self._polynomial(fact)
            if terms.keys() == {lead} or (terms.keys() == {lead, ()} and terms[lead] == -terms[()]):
                found[lead] = fact
        system = self._reduction.system
        for z in np.flatnonzero(quotient.signs & (system.upper - system.lower == 1)).tolist():
            fact = ["values", self.kept[z], round(system.lower[z]), round(system.upper[z])]
            if self._polynomial(fact):
                found[self.kept[z], self.kept[z]] = fact
        return found

    def _polynomial(self, fact: Fact) -> Poly:
        try:
            return self.chart.fact(fact)
        except CertificateError:
            return {}

    def _group_ratio(self, table: Table, first: int, rows: list[Poly]) -> fmpq:
        k = int(table.largest(table.coefficients)[first : first + len(rows)].argmax())
        return self._ratio(table, first + k, self.chart.image(rows[k]))

    def _ratio(self, table: Table, row: int, polynomial: Poly) -> fmpq:
        start, stop = table.starts[row : row + 2].tolist()
        if start == stop:
            return ZERO
        # The constant term is the last resort, since a proved bound may differ from the imposed one.
        start += stop - start > 1 and bool((table.monomials[start] == mono.ONE).all())
        term = start + int(np.abs(table.coefficients[start:stop]).argmax())
        monomial = tuple(self.kept[z] for z in table.monomials[term].tolist() if z != mono.ONE)
        ratio = nearest(polynomial.get(monomial, ZERO)) / float(table.coefficients[term])
        return fmpq(2) ** -round(math.log2(ratio)) if 0 < ratio < math.inf else ZERO
