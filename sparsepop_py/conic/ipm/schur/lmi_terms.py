"""The terms of the LMIs in the Schur complement, formula (9):  B_ij += (U A_i V) . A_j.

Each block takes the cheapest of five routes:

- `AlikeBlocks`: many small blocks with one pattern, such as the moment matrices of a chain;
- `PairsOfEntries`: all the blocks with few nonzeros at once, when nothing is compiled;
- `LowRankMatrices`: a large block whose data matrices have few eigenvectors in all;
- `SparseMatrices`: the data matrices with few nonzero rows, in any block;
- `DenseMatrices`: the other data matrices, through BLAS; and everything, when nothing is compiled.
"""

from __future__ import annotations

from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.schur.block_data import BlockData
from sparsepop_py.conic.ipm.schur.fronts import Fronts, Placement
from sparsepop_py.conic.ipm.schur.low_rank import LowRankMatrices
from sparsepop_py.conic.packing import packing, position_of
from sparsepop_py.support import run
from sparsepop_py.support.arrays import (
    Floats,
    Ints,
    group_by,
    inverse,
    offsets,
    owners,
    rank_rows,
    triangle,
    triangle_pairs,
)
from sparsepop_py.support.parallel import cores, each, shares

ALIKE_BLOCKS, ALIKE_NONZEROS = 8, 400
"""The fewest blocks that fill enough lanes, and the most nonzeros for a cost that is their square."""
THIN_RANK = 48
"""Data matrices with more nonzero rows than this go to BLAS."""
SHARED_VARIABLES = 200
FACTORED_SIDE, FEW_NONZEROS = 48, 90
BATCH_ENTRIES = 2**15
"""Larger temporaries leave the cache, and the allocator hands their pages back after each use."""
SHARED_ENTRIES = 50_000
"""The entries of the products from which a thread of their own pays."""


class Terms(Protocol):
    def add(self, left: Floats, right: Floats, values: Floats) -> None: ...


class LmiTerms:
    def __init__(self, data: BlockData, fronts: Fronts, compiled: bool) -> None:
        self._fronts = fronts
        self._parts: list[list[Terms]] = [[] for _ in range(fronts.copies + 1)]
        rest = data.sets.sizes > 0
        counts = np.diff(data.first[data.sets.starts])
        small = np.flatnonzero(rest & (counts <= ALIKE_NONZEROS) & (data.sides <= 32))
        if compiled and len(small):
            own = data if len(small) == len(rest) else data.take(small)
            parts = fronts.part_of(own.sets.members[own.sets.starts[:-1]])
            groups = [
                g for g in group_by(len(self._parts) * own.patterns() + parts) if len(g) >= ALIKE_BLOCKS
            ]
            placement = Placement(fronts, own.sets, parts)
            for group in groups:
                self._parts[parts[group[0]]].append(AlikeBlocks(own, group, placement))
                rest[small[group]] = False
        self._others: list[Terms] = []
        for block in np.flatnonzero(rest & (data.sides >= FACTORED_SIDE)).tolist():
            if (factored := LowRankMatrices.of(data.take(np.array([block])), fronts, compiled)) is not None:
                self._others.append(factored)
                rest[block] = False
        few = np.flatnonzero(rest & (counts <= FEW_NONZEROS) & (not compiled))
        if len(few):
            self._others.append(PairsOfEntries(data.take(few), fronts))
            rest[few] = False
        self._others += (
            _unlike_blocks(data.take(np.flatnonzero(rest)), fronts, compiled) if rest.any() else []
        )

    def add(self, left: Floats, right: Floats, values: Floats) -> None:
        def add_part(part: int) -> None:
            for terms in self._parts[part]:
                terms.add(left, right, values)

        each(add_part, len(self._parts) if any(self._parts[1:]) else 1)
        self._fronts.fold(values)
        for terms in self._others:
            terms.add(left, right, values)


def _unlike_blocks(data: BlockData, fronts: Fronts, compiled: bool) -> list[Terms]:
    ranks, placement, block = data.ranks(), Placement(fronts, data.sets), data.sets.owners
    order = np.lexsort((-ranks, block))
    thin = (ranks[order] <= THIN_RANK) & compiled
    thick = np.bincount(block[~thin], minlength=len(data.sets))
    terms: list[Terms] = [
        DenseMatrices(
            data, p, order[data.sets.starts[p] : data.sets.starts[p + 1]], thick[p], ranks, placement
        )
        for p in np.flatnonzero(thick).tolist()
    ]
    return terms + ([SparseMatrices(data, order[thin], ranks, placement)] if thin.any() else [])


