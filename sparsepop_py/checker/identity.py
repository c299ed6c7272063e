"""The identity  target - value = sum of sigma g + sum of q h + remainder,  in the z of a chart.

Each sigma g is nonnegative and each q h is zero, so the target is at least the value if the remainder
is nonnegative over the box. A `quadratic` one may be so everywhere.
"""

from __future__ import annotations

from dataclasses import replace

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ZERO, Poly
from sparsepop_py.checker.batches import Batch, summed, times
from sparsepop_py.checker.blocks import Blocks
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.intervals import least_at_once
from sparsepop_py.checker.quadratic import check_nonnegative
from sparsepop_py.support.arrays import Ints


def check_identity(chart: Chart, step: Record) -> None:
    rest = remainder_terms(chart, step, blocks := Blocks(chart, step))
    blocks.check_semidefinite()
    if step.get("quadratic") is True:
        check_nonnegative(chart.algebra, rest, chart.interval, read.listed(step, "flat"))
        return
    lowest = least_at_once(chart.algebra, rest, chart.interval)
    require(lowest is not None, "the identity leaves a remainder in variables that have no bounds")
    require(lowest is not None and lowest >= 0, "the identity does not give the value that it claims")


def remainder(chart: Chart, step: Record) -> Poly:
    return remainder_terms(chart, step, Blocks(chart, step)).polynomials(chart.algebra)[0]


def remainder_terms(chart: Chart, step: Record, blocks: Blocks) -> Batch:
    """Checks everything about the terms, except that the step's Gram matrices are semidefinite."""
    algebra, size = chart.algebra, chart.facts.size
    others = algebra.add({}, [((), -read.rational(read.field(step, "value")))])
    for k, listed in read.listed(step, "cones", 2):
        for weight, row in zip(chart.facts.cone_multiplier(k, listed), chart.facts.cone(k), strict=True):
            algebra.add_multiple(others, -weight, chart.image(row))
    parts = [chart.target(read.field(step, "target")), Batch.of(algebra, [others]), *blocks.negated()]
    if squared := read.listed(step, "squared", 2):
        weights = read.rationals([text for text, _ in squared])
        require(min(weights) >= 0, "a square has a negative weight")
        bases = read.polynomials(algebra, [terms for _, terms in squared], size)
        weighted = times(algebra, bases, Batch.of(algebra, [{(): w} for w in weights]), bases.rows)
        parts.append(_negated_sum(chart, weighted, bases, weighted.rows))
    if multiples := read.listed(step, "multiples", 2):
        facts, numbers = chart.facts_at_once((fact for fact, _ in multiples), vanishing=True)
        multipliers = read.polynomials(algebra, [terms for _, terms in multiples], size)
        parts.append(_negated_sum(chart, multipliers, facts, numbers[multipliers.rows]))
    total = summed(algebra, parts)
    if algebra.errors or read.listed(step, "pairs"):
        return Batch.of(algebra, [_lowered(chart, step, *algebra.split(total.polynomials(algebra)[0]))])
    return total


def _negated_sum(chart: Chart, p: Batch, q: Batch, chosen: Ints) -> Batch:
    return times(chart.algebra, replace(p, rows=0 * p.rows, numerators=-p.numerators), q, chosen)


def _lowered(chart: Chart, step: Record, total: Poly, radii: Poly) -> Poly:
    """A square takes its least coefficient, and each listed c u v is at least -|c| (u^2 + v^2) / 2."""
    algebra = chart.algebra
    algebra.add(total, [(m, -radii.pop(m)) for m in list(radii) if m[::2] == m[1::2]])
    for pair in read.listed(step, "pairs", 2):
        u, v = (read.monomial(m, chart.facts.size) for m in pair)
        half = (abs(total.pop(own := tuple(sorted(u + v)), ZERO)) + radii.pop(own, ZERO)) / 2
        algebra.add(total, ((tuple(sorted(m + m)), -half) for m in (u, v)))
    return algebra.joined(total, radii)
