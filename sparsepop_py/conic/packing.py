"""Between the flat vectors of a conic problem and stacks of symmetric matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sparsepop_py.conic.problem import Cones
from sparsepop_py.support.arrays import Floats, Ints, group_by, ranges, triangle


class Packing:
    """The row-major lower triangle of a symmetric matrix of one side."""

    def __init__(self, side: int) -> None:
        self.side = side
        self.rows, self.columns = np.tril_indices(side)
        self._lower, self._upper = self.rows * side + self.columns, self.columns * side + self.rows
        self._entry = np.empty(side * side, dtype=np.int64)
        self._entry[self._lower] = self._entry[self._upper] = np.arange(triangle(side))
        self._halve_off = np.where(self.rows == self.columns, 1.0, 0.5)
        self._halve_on = 1.5 - self._halve_off

    def slack(self, packed: Floats, out: Floats | None = None) -> Floats:
        """With `out`, of one matrix and into that array: fresh memory costs more than the copy."""
        if out is None:
            return packed.take(self._entry, axis=-1).reshape(*packed.shape[:-1], self.side, self.side)
        packed.take(self._entry, out=out.reshape(-1), mode="wrap")
        return out

    def dual(self, packed: Floats, out: Floats | None = None) -> Floats:
        if out is None:
            return self.slack(packed * self._halve_off)
        self.slack(packed, out)
        out *= 0.5
        out.reshape(-1)[:: self.side + 1] *= 2
        return out

    def pack_dual(self, matrices: Floats) -> Floats:
        """The symmetric part, with the off-diagonal entries doubled."""
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        return (flat.take(self._lower, axis=-1) + flat.take(self._upper, axis=-1)) * self._halve_on


@lru_cache(maxsize=32)
def packing(side: int) -> Packing:
    return Packing(side)


def blocks_by_side(cones: Cones, most_entries: int = 2**22) -> Iterator[tuple[Packing, Ints]]:
    """The LMIs in batches of one side, each as its packing and a (blocks, entries) array of rows."""
    for blocks in group_by(cones.semidefinite):
        side = int(cones.semidefinite[blocks[0]])
        for batch in np.array_split(blocks, min(len(blocks), 1 + len(blocks) * side**2 // most_entries)):
            yield packing(side), cones.semidefinite_starts[batch, None] + np.arange(triangle(side))


def identity(cones: Cones) -> Floats:
    """The unit element of the cones, zero on the equalities."""
    unit = np.zeros(cones.rows)
    unit[cones.zero : cones.zero + cones.linear] = 1
    unit[cones.second_order_starts[:-1]] = 1
    diagonal = triangle(ranges(1, cones.semidefinite)) - 1
    unit[np.repeat(cones.semidefinite_starts[:-1], cones.semidefinite) + diagonal] = 1
    return unit


def entry_of(position: Ints) -> tuple[Ints, Ints]:
    """The row and the column at each position of a row-major lower triangle."""
    row = ((np.sqrt(8.0 * position + 1) - 1) / 2).astype(np.int64)
    return row, position - triangle(row)


def position_of(row: Ints, column: Ints) -> Ints:
    """The position of each entry, or of its mirror image, in a row-major lower triangle."""
    return triangle(np.maximum(row, column)) + np.minimum(row, column)


def lmi_entries(cones: Cones, rows: Ints | None = None) -> tuple[Ints, Ints, Ints]:
    """The block, row and column of these rows of the LMIs, by default of them all."""
    starts = cones.semidefinite_starts
    rows = np.arange(starts[0], starts[-1]) if rows is None else rows
    block = np.searchsorted(starts, rows, side="right") - 1
    return block, *entry_of(rows - starts[block])


def entry_weights(cones: Cones, off_diagonal: float) -> Floats:
    """One for each row, but `off_diagonal` for the entries of an LMI that stand for two."""
    weights = np.where(identity(cones) == 1, 1.0, off_diagonal)
    weights[: cones.semidefinite_starts[0]] = 1
    return weights


def envelope(cones: Cones, x: Floats) -> Floats:
    """How large the cones allow each entry of a dual vector to be: sqrt(X_ii X_jj), or a cone's head."""
    sizes, starts = np.abs(x), cones.second_order_starts
    sizes[starts[0] : starts[-1]] = np.repeat(sizes[starts[:-1]], cones.second_order)
    for layout, rows in blocks_by_side(cones, 2**18):  # in the cache
        roots = np.sqrt(sizes[rows[:, layout.rows == layout.columns]])
        sizes[rows] = roots[:, layout.rows] * roots[:, layout.columns]
    return sizes
