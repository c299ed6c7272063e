"""The entries of all moment and localizing matrices, as lists of terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsepop_py.conic.packing import position_of
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.relaxation.bases import Bases
from sparsepop_py.relaxation.generators import Generators
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.support.arrays import Floats, Ints, owners, ranges, triangle_pairs


@dataclass(frozen=True, eq=False)
class Entries:
    """Term t is coefficients[t] * monomials[t], between the basis elements later[t] >= earlier[t]."""

    later: Ints
    earlier: Ints
    monomials: Ints
    coefficients: Floats


def entries(bases: Bases, generators: Generators, quotient: Quotient) -> Entries:
    later, earlier = (ends.astype(np.int32) for ends in triangle_pairs(bases.starts))
    factors = []
    coefficients: Floats = np.ones(len(later))
    if bases.generators.any():
        within = position_of(bases.components[later], bases.components[earlier])
        rows = generators.firsts[bases.generators[bases.blocks[later]]] + within
        table, counts = generators.table, generators.table.lengths[rows]
        terms, pair = ranges(table.starts[rows], counts), owners(counts)
        later, earlier, coefficients = later[pair], earlier[pair], table.coefficients[terms]
        factors.append(mono.chosen(table.monomials, terms))
    monomials = mono.multiply(
        bases.monomials.take(later, axis=0), bases.monomials.take(earlier, axis=0), *factors
    )
    if not (quotient.signs.any() or len(quotient.pairs)):
        return Entries(later, earlier, monomials, coefficients)
    size = len(bases.monomials)
    reduced = quotient.table(Table(0, later.astype(np.int64) * size + earlier, monomials, coefficients))
    return Entries(*np.divmod(reduced.rows, size), reduced.monomials, reduced.coefficients)
