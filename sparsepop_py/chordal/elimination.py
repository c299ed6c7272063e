"""Symbolic elimination: from an order to the maximal cliques of the filled graph, and their tree.

Eliminating the first member of a set joins all the others, so a star from that member fills in just
as the whole set would. The work is thus near-linear in the size of the sets and of the cliques.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.support.arrays import Ints, inverse, offsets, ranges, reduce_runs, run_starts, triangle
from sparsepop_py.support.jit import Loop

MERGED_ZEROS = 0.2
"""Two fronts are merged while at most this share of the merged panel is explicit zeros."""


@dataclass(frozen=True, eq=False)
class CliqueTree:
    """Cliques in running-intersection order: each comes before its parent (-1 for a root).

    order[k] is the index eliminated at step k. `fronts` holds the cliques as sets of steps. Front p
    begins with its own steps, pivots[p] .. pivots[p + 1] - 1; the rest is shared with its parent.
    """

    order: Ints
    pivots: Ints
    fronts: IndexSets
    parent: Ints

    @property
    def cliques(self) -> IndexSets:
        return self.fronts.renamed(self.order, len(self.order))


class Elimination:
    """The elimination tree and the column counts of the graph of `sets`, for one order."""

    def __init__(self, sets: IndexSets, order: Ints) -> None:
        n = len(order)
        self.order = order
        steps = inverse(order)[sets.members]
        first = np.repeat(reduce_runs(np.minimum, steps, sets.starts, 0), sets.sizes)
        edge = steps != first
        star = sparse.csr_array((edge[edge], (steps[edge], first[edge])), shape=(n, n))
        self._earlier = IndexSets.from_rows(star)
        later = self._earlier.transposed()
        self.parent, self._post, self.counts = np.full(n, -1), np.empty(n, np.int64), np.zeros(n, np.int64)
        self._sizes = sizes = np.ones(n, dtype=np.int64)
        _grow_tree(
            self._earlier.starts, self._earlier.members, np.full(n, -1), self.parent, sizes, self._post
        )
        work = np.full(n, -1), np.full(n, -1), np.arange(n)
        leftmost = self._post - sizes + 1
        _count_columns(
            later.starts, later.members, self.parent, inverse(self._post), leftmost, *work, self.counts
        )

    @property
    def edges(self) -> int:
        """The number of edges of the filled graph."""
        return int(self.counts.sum()) - len(self.counts)

    @property
    def centre(self) -> int:
        """The index at which the elimination tree's weight is halved."""
        return int(self.order[np.argmax(2 * self._sizes > self._sizes.max())])

    @property
    def flops(self) -> float:
        return float(np.square(self.counts, dtype=float).sum())

    def clique_tree(self, merge: bool = False, tiers: Ints | None = None) -> CliqueTree:
        """`merge` joins fronts that nearly coincide; `tiers`, by index, orders the pivots within a front."""
        n = len(self.order)
        top = self._supernode_tops(merge)
        key = (
            self._post[top]
            if tiers is None
            else self._post[top] * (tiers.max(initial=0) + 1) + tiers[self.order]
        )
        steps = np.argsort(key, kind="stable")
        pivots = np.append(np.flatnonzero(run_starts(top[steps])), n)
        tops, own = top[steps[pivots[:-1]]], np.diff(pivots)
        front_of = np.full(n + 1, -1)
        front_of[steps] = np.repeat(np.arange(len(tops)), own)
        parent = front_of[self.parent[tops]]
        starts = offsets(own + self.counts[tops] - 1)
        members = np.empty(starts[-1], dtype=np.int64)
        members[ranges(starts[:-1], own)] = np.arange(n)
        earlier, mark = self._earlier, np.full(len(tops), -1)
        _list_rows(earlier.starts, earlier.members, steps, front_of, parent, mark, starts[:-1] + own, members)
        return CliqueTree(self.order[steps], pivots, IndexSets(starts, members, n), parent)

    def _supernode_tops(self, merge: bool) -> Ints:
        """For each step, the last step of its supernode."""
        n = len(self.order)
        children = np.flatnonzero(self.parent >= 0)
        nested = children[self.counts[children] == self.counts[self.parent[children]] + 1]
        heir = np.full(n, -1)
        heir[self.parent[nested]] = nested
        up = np.arange(n)
        up[heir[heir >= 0]] = np.flatnonzero(heir >= 0)
        _follow(up)
        if merge:
            own = np.bincount(up, minlength=n)
            _merge_fronts(self.parent, self.counts, own, triangle(own) + own * (self.counts - 1), up)
            _follow(up)
        return up


