"""The arrays that the kernels share.

A box has the lower end of each column in line 0, and its negated upper end in line 1. End number
2 * column + line names one of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.support.arrays import Bools, Floats, Ints, offsets, owners
from sparsepop_py.support.jit import helper

FINEST = 2.0**-75
"""A double of at least this size is a multiple of 2^-128, which is the checker's unit."""


class Matrix(NamedTuple):
    """Rows that are >= 0, or 0 if they are `equal`. A proof knows each by its entry of `names`.

    The entries of column j are values[places[k]], in rows[k], for k from column_starts[j] on.
    """

    starts: Ints
    columns: Ints
    values: Floats
    column_starts: Ints
    rows: Ints
    places: Ints
    equal: Bools
    names: Ints


def matrix_of(rows: sparse.csr_array, equal: Bools, names: Ints) -> Matrix:
    """Zeros and repeated entries keep their places. Unsigned indices spare the kernels a test of sign."""
    places = np.argsort(rows.indices, kind="stable")
    column_starts = offsets(np.bincount(rows.indices, minlength=rows.shape[1]))
    by_row = [part.astype(np.uint32) for part in (rows.indptr, rows.indices)]
    by_column = [
        part.astype(np.uint32) for part in (column_starts, owners(np.diff(rows.indptr))[places], places)
    ]
    return Matrix._make([*by_row, rows.data.copy(), *by_column, equal.copy(), names.astype(np.int64)])


@helper
def on_grid(end: float) -> float:
    """The end, lowered if need be to one that the checker can hold."""
    if abs(end) < FINEST:
        return -FINEST if end < 0 else 0.0
    return end
