"""The Gram blocks of an identity, read and multiplied out all at once."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from sparsepop_py.checker import batches
from sparsepop_py.checker import document as read
from sparsepop_py.checker.batches import Batch, lengths, times
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.gram import first_indefinite
from sparsepop_py.support.arrays import Ints, group_by, offsets, owners, triangle, triangle_pairs


class Blocks:
    """Each is weight * u' G u, times its factors or in the inner product with a matrix inequality."""

    def __init__(self, chart: Chart, step: Record) -> None:
        self._chart, self._algebra, self._blocks = chart, chart.algebra, read.listed(step, "squares")
        bases, grams = (read.all_items(read.fields(self._blocks, name)) for name in ("basis", "gram"))
        self._sides, entries = lengths(bases), list(chain.from_iterable(grams))
        require(np.array_equal(lengths(grams), triangle(self._sides)), read.WRONG_LIST)
        require(
            self._sides.all() and set(map(type, entries)) <= {int}, "a Gram matrix must be made of integers"
        )
        self._entries, self._owners = np.fromiter(entries, object), owners(triangle(self._sides))
        self._bases = batches.padded(
            self._algebra, read.monomials(chain.from_iterable(bases), chart.facts.size)
        )

    def check_semidefinite(self) -> None:
        number = first_indefinite(self._algebra, self._sides, self._entries)
        require(number is None, f"Gram matrix {number} is not positive semidefinite")

    def negated(self) -> Iterator[Batch]:
        """Their terms, with the other sign."""
        if not self._blocks:
            return
        terms, factors = self._squares(), read.all_items([b.get("factors", []) for b in self._blocks])
        counts, of_matrix = lengths(factors), np.array(["matrix" in block for block in self._blocks])
        require(not counts[of_matrix].any(), "a Gram block for a matrix inequality cannot have 'factors'")
        yield terms[((counts == 0) & ~of_matrix)[self._owners]]
        if counts.any():
            own = (counts > 0)[self._owners]
            yield times(self._algebra, terms[own], self._products(factors), self._owners[own])
        if of_matrix.any():
            entries = self._matrix_entries(np.flatnonzero(of_matrix))
            yield times(self._algebra, terms[of_matrix[self._owners]], *entries)

    def _squares(self) -> Batch:
        """The terms of -weight * u' G u, one for each entry of a lower triangle."""
        texts = read.fields(self._blocks, "weight")
        weights, denominator = batches.over_one_denominator(np.fromiter(read.rationals(texts), object))
        require((weights >= 0).all(), "a sum of squares has a negative weight")
        self._algebra.spend(len(self._entries) * (1 + 2 * self._bases.shape[1]))
        i, j = triangle_pairs(offsets(self._sides))
        own = np.where(i == j, (-weights)[self._owners], (-2 * weights)[self._owners])
        monomials = np.sort(np.hstack([self._bases.take(i, axis=0), self._bases.take(j, axis=0)]), axis=1)
        return Batch(
            np.zeros_like(i), monomials, batches.multiplied(self._algebra, own, self._entries), denominator
        )

    def _products(self, factors: list[list[Any]]) -> Batch:
        """Row k is the product of the factors of block k, if it has any."""
        algebra, counts, found = self._algebra, lengths(factors), []
        (facts, numbers), firsts = self._chart.facts_at_once(chain.from_iterable(factors)), offsets(counts)
        for group in group_by(counts):
            if count := counts[group[0]]:
                product = Batch(group, np.empty((len(group), 0), int), np.ones(len(group), object), 1)
                for k in range(count):
                    product = times(algebra, product, facts, numbers[firsts[product.rows] + k])
                found.append(product)
        whole = batches.stacked(algebra, found)
        return whole[np.argsort(whole.rows, kind="stable")]

    def _matrix_entries(self, chosen: Ints) -> tuple[Batch, Ints]:
        """Entries of the matrices M, and the one M[r_i, r_j] that multiplies each G_ij u_i u_j of these
        blocks. The sum is the inner product of two semidefinite matrices."""
        facts, entries, firsts, places = self._chart.facts, list[Any](), dict[int, int](), []
        for block in map(self._blocks.__getitem__, chosen.tolist()):
            k = read.index(block["matrix"], len(facts.matrices), "matrix inequality")
            if k not in firsts:
                firsts[k] = len(entries)
                entries += map(self._chart.image, facts.matrices[k])
            listed = read.items(read.field(block, "rows"), len(block["basis"]))
            places += [(firsts[k], read.index(row, facts.sides[k], "matrix row")) for row in listed]
        (first, r), (i, j) = np.array(places).T, triangle_pairs(offsets(self._sides[chosen]))
        own = first[i] + triangle(np.maximum(r[i], r[j])) + np.minimum(r[i], r[j])
        return Batch.of(self._algebra, entries), own
