"""Families of index sets, and the graph that joins two indices when one set holds both."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from sparsepop_py.support.arrays import Bools, Ints, distinct, offsets, owners, ranges, rank_rows, reduce_runs
from sparsepop_py.support.parallel import IN_CACHE, in_batches, itemwise


@dataclass(frozen=True, eq=False)
class IndexSets:
    """Set p is the sorted members[starts[p]:starts[p + 1]], a subset of range(universe)."""

    starts: Ints
    members: Ints
    universe: int

    @staticmethod
    def from_pairs(sets: Ints, members: Ints, count: int, universe: int) -> IndexSets:
        """The family in which set sets[k] holds members[k]; pairs may repeat."""
        width = max(universe, 1)
        owner = (keys := distinct(sets.astype(np.int64, copy=False) * width + members)) // width
        return IndexSets(offsets(np.bincount(owner, minlength=count)), keys - owner * width, universe)

    @staticmethod
    def from_edges(lower: Ints, higher: Ints, universe: int) -> IndexSets:
        """The sets {lower[k], higher[k]}."""
        members = np.column_stack([lower, higher]).ravel().astype(np.int64, copy=False)
        return IndexSets(2 * np.arange(len(lower) + 1), members, universe)

    @staticmethod
    def from_lists(lists: Iterable[Iterable[int]], universe: int) -> IndexSets:
        ordered = [sorted(set(members)) for members in lists]
        members = np.array([member for members in ordered for member in members], dtype=np.int64)
        return IndexSets(offsets(np.array([len(m) for m in ordered], dtype=np.int64)), members, universe)

    @staticmethod
    def from_rows(matrix: sparse.csr_array) -> IndexSets:
        """The nonzero columns of each row of a matrix with sorted indices."""
        return IndexSets(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.shape[1])

    @staticmethod
    def stack(families: Sequence[IndexSets]) -> IndexSets:
        sizes = np.concatenate([family.sizes for family in families])
        members = np.concatenate([family.members for family in families])
        return IndexSets(offsets(sizes), members, max(family.universe for family in families))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, p: int) -> Ints:
        return self.members[self.starts[p] : self.starts[p + 1]]

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The set that each entry of `members` belongs to."""
        return owners(self.sizes)

    def to_lists(self) -> list[list[int]]:
        members = self.members.tolist()
        return [members[a:b] for a, b in pairwise(self.starts.tolist())]

    def take(self, sets: Ints) -> IndexSets:
        sizes = self.starts[sets + 1] - (firsts := self.starts[sets])
        return IndexSets(offsets(sizes), self.members[ranges(firsts, sizes)], self.universe)

    def select(self, entries: Bools) -> IndexSets:
        """The same sets with only the marked entries of `members`."""
        return IndexSets(offsets(entries)[self.starts], self.members.compress(entries), self.universe)

    def renamed(self, new_index: Ints, universe: int) -> IndexSets:
        return IndexSets.from_pairs(self.owners, new_index[self.members], len(self), universe)

    def incidence(self) -> sparse.csr_array:
        ones = np.ones(len(self.members), dtype=bool)
        return sparse.csr_array((ones, self.members, self.starts), shape=(len(self), self.universe))

    @cached_property
    def holders(self) -> IndexSets:
        return self.transposed()

    def transposed(self) -> IndexSets:
        """For each index, the sets that hold it. `holders` is the same, but stays in memory."""
        return IndexSets.from_rows(self.incidence().T.tocsr())

    def graph(self) -> sparse.csr_array:
        """The adjacency matrix, with an empty diagonal."""
        incidence = self.incidence()
        product = incidence.T.tocsr() @ incidence
        product.data = product.indices != owners(np.diff(product.indptr))
        product.eliminate_zeros()
        product.sort_indices()
        return product

    def locate(self, sets: Ints, members: Ints) -> Ints:
        """The entry of `members` at which each set holds its given member, or -1."""
        keys = self._keys()
        return itemwise(lambda own: self._find(keys, sets[own], members[own]), len(sets))

    def _keys(self) -> Ints:
        return np.append(self.owners * self.universe + self.members, np.iinfo(np.int64).max)

    def _find(self, keys: Ints, sets: Ints, members: Ints) -> Ints:
        wanted = sets.astype(np.int64, copy=False) * self.universe + members
        begin, end = self.starts[sets.min(initial=len(self)).clip(0)], self.starts[sets.max(initial=-1) + 1]
        entries = np.searchsorted(keys[begin:end], wanted) + begin  # a batch is often within a few sets
        entries[keys[entries] != wanted] = -1
        return entries

    def contain(self, sets: Ints, subsets: IndexSets) -> Bools:
        """Whether set sets[k] contains subsets[k], for each k."""
        return self._contain(self._keys(), sets, subsets)

    def _contain(self, keys: Ints, sets: Ints, subsets: IndexSets) -> Bools:
        owner, inside = subsets.owners, np.ones(len(subsets), dtype=bool)
        inside[owner.compress(self._find(keys, sets[owner], subsets.members) < 0)] = False
        return inside

    def supersets(self, subsets: IndexSets) -> IndexSets:
        """For each nonempty subset, all the sets of this family that contain it."""
        if not len(subsets):
            return IndexSets(subsets.starts, subsets.members, len(self))
        keys, rarity = self._keys(), (holders := self.transposed()).sizes

        def of_batch(own: slice) -> IndexSets:
            ends = subsets.starts[own.start : own.stop + 1]
            batch = IndexSets(ends - ends[0], subsets.members[ends[0] : ends[-1]], subsets.universe)
            filled, rarest = np.flatnonzero(sizes := batch.sizes), batch.least(rarity)
            candidates = holders.take(rarest[filled])
            subset = filled[candidates.owners]
            others = batch.select(batch.members != np.repeat(rarest, sizes))
            good = self._contain(keys, candidates.members, others.take(subset))
            starts = offsets(np.bincount(subset[good], minlength=len(batch)))
            return IndexSets(starts, candidates.members[good], len(self))

        return IndexSets.stack(in_batches(of_batch, len(subsets), IN_CACHE))

    def least(self, scores: Ints) -> Ints:
        """For each set, its member of least integer score (0 for an empty set)."""
        width = max(self.universe, 1)
        return reduce_runs(np.minimum, scores[self.members] * width + self.members, self.starts, 0) % width

    def without_nested(self) -> IndexSets:
        """A smaller family with the same graph: drops the sets that a quick look finds inside another."""
        if not len(self.members):
            return self
        largest = self.holders.least(self.sizes.max() - self.sizes)
        host = largest[self.least(self.sizes[largest])]
        suspects = np.flatnonzero(host != np.arange(len(self)))
        kept = np.ones(len(self), dtype=bool)
        kept[suspects] = ~self.contain(host[suspects], self.take(suspects))
        return self.take(np.flatnonzero(kept))

    def twins(self) -> tuple[Ints, int]:
        """Labels that are equal for the indices that lie in just the same sets, and the number of labels."""
        tags = np.random.default_rng(0).integers(0, 2**62, len(self))
        holders = self.transposed()
        signatures = reduce_runs(np.bitwise_xor, tags[holders.members], holders.starts, 0)
        lonely = np.flatnonzero(holders.sizes == 0)
        signatures[lonely] = lonely
        labels, first = rank_rows(reduce_runs(np.minimum, holders.members, holders.starts, -1), signatures)
        return labels, len(first)
