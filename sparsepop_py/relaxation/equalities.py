"""Equalities h = 0: the linear equations L(m h) = 0, and the basis monomials that they make dependent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.reduction import row_supports
from sparsepop_py.presolve.symmetry import label
from sparsepop_py.relaxation.bases import Bases, assign, clique_monomials
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Ints, group_by, owners, ranges, rank_rows, reduce_runs


@dataclass(frozen=True, eq=False)
class Equations:
    """Row k of `table` is monomials[k] times equality sources[k], within the clique cliques[k] (or -1)."""

    table: Table
    sources: Ints
    monomials: Ints
    cliques: Ints

    @staticmethod
    def stack(parts: Sequence[Equations]) -> Equations:
        return Equations(
            Table.stack([part.table for part in parts]),
            np.concatenate([part.sources for part in parts]),
            mono.stack([part.monomials for part in parts]),
            np.concatenate([part.cliques for part in parts]),
        )

    def take(self, rows: Ints) -> Equations:
        return Equations(self.table.take(rows), self.sources[rows], self.monomials[rows], self.cliques[rows])

    def within(self, monomials: Ints) -> Equations:
        """The equalities themselves, and the multiples that use only the given monomials."""
        is_known = mono.is_among(self.table.monomials, monomials)
        covered = reduce_runs(np.logical_and, is_known, self.table.starts, True)
        return self.take(np.flatnonzero(covered | (mono.degrees(self.monomials) == 0)))


def equations(
    equalities: Table, cliques: IndexSets, orders: Ints, quotient: Quotient, everywhere: bool
) -> Equations:
    """Multipliers of the full degree 2 * order - deg h. A row appears once for each of its cliques."""
    supports = row_supports(equalities, cliques.universe)
    source, home = assign(supports, cliques, orders, np.full(equalities.size, everywhere))
    top = orders.max(initial=1)
    degrees = 2 * np.append(orders, top)[home] - equalities.degrees[source]
    source, home, degrees = (part[degrees >= 0] for part in (source, home, np.where(home < 0, 0, degrees)))
    counts, monomials = clique_monomials(cliques, home, degrees)
    kept = quotient.is_reduced(monomials)
    source, home, monomials = np.repeat(source, counts)[kept], np.repeat(home, counts)[kept], monomials[kept]
    multipliers = Table(len(source), np.arange(len(source)), monomials, np.ones(len(source)))
    found = Equations(quotient.table(multipliers * equalities.take(source)), source, monomials, home)
    return found.take(np.flatnonzero(found.table.lengths))


def needed(found: Equations, labels: Ints) -> Equations:
    """Each row once, and none that the sign symmetries already satisfy."""
    first = np.sort(rank_rows(found.sources, *found.monomials.T)[1])
    return found.take(first[label(found.table.monomials[found.table.starts[first]], labels) == 0])


def independent_bases(bases: Bases, found: Equations) -> Bases:
    """Drop from each basis as many monomials as there are independent equations within its span.

    Each such equation is a null vector of the block, which would leave the relaxation no interior.
    """
    if not found.table.size:
        return bases
    degrees = reduce_runs(np.maximum, mono.degrees(bases.monomials), bases.starts, 0)
    top = int(degrees.max(initial=0))
    found = found.take(np.flatnonzero((found.table.degrees <= top) & (found.cliques >= 0)))
    rows_in = {int(found.cliques[rows[0]]): rows for rows in group_by(found.cliques)}
    affected = np.flatnonzero(np.isin(bases.cliques, found.cliques) & (degrees > 0))
    numbers, distinct = mono.number(mono.stack([found.table.monomials, bases.monomials]))
    in_rows, in_bases = np.split(numbers, [len(found.table.rows)])
    weights, kept = 4.0 ** mono.degrees(distinct), np.ones(len(in_bases), dtype=bool)
    for group in group_by(bases.cliques[affected] * (top + 1) + degrees[affected]):
        run.checkpoint()
        blocks = affected[group]
        rows = rows_in[int(bases.cliques[blocks[0]])]
        rows = rows[found.table.degrees[rows] <= degrees[blocks[0]]]
        if len(rows):
            elements = ranges(bases.starts[blocks], bases.starts[blocks + 1] - bases.starts[blocks])
            kept[elements] = _outside_pivots(found.table, rows, in_rows, weights, in_bases[elements])
    return bases.select(kept)


def _outside_pivots(table: Table, rows: Ints, numbers: Ints, weights: np.ndarray, asked: Ints) -> Bools:
    """Pivoted QR picks the dependent monomials; the weights steer it to high degrees."""
    from scipy.linalg import qr

    lengths = table.starts[rows + 1] - table.starts[rows]
    terms = ranges(table.starts[rows], lengths)
    present, columns = np.unique(numbers[terms], return_inverse=True)
    matrix = np.zeros((len(rows), len(present)))
    matrix[owners(lengths), columns] = table.coefficients[terms] * weights[numbers[terms]]
    triangular, pivots = qr(matrix, mode="r", pivoting=True)
    diagonal = np.abs(triangular.diagonal())
    return ~np.isin(asked, present[pivots[: np.count_nonzero(diagonal > 1e-9 * diagonal[0])]])
