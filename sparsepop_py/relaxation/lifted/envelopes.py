"""McCormick's rows: for a column z = a b, the product of a bound on a and a bound on b, linearized."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.kernels.envelopes import HUGE, KINDS
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support.arrays import Floats, Ints

FEW_PRODUCTS = 300
"""With more products, an LP leaves out the sides of each envelope against which no row pushes."""


class Envelopes:
    """Each row has four `columns`: z, a, b and the constant. Side 0 of a bound is the lower one."""

    def __init__(self, lifting: Lifting, every_side: bool) -> None:
        self._lifting, count = lifting, lifting.factors.shape[1]
        z, a, b = np.repeat(lifting.factors, 4, axis=1)
        sides = np.tile([[0, 1, 0, 1], [0, 1, 1, 0]], count)
        settled = np.append(lifting.two_valued, False)[np.minimum(a, lifting.size)]
        kept = (a != b) | ((sides[0] <= sides[1]) & ~settled)
        if not every_side and count > FEW_PRODUCTS:
            kept &= pushed(lifting)[sides[0] ^ sides[1], z]
        self.columns, self._sides = np.array([z, a, b, 0 * z + lifting.one])[:, kept], sides[:, kept]
        self.names = (KINDS * np.repeat(np.arange(count), 4) + 2 * sides[0] + sides[1])[kept]
        self._signs, self.size = 1.0 - 2 * self._sides, self.columns.shape[1]

    def ends(self, ranges: Floats) -> Floats:
        """The two bounds of each row, as in sign * column >= end."""
        return ranges[self._sides, self.columns[1:3]]

    def values(self, ends: Floats) -> Floats:
        """A row whose bounds are missing or huge is zero."""
        (s, t), (e, f) = self._signs, ends
        values = np.array([s * t, -s * f, -t * e, e * f])
        same = self.columns[1] == self.columns[2]
        values[1:3, same] = values[1, same] + values[2, same], 0 * values[2, same]
        return np.where((np.abs(ends) < HUGE).all(axis=0), values, 0.0)

    def matrix(self, values: Floats, rows: Ints) -> sparse.csr_array:
        entries = values[:, rows].T.ravel(), self.columns[:, rows].T.ravel(), 4 * np.arange(len(rows) + 1)
        matrix = sparse.csr_array(entries, shape=(len(rows), self._lifting.width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def facts(self, ends: Floats, rows: Ints) -> list[Fact]:
        halves = (
            zip(*(part[rows].tolist() for part in line), strict=True)
            for line in zip(self.columns[1:3], self._sides, ends, strict=True)
        )
        return [product_fact(self._lifting, *pair) for pair in zip(*halves, strict=True)]


def product_fact(lifting: Lifting, *bounds: tuple[int, int, float]) -> Fact:
    """Each bound is a column, a side and an end."""
    return "product", *(
        ("bound", k, 1 - 2 * side, end)
        if k < lifting.size
        else ("range", lifting.monomials[k], 1 - 2 * side, end)
        for k, side, end in bounds
    )


def pushed(lifting: Lifting) -> np.ndarray:
    """The columns that some row gains from lowering, over those that one gains from raising."""
    entries, found = lifting.rows.matrix.tocoo(), np.zeros((2, lifting.width), dtype=bool)
    found[(entries.data > 0).astype(int), entries.col] = True
    found[:, entries.col[lifting.rows.equal[entries.row]]] = True
    found[:, lifting.factors[1:].ravel()] = True
    return found
