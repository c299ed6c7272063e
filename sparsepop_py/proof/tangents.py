"""A proof by tangents at the best point, with no relaxation.

Each factor in brackets is a variable t with the row t = a. A square r^2 is (r - s)^2 + 2 s r - s^2, where s
is the value of r at the point, so dropping the first part halves its degree and keeps its value and slope
there. With the constraints' multipliers, that leaves a quadratic below the objective which is stationary at
the point. If it is convex, the columns of its Cholesky factor are the last squares of the identity.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Monomial, Poly, exact
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, rational, require
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.identity import remainder
from sparsepop_py.checker.intervals import least
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.presolve.singletons import singletons
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.convexity import cholesky_squares
from sparsepop_py.proof.draft import LONG_BITS
from sparsepop_py.proof.heading import document, heading, listed_terms
from sparsepop_py.proof.numbers import nearest, rounded_down
from sparsepop_py.recovery.multipliers import fitted_multipliers
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError

SHORT_FORM = 24
"""The square of a linear form with no more terms is multiplied out, which keeps its curvature."""
NEGLIGIBLE = 1e-6
"""Squares count as zero at the point if together they are below this share of the loss that is allowed."""
NOT_QUADRATIC = "replacing squares by their tangents leaves a term of degree above two"
TOO_FAR = "the objective's terms overflow at the point"


def by_tangents(model: Formulation, x: Floats, value: float, goal: float) -> Certificate:
    """Of at least the goal, from the point x with that value. Raises CertificateError otherwise."""
    facts = Facts(Algebra(math.inf), model.system, None)
    lowering = _Lowering(facts, x, NEGLIGIBLE * (value - goal) / model.system.term_count)
    ties = _with_multipliers(lowering, model)
    quadratic = lowering.quadratic(ties)
    present = sorted({v for m in quadratic for v in m})
    frame: Record = {"rule": "chart", "frame": [[v, str(exact(x.item(v))), "1"] for v in present if x[v]]}
    squares, pairs = cholesky_squares(quadratic)
    step = lowering.step(chart := Chart(facts, frame))
    step["squared"] += [["1", listed_terms(column)] for column in squares]
    rest = remainder(chart, step := step | {"pairs": pairs})
    _take_slopes(chart, rest, step, exact(NEGLIGIBLE * (value - goal) / len(x)))
    bound = least(facts.algebra, rest, chart.interval)
    if bound is None or nearest(bound) < goal:
        raise CertificateError("the bound from tangents is too weak, since the point is not stationary")
    bound = bound if bound.height_bits() < LONG_BITS else exact(rounded_down(bound))
    steps = frame, step | {"value": str(bound)}
    return Certificate(model.problem, document(model.problem, heading(model), steps, bound))


def _take_slopes(chart: Chart, rest: Poly, step: Record, negligible: fmpq) -> None:
    """Move each c z^2 + b z of the remainder into the step, unless a bound holds z.

    Interval arithmetic would complete these squares exactly, and add up as many different denominators.
    """
    for m in [m for m in rest if len(m) == 1 and rest.get(m + m, ZERO) > 0]:
        c, b, (low, high) = rest[m + m], rest[m], chart.interval(m[0])
        if not low < (0, -b / c) < high:
            continue
        if abs(b) > min(c, negligible):
            weight, shift = exact(nearest(c / 2)), exact(nearest(b / c))
            step["squared"].append([str(weight), listed_terms({m: ONE, (): shift})])
            chart.algebra.add(rest, chart.algebra.squared({m: ONE, (): shift}, -weight))
        step["pairs"].append([list(m), []])
        half = abs(rest.pop(m, ZERO)) / 2
        chart.algebra.add(rest, [(m + m, -half), ((), -half)])


def _with_multipliers(lowering: _Lowering, model: Formulation) -> dict[int, int]:
    """Make the objective the Lagrangian of all rows but the ties. Returns the tie of each bracket left."""
    system, rows, stated = model.system, lowering.facts.equalities, model.problem.graph.tables[1].size
    defined_by = (
        Shape.of(model.problem.graph, model.problem._stated).defined_by if system.inequalities.size else ()
    )
    # The multiplier of a row that bounds the objective's variable must cancel that variable exactly.
    pressed = {k: rational(weight) for kind, k, weight in defined_by if kind == "inequality"}
    for k, weight in pressed.items():
        lowering.take_inequality(k, weight)
    taken = singletons(
        system, np.isinf(system.lower) & np.isinf(system.upper), np.ones(len(rows), dtype=bool)
    )
    left, ties = set(range(len(rows))) - {k for _, k in taken}, dict[int, int]()
    for k in sorted(own for own in left if own >= stated):
        t = max(v for m in rows[k] for v in m)
        if [m for m in rows[k] if t in m] == [(t,)] and t not in ties:
            ties[t] = k
    for v, k in taken:
        lowering.take_multiple(k, {(): lowering.coefficient((v,)) / rows[k][(v,)]})
    if (left := left - set(ties.values())) or system.inequalities.size > len(pressed):
        equalities, inequalities = fitted_multipliers(system, lowering.x)
        for k in sorted(left):
            lowering.take_multiple(k, {(): exact(equalities.item(k))})
        for k in sorted(set(np.flatnonzero(inequalities > 0).tolist()) - pressed.keys()):
            lowering.take_inequality(k, exact(inequalities.item(k)))
    return ties


class _Lowering:
    """The objective, less the squares and multiples that have been taken from it so far.

    Its terms are filed under their last variable. A bracket's row has only earlier ones, so one pass from the
    last variable to the first does all.
    """

    def __init__(self, facts: Facts, x: Floats, negligible: float) -> None:
        self.facts, self.x, self._negligible, self._algebra = facts, x, negligible, facts.algebra
        self._terms = defaultdict[int, Poly](dict)
        self._squares, self._multiples = list[tuple[fmpq, Poly]](), defaultdict[int, Poly](dict)
        self._inequalities = list[Record]()
        self._add(facts.objective)

    def coefficient(self, m: Monomial) -> fmpq:
        return self._terms[m[-1]].get(m, ZERO)

    def _add(self, p: Poly) -> None:
        for m, c in p.items():
            own = self._terms[m[-1] if m else -1]
            if total := own.pop(m, ZERO) + c:
                own[m] = total

    def take_multiple(self, k: int, factor: Poly) -> None:
        if factor := {m: c for m, c in factor.items() if c}:
            self._algebra.add(self._multiples[k], factor.items())
            self._add(self._algebra.add_product({}, _negated(factor), self.facts.equalities[k]))

    def take_inequality(self, k: int, weight: fmpq) -> None:
        self._inequalities.append(
            {"factors": [["inequality", k]], "basis": [[]], "weight": str(weight), "gram": [1]}
        )
        self._add(self._algebra.add_multiple({}, -weight, self.facts.inequalities[k]))

    def _take_square(self, weight: fmpq, base: Poly) -> None:
        require(weight > 0, NOT_QUADRATIC)
        self._squares.append((weight, base := {m: c for m, c in base.items() if c}))
        self._add(self._algebra.add({}, self._algebra.squared(base, -weight)))

    def quadratic(self, ties: dict[int, int]) -> Poly:
        """What is left in the end, once the brackets that `ties` gives a row are opened."""
        for v in reversed(range(self.facts.size)):
            terms = self._terms[v]
            for m in [m for m in terms if len(m) > 2 and m[0] != v]:
                self._lower_product(m, terms[m])
            while len(m := max(terms, key=len, default=())) > 2:
                self._lower_power(m, terms)
            if v in ties:
                self._open(v, ties[v], terms)
        return {m: c for terms in self._terms.values() for m, c in terms.items()}

    def _value(self, weight: fmpq, root: Monomial) -> float:
        value = math.prod(self.x.item(v) for v in root)
        require(math.isfinite(value), TOO_FAR)
        return value if nearest(weight) * value * value > self._negligible else 0.0

    def _lower_product(self, m: Monomial, c: fmpq) -> None:
        """The tangent of a longer square would not be quadratic, so that is dropped whole."""
        require((root := m[::2]) == m[1::2], NOT_QUADRATIC)
        self._take_square(c, {root: ONE, (): -exact(self._value(c, root) if len(root) == 2 else 0)})

    def _lower_power(self, m: Monomial, terms: Poly) -> None:
        """The square of t^k + b t^(k-1) - e t^(k-2) takes the two highest terms, and is 0 at the point."""
        require(len(m) % 2 == 0, NOT_QUADRATIC)
        root, b = m[::2], terms.get(m[1:], ZERO) / (2 * terms[m])
        s = self.x.item(m[0]) if b or self._value(terms[m], root) else 0.0
        require(math.isfinite(e := s * (s + nearest(b))), TOO_FAR)
        self._take_square(terms[m], {root: ONE, root[1:]: b, root[2:]: -exact(e)})

    def _open(self, t: int, k: int, terms: Poly) -> None:
        """Put the bracket's polynomial in its place, in terms of degree two at most."""
        row = self.facts.equalities[k]
        if min(len(row), len(terms)) > SHORT_FORM + 2:
            # That would fill the quadratic in, so it stays a variable, and its row gets its multiplier.
            slope = sum(nearest(c) * math.prod(self.x[list(m[:-1])]) * m.count(t) for m, c in terms.items())
            require(math.isfinite(slope), TOO_FAR)
            self.take_multiple(k, {(): exact(slope) / row[(t,)]})
            return
        if (c := terms.get((t, t), ZERO)) and (len(row) > SHORT_FORM + 2 or max(map(len, row)) > 1):
            s = self.x.item(t) if len(terms) > 1 else self._value(c, (t,))
            self._take_square(c, {(t,): ONE, (): -exact(s)})
        while terms:
            self.take_multiple(k, {m[:-1]: c / row[(t,)] for m, c in terms.items()})

    def step(self, chart: Chart) -> Record:
        """The identity so far, in the chart's variables."""
        stated = [*(base for _, base in self._squares), *self._multiples.values()]
        images = map(listed_terms, chart.images(stated).polynomials(self._algebra, len(stated)))
        return {
            "rule": "identity",
            "target": "objective",
            "value": "0",
            "squares": self._inequalities,
            "squared": [[str(weight), next(images)] for weight, _ in self._squares],
            "multiples": [[["equality", k], next(images)] for k in self._multiples],
        }


def _negated(p: Poly) -> Poly:
    return {m: -c for m, c in p.items()}
