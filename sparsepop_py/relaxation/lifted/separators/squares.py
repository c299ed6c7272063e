"""Tangents of a square, and for an integer the chord between two neighbouring values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row
from sparsepop_py.support.arrays import Floats

VIOLATED = 1e-8
"""A row is added if the point misses it by this share of 2 plus the square."""
LARGEST = 1e7
"""The square of a larger whole number is not far from losing its last digit."""


class Squares:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, (z, a, b) = lifting, lifting.factors
        self._squares, self._bases = z[a == b], a[a == b]
        self._whole = np.append(lifting.system.integer, False)[np.minimum(self._bases, lifting.size)]

    def __call__(self, z: Floats) -> Iterator[Row]:
        x, lifting = z[self._bases], self._lifting
        least = x**2 + self._whole * (x - np.floor(x)) * (np.ceil(x) - x)
        violated = (z[self._squares] < least - VIOLATED * (least + 2)) & (np.abs(x) < LARGEST)
        for k in np.flatnonzero(violated).tolist():
            base, at, low = self._bases.item(k), x.item(k), math.floor(x[k])
            columns = [self._squares[k], base, lifting.one]
            if self._whole[k]:
                yield Row(columns, [1.0, -2.0 * low - 1, low * (low + 1.0)], ("gap", base, low))
            else:
                yield Row(
                    columns, [1.0, -2 * at, at * at], ("form", [(lifting.monomials[base], at, 1.0)], [1])
                )
