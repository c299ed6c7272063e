"""The search for points at which no values of the unknowns meet the requirements.

It is a cutting-plane method. A linear program chooses the unknowns that best meet the requirements at the
points so far, and local minimization then looks for points where those unknowns fail. When the linear program
has no solution, its multipliers are the weights of a certificate. No Gram matrix is involved, so this also
refutes programs that are too large for dense ones.
"""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ZERO, Algebra, Monomial, Poly, exact
from sparsepop_py.checker.counterexample import Condition, Point, Sample, check_counterexample
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.sos.equations import Equations
from sparsepop_py.sos.refuting import ALLOWANCE, Refutation
from sparsepop_py.sos.rounding import decimals
from sparsepop_py.sos.template import Template, unit_of
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError, TooLargeError

MOST_UNKNOWNS, MOST_REQUIREMENTS = 200, 200
"""No points are sought for a larger program."""
MOST_ROUNDS, IDLE_ROUNDS = 30, 6
"""The search ends after this many rounds, or after this many in a row that found no requirement violated."""
MOST_TERMS = 50_000
"""It also ends once the polynomials that it has minimized have this many terms in all."""
RADII = 4.0, 4.0, 1000.0
"""A minimum may not exist, so successive rounds stay within these multiples of the start's size."""
STEPS = 100
"""The most steps of one local minimization."""
MARGIN = 1e-8
"""A local minimizer keeps this far inside each inequality, so that it is still inside when rounded."""
DIGITS = 0, 1, 2, 4, 6, 9, 15
"""A point is rounded to the first of these numbers of decimals at which it still shows a violation."""


@dataclass(frozen=True, eq=False)
class _Cut:
    """A requirement at a point: `row` is affine in the unknowns, and has been divided by `unit`."""

    source: _Source
    point: Point
    row: Poly
    unit: fmpq

    def value(self, unknowns: Floats) -> float:
        """It is negative where the unknowns violate the requirement."""
        value = sum(nearest(c) * (unknowns[m[0]] if m else 1.0) for m, c in self.row.items())
        return -abs(value) if self.source.condition.vanishes else value


class _Source:
    """It finds the points at which one requirement fails."""

    def __init__(self, algebra: Algebra, template: Template) -> None:
        self.template, self._algebra, requirement = template, algebra, template.requirement
        problem, self.variables = requirement.problem, np.flatnonzero(requirement.unknown < 0).tolist()
        self.condition = Condition(
            algebra, problem.graph, problem._stated, requirement.unknowns, requirement.vanishes
        )
        self.terms = sum(map(len, (template.known, *template.columns.values())))

    def cut(self, unknowns: Floats, start: Floats, radius: float) -> _Cut | None:
        """At a local minimizer for these unknowns, if some rounding of it is exactly in the set."""
        z = self._minimizer(unknowns, start, radius)[self.variables]
        cuts = [cut for digits in DIGITS if (cut := self._at(decimals(z, digits)))]
        values = [cut.value(unknowns) for cut in cuts]
        enough = min(values, default=0.0) / 2
        return next((c for c, v in zip(cuts, values, strict=True) if v <= enough), cuts[-1] if cuts else None)

    def _minimizer(self, unknowns: Floats, start: Floats, radius: float) -> Floats:
        template, terms = self.template, defaultdict[Monomial, float](float)
        for weight, p in (1.0, template.known), *((unknowns[j], p) for j, p in template.columns.items()):
            for m, c in p.items():
                terms[m] += weight * nearest(c)
        if not self.variables or not (template.system.has_constraints or any(terms)):
            return start
        # An identity is violated at almost every point of its set, or at none.
        objective = {m: c for m, c in terms.items() if c and not self.condition.vanishes}
        system, box = template.system, np.where(template.requirement.unknown < 0, radius, 1.0)
        margins = Table.from_terms([{(): -MARGIN}] * system.inequalities.size)
        system = replace(
            system,
            objective=Table.from_terms([objective]),
            inequalities=system.inequalities + margins,
            lower=-box,
            upper=box,
        )
        framed = Framed.of(Reduction.none(system), Frame.identity(system.size), system, plain=True)
        return np.nan_to_num(next(LocalSolver(framed).refine(start, STEPS))).clip(-radius, radius)

    def _at(self, z: list[fmpq]) -> _Cut | None:
        frame = self.template.chart.frame
        point = {
            v: frame[v][0] + frame[v][1] * c if v in frame else c
            for v, c in zip(self.variables, z, strict=True)
        }
        try:
            row = self._algebra.split(self.condition.at(point))[0]
        except CertificateError:
            return None
        unit = unit_of(row)
        return _Cut(self, point, {m: c / unit for m, c in row.items()}, unit)


