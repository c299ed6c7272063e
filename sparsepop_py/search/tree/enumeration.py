"""A tree that cuts off all of a box but for small boxes, and joins neighbours into clusters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.linear import LinearRelaxer
from sparsepop_py.relaxation.lifted.objective import Objective
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.relaxation.lifted.separators.kinds import FOR_LP
from sparsepop_py.search.clusters import Clusters
from sparsepop_py.search.tree.branching import Split
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.node import Node, Origin
from sparsepop_py.search.tree.rules.candidates import STRIDE
from sparsepop_py.search.tree.tree import Tree
from sparsepop_py.support.arrays import Bools, Floats

MOST_JOINED = 400
"""More small boxes than this in one cluster are taken for a continuum."""
FAR, MOST_FAR = 1e9, 20
"""A box with an open end is given up at this distance, and the tree after so many of them."""
WIDE_ENOUGH = 0.05
"""The usual choice of a split is taken if its variable is at least this share as wide as the widest."""


@dataclass(frozen=True, eq=False)
class Ceiling(Goal):
    """The goal of a tree that must keep every minimizer: no point at or below `level()` may be cut off."""

    level: Callable[[], float]

    def cutoff(self, objective: Objective) -> float:
        return self.level()


@dataclass(frozen=True, eq=False)
class Mesh:
    """Says when a box is small enough to stop at. At x it is, if each `measured` variable spans at most
    `small(x)`, or is a fixed integer.

    The tree is given up once a cluster is wider than `widest`.
    """

    measured: Bools
    small: Callable[[Floats], Floats]
    widest: Floats


class Enumeration(Tree):
    """A tree that keeps its small boxes, as `clusters`, and splits them no further. It seeks points only if
    it is `seeking`."""

    def __init__(self, system: System, goal: Ceiling, mesh: Mesh, seeking: bool) -> None:
        super().__init__(LinearRelaxer(lifting := Lifting(system, graph=Graph(0))), FOR_LP, goal, 0.0)
        self.measured, self._seeking, self._integer = mesh.measured.copy(), seeking, system.integer
        if lifting.objective.defined is not None:
            self.measured[lifting.objective.defined[0]] = False  # it is the same at every minimizer
        self._joined, self._mesh, self.far, self.is_crowded = Clusters(self.measured), mesh, 0, False

    @property
    def clusters(self) -> Floats:
        return self._joined.boxes

    @property
    def is_open(self) -> bool:
        return super().is_open and not self.is_crowded and self.far < MOST_FAR

    def _seek_points(self, node: Node, solution: Solution) -> None:
        if self._seeking:
            super()._seek_points(node, solution)

    def _split(self, node: Node, solution: Solution) -> Split | None:
        box = node.box[:, : len(self.measured)]
        low, high = box[0], -box[1]
        x = np.clip(np.nan_to_num((low + high) / 2, posinf=0, neginf=0), low, high)
        small = np.where(self._integer, 0.5, self._mesh.small(x))
        widths = np.where(self.measured, np.minimum((high - low) / small, 1e300), 0.0)
        if ((self.clusters <= box) | ~self.measured).all(axis=(1, 2)).any() or not (widths > 1).any():
            self._join(box, small)
            return None
        v = int(widths.argmax())
        if (np.isinf(high - low) & (np.abs(x) > FAR) & self.measured).any():
            self.far += 1
            return None
        split = self.branching.choose(node, solution, self.bounding.threshold)
        if split and split[0] < len(widths) and widths[split[0]] > max(1, WIDE_ENOUGH * widths.max()):
            return split
        if np.isinf(high[v] - low[v]):
            x[v] += STRIDE * (1 + abs(x[v])) * (int(x[v] == low[v]) - int(x[v] == high[v]))
        point = float(np.floor(x[v]) if self._integer[v] else x[v])
        return v, point, (Origin(v, 0, 1, np.nan), Origin(v, 1, 1, np.nan))

    def _join(self, box: Floats, margins: Floats) -> None:
        self._joined.join(box, margins)
        is_wide = (-self.clusters[-1].sum(axis=0) > self._mesh.widest)[self.measured].any()
        self.is_crowded = self._joined.counts[-1] > MOST_JOINED or is_wide
