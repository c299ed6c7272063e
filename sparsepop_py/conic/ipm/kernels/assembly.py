"""Adding the terms of formulas (9) and (11) to the fronts. `targets` is a Placement's arrays.

A nonzero of a data matrix is (a, b, weight) and stands for weight * (E_ab + E_ba).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsepop_py.conic.ipm.kernels.blocks import unpack
from sparsepop_py.conic.ipm.kernels.simd import LANES, inlined, load, splat, store
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import compiled

Targets = tuple[Ints, Ints, Ints, Ints]
TABULATED = 0.5
"""Once the nonzeros to meet are this share of a block's entries, it pays to compute all the entries."""


@compiled
def add_outer_products(left: Floats, right: Floats, targets: Targets, values: Floats) -> None:
    """For each set, add the symmetric part of the outer product of its parts of `left` and `right`."""
    starts, columns, links, rows = targets
    for p in range(len(starts) - 1):
        for j in range(starts[p], starts[p + 1]):
            for i in range(j, starts[p + 1]):
                values[columns[j] + rows[links[j] + i]] += (left[i] * right[j] + left[j] * right[i]) / 2


@compiled
def add_alike_blocks(
    u: Floats,
    v: Floats,
    starts: Ints,
    side: int,
    nonzeros: tuple[Ints, Ints, Ints],
    weights: Floats,
    places: Ints,
    work: Floats,
    sums: Floats,
    values: Floats,
) -> None:
    """Blocks whose data matrices have one pattern, with one block in each lane. The `weights` are those
    of the last batches, and the first of them serve all earlier ones."""
    first, a, b = nonzeros
    count, left, right = len(first) - 1, work[0], work[1]
    for block in range(0, len(starts), LANES):
        unpack(u, starts, block, side, np.float64(0.5), work[2], left)
        unpack(v, starts, block, side, np.float64(0.5), work[2], right)
        base, pair = max(0, len(weights) - (len(starts) - block) * len(a)), 0
        for j in range(count):
            for i in range(j, count):
                entry = splat(0.0)
                for t in range(first[j], first[j + 1]):
                    p, q = a[np.uint64(t)] * side, b[np.uint64(t)] * side
                    part = splat(0.0)
                    for k in range(first[i], first[i + 1]):
                        c, d = a[np.uint64(k)], b[np.uint64(k)]
                        term = load(left, p + c) * load(right, q + d) + load(left, p + d) * load(right, q + c)
                        term += load(left, q + c) * load(right, p + d) + load(left, q + d) * load(
                            right, p + c
                        )
                        part += term * load(weights, base + k * LANES)
                    entry += part * load(weights, base + t * LANES)
                store(sums, pair, entry)
                pair += LANES
        for k in range(np.uint64(pair)):
            values[places[np.uint64(block * (pair // LANES)) + k]] += sums[k]


@compiled
def list_places(members: Ints, count: int, targets: Targets, places: Ints) -> None:
    """For sets of `count` entries that begin at these members: their pairs' places, a set in each lane."""
    _, columns, links, rows = targets
    pairs = count * (count + 1) // 2
    for p, member in enumerate(members):
        pair = p // LANES * LANES * pairs + p % LANES
        for j in range(member, member + count):
            for i in range(links[j] + j, links[j] + member + count):
                places[np.uint64(pair)] = columns[j] + rows[np.uint64(i)]
                pair += LANES


@compiled
def _expand(flat: Floats, start: int, side: int, out: Floats) -> None:
    for i in range(side):
        for j in range(i + 1):
            out[i * side + j] = out[j * side + i] = flat[start + i * (i + 1) // 2 + j] * (
                0.5 if j < i else 1.0
            )


@inlined
def _entry(p: Floats, q: Floats, c: int, d: int, rank: int) -> Any:
    """G_cd + G_dc for G = P Q', in each lane."""
    value, mirror = splat(0.0), splat(0.0)
    for t in range(0, rank * LANES, LANES):
        value += load(p, c + t) * load(q, d + t)
        mirror += load(p, d + t) * load(q, c + t)
    return value + mirror


@compiled
def _tabulate(p: Floats, q: Floats, side: int, rank: int, table: Floats) -> None:
    """Every entry of G + G', four rows at a time, so that each load of a column serves them all."""
    stride = rank * LANES
    for top in range(side - 1, -1, -4):
        c0, c1, c2, c3 = (
            top * stride,
            max(top - 1, 0) * stride,
            max(top - 2, 0) * stride,
            max(top - 3, 0) * stride,
        )
        for d in range(top + 1):
            e0, e1, e2, e3 = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for t in range(0, stride, LANES):
                left, right = load(p, d * stride + t), load(q, d * stride + t)
                e0 += load(p, c0 + t) * right + left * load(q, c0 + t)
                e1 += load(p, c1 + t) * right + left * load(q, c1 + t)
                e2 += load(p, c2 + t) * right + left * load(q, c2 + t)
                e3 += load(p, c3 + t) * right + left * load(q, c3 + t)
            for c, entry in ((top, e0), (top - 1, e1), (top - 2, e2), (top - 3, e3)):
                if c >= d:
                    store(table, (c * (c + 1) // 2 + d) * LANES, entry)


@compiled
def add_blocks(
    part: tuple[int, int, int, int],
    u: Floats,
    v: Floats,
    blocks: tuple[Ints, Ints, Ints],
    variables: tuple[Ints, Ints],
    nonzeros: tuple[Ints, Ints, Ints],
    weights: Floats,
    targets: Targets,
    matrices: Floats,
    thin: Floats,
    slots: Ints,
    values: Floats,
) -> None:
    """Any blocks, with one variable i in each lane: U A_i V = P Q', thin as A_i has few nonzero rows.

    The variables of a block come densest first, and each meets only those after it. `part` is the
    range of blocks, and which of how many interleaved shares of their batches to take.
    """
    starts, sides, first_variable = blocks
    member, ranks = variables
    first, a, b = nonzeros
    _, columns, links, rows = targets
    left, right, p, q, table, sums = matrices[0], matrices[1], thin[0], thin[1], thin[2], thin[3]
    for block in range(part[0], part[1]):
        side, end = sides[block], first_variable[block + 1]
        _expand(u, starts[block], side, left)
        _expand(v, starts[block], side, right)
        for batch in range(first_variable[block] + part[2] * LANES, end, part[3] * LANES):
            rank, width = ranks[batch], min(LANES, end - batch)
            stride = rank * LANES
            for at in range(0, side * stride, LANES):
                store(p, at, splat(0.0))
                store(q, at, splat(0.0))
            for lane in range(width):
                used = lane
                for k in range(side):
                    slots[k] = -1
                for t in range(2 * first[batch + lane], 2 * first[batch + lane + 1]):
                    row, column = (a[t // 2], b[t // 2]) if t % 2 else (b[t // 2], a[t // 2])
                    if slots[row] < 0:
                        slots[row] = used
                        for k in range(side):
                            p[np.uint64(k * stride + used)] = left[np.uint64(row * side + k)]
                        used += LANES
                    slot, weight = slots[row], weights[t // 2]
                    for k in range(side):
                        q[np.uint64(k * stride + slot)] += weight * right[np.uint64(column * side + k)]
            tabulate = first[end] - first[batch] > TABULATED * side * (side + 1) / 2
            if tabulate:
                _tabulate(p, q, side, rank, table)
            for other in range(batch, end):
                entry = splat(0.0)
                for t in range(first[other], first[other + 1]):
                    c, d = a[np.uint64(t)], b[np.uint64(t)]
                    if tabulate:
                        entry += load(table, (c * (c + 1) // 2 + d) * LANES) * weights[np.uint64(t)]
                    else:
                        entry += _entry(p, q, c * stride, d * stride, rank) * weights[np.uint64(t)]
                store(sums, 0, entry)
                theirs = member[other]
                for lane in range(min(width, other - batch + 1)):
                    ours = member[np.uint64(batch + lane)]
                    j, i = np.uint64(min(ours, theirs)), max(ours, theirs)
                    values[np.uint64(columns[j] + rows[np.uint64(links[j] + i)])] += sums[lane]
