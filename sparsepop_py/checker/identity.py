"""The identity  target - value = sum of sigma g + sum of q h + remainder,  in the z of a chart.

Each sigma g is nonnegative and each q h is zero, so the target is at least the value if the remainder
is nonnegative over the box.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ZERO, Monomial, Poly
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.gram import is_semidefinite
from sparsepop_py.checker.intervals import least


def check_identity(chart: Chart, step: Record) -> None:
    rest = remainder(chart, step)
    check_squares(chart, step)
    lowest = least(chart.algebra, rest, chart.interval)
    require(lowest is not None, "the identity leaves a remainder in variables that have no bounds")
    require(lowest is not None and lowest >= 0, "the identity does not give the value that it claims")


def check_squares(chart: Chart, step: Record) -> None:
    for number, block in enumerate(read.listed(step, "squares")):
        definite = is_semidefinite(chart.algebra, len(block["basis"]), block["gram"])
        require(definite, f"Gram matrix {number} is not positive semidefinite")


def remainder(chart: Chart, step: Record) -> Poly:
    """Checks everything about the terms, except that the Gram matrices are semidefinite."""
    algebra, size = chart.algebra, chart.facts.size
    total = algebra.add({}, chart.target(read.field(step, "target")).items())
    algebra.add(total, [((), -read.rational(read.field(step, "value")))])
    for block in read.listed(step, "squares"):
        _subtract_block(chart, total, block)
    for text, terms in read.listed(step, "squared", 2):
        weight, base = read.rational(text), read.polynomial(algebra, terms, size)
        require(weight >= 0, "a square has a negative weight")
        algebra.add(total, algebra.squared(base, -weight))
    for fact, terms in read.listed(step, "multiples", 2):
        pairs = (read.items(term, 2) for term in read.items(terms))
        negated = algebra.add({}, ((read.monomial(m, size), -read.rational(c)) for m, c in pairs))
        algebra.add_product(total, negated, chart.fact(fact, vanishing=True))
    for k, listed in read.listed(step, "cones", 2):
        rows = chart.facts.cone(k)
        head, *tail = weights = [read.rational(weight) for weight in read.items(listed, len(rows))]
        norm = algebra.add({}, (((), weight**2) for weight in tail)).get((), ZERO)
        require(head >= 0 and head**2 >= norm, f"the multiplier of cone {k} is outside the cone")
        for weight, row in zip(weights, rows, strict=True):
            algebra.add_multiple(total, -weight, chart.image(row))
    return _lowered(chart, step, *algebra.split(total))


def _lowered(chart: Chart, step: Record, total: Poly, radii: Poly) -> Poly:
    """A square takes its least coefficient, and each listed c u v is at least -|c| (u^2 + v^2) / 2."""
    algebra = chart.algebra
    algebra.add(total, [(m, -radii.pop(m)) for m in list(radii) if m[::2] == m[1::2]])
    for pair in read.listed(step, "pairs", 2):
        u, v = (read.monomial(m, chart.facts.size) for m in pair)
        half = (abs(total.pop(own := tuple(sorted(u + v)), ZERO)) + radii.pop(own, ZERO)) / 2
        algebra.add(total, ((tuple(sorted(m + m)), -half) for m in (u, v)))
    return algebra.joined(total, radii)


def _subtract_block(chart: Chart, total: Poly, block: Any) -> None:
    algebra, facts = chart.algebra, chart.facts
    basis = [read.monomial(m, facts.size) for m in read.items(read.field(block, "basis"))]
    gram = read.items(read.field(block, "gram"), len(basis) * (len(basis) + 1) // 2)
    require(set(map(type, gram)) == {int}, "a Gram matrix must be made of integers")
    weight = read.rational(read.field(block, "weight"))
    require(weight >= 0, "a sum of squares has a negative weight")
    terms, factors = _gram_terms(basis, gram, -weight), read.listed(block, "factors")
    if "matrix" in block:
        require(not factors, "a matrix inequality takes no factors")
        _add_matrix_terms(chart, total, block, terms)
    elif factors:
        algebra.add_product(total, algebra.add({}, terms), algebra.product(map(chart.fact, factors)))
    else:
        algebra.add(total, terms)


def _gram_terms(basis: list[Monomial], gram: list[int], weight: fmpq) -> Iterator[tuple[Monomial, fmpq]]:
    """The terms of weight * u' G u, one for each entry of the lower triangle."""
    entries, twice = iter(gram), 2 * weight
    for i, later in enumerate(basis):
        for earlier in basis[:i]:
            yield tuple(sorted(earlier + later)), twice * next(entries)
        yield tuple(sorted(later + later)), weight * next(entries)


def _add_matrix_terms(chart: Chart, total: Poly, block: Any, terms: Iterator[tuple[Monomial, fmpq]]) -> None:
    """G_ij u_i u_j M[r_i, r_j], summed: the inner product of two semidefinite matrices."""
    facts = chart.facts
    k = read.index(block["matrix"], len(facts.matrices), "matrix inequality")
    listed = read.items(read.field(block, "rows"), len(block["basis"]))
    rows = [read.index(row, facts.sides[k], "matrix row") for row in listed]
    chart.algebra.spend(len(facts.matrices[k]))
    entries = [chart.image(entry) for entry in facts.matrices[k]]
    pairs = ((max(a, b), min(a, b)) for i, a in enumerate(rows) for b in rows[: i + 1])
    for (high, low), (monomial, coefficient) in zip(pairs, terms, strict=True):
        chart.algebra.add_product(total, {monomial: coefficient}, entries[high * (high + 1) // 2 + low])
