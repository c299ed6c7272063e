"""The symbolic analysis, done once: an order for the variables and the border, and the fronts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.ipm.schur.fronts import Fronts
from sparsepop_py.conic.ipm.schur.subtrees import SHARED_FRONTS, shared_subtrees
from sparsepop_py.support.arrays import Ints, inverse, offsets, reduce_runs, triangle
from sparsepop_py.support.parallel import cores

FEW_BORDER_ROWS = 32
"""So few border rows simply go last, where they leave the factor of the sparse part as it is."""


class Analysis:
    """Nodes are the variables and then the border rows; steps[node] is a node's place in the order.

    The last len(follows) border rows have positive pivots, and each must follow the given other row,
    or all of them for -1. `own` gives the equalities that have a variable of their own.
    """

    def __init__(self, sets: IndexSets, border: IndexSets, follows: Ints, own: Ints) -> None:
        self._border, self._follows, self._own = border, follows, own
        self.variables = n = sets.universe
        tiers = np.repeat([0, 1, 2], [n, len(border) - len(follows), len(follows)])
        extension = extend(sets, "min-degree", centred=len(sets) >= 2 * SHARED_FRONTS)
        whole = self._with_border(sets)
        eliminations = (
            Elimination(whole, self._delayed(keys)) for keys in self._orders(extension.order, sets, whole)
        )
        elimination = min(eliminations, key=lambda candidate: candidate.flops)
        if len(border) > FEW_BORDER_ROWS and (own >= 0).any() and elimination.flops > 1e7:
            # Rows that wait for a hub variable pile up at the root. Not waiting is less accurate, but sparse.
            keys = np.append(inverse(extension.order), np.zeros(len(border), dtype=np.int64))
            hasty = Elimination(whole, self._delayed(keys, own))
            elimination = hasty if 10 * hasty.flops < elimination.flops else elimination
        self.flops = elimination.flops
        tree = elimination.clique_tree(
            merge=len(border) > FEW_BORDER_ROWS or not extension.chordal, tiers=tiers
        )
        tree, parts = shared_subtrees(tree, cores())
        self.steps = inverse(tree.order).astype(np.int32)
        self.fronts = Fronts(tree, np.where(tiers[tree.order] == 1, -1, 1).astype(np.int8), parts)
        self.nonzeros = n + 2 * extension.edges
        self.fill_in = self._stored_pairs(tree.order < n) - n - extension.edges

    def serves(self, sets: IndexSets, border: IndexSets, follows: Ints, own: Ints) -> bool:
        """Whether another problem has the same border, and each of its sets lies within a front."""
        ours = self._border.starts, self._border.members, self._follows, self._own
        theirs = border.starts, border.members, follows, own
        if sets.universe != self.variables or not all(map(np.array_equal, ours, theirs)):
            return False
        steps = self.steps[sets.members]
        first = np.repeat(reduce_runs(np.minimum, steps, sets.starts, 0), sets.sizes)
        return bool((self.fronts.sets.locate(self.fronts.front_of[first], steps) >= 0).all())

    def _with_border(self, sets: IndexSets) -> IndexSets:
        n, count = self.variables, len(self._border)
        if not count:
            return sets
        tied = self._follows >= 0
        late = np.arange(n + count - len(self._follows), n + count)[tied]
        ends = (
            np.append(self._border.members, n + self._follows[tied]),
            np.append(n + self._border.owners, late),
        )
        edges = IndexSets.from_edges(*ends, n + count)
        return IndexSets.stack([sets, edges])

    def _orders(self, order: Ints, sets: IndexSets, whole: IndexSets) -> Iterator[Ints]:
        """Candidate sort keys for the nodes: border rows as early as may be, last, or by their degree."""
        n, border = self.variables, self._border
        few = len(border) <= FEW_BORDER_ROWS
        yield np.append(inverse(order), np.full(len(border), n if few else 0))
        if few:
            return
        count, component = _components(sets)
        meeting = border.renamed(component, count).holders
        if np.square(meeting.sizes, dtype=float).sum() <= 100.0 * len(whole.members):
            yield np.append(inverse(order), n + inverse(extend(meeting, "min-degree").order))
        if count > 1:
            yield inverse(extend(whole, "min-degree").order)

    def _delayed(self, keys: Ints, own: Ints | None = None) -> Ints:
        """The order by these keys, with each border row moved behind all that it must follow."""
        n, border = self.variables, self._border
        keys[n:] = np.maximum(keys[n:], reduce_runs(np.maximum, keys[border.members], border.starts, 0))
        if own is not None:
            keys[n:] = np.where(own >= 0, keys[own], keys[n:])
        late = slice(len(keys) - len(self._follows), None)
        keys[late] = np.maximum(
            keys[late], np.where(self._follows >= 0, keys[n + self._follows], keys.max(initial=0))
        )
        return np.argsort(keys, kind="stable")

    def _stored_pairs(self, is_variable: Ints) -> int:
        """The entries that the factor's lower triangle holds for pairs of variables."""
        fronts = self.fronts
        own = np.diff(offsets(is_variable)[fronts.pivots])
        members = np.diff(offsets(is_variable[fronts.sets.members])[fronts.sets.starts])
        return int((triangle(own) + own * (members - own)).sum())


def _components(sets: IndexSets) -> tuple[int, Ints]:
    from scipy.sparse.csgraph import connected_components

    star = (np.ones(len(sets.members), bool), (sets.members, sets.members[sets.starts[sets.owners]]))
    return connected_components(sparse.coo_array(star, shape=(sets.universe,) * 2), directed=False)


class Analyses:
    """The last analyses of like problems, kept for those that differ only in bounds or a few rows."""

    def __init__(self) -> None:
        self._kept: list[Analysis] = []

    def of(self, sets: IndexSets, border: IndexSets, follows: Ints, own: Ints) -> Analysis:
        for analysis in self._kept:
            if analysis.serves(sets, border, follows, own):
                return analysis
        # Two, as a problem may be planned in both its forms.
        self._kept = [Analysis(sets, border, follows, own), *self._kept[:1]]
        return self._kept[0]
