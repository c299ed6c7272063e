"""The sparsity graph of a system, and the maximal cliques I_p of its chordal extension."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.intersection import running_intersection
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import constraint_rows
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.reduction import constraint_sets, term_sets
from sparsepop_py.relaxation.level import Graph
from sparsepop_py.support.arrays import Ints


class CliquesError(ValueError):
    """The user's cliques cannot be used; `variables` shows where."""

    def __init__(self, message: str, variables: list[int]) -> None:
        super().__init__(message)
        self.variables = variables


@dataclass(frozen=True, eq=False)
class Cliques:
    """`sets` are the cliques in running-intersection order, and `parent` is their tree.

    `supports` generate the sparsity graph, to which the extension added `fill` edges.
    """

    sets: IndexSets
    parent: Ints
    supports: IndexSets
    fill: int
    constraints: IndexSets
    is_joined: bool = False

    @cached_property
    def homes(self) -> IndexSets:
        """For each constraint, the cliques that contain it."""
        return self.sets.supersets(self.constraints)

    @property
    def separators(self) -> IndexSets:
        """What each clique shares with its parent; nothing for a root."""
        parents = self.parent[self.sets.owners]
        return self.sets.select((parents >= 0) & (self.sets.locate(parents.clip(0), self.sets.members) >= 0))

    def holding(self, more: IndexSets) -> Cliques:
        """The cliques of a larger extension, in which each of these sets is complete too."""
        sets = IndexSets.stack([self.sets, more])
        tree = (elimination := Elimination(sets, extend(sets, "auto").order)).clique_tree()
        fill = elimination.edges - self.supports.graph().nnz // 2
        return Cliques(tree.cliques, tree.parent, self.supports, fill, self.constraints, is_joined=True)

    def fill_edges(self) -> Ints:
        """The pairs of variables that the extension has joined, as rows."""
        if not self.fill:
            return np.zeros((0, 2), dtype=np.int64)
        pairs = np.transpose((self.sets.graph() > self.supports.graph()).nonzero())
        return pairs[pairs[:, 0] < pairs[:, 1]]

    @property
    def outside(self) -> Ints:
        """The constraints that no clique contains, which are only linearized."""
        return np.flatnonzero((self.homes.sizes == 0) & (self.constraints.sizes > 0))


def find_cliques(system: System, graph: Graph) -> Cliques:
    constraints = constraint_sets(system)
    table, constraint, _ = constraint_rows(system)
    width = 0 if graph.cliques is not None else system.size if graph.width is None else graph.width
    wide = constraints.sizes > width
    terms = term_sets(
        mono.stack([system.objective.monomials, table.monomials[wide[constraint[table.rows]]]]), system.size
    )
    supports = IndexSets.stack(
        [terms.take(np.flatnonzero(terms.sizes > 1)), constraints.take(np.flatnonzero(~wide))]
    )
    chosen = IndexSets.from_lists([range(system.size)], system.size) if graph.dense else graph.cliques
    if isinstance(graph.extension, IndexSets):
        _check_own_graph(chosen := graph.extension, supports)
    sets = supports if chosen is None else chosen
    if isinstance(graph.extension, np.ndarray):
        elimination, edges = Elimination(sets, graph.extension), None
    else:
        extension = extend(sets, graph.extension if isinstance(graph.extension, str) else "auto")
        elimination, edges = Elimination(sets, extension.order), extension.edges if chosen is None else None
    tree, edges = elimination.clique_tree(), supports.graph().nnz // 2 if edges is None else edges
    if graph.cliques is not None:
        _check_own_cliques(graph.cliques, tree.cliques, supports)
    return Cliques(tree.cliques, tree.parent, supports, elimination.edges - edges, constraints)


def _check_own_graph(given: IndexSets, supports: IndexSets) -> None:
    for ends in np.transpose((supports.graph() > given.graph()).nonzero())[:1]:
        raise CliquesError("the chordal graph lacks an edge of the sparsity graph", ends.tolist())


def _check_own_cliques(given: IndexSets, maximal: IndexSets, terms: IndexSets) -> None:
    for term in np.flatnonzero((given.supersets(terms).sizes == 0) & (terms.sizes > 0))[:1]:
        raise CliquesError("no clique holds all the variables of a term", terms[term].tolist())
    if ((given.supersets(maximal).sizes == 0) & (maximal.sizes > 1)).any():
        message = (
            "no order of the cliques has the running intersection property; in the given order, one clique "
            "shares these variables with the later ones, and no later one holds them all"
        )
        raise CliquesError(message, list(running_intersection(given).overlap))
