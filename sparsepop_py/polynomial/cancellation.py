"""Taking out of a graph the variables and the functions that cancel, as y does in (x + y)^2 - y (2 x + y).

Floating point finds them, by a derivative that vanishes at a random point. The exact expansion decides.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import AFFORDABLE
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Keep, Ties, definitions
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Floats, sum_by
from sparsepop_py.support.errors import LimitError

VANISHED = 1e-11
"""A derivative is in doubt if it is below this share of the sum of its parts' sizes."""


def without_cancelled(graph: Graph) -> Graph:
    """What cancels is set to zero. It stays if the expansion that would show it is not affordable."""
    if all(layer.function != VALUE for layer in graph.layers) or not _may_cancel(graph):
        return graph
    ties = Ties(graph, Keep.FORMS, rounding=False)
    try:
        tables = tuple(ties.expanded(AFFORDABLE))
    except LimitError:
        return graph
    used = Graph(graph.variables, definitions(graph.variables, ties.hidden).layers, tables).used()
    stays = np.ones(graph.size + 1, dtype=bool)
    stays[: graph.variables] = used[: graph.variables]
    for layer in (layer for layer in graph.layers if layer.function != VALUE):
        stays[layer.nodes] = [used[t] for node in layer.nodes.tolist() for (t,) in ties.replaced[node]]
    return graph.map_tables(lambda table: table.select(mono.total(table.monomials, ~stays) == 0)).pruned()


@np.errstate(all="ignore")
def _may_cancel(graph: Graph) -> bool:
    """Each array has two rows: the numbers themselves, and the same with every sign made a plus."""
    rng, count = np.random.default_rng(0), graph.size + 1
    at, slopes = np.tile(rng.uniform(0.5, 1.5, count), (2, 1)), np.zeros((2, count))
    results, brackets, calls = list[tuple[Table, list[Floats]]](), [], [np.zeros(0, dtype=int)]

    def terms(table: Table) -> list[Floats]:
        return [table.term_values(at[0, :-1]), np.abs(table.term_values(at[1, :-1]))]

    def pull_back(table: Table, values: list[Floats], weights: Floats) -> None:
        """Adds to the slopes, each of which is times the value of its own index."""
        for k, own in enumerate(values):
            own *= weights[k].take(table.rows)
            for column in table.monomials.T:
                np.add.at(slopes[k], column, own)

    for layer in graph.layers:
        values = terms(layer.arguments)
        found = [sum_by(layer.arguments.rows, own, layer.arguments.size) for own in values]
        if layer.function == VALUE:
            at[0][layer.nodes], at[1][layer.nodes] = found
            brackets.append((layer, values))
        else:  # any value will do that is the same for the same arguments
            at[:, layer.nodes] = 1 + np.sin(np.add.reduceat(np.cbrt(found[0]), layer.starts[:-1])) / 2
            results.append((layer.arguments, values))
            calls.append(layer.nodes)
    for table, values in (*results, *((table, terms(table)) for table in graph.tables)):
        pull_back(table, values, np.tile(rng.uniform(0.5, 1.5, table.size), (2, 1)))
    for layer, values in reversed(brackets):
        pull_back(layer.arguments, values, slopes.take(layer.nodes, axis=1) / at.take(layer.nodes, axis=1))
    twins = np.unique(at[0, nodes := np.concatenate(calls)].round(12), return_inverse=True)[1]
    slope, size = (np.append(own[: graph.variables], sum_by(twins, own[nodes], 0)) for own in slopes)
    return not (np.abs(slope) > VANISHED * size).all()
