"""McCormick's rows: for a column z = a b, the product of a bound on a and a bound on b, linearized.

The chord above each absolute value also changes with the box, and has a row of the same shape after them.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.kinks import Kink
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support.arrays import Floats, Ints

FEW_PRODUCTS = 300
"""With more products, an LP leaves out the sides of each envelope against which no row pushes."""
HUGE = 1e10
"""A bound of this size gives no row, since it would swamp the others."""


class Envelopes:
    """Each row has four `columns`: z, a, b and the constant. Side 0 of a bound is the lower one."""

    def __init__(self, lifting: Lifting, every_side: bool) -> None:
        self._lifting, count = lifting, lifting.factors.shape[1]
        z, a, b = np.repeat(lifting.factors, 4, axis=1)
        sides = np.tile([[0, 1, 0, 1], [0, 1, 1, 0]], count)
        settled = np.append(lifting.two_valued, False)[np.minimum(a, lifting.size)]
        kept = (a != b) | ((sides[0] <= sides[1]) & ~settled)
        if not every_side and count > FEW_PRODUCTS:
            kept &= _pushed(lifting)[sides[0] ^ sides[1], z]
        self.columns, self._sides = np.array([z, a, b, 0 * z + lifting.one])[:, kept], sides[:, kept]
        self.products = self.columns.shape[1]
        self._kinks = [kink for kink in lifting.kinks if kink.variable is not None]
        chords = [(kink.t, kink.variable, kink.variable, lifting.one, 0, 1) for kink in self._kinks]
        lines = np.array(chords, dtype=np.int64).reshape(-1, 6).T
        self.columns, self._sides = np.hstack([self.columns, lines[:4]]), np.hstack([self._sides, lines[4:]])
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
        values = np.where((np.abs(ends) < HUGE).all(axis=0), values, 0.0)
        for k, (kink, own) in enumerate(zip(self._kinks, ends.T[self.products :].tolist(), strict=True)):
            values[:, self.products + k] = _chord(kink, *own)[0]
        return values

    def matrix(self, values: Floats, rows: Ints) -> sparse.csr_array:
        entries = values[:, rows].T.ravel(), self.columns[:, rows].T.ravel(), 4 * np.arange(len(rows) + 1)
        matrix = sparse.csr_array(entries, shape=(len(rows), self._lifting.width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def facts(self, ends: Floats, rows: Ints) -> list[Fact]:
        monomials, size = self._lifting.monomials, self._lifting.size
        halves = (
            [
                ("bound", k, 1 - 2 * side, end) if k < size else ("range", monomials[k], 1 - 2 * side, end)
                for k, side, end in zip(*(part[rows].tolist() for part in line), strict=True)
            ]
            for line in zip(self.columns[1:3], self._sides, ends, strict=True)
        )
        first = self.products
        return [
            ("product", *pair) if k < first else _chord(self._kinks[k - first], *ends[:, k])[1]
            for k, pair in zip(rows.tolist(), zip(*halves, strict=True), strict=True)
        ]


@lru_cache(maxsize=4096)
def _chord(kink: Kink, low: float, negated_high: float) -> tuple[tuple[float, ...], Fact]:
    low, negated_high = (float(end) if abs(end) < HUGE else -np.inf for end in (low, negated_high))
    if (chord := kink.chord(low, -negated_high)) is None:
        return (0.0, 0.0, 0.0, 0.0), ()
    return (-1.0, float(chord[0]), 0.0, float(chord[1])), chord[2]


def _pushed(lifting: Lifting) -> np.ndarray:
    """The columns that some row gains from lowering, over those that one gains from raising."""
    entries, pushed = lifting.rows.matrix.tocoo(), np.zeros((2, lifting.width), dtype=bool)
    pushed[(entries.data > 0).astype(int), entries.col] = True
    pushed[:, entries.col[lifting.rows.equal[entries.row]]] = True
    pushed[:, lifting.factors[1:].ravel()] = True
    return pushed
