"""A problem's graph in the variables of a frame, for the local solver, which then multiplies nothing out.

A variable that presolve eliminated becomes one more node, and the centre goes into the innermost sums.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparsepop_py.polynomial import accurate
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.presolve.eliminated import Eliminated
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support.arrays import Floats, inverse, sum_by

MOST_LAYERS = 12
"""Each layer costs a few NumPy calls in every evaluation, so a deeper graph gives way to its expansion."""
SMALL_HESSIAN = 100_000
"""A graph whose Hessian takes more products than this gives way too, if the expansion's takes fewer."""


def framed_graph(framed: Framed) -> Graph:
    """Its results are the framed system's objective, equalities and inequalities, but for one constant."""
    reduction, flat = framed.reduction, Graph(framed.system.size, (), framed.system.tables[:3])
    if (typed := reduction.graph) is None or not typed.layers:
        return flat
    if _hessian_products(typed) > max(SMALL_HESSIAN, _hessian_products(flat)):
        return flat
    chosen = np.zeros(1, dtype=int), reduction.equalities, reduction.inequalities
    results = tuple(
        table.take(rows[rows < table.size]) for table, rows in zip(typed.tables, chosen, strict=False)
    )
    if (layers := _layers(typed, reduction.steps)) is None:
        return flat
    order = np.append(reduction.kept, np.delete(np.arange(typed.size), reduction.kept))
    graph = Graph(typed.variables, layers, results).renumbered(inverse(order), flat.variables).pruned()
    nodes = 0, typed.size - flat.variables
    centre, scale = np.pad(framed.frame.centre, nodes), np.pad(framed.frame.scale, nodes, constant_values=1)
    graph = graph.map_tables(lambda table: accurate.moved(table, centre, scale))
    tables = zip(graph.tables, flat.tables, reduction.system.tables, strict=False)
    return Graph(graph.variables, graph.layers, tuple(_like(*own, framed) for own in tables))


def _like(shaped: Table, flat: Table, unscaled: Table, framed: Framed) -> Table:
    """The rows scaled as the frame scaled them, and after them those that only the system has.

    A shift leaves the last term of a row alone, so that term shows the factor.
    """
    factors, filled = np.zeros(flat.size), (flat.lengths > 0) & (unscaled.lengths > 0)
    before = unscaled.select(unscaled.starts[1:][filled] - 1).term_values(framed.frame.scale)
    factors[filled] = flat.coefficients[flat.starts[1:][filled] - 1] / before
    return Table.stack([shaped.scaled(factors[: shaped.size]), flat.take(np.arange(shaped.size, flat.size))])


def _layers(graph: Graph, steps: list[Eliminated]) -> tuple[Layer, ...] | None:
    """Each node and eliminated variable in the first layer that can compute it; None if that takes many."""
    nodes = np.concatenate([np.array([s.variable for s in steps], int), *(own.nodes for own in graph.layers)])
    solved = Table.from_terms(_value(step, graph) for step in steps)
    waiting = Layer.of_values(nodes, Table.stack([solved, *(own.arguments for own in graph.layers)]))
    layers: list[Layer] = []
    while len(waiting.nodes) and len(layers) < MOST_LAYERS:
        table = waiting.arguments
        late = np.isin(table.monomials, waiting.nodes).sum(axis=1)
        if (blocked := sum_by(table.rows, late, table.size) > 0).all():
            break
        layers.append(waiting.select(~blocked))
        waiting = waiting.select(blocked)
    return None if len(waiting.nodes) else tuple(layers)


def _value(step: Eliminated, graph: Graph) -> Terms:
    """An objective's variable is solved from its row as that was typed."""
    table, alone = graph.tables[1 if step.reason == "equality" else 2], (step.variable,)
    if algebra.degree(step.value) < 2 or step.row >= table.size:
        return step.value
    (row,) = table.take(np.array([step.row])).to_terms()
    return (
        {m: algebra.ratio(-c, row[alone]) for m, c in row.items() if m != alone}
        if alone in row
        else step.value
    )


def _hessian_products(graph: Graph) -> float:
    """About: a term of degree two or more gives the square of the number of variables beneath it."""
    return sum(
        float(np.square(own) @ (mono.widen(table.monomials, 2)[:, -2] != mono.ONE))
        for table, own in term_widths(graph)
    )


def term_widths(graph: Graph) -> Iterator[tuple[Table, Floats]]:
    """Each table, and at most how many variables lie beneath each of its terms."""
    widths = np.append(np.ones(graph.size), 0)
    for table, layer in zip(graph.all_tables, [*graph.layers, *[None] * len(graph.tables)], strict=True):
        yield table, (own := mono.total(table.monomials, widths))
        if layer is not None:
            widths[layer.nodes] = sum_by(table.rows, own, table.size).clip(max=graph.variables)
