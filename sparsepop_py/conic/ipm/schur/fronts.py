"""Where each entry of the factor lives.

Front p, of f members of which the first k are its pivots, owns a column-major panel of f by k
entries in one flat array. The matrix is assembled into these panels and factored in place.

Threads share the work on subtrees (see subtrees.py). All of them add to the few fronts above, so each
but the first adds to a spare copy of those instead, which is folded in afterwards.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.chordal.elimination import CliqueTree
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.ipm.schur.subtrees import BLAS_FLOPS
from sparsepop_py.support.arrays import (
    Floats,
    Ints,
    offsets,
    owners,
    ranges,
    run_starts,
    triangle_pairs,
)


class Fronts:
    """The fronts of a clique tree, split so that the pivots of each have one sign. Indices are steps."""

    def __init__(self, tree: CliqueTree, signs: Ints, parts: Ints) -> None:
        self.signs = signs
        cuts = run_starts(signs)
        cuts[tree.pivots[:-1]] = True
        self.pivots = np.append(np.flatnonzero(cuts), len(signs))
        self.sets = tree.fronts
        if len(self.pivots) > len(tree.pivots):
            clique = np.searchsorted(tree.pivots, self.pivots[:-1], side="right") - 1
            begins = tree.fronts.starts[clique] + self.pivots[:-1] - tree.pivots[clique]
            sizes = tree.fronts.starts[clique + 1] - begins
            self.sets = IndexSets(offsets(sizes), tree.fronts.members[ranges(begins, sizes)], len(signs))
        self.sets = IndexSets(self.sets.starts, self.sets.members.astype(np.int32), len(signs))
        self.sizes, self.own = self.sets.sizes, np.diff(self.pivots)
        self.panels = offsets(self.sizes * self.own)
        self.front_of = owners(self.own).astype(np.int32)
        self.large = np.flatnonzero(self.own * np.square(self.sizes, dtype=float) > BLAS_FLOPS)
        self.parts = np.searchsorted(self.pivots, parts)
        """Thread k has the fronts parts[k] .. parts[k + 1] - 1. Those from `top` on are not shared."""
        self.top, self.copies = int(self.parts[-1]), max(len(parts) - 2, 0)
        self.spare = int(self.panels[-1] - self.panels[self.top])

    @property
    def index_type(self) -> type[np.signedinteger]:
        """For places in the factor and its spare copies."""
        return np.int32 if self.panels[-1] * (1 + self.copies) < 2**30 else np.int64

    def part_of(self, steps: Ints) -> Ints:
        """The thread that adds a set with this first step. The first takes those above the subtrees."""
        return (np.searchsorted(self.pivots[self.parts], steps, side="right") - 1) % max(
            len(self.parts) - 1, 1
        )

    def fold(self, values: Floats) -> None:
        end = self.panels[-1]
        for copy in values[end : end + self.copies * self.spare].reshape(self.copies, self.spare):
            values[end - self.spare : end] += copy
            copy[:] = 0

    @property
    def layout(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.pivots, self.sets.starts, self.sets.members, self.panels

    def shared(self) -> IndexSets:
        """The members of each front that are not its pivots: the rows and columns that it updates."""
        return self.sets.select(self.sets.members >= np.repeat(self.pivots[1:], self.sizes))

    def column_starts(self, columns: Ints) -> Ints:
        front = self.front_of[columns]
        return self.panels[front] + (columns - self.pivots[front]) * self.sizes[front]

    def row_offsets(self, front: Ints, rows: Ints) -> Ints:
        entries = self.sets.locate(front, rows)
        if (entries < 0).any():
            raise AssertionError("an entry of the Schur complement lies outside the factor's structure")
        return entries - self.sets.starts[front]

    def positions(self, rows: Ints, columns: Ints) -> Ints:
        """The places of entries of the lower triangle."""
        return self.column_starts(columns) + self.row_offsets(self.front_of[columns], rows)

    def diagonal(self) -> Ints:
        steps = np.arange(len(self.signs))
        return (self.column_starts(steps) + steps - self.pivots[self.front_of]).astype(self.index_type)


class Placement:
    """The places of the pairs within each of some sets of steps, in far less than a number for each pair.

    Entries i >= j of `sets.members`, in one set, meet at columns[j] + rows[links[j] + i]: members
    that are pivots of one front share their list of row offsets.
    """

    def __init__(self, fronts: Fronts, sets: IndexSets, parts: Ints | None = None) -> None:
        """`parts` gives the thread that adds each set."""
        self.starts, self.columns = sets.starts, fronts.column_starts(sets.members).astype(fronts.index_type)
        front, owner = fronts.front_of[sets.members], sets.owners
        if parts is not None and fronts.copies:
            above = np.flatnonzero(front >= fronts.top)
            self.columns[above] += parts[owner[above]] * fronts.spare
        begins = np.flatnonzero(run_starts(front) | run_starts(owner))
        lengths = sets.starts[owner[begins] + 1] - begins
        below = sets.members[ranges(begins, lengths)]
        self.rows = fronts.row_offsets(np.repeat(front[begins], lengths), below).astype(np.int32)
        links = (offsets(lengths)[:-1] - begins).astype(fronts.index_type)
        self.links = np.repeat(links, np.diff(begins, append=len(front)))

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.starts, self.columns, self.links, self.rows

    def positions(self, a: Ints, b: Ints) -> Ints:
        j = np.minimum(a, b)
        return self.columns[j] + self.rows[self.links[j] + np.maximum(a, b)]

    def triangle(self, p: int) -> Ints:
        """The places of the row-major lower triangle of set p."""
        return self.positions(*triangle_pairs(self.starts[p : p + 2]))