class AlikeBlocks:
    def __init__(self, data: BlockData, blocks: Ints, placement: Placement) -> None:
        from sparsepop_py.conic.ipm.kernels.assembly import add_alike_blocks, list_places
        from sparsepop_py.conic.ipm.kernels.simd import LANES, aligned, whole_batches

        side, count, members = (
            int(data.sides[blocks[0]]),
            data.sets.sizes[blocks[0]],
            data.sets.starts[blocks],
        )
        first, a, b, _ = data.nonzeros(members[0] + np.arange(count))
        members = whole_batches(members)
        weights = data.weights[data.first[members].reshape(-1, 1, LANES) + np.arange(len(a))[:, None]]
        weights *= np.where(a == b, 0.5, 1.0)[:, None]
        if (weights == weights[0]).all():
            weights = weights[:2].copy()
        weights[-1, :, (len(blocks) - 1) % LANES + 1 :] = 0
        places = np.empty(len(members) * triangle(count), placement.columns.dtype)
        list_places(members, int(count), placement.arrays, places)
        self._kernel = add_alike_blocks
        self._arguments = (
            whole_batches(data.starts[blocks]),
            side,
            (first, a * LANES, b * LANES),
            weights.ravel(),
            places.view(f"u{places.itemsize}"),
            aligned(3, side * side * LANES),
            aligned(int(triangle(count)) * LANES),
        )

    def add(self, left: Floats, right: Floats, values: Floats) -> None:
        self._kernel(left, right, *self._arguments, values)


class PairsOfEntries:
    """It stores some numbers for each pair of nonzeros, and so makes no call for each block."""

    def __init__(self, data: BlockData, fronts: Fronts) -> None:
        first, a, b, weights = data.nonzeros(np.arange(len(data.sets.members)))
        variable, (t, k) = owners(np.diff(first)), triangle_pairs(first[data.sets.starts])
        start = data.starts[data.sets.owners[variable[t]]]
        ends = (a[t], a[k]), (b[t], b[k]), (a[t], b[k]), (b[t], a[k])
        self._entries = np.array([start + position_of(i, j) for i, j in ends])
        # The packed entries beside a diagonal are doubled, and two nonzeros of one matrix meet twice.
        halves = np.array([np.where(i == j, 1.0, 0.5) for i, j in ends])
        self._weights = (
            halves[::2]
            * halves[1::2]
            * weights[t]
            * weights[k]
            * (1 + ((variable[t] == variable[k]) & (t != k)))
        )
        self._positions = Placement(fronts, data.sets).positions(variable[t], variable[k])

    def add(self, left: Floats, right: Floats, values: Floats) -> None:
        u, v = left.take(self._entries), right.take(self._entries)
        terms = (u[::2] * v[1::2] + u[1::2] * v[::2]) * self._weights
        np.add.at(values, self._positions, terms[0] + terms[1])


class SparseMatrices:
    def __init__(self, data: BlockData, variables: Ints, ranks: Ints, placement: Placement) -> None:
        from sparsepop_py.conic.ipm.kernels.assembly import TABULATED, add_blocks
        from sparsepop_py.conic.ipm.kernels.simd import LANES, aligned

        first, a, b, weights = data.nonzeros(variables)
        bounds = offsets(np.bincount(data.sets.owners[variables], minlength=len(data.sets)))
        side, entries = int(data.sides.max()), triangle(data.sides)
        tabulated = entries[np.diff(first[bounds]) > TABULATED * entries].max(initial=0)
        self._kernel = add_blocks
        self._arguments = (
            (data.starts, data.sides, bounds),
            (variables, ranks[variables]),
            (first, a, b),
            weights,
            placement.arrays,
        )
        thin = max(side * ranks[variables].max(), tabulated) * LANES
        self._work = [
            (np.zeros((2, side * side)), aligned(4, int(thin)), np.zeros(side, np.int64))
            for _ in range(cores())
        ]
        self._large = np.flatnonzero(np.diff(bounds) >= SHARED_VARIABLES).tolist()
        self._count = len(data.sets)

    def add(self, left: Floats, right: Floats, values: Floats) -> None:
        """Batches of one block write to different entries, so the threads can take turns at them."""

        def blocks(begin: int, end: int, threads: int, thread: int) -> None:
            self._kernel(
                (begin, end, thread, threads), left, right, *self._arguments, *self._work[thread], values
            )

        begin = 0
        for block in self._large:
            run.checkpoint()
            blocks(begin, block, 1, 0)
            each(partial(blocks, block, begin := block + 1, len(self._work)), len(self._work))
        blocks(begin, self._count, 1, 0)


