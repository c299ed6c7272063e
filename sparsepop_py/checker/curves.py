"""The exact check that a problem is unbounded: a rational curve x(t), for all large whole t.

The nodes of the graph are followed along it. Where one is not rational in t, it is enclosed between two.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from flint import fmpq_poly

from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.functions import rule
from sparsepop_py.checker.spans import NOUGHT, UNIT, Rational, Span, divided, leading, not_negative, span_of
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

Curve = Sequence[Rational]


class CurveChecker:
    def __init__(self, graph: Graph, domains: System) -> None:
        self.graph, self._layers = graph, [(own, own.calls(rows_of(own.arguments))) for own in graph.layers]
        self._facts = Facts(
            Algebra(math.inf), domains.widened(graph.size), None, [*map(rows_of, graph.tables)]
        )

    def proves_unbounded(self, curve: Curve) -> bool:
        """Whether the curve is feasible in the end, while the objective falls without limit."""
        spans = self.spans(curve)
        return spans is not None and _falls(self._facts, curve[: self.graph.variables], spans)

    def spans(self, curve: Curve) -> list[Span] | None:
        """Of the variables and the nodes, if the curve is in the end within every function's domain."""
        spans = [(x, x) for x in curve[: self.graph.variables]]
        spans += [(NOUGHT, NOUGHT)] * (self.graph.size - len(spans))
        for layer, calls in self._layers:
            follow, order = rule(layer.function.name).along, layer.function.order
            for node, arguments in zip(layer.nodes.tolist(), calls, strict=True):
                if (span := follow([span_of(a, spans) for a in arguments], order)) is None:
                    return None
                spans[node] = span
        return spans


def _falls(facts: Facts, curve: Curve, spans: list[Span]) -> bool:
    def exactly(check: Callable[[list[Rational]], bool], rows: list[Poly]) -> bool:
        found = [span_of(row, spans) for row in rows]
        return all(low == high for low, high in found) and check([low for low, _ in found])

    ends = (
        (x if sign > 0 else -x, end)
        for sign, side in facts.ends.items()
        for x, end in zip(curve, side, strict=False)
    )
    return (
        all(end is None or not_negative(x - UNIT * end) for x, end in ends)
        and all(_is_whole(x) for x, whole in zip(curve, facts.integer, strict=False) if whole)
        and (value := leading(span_of(facts.objective, spans)[1]))[0] < 0 < value[1]
        and all(span_of(h, spans) == (NOUGHT, NOUGHT) for h in facts.equalities)
        and all(not_negative(span_of(g, spans)[0]) for g in facts.inequalities)
        and all(exactly(_in_cone, rows) for rows in facts.cones)
        and all(exactly(_is_semidefinite, lower) for lower in facts.matrices)
    )


def _is_whole(x: Rational) -> bool:
    return isinstance(x, fmpq_poly) and x.denom() == 1


def _in_cone(rows: list[Rational]) -> bool:
    return not_negative(rows[0]) and not_negative(rows[0] * rows[0] - sum((u * u for u in rows[1:]), NOUGHT))


def _is_semidefinite(lower: list[Rational]) -> bool:
    """Bareiss's elimination, from the last row up. A zero pivot needs a zero row."""
    rows = [lower[i * (i + 1) // 2 :][: i + 1] for i in range(math.isqrt(2 * len(lower)))]
    divisor: Rational = UNIT
    while rows:
        *edge, pivot = rows.pop()
        if not not_negative(pivot) or (pivot == NOUGHT and any(entry != NOUGHT for entry in edge)):
            return False
        if pivot != NOUGHT:
            rows = [
                [divided(pivot * a - edge[i] * edge[j], divisor) for j, a in enumerate(row)]
                for i, row in enumerate(rows)
            ]
            divisor = pivot
    return True
