"""The exact check that a problem is unbounded: a polynomial curve x(t), for all large whole t.

The nodes of the graph are followed along it. A curve on which one of them is no polynomial is refused.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import fmpq_poly

from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.functions import rule
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

Curve = Sequence[fmpq_poly]


def along(p: Poly, curve: Curve) -> fmpq_poly:
    return sum((math.prod((curve[v] for v in m), start=fmpq_poly([c])) for m, c in p.items()), fmpq_poly())


def _not_negative(p: fmpq_poly) -> bool:
    """For all large t."""
    return p.degree() < 0 or p[p.degree()] > 0


class CurveChecker:
    def __init__(self, graph: Graph, domains: System) -> None:
        self.graph, self._layers = graph, [(own, own.calls(rows_of(own.arguments))) for own in graph.layers]
        self._facts = Facts(Algebra(math.inf), domains, None, list(map(rows_of, graph.tables)))

    def proves_unbounded(self, curve: Curve) -> bool:
        """Whether the curve is feasible in the end, while the objective falls without limit."""
        values = [*curve[: self.graph.variables], *[fmpq_poly()] * (self.graph.size - self.graph.variables)]
        for layer, calls in self._layers:
            follow, order = rule(layer.function.name).along, layer.function.order
            for node, arguments in zip(layer.nodes.tolist(), calls, strict=True):
                if (value := follow([along(a, values) for a in arguments], order)) is None:
                    return False
                values[node] = value
        return _falls(self._facts, values)


def _falls(facts: Facts, curve: Curve) -> bool:
    ends = (
        (sign, v, end) for sign, side in facts.ends.items() for v, end in enumerate(side) if end is not None
    )
    return (
        all(_not_negative(sign * curve[v] - end) for sign, v, end in ends)
        and all(x.denom() == 1 for x, whole in zip(curve, facts.integer, strict=False) if whole)
        and (value := along(facts.objective, curve)).degree() > 0
        and not _not_negative(value)
        and all(along(h, curve).degree() < 0 for h in facts.equalities)
        and all(_not_negative(along(g, curve)) for g in facts.inequalities)
        and all(_in_cone([along(row, curve) for row in rows]) for rows in facts.cones)
        and all(_is_semidefinite([along(entry, curve) for entry in lower]) for lower in facts.matrices)
    )


def _in_cone(rows: list[fmpq_poly]) -> bool:
    return _not_negative(rows[0]) and _not_negative(rows[0] ** 2 - sum((u**2 for u in rows[1:]), fmpq_poly()))


def _is_semidefinite(lower: list[fmpq_poly]) -> bool:
    """Elimination without fractions, from the last row up. A zero pivot needs a zero row."""
    rows = [lower[i * (i + 1) // 2 :][: i + 1] for i in range(math.isqrt(2 * len(lower)))]
    divisor = fmpq_poly([1])
    while rows:
        *edge, pivot = rows.pop()
        if not _not_negative(pivot) or (pivot.degree() < 0 and any(entry.degree() >= 0 for entry in edge)):
            return False
        if pivot.degree() >= 0:
            rows = [
                [(pivot * a - edge[i] * edge[j]) / divisor for j, a in enumerate(row)]
                for i, row in enumerate(rows)
            ]
            divisor = pivot
    return True
