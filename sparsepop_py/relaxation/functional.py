"""The linear functional L of a solved relaxation: L(x^alpha) = y_alpha, for polynomials in any of its
terms."""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.presolve.symmetry import label
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.support.arrays import Floats, sum_by


def moments_of(built: MomentRelaxation, y: Floats, table: Table) -> Floats:
    """L of each polynomial in the frame's variables, and NaN where the relaxation lacks a moment."""
    quotient = built.framed.quotient
    table = quotient.table(table)
    known = mono.stack([built.linearization.moments, np.zeros((1, 0), dtype=np.int32)])
    values = np.append(y, [1.0, np.nan])[mono.find(table.monomials, known)]
    values[label(table.monomials, quotient.labels) != 0] = 0  # they cancel between mirror images
    return sum_by(table.rows, table.coefficients * values, table.size)


def presolved(table: Table, reduction: Reduction) -> Table:
    """Polynomials in the problem's variables, with those that presolve has eliminated replaced."""
    rows = table.to_terms()
    for step in reduction.steps:
        rows = [divided(row, (step.variable,), step.value)[1] for row in rows]
    new_index = np.zeros(reduction.size, dtype=np.int32)
    new_index[reduction.kept] = np.arange(len(reduction.kept))
    table = Table.from_terms(rows)
    return table.with_monomials(mono.rename(table.monomials, new_index))


def divided(terms: Terms, lead: tuple[int, ...], value: Terms) -> tuple[Terms, Terms]:
    """q and r with terms = q * (lead - value) + r, where the monomial `lead` divides no term of r."""
    quotient: Terms = {}
    rest = dict(terms)
    while multiples := [(m, cofactor) for m in rest if (cofactor := _cofactor(m, lead)) is not None]:
        part = {cofactor: rest.pop(m) for m, cofactor in multiples}
        algebra.accumulate(quotient, part)
        algebra.accumulate(rest, algebra.multiply(part, value))
    return quotient, rest


def _cofactor(monomial: tuple[int, ...], factor: tuple[int, ...]) -> tuple[int, ...] | None:
    left = list(monomial)
    for variable in factor:
        if variable not in left:
            return None
        left.remove(variable)
    return tuple(left)
