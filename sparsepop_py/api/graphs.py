"""The graphs of a relaxation for networkx, and a user's own graph or elimination order for us."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.display.stages import SHOWN, listing
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError

if TYPE_CHECKING:
    import networkx

Naming = Callable[[Ints], list[str]]


def variable_graph(title: str, sets: IndexSets, names_of: Naming) -> networkx.Graph:
    """The graph that joins two variables when one of the sets holds both."""
    from sparsepop_py.display.networks import ShownGraph

    def fill(graph: networkx.Graph) -> None:
        graph.add_nodes_from(names := names_of(np.arange(sets.universe)))
        ends = (own.tolist() for own in sets.graph().nonzero())
        graph.add_edges_from((names[a], names[b]) for a, b in zip(*ends, strict=True) if a < b)

    def outline() -> tuple[str, list[tuple[str, str]]]:
        matrix, first = sets.graph(), np.arange(min(sets.universe, SHOWN))
        rows = [listing(matrix.indices[slice(*matrix.indptr[v : v + 2])], names_of) for v in first]
        caption = (
            f"{title}: {sets.universe:,} variables and {matrix.nnz // 2:,} edges. Each with its neighbours"
        )
        return caption, list(zip(names_of(first), rows, strict=True))

    return ShownGraph.on_demand(fill, outline)


def clique_tree(found: Cliques, names_of: Naming) -> networkx.Graph:
    from sparsepop_py.display.networks import ShownGraph

    def fill(tree: networkx.Graph) -> None:
        names, cliques = names_of(np.arange(found.sets.universe)), found.sets.to_lists()
        tree.add_nodes_from((p, {"clique": [names[v] for v in clique]}) for p, clique in enumerate(cliques))
        separators = found.separators.to_lists()
        for p, parent in enumerate(found.parent.tolist()):
            if parent >= 0:
                tree.add_edge(p, parent, separator=[names[v] for v in separators[p]])

    def line(p: int) -> tuple[str, str]:
        clique, parent = found.sets[p], found.parent[p]
        shared = listing(np.intersect1d(clique, found.sets[parent]), names_of) if parent >= 0 else ""
        return str(p), listing(clique, names_of) + (
            f" meets clique {parent} in {shared}" if shared else " is a root"
        )

    def outline() -> tuple[str, list[tuple[str, str]]]:
        return f"Clique tree of {len(found.sets):,} cliques", list(map(line, range(len(found.sets))[:SHOWN]))

    return ShownGraph.on_demand(fill, outline)


def own_extension(problem: Problem, given: Any) -> Any:
    """An elimination order as names, or a chordal graph as the names in each of its maximal cliques."""
    networkx = sys.modules.get("networkx")
    if networkx is not None and isinstance(given, networkx.Graph):
        return _maximal_cliques(networkx, given, _names(problem, given.nodes))
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset | dict):
        raise InputError(
            f"chordal must be a heuristic, a list of variables or a networkx.Graph, not {given!r:.60}"
        )
    given = list(given)
    if any(isinstance(own, list | tuple | set | frozenset) for own in given):
        raise InputError("an elimination order is a flat list of variables; for lists of lists, use cliques=")
    return tuple(_names(problem, given))


def _names(problem: Problem, variables: Iterable[Any]) -> list[str]:
    """Text is kept as it is, since it may be the label of a hidden variable."""
    parts = ([v] if isinstance(v, str) else problem.names[np.ravel(problem.index(v))] for v in variables)
    return [str(name) for part in parts for name in part]


def _maximal_cliques(networkx: Any, graph: networkx.Graph, names: list[str]) -> tuple[tuple[str, ...], ...]:
    if not len(graph) == len(names) == len(set(names)):
        raise InputError(
            "each node of the chordal graph must be one variable, and no variable may be repeated"
        )
    number = {node: k for k, node in enumerate(graph)}
    edges = [(number[a], number[b]) for a, b in graph.edges()]
    sets = IndexSets.from_lists([*edges, *([k] for k in number.values())], len(names))
    if not (extension := extend(sets)).chordal:
        cycles = (c for c in networkx.chordless_cycles(networkx.Graph(edges)) if len(c) > 3)
        shown = ", ".join(names[k] for cycle in islice(cycles, 1) for k in cycle[:12])
        raise InputError(f"the graph is not chordal: the cycle through {shown} has no chord")
    cliques = Elimination(sets, extension.order).clique_tree().cliques.to_lists()
    return tuple(tuple(names[k] for k in clique) for clique in cliques)
