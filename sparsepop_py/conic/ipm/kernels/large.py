"""Passes over one large block. Transposes go by tiles, which stay in the cache."""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.conic.ipm.kernels.simd import LANES, load, splat, store
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import compiled, reordering

TILE = 16
at = np.uint64  # an unsigned index spares the test for a negative one


@compiled
def unpack(packed: Floats, off: float, mirror: bool, out: Floats) -> None:
    """The upper triangle, or with `mirror` the whole, with `off` times the entries beside the diagonal."""
    side = len(out)
    for top in range(0, side, TILE):
        bottom = min(top + TILE, side)
        for j in range(bottom):
            for i in range(max(top, j), bottom):
                out[at(j), at(i)] = packed[at(i * (i + 1) // 2 + j)] * off
        for i in range(top, bottom):
            start = i * (i + 1) // 2
            for j in range(i if mirror else 0):
                out[at(i), at(j)] = packed[at(start + j)] * off
            out[at(i), at(i)] = packed[at(start + i)]


@compiled
def pack(matrix: Floats, lower: float, upper: float, out: Floats) -> None:
    """The dual vector with these shares of each triangle."""
    side = len(matrix)
    for top in range(0, side, TILE):
        bottom = min(top + TILE, side)
        for i in range(top, bottom):
            start = i * (i + 1) // 2
            for j in range(i):
                out[at(start + j)] = lower * matrix[at(i), at(j)] if lower else 0.0
            out[at(start + i)] = matrix[at(i), at(i)]
        for j in range(bottom):
            for i in range(max(top, j + 1), bottom):
                out[at(i * (i + 1) // 2 + j)] += upper * matrix[at(j), at(i)]


@compiled
def times_sparse(
    matrix: Floats, starts: Ints, columns: Ints, data: Floats, out: Floats, begin: int, end: int
) -> None:
    """These rows of matrix @ D, for symmetric factors. They are the columns of D @ matrix."""
    side, tile = len(matrix), np.zeros((2, len(matrix) * LANES))
    columns_in, columns_out = tile[0], tile[1]
    for top in range(begin, end, LANES):
        width = min(LANES, end - top)
        for j in range(side):
            for k in range(width):
                columns_in[at(j * LANES + k)] = matrix[at(j), at(top + k)]
        for j in range(side):
            total = splat(0.0)
            for t in range(starts[j], starts[j + 1]):
                total += load(columns_in, columns[at(t)] * LANES) * data[at(t)]
            store(columns_out, j * LANES, total)
        for k in range(width):
            for j in range(side):
                out[at(top + k), at(j)] = columns_out[at(j * LANES + k)]


@reordering
def sample(
    left: Floats, right: Floats, starts: Ints, columns: Ints, out: Floats, begin: int, end: int
) -> None:
    """The entries of left @ right' on a pattern, in these rows."""
    for i in range(begin, end):
        row = left[at(i)]
        for t in range(starts[i], starts[i + 1]):
            other, total = right[at(columns[at(t)])], 0.0
            for k in range(len(row)):
                total += row[at(k)] * other[at(k)]
            out[at(t)] = total


@reordering
def lanczos_steps(
    upper: Floats,
    starts: Ints,
    columns: Ints,
    data: Floats,
    exhausted: float,
    begin: int,
    end: int,
    basis: Floats,
    diagonal: Floats,
    beside: Floats,
) -> int:
    """As in cones/lanczos.py, for the factor upper' upper. With no `starts`, `data` is a whole matrix."""
    side = len(upper)
    image, v = np.empty(side), np.empty(side)
    for k in range(begin, end):
        for i in range(side - 1, -1, -1):
            row, total = upper[i], basis[k, i]
            for j in range(at(i + 1), at(side)):
                total -= row[j] * v[j]
            v[i] = total / row[i]
        for i in range(side):
            total = 0.0
            if len(starts):
                for t in range(at(starts[i]), at(starts[i + 1])):
                    total += data[t] * v[at(columns[t])]
            else:
                for j in range(at(side)):
                    total += data[at(i * side) + j] * v[j]
            image[i] = total
        for i in range(side):
            row = upper[i]
            total = image[i] = image[i] / row[i]
            for j in range(at(i + 1), at(side)):
                image[j] -= row[j] * total
        for t in range(2 * k + 2):  # twice against each, the latest first
            row, total = basis[k - t % (k + 1)], 0.0
            for j in range(at(side)):
                total += row[j] * image[j]
            for j in range(at(side)):
                image[j] -= row[j] * total
            diagonal[k] += total * (t % (k + 1) == 0)
        total = 0.0
        for j in range(at(side)):
            total += image[j] * image[j]
        beside[k] = math.sqrt(total)
        if not beside[k] > exhausted * abs(diagonal[k]):
            return k + 1
        for j in range(at(side)):
            basis[k + 1, j] = image[j] / beside[k]
    return end
