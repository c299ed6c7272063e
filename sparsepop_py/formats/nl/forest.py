"""The expressions of an .nl file as arrays: each operator's operands, and the sums that gather them."""

from __future__ import annotations

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.nl.operators import MINUS, NEGATE, PLUS, SUM
from sparsepop_py.support.arrays import Bools, Ints, offsets, owners, ranges
from sparsepop_py.syntax.parser import MAX_NESTING

ROOT, LEAF = -1, -2
"""The codes of what is no operator. A root opens a segment, and its one operand is the expression."""


class Forest:
    """Nodes in prefix order, with their codes and how many operands each has.

    A *top* is an operand of a root or of any operator but a sum, a difference or a negation. Each node adds
    to the nearest top at or above it, with a sign. Its level counts the tops further above.
    """

    def __init__(self, codes: Ints, counts: Ints) -> None:
        self.codes, self._starts = codes, offsets(counts)
        self._operands, own = _operands(codes == ROOT, counts), np.arange(len(codes))
        parents = own.copy()
        parents[self._operands] = owners(counts)
        is_added = np.isin(codes, (PLUS, MINUS, NEGATE, SUM))[parents]
        is_negative = np.zeros(len(codes), dtype=np.int64)
        is_negative[self.operand(np.flatnonzero(codes == MINUS), 1)] = 1
        is_negative[self.operand(np.flatnonzero(codes == NEGATE), 0)] = 1
        self.tops, negations = _followed(np.where(is_added, parents, own), is_negative)
        self.is_negative = negations % 2 == 1
        self.roots, self.levels = _followed(parents, (~is_added & (codes[parents] != ROOT)).astype(np.int64))
        _, depths = _followed(parents, (~np.isin(codes, (ROOT, LEAF, PLUS, MINUS, SUM))).astype(np.int64))
        require(depths <= MAX_NESTING)

    def operand(self, nodes: Ints, k: int) -> Ints:
        return self._operands[self._starts[nodes] + k]

    def finishing_times(self) -> Ints:
        """Numbers that rise in the order in which a reader of one node at a time applies the operators."""
        own = np.arange(len(self.codes))
        last, has_operands = own.copy(), np.diff(self._starts) > 0
        last[has_operands] = self._operands[self._starts[1:][has_operands] - 1]
        return _followed(last, np.zeros_like(own))[0] * len(own) - own


def _operands(is_root: Bools, counts: Ints) -> Ints:
    """Those of all nodes in turn. An operator pushes a place for each, and each node but a root pops one.

    Pushes and pops at one height of the stack alternate, so sorting both by height pairs them.
    """
    after = np.cumsum(counts - ~is_root)
    before = np.append(0, after[:-1])
    require((before == 0) == is_root, after[-1:] == 0)
    pushed, nodes = -ranges(-after, counts), np.flatnonzero(~is_root)
    operands = np.empty(len(nodes), dtype=np.int64)
    operands[np.argsort(pushed, kind="stable")] = nodes[np.argsort(before[nodes], kind="stable")]
    return operands


def _followed(links: Ints, weights: Ints) -> tuple[Ints, Ints]:
    """Where each chain of links ends, and the sum of the weights before the end. The strides double."""
    while ((further := links[links]) != links).any():
        links, weights = further, weights + weights[links]
    return links, weights
