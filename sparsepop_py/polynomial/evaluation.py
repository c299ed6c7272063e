"""The values of a graph at a point: to the last digit for the user, and in doubles for the search."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import accurate, balls, exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.balls import Ball, Real
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, nonempty
from sparsepop_py.polynomial.table import Table
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.support.arrays import EPS, Floats, reduce_runs, sum_by

CONSTANT_BITS = 128
"""An expansion holds an irrational constant to so many bits. The checker counts the rest as an error."""
LONGEST = 20_000
"""A function's value with more bits than this becomes a ball, or nesting would square it without end."""
STEEPEST = 1e6
"""Near a pole or a root of zero, a node is taken to move by no more than so many roundings of itself."""


def values(graph: Graph, x: Floats) -> list[Floats]:
    """The results, each with its true sign. They are NaN where a function is outside its domain."""
    if not graph.layers:
        return [accurate.evaluate_within(table, x, 0.0, EPS) for table in graph.tables]
    return balls.decided(lambda: [doubles(own) for own in exact_values(graph, x)])


def fraction(graph: Graph, x: Floats) -> Fraction | None:
    """The graph's one result: exactly if it is found to be rational, and else to 38 digits."""
    return balls.decided(lambda: short(exact_values(graph, x)[0][0]))


def doubles(numbers: list[Real | None]) -> Floats:
    return np.array([np.nan if number is None else balls.nearest(number) for number in numbers])


def exact_values(graph: Graph, x: Floats) -> list[list[Real | None]]:
    """As a question for `balls.decided`. None stands for a point that is not surely inside a domain."""
    at, undefined = np.full(graph.size, fmpq(0), dtype=object), np.zeros(graph.size + 1, dtype=bool)
    at[: graph.variables] = exact.rationals(x[: graph.variables])

    def of(table: Table) -> list[Any]:
        lost = sum_by(table.rows, mono.total(table.monomials, undefined), table.size) > 0
        return np.where(lost, None, exact.evaluated(table, at)).tolist()  # type: ignore[call-overload]

    for layer in graph.layers:
        found = [_applied(layer.function, own) for own in layer.calls(of(layer.arguments))]
        at[layer.nodes], undefined[layer.nodes] = [v or fmpq(0) for v in found], [v is None for v in found]
    return list(map(of, graph.tables))


def _applied(function: Function, arguments: list[Real | None]) -> Real | None:
    try:
        value = None if any(a is None for a in arguments) else function.exact(arguments)
    except balls.Undecided:
        if balls.is_last_try():
            return None
        raise
    is_long = function != VALUE and isinstance(value, fmpq) and value.height_bits() > LONGEST
    return balls.ball(value) if is_long else value


def constants(graph: Graph) -> dict[int, Fraction]:
    """The functions that have no variable under them and do have a value, by node."""
    if not graph.has_constants:
        return {}
    fixed = graph.constant_nodes()
    layers = nonempty(layer.select(fixed[layer.nodes]) for layer in graph.layers)
    nodes = [node for layer in layers if layer.function != VALUE for node in layer.nodes.tolist()]
    own = replace(graph, layers=layers, tables=(Table.variables(np.array(nodes)),))
    found = balls.decided(lambda: list(map(short, *exact_values(own, np.zeros(graph.variables)))), 1024)
    return {node: number for node, number in zip(nodes, found, strict=True) if number is not None}


def short(number: Real | None) -> Fraction | None:
    """A ball is rounded to nearest, as the checker rounds it."""
    if isinstance(number, Ball):
        if not math.isfinite(double := balls.nearest(number)):
            return None
        if abs(double) <= math.ulp(0.0):  # which no coefficient could hold
            return Fraction(0)
        middle = balls.rational(number.value.mid())
        unit = fmpq(2) ** (middle.p.bit_length() - middle.q.bit_length() - CONSTANT_BITS)
        number = (middle / unit + fmpq(1, 2)).floor() * unit
    return None if number is None else as_fraction(number)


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