@Loop
def _grow_tree(starts: Ints, earlier: Ints, ancestor: Ints, parent: Ints, sizes: Ints, post: Ints) -> None:
    """Liu's elimination tree, with the size of each subtree and a postorder."""
    n = len(parent)
    for i in range(n):
        for k in range(starts[i], starts[i + 1]):
            j = earlier[k]
            while j != -1 and j != i:
                following = ancestor[j]
                ancestor[j] = i
                if following == -1:
                    parent[j] = i
                    sizes[i] += sizes[j]
                j = following
    # The room left of each node is handed out to its children, the last child first.
    free, free_for_roots = ancestor, n
    for i in range(n - 1, -1, -1):
        if parent[i] == -1:
            post[i] = free_for_roots - 1
            free_for_roots -= sizes[i]
        else:
            post[i] = free[parent[i]] - 1
            free[parent[i]] -= sizes[i]
        free[i] = post[i]


@Loop
def _count_columns(
    starts: Ints,
    later: Ints,
    parent: Ints,
    postorder: Ints,
    leftmost: Ints,
    reached: Ints,
    last_leaf: Ints,
    root: Ints,
    counts: Ints,
) -> None:
    """Gilbert, Ng and Peyton: a leaf of a row's subtree adds one, and the join of two takes one off."""
    for place in range(len(parent)):
        j = postorder[place]
        if leftmost[j] == place:
            counts[j] += 1
        for k in range(starts[j], starts[j + 1]):
            i = later[k]
            if leftmost[j] > reached[i]:
                counts[j] += 1
                join = last_leaf[i]
                if join != -1:
                    while root[join] != join:
                        root[join] = root[root[join]]
                        join = root[join]
                    counts[join] -= 1
                reached[i], last_leaf[i] = leftmost[j], j
        if parent[j] != -1:
            counts[parent[j]] += counts[j] - 1
            root[j] = parent[j]


@Loop
def _follow(up: Ints) -> None:
    for i in range(len(up) - 1, -1, -1):
        up[i] = up[up[i]]


@Loop
def _merge_fronts(parent: Ints, counts: Ints, own: Ints, nonzeros: Ints, up: Ints) -> None:
    for child in range(len(up)):
        if up[child] == child and parent[child] != -1:
            host = up[parent[child]]
            width = own[child] + own[host]
            stored = width * (width + 1) // 2 + width * (counts[host] - 1)
            if nonzeros[child] + nonzeros[host] >= (1 - MERGED_ZEROS) * stored or width + counts[host] <= 12:
                up[child], own[host] = host, width
                nonzeros[host] += nonzeros[child]


@Loop
def _list_rows(
    starts: Ints,
    earlier: Ints,
    steps: Ints,
    front_of: Ints,
    parent: Ints,
    mark: Ints,
    free: Ints,
    members: Ints,
) -> None:
    """A row is in every front on the way from an earlier neighbour's front to its own."""
    for row in range(len(steps)):
        i = steps[row]
        for k in range(starts[i], starts[i + 1]):
            front = front_of[earlier[k]]
            while front != front_of[i] and mark[front] != row:
                mark[front] = row
                members[free[front]] = row
                free[front] += 1
                front = parent[front]
