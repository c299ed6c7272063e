"""The sums that become nodes. As under the parser, equal ones are one, and they keep their typed order."""

from __future__ import annotations

import numpy as np

from sparsepop_py.formats.infix.sums import Declined, Sums
from sparsepop_py.modelling.keyed import Brackets, Keyed
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.syntax.names import stem_of
from sparsepop_py.syntax.nodes import Node

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Nodes:
    """Row k of `sums` has the index `first` + k in monomials, after those of the variables."""

    def __init__(self, first: int) -> None:
        self.first, self.sums = first, Sums.zeros(0)
        self._hashes = np.zeros(0, dtype=np.uint64)
        self._times = self._depths = np.zeros(0, dtype=np.int64)

    def indices(self, sums: Sums, times: Ints) -> Ints:
        """Of the nodes for these sums, which the parser would make in the order of `times`."""
        known, hashes = self.sums.size, np.concatenate([self._hashes, _hashes(sums)])
        _, firsts, classes = np.unique(hashes, return_index=True, return_inverse=True)
        twins = firsts[classes]
        is_first = twins == np.arange(len(twins))
        found, new = (np.cumsum(is_first) - 1)[twins[known:]], sums.take(np.flatnonzero(is_first[known:]))
        self.sums = self.sums.joined(new, known + np.arange(new.size), known + new.size)
        again = np.flatnonzero(~is_first[known:])
        if not _are_equal(sums.take(again), self.sums.take(found[again])):
            raise Declined
        self._hashes, self._depths = hashes[is_first], np.append(self._depths, self._depths_of(new))
        self._times = np.append(self._times, times[is_first[known:]])
        np.minimum.at(self._times, found, times)
        return self.first + found

    def _depths_of(self, sums: Sums) -> Ints:
        inner, depths = np.pad(self._depths, (self.first, 1)), np.zeros(sums.size, dtype=np.int64)
        np.maximum.at(depths, sums.rows, inner[sums.monomials].max(axis=1, initial=0))
        return depths + 1

    def keyed(self, variables: Ints, floats: bool) -> tuple[Ints, dict[int, Node]]:
        """The key of each index, and the arrays of brackets that they belong to."""
        keys, nodes = np.pad(variables, (0, self.sums.size)), dict[int, Node]()
        for depth in distinct(self._depths).tolist():
            own = np.flatnonzero(self._depths == depth)
            own = own[np.argsort(self._times[own])]
            node = Brackets(Keyed.of(self.sums.take(own).table(floats), keys, nodes))
            keys[self.first + own], nodes[stem_of(node.first)] = node.first + np.arange(len(own)), node
        return keys, nodes


def _hashes(sums: Sums) -> Ints:
    """One for each row, whatever the width of the monomials."""
    terms = _mixed(sums.doubles.view(np.uint64))
    for column in sums.monomials.T:
        terms = np.where(column == mono.ONE, terms, _mixed(terms + column.astype(np.uint64)))
    return np.add.reduceat(terms, sums.starts[:-1])


def _mixed(values: Ints) -> Ints:
    for _ in range(2):
        values = (values ^ (values >> np.uint64(32))) * _MIXER
    return values


def _are_equal(a: Sums, b: Sums) -> bool:
    alike = np.array_equal(a.rows, b.rows) and np.array_equal(a.monomials, b.monomials)
    return alike and bool((a.tops * b.bottoms == b.tops * a.bottoms).all())