def counterexample(equations: Equations, moments: Floats | None, unknowns: int) -> Refutation | None:
    """`moments` are the solver's, whose mean is the first point to start from."""
    if unknowns > MOST_UNKNOWNS or len(equations.templates) > MOST_REQUIREMENTS:
        return None
    with suppress(run.Stopped, CertificateError, TooLargeError), np.errstate(all="ignore"):
        run.stage("refuting")
        return _search(equations, moments, unknowns)
    return None


def _search(equations: Equations, moments: Floats | None, count: int) -> Refutation | None:
    algebra, random = Algebra(ALLOWANCE), np.random.default_rng(0)
    sources = [_Source(algebra, template) for template in equations.templates]
    starts = [_mean(equations, r, moments) for r in range(len(sources))]
    cuts, idle = list[_Cut](), 0
    unknowns: Floats = np.zeros(count)
    for number in range(min(MOST_ROUNDS, 2 + MOST_TERMS // (1 + sum(own.terms for own in sources)))):
        run.checkpoint()
        found = (
            source.cut(unknowns, start, RADII[number % len(RADII)] * np.abs(start).max(initial=1.0))
            for source, start in zip(sources, starts, strict=True)
            if source.variables or not number
        )
        new = [cut for cut in found if cut and cut.row]
        cuts, idle = cuts + new, 0 if any(cut.value(unknowns) < 0 for cut in new) else idle + 1
        if cuts:
            unknowns, weights = _best_unknowns(cuts, count)
            if weights and (refutation := _checked(algebra, cuts, weights)):
                return refutation
        if idle == IDLE_ROUNDS:
            break
        # The second round starts at each requirement's centre, and later ones at random.
        starts = [random.standard_normal(len(start)) * (number > 0) for start in starts]
    return None


def _mean(equations: Equations, r: int, moments: Floats | None) -> Floats:
    size, y = len(equations.templates[r].requirement.unknown), np.zeros(equations.count + 1)
    y[equations.used] = 0 if moments is None else moments
    mass, *first = (y[equations.numbers[r].get(m, -1)] for m in [(), *((v,) for v in range(size))])
    return np.nan_to_num(np.array(first) / mass).clip(-RADII[-1], RADII[-1]) if mass > 0 else np.zeros(size)


def _best_unknowns(cuts: list[_Cut], count: int) -> tuple[Floats, dict[int, float]]:
    """They maximize the least value t of a cut. If t is negative, the cuts' multipliers come with them."""
    from scipy.optimize import linprog

    signed = [(k, 1) for k in range(len(cuts))]
    signed += [(k, -1) for k, cut in enumerate(cuts) if cut.source.condition.vanishes]
    rows = np.zeros((len(signed), count + 1))
    for row, (k, sign) in zip(rows, signed, strict=True):
        for m, c in cuts[k].row.items():
            row[m[0] if m else count] = sign * nearest(c)
    matrix = np.column_stack([-rows[:, :count], np.ones(len(rows))])
    bounds = [(None, None)] * count + [(None, 1.0)]
    answer = linprog(np.append(np.zeros(count), -1), matrix, rows[:, count], bounds=bounds)
    if answer.x is None:
        return np.zeros(count), {}
    weights = defaultdict[int, float](float)
    for (k, sign), weight in zip(signed, answer.ineqlin.marginals.tolist(), strict=True):
        if weight and answer.x[count] < 0:
            weights[k] -= sign * weight
    return answer.x[:count], weights


def _checked(algebra: Algebra, cuts: list[_Cut], near: dict[int, float]) -> Refutation | None:
    """The largest weights are corrected so that the unknowns cancel exactly."""
    weights, total = {k: exact(near[k]) for k in sorted(near, key=lambda k: -abs(near[k]))}, Poly()
    for k, weight in weights.items():
        algebra.add_multiple(total, weight, cuts[k].row)
    changes = Span(algebra, ((k, cuts[k].row) for k in weights)).weights(total)
    used = [(cuts[k], w) for k, weight in weights.items() if (w := weight - changes.get(k, ZERO))]
    try:
        check_counterexample(algebra, [Sample(c.source.condition, c.point, w / c.unit) for c, w in used])
    except CertificateError:
        return None
    return Refutation([cut.source.template for cut, _ in used], [cut.point for cut, _ in used])
