"""The values of a graph at a point: exactly for what the user is told, and in doubles for the search."""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import accurate, exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import EPS, Floats, reduce_runs, sum_by

STEEPEST = 1e6
"""Near a pole or a root of zero, no more than this many roundings of the value itself are excused."""


def values(graph: Graph, x: Floats) -> list[Floats]:
    """The results, rounded only at the end. They are NaN where a function is outside its domain."""
    if not graph.layers:
        return [accurate.evaluate_within(table, x, 0.0, EPS) for table in graph.tables]
    found = exact_values(graph, x)
    return [np.array([np.nan if v is None else exact.nearest(v) for v in own]) for own in found]


def exact_values(graph: Graph, x: Floats) -> list[list[fmpq | None]]:
    """Only an irrational root is rounded, to 60 digits. None stands for a point outside a domain."""
    at, undefined = np.full(graph.size, fmpq(0), dtype=object), np.zeros(graph.size + 1, dtype=bool)
    at[: graph.variables] = exact.rationals(x[: graph.variables])

    def of(table: Table) -> list[Any]:
        lost = sum_by(table.rows, mono.total(table.monomials, undefined), table.size) > 0
        return np.where(lost, None, exact.evaluated(table, at)).tolist()  # type: ignore[call-overload]

    for layer in graph.layers:
        calls = layer.calls(of(layer.arguments))
        found = [None if any(a is None for a in own) else layer.function.exact(own) for own in calls]
        at[layer.nodes], undefined[layer.nodes] = [v or fmpq(0) for v in found], [v is None for v in found]
    return list(map(of, graph.tables))


@np.errstate(all="ignore")
def filled(graph: Graph | None, x: Floats) -> Floats:
    """x with the graph's nodes computed from its variables; NaN outside a function's domain."""
    x = x.copy()
    for layer in () if graph is None else graph.layers:
        found = layer.function.values(accurate.evaluate_within(layer.arguments, x, 0.0, EPS), layer.starts)
        x[layer.nodes] = np.where(np.isfinite(found), found, np.nan)
    return x


class Sensitivity:
    """How far the nodes of a graph move with its variables."""

    def __init__(self, graph: Graph) -> None:
        self._layers = [(layer, Derivatives(layer.arguments, graph.size)) for layer in graph.layers]

    @np.errstate(all="ignore")
    def magnitudes(self, x: Floats, own: Floats) -> Floats:
        """If the variables move by `own`, and each node also by its own size."""
        moves = own.copy()
        for layer, arguments in self._layers:
            reach = reduce_runs(np.add, abs(arguments.jacobian(x)) @ moves, layer.starts, 0.0)
            size = np.abs(x[layer.nodes])
            if layer.function.steep:
                reach = size * np.fmin(reach / np.abs(layer.arguments.evaluate(x)), STEEPEST)
            moves[layer.nodes] = size + reach
        return moves
