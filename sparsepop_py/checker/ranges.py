"""Interval arithmetic on the graph as it was typed, with nothing multiplied out."""

from __future__ import annotations

from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Poly
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.intervals import ABOVE, BELOW, NIL, End, Interval, least
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

LONGEST = 2000
"""An end with more bits than this is rounded outward to 64 of them, or nesting would square it."""


def is_at_least(algebra: Algebra, graph: Graph, domains: System, objective: Poly, bound: fmpq) -> bool:
    """Whether the objective, a polynomial in the variables and nodes, is at least the bound in the box."""
    is_sum_of_squares = all(c > 0 and m[::2] == m[1::2] for m, c in objective.items() if m)
    if is_sum_of_squares and objective.get((), ZERO) >= bound:
        return True
    box = Facts(algebra, domains, None, [[objective], [], [], [], []])
    ranges = {v: box.interval(v) for v in range(graph.variables)}

    def lowest(p: Poly) -> End:
        value = least(algebra, p, ranges.__getitem__)
        return BELOW if value is None else (0, _shortened(value))

    def range_of(p: Poly) -> Interval:
        infinite, value = lowest(algebra.add_multiple({}, -ONE, p))
        return lowest(p), (-infinite, -value)

    for layer in graph.layers:
        for node, arguments in zip(layer.nodes.tolist(), layer.calls(rows_of(layer.arguments)), strict=True):
            ranges[node] = _of_function(layer.function.name, list(map(range_of, arguments)))
    return lowest(objective) >= (0, bound)


def _of_function(name: str, arguments: list[Interval]) -> Interval:
    """Of most functions only the sign is used."""
    if name in ("value", "max"):
        return max(low for low, _ in arguments), max(high for _, high in arguments)
    is_nonnegative = name in ("abs", "norm", "root") or (name == "reciprocal" and arguments[0][0] >= NIL)
    return NIL if is_nonnegative else BELOW, ABOVE


def _shortened(value: fmpq) -> fmpq:
    if value.height_bits() <= LONGEST:
        return value
    step = fmpq(2) ** max(value.p.bit_length() - value.q.bit_length() - 64, -LONGEST // 2)
    return (value / step).floor() * step
