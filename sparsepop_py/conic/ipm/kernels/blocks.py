"""Many small semidefinite blocks of one side, LANES at a time.

`starts` holds the first row of each block, in whole batches. Work arrays hold matrices with the block
index last: entry (i, j) of lane l is at (i * side + j) * LANES + l, or in a packed one at
(i (i + 1) / 2 + j) * LANES + l.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.ipm.kernels.simd import (
    LANES,
    RUN,
    all_positive,
    gather,
    gather_run,
    inlined,
    load,
    prefetch,
    scatter,
    scatter_run,
    splat,
    sqrt,
    store,
)
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import compiled


@inlined
def _fetch_next(flat: Floats, starts: Ints, block: int, side: int) -> None:
    """The processor does not foresee sixteen interleaved streams by itself."""
    for lane in range(block + LANES, min(block + 2 * LANES, len(starts))):
        for entry in range(0, side * (side + 1) // 2, 8):
            prefetch(flat, starts[lane] + entry)


@inlined
def _read(flat: Floats, starts: Ints, block: int, side: int, packed: Floats) -> None:
    _fetch_next(flat, starts, block, side)
    entries = side * (side + 1) // 2
    for entry in range(0, entries, RUN if entries >= RUN else 1):
        if entries >= RUN:
            gather_run(flat, starts, block, min(entry, entries - RUN), packed)
        else:
            store(packed, entry * LANES, gather(flat, starts, block, entry))


@inlined
def _write(packed: Floats, starts: Ints, block: int, side: int, flat: Floats) -> None:
    _fetch_next(flat, starts, block, side)
    entries = side * (side + 1) // 2
    for entry in range(0, entries, RUN if entries >= RUN else 1):
        if entries >= RUN:
            scatter_run(flat, starts, block, min(entry, entries - RUN), packed)
        else:
            scatter(flat, starts, block, entry, load(packed, entry * LANES))


@inlined
def unpack(
    flat: Floats, starts: Ints, block: int, side: int, off: float, packed: Floats, out: Floats
) -> None:
    """Full symmetric matrices, with the off-diagonal entries multiplied by `off`. `packed` is scratch."""
    _read(flat, starts, block, side, packed)
    entry = 0
    for i in range(side):
        for j in range(i + 1):
            value = load(packed, entry) * (off if j < i else 1.0)
            store(out, (i * side + j) * LANES, value)
            store(out, (j * side + i) * LANES, value)
            entry += LANES


@inlined
def _cholesky(a: Floats, d: Floats, step: float, off: float, side: int, factor: Floats) -> bool:
    """The factor of the packed a + step * d, with `off` times its entries beside the diagonal, and with
    reciprocals on the factor's diagonal. False unless every lane has one."""
    for j in range(side):
        reciprocal = splat(0.0)
        for i in range(j, side):
            at, entry = (i * side + j) * LANES, (i * (i + 1) // 2 + j) * LANES
            value = (load(a, entry) + load(d, entry) * step) * (off if j < i else 1.0)
            for k in range(j):
                value -= load(factor, (i * side + k) * LANES) * load(factor, (j * side + k) * LANES)
            if i == j:
                if not all_positive(value):
                    return False
                reciprocal = 1.0 / sqrt(value)
                store(factor, at, reciprocal)
            else:
                store(factor, at, value * reciprocal)
    return True


@compiled
def invert(s: Floats, starts: Ints, side: int, work: Floats, out: Floats) -> bool:
    """out = S^-1 in the dual layout; False if some block is not positive definite."""
    a, factor, packed = work[0], work[1], work[2]
    for block in range(0, len(starts), LANES):
        _read(s, starts, block, side, packed)
        if not _cholesky(packed, packed, np.float64(0), np.float64(1), side, factor):
            return False
        for j in range(side):
            store(a, (j * side + j) * LANES, load(factor, (j * side + j) * LANES))
            for i in range(j + 1, side):
                value = splat(0.0)
                for k in range(j, i):
                    value -= load(factor, (i * side + k) * LANES) * load(a, (k * side + j) * LANES)
                store(a, (i * side + j) * LANES, value * load(factor, (i * side + i) * LANES))
        for i in range(side):
            for j in range(i + 1):
                value = splat(0.0)
                for k in range(i, side):
                    value += load(a, (k * side + i) * LANES) * load(a, (k * side + j) * LANES)
                store(packed, (i * (i + 1) // 2 + j) * LANES, value * (2.0 if j < i else 1.0))
        _write(packed, starts, block, side, out)
    return True


@inlined
def _times_transposed(a: Floats, b: Floats, side: int, out: Floats) -> None:
    """A B', two rows by two columns at a time, to share the loads and hide the latency of the sums."""
    row = side * LANES
    for i in range(0, side, 2):
        upper, lower = i * row, min(i + 1, side - 1) * row
        for j in range(0, side, 2):
            other = min(j + 1, side - 1)
            p, q, r, s = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for k in range(0, row, LANES):
                top, bottom = load(a, upper + k), load(a, lower + k)
                left, right = load(b, j * row + k), load(b, other * row + k)
                p, q, r, s = p + top * left, q + top * right, r + bottom * left, s + bottom * right
            store(out, upper + j * LANES, p)
            store(out, upper + other * LANES, q)
            store(out, lower + j * LANES, r)
            store(out, lower + other * LANES, s)


@compiled
def subtract_sandwich(
    base: Floats, u: Floats, d: Floats, v: Floats, starts: Ints, side: int, work: Floats, out: Floats
) -> None:
    """out = base - the symmetric part of U D V, or that part itself if `base` is empty. d is in the slack
    layout and the others in the dual one."""
    a, b, product, packed = work[0], work[1], work[2], work[3]
    for block in range(0, len(starts), LANES):
        unpack(u, starts, block, side, np.float64(0.5), packed, a)
        unpack(d, starts, block, side, np.float64(1), packed, b)
        _times_transposed(a, b, side, product)
        unpack(v, starts, block, side, np.float64(0.5), packed, b)
        _times_transposed(product, b, side, a)
        if len(base):
            _read(base, starts, block, side, packed)
        entry = 0
        for i in range(side):
            for j in range(i + 1):
                value = load(a, (i * side + j) * LANES)
                if j < i:
                    value += load(a, (j * side + i) * LANES)
                store(packed, entry, load(packed, entry) - value if len(base) else value)
                entry += LANES
        _write(packed, starts, block, side, out)


@compiled
def longest_step(
    v: Floats, dv: Floats, off: float, starts: Ints, side: int, work: Floats, step: float
) -> float:
    """The longest step up to the given one that keeps V + step dV definite, by trial Cholesky.

    The step only shrinks, so after the first few blocks nearly every trial succeeds at once.
    """
    a, d, factor = work[0], work[1], work[2]
    for block in range(0, len(starts), LANES):
        _read(v, starts, block, side, a)
        _read(dv, starts, block, side, d)
        if not _cholesky(a, d, step, off, side, factor):
            low, high = 0.0, step
            while high - low > 1e-3 * high and high > 1e-12:
                middle = (low + high) / 2
                if _cholesky(a, d, middle, off, side, factor):
                    low = middle
                else:
                    high = middle
            step = low * (1 - 1e-4)  # so that blocks alike but for rounding pass too
    return step