class DenseMatrices:
    """The first `count` of a block's variables, densest first, each against itself and those after it."""

    def __init__(
        self, data: BlockData, p: int, variables: Ints, count: int, ranks: Ints, placement: Placement
    ):
        side = int(data.sides[p])
        self._packing, self._rows = packing(side), slice(data.starts[p], data.starts[p] + triangle(side))
        first, a, b, weights = data.nonzeros(variables)
        # Entries are numbered from the last variable back, so those that a batch needs come first.
        column, latest = rank_rows(a[::-1], b[::-1])
        by_age = np.argsort(latest)
        column, used = inverse(by_age)[column][::-1], len(a) - 1 - latest[by_age]
        self._a, self._b = a[used], b[used]
        matrices = sparse.csr_array((weights, column, first), shape=(len(variables), len(used)))
        self._batches = []
        begin, skipped, ranks = 0, 0, ranks[variables[:count]]
        while begin < count:
            if 4 * (first[-1] - first[begin]) < 3 * matrices.nnz:
                matrices, skipped = matrices[begin - skipped :, : column[first[begin] :].max() + 1], begin
            rank, entries = int(ranks[begin]), matrices.shape[1]
            alike = count if side * side * count < 50_000 else int(np.count_nonzero(2 * ranks > rank))
            size = max(rank * entries if self._by_entry(rank, entries) else side * side, len(variables))
            end = min(alike, begin + 1 + BATCH_ENTRIES // size)
            kept = np.tri(len(variables) - skipped, end - begin, skipped - begin, dtype=bool)
            positions = placement.positions(variables[skipped:, None], variables[begin:end])[kept]
            thin = _thin_rows(*data.nonzeros(variables[begin:end]), rank, side)
            self._batches.append((matrices, *thin, kept, positions))
            begin = end

    def _by_entry(self, rank: int, entries: int) -> bool:
        """Whether the needed entries of P Q' cost less than the whole product does in BLAS."""
        return entries * rank * 4 < self._packing.side**2

    def add(self, left: Floats, right: Floats, values: Floats) -> None:
        """The batches write to different entries, so the threads can take turns at them."""
        u, v = self._packing.dual(left[self._rows]), self._packing.dual(right[self._rows])
        threads = shares(len(self._batches) * BATCH_ENTRIES, SHARED_ENTRIES)

        def add_share(thread: int) -> None:
            for matrices, rows, compressed, kept, positions in self._batches[thread::threads]:
                run.checkpoint()
                p, q = u[rows], (compressed @ v).reshape(*rows.shape, -1)
                values[positions] += (matrices @ self._needed(p, q, matrices.shape[1]))[kept]

        each(add_share, threads)

    def _needed(self, p: Floats, q: Floats, entries: int) -> Floats:
        """The first entries of G + G' for G = P' Q, with a column for each matrix of the stack."""
        a, b, (count, rank, side) = self._a[:entries], self._b[:entries], p.shape
        if self._by_entry(rank, entries):
            p, q = np.ascontiguousarray(p.T), np.ascontiguousarray(q.T)
            return (p[a] * q[b] + p[b] * q[a]).sum(axis=1)
        product = (p.mT @ q).reshape(count, -1)
        return (product.take(a * side + b, axis=1) + product.take(b * side + a, axis=1)).T


def _thin_rows(
    first: Ints, a: Ints, b: Ints, weights: Floats, rank: int, side: int
) -> tuple[Ints, sparse.csr_array]:
    """The numbers of the nonzero rows of each matrix, padded to `rank`, and those rows, stacked."""
    count = len(first) - 1
    matrix, row = np.tile(owners(np.diff(first)), 2), np.concatenate([a, b])
    number, representative = rank_rows(matrix, row)
    slot = matrix * rank + number - offsets(np.bincount(matrix[representative]))[matrix]
    rows = np.zeros(count * rank, dtype=np.int64)
    rows[slot] = row
    stacked = sparse.csr_array(
        (np.tile(weights, 2), (slot, np.concatenate([b, a]))), shape=(count * rank, side)
    )
    return rows.reshape(count, rank), stacked
