"""The parts of a problem that share no variable. Its minimum is at least the sum of theirs.

Two parts are of one kind if they differ only in the numbers of their variables, taken in order.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.checker.facts import rows_of, stated_ends
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table


@dataclass
class Part:
    """Its rows are in the variables and nodes of the whole graph."""

    variables: list[int] = field(default_factory=list)
    objective: Poly = field(default_factory=dict)
    equalities: list[Poly] = field(default_factory=list)
    inequalities: list[Poly] = field(default_factory=list)

    @property
    def tables(self) -> list[list[Poly]]:
        return [[self.objective], self.equalities, self.inequalities]

    def alone(self, graph: Graph, domains: System) -> tuple[Graph, System]:
        """As a problem of its own, in the variables 0, 1, ..."""
        own, tables = np.array(self.variables), tuple(map(_table, [*self.tables, [], []]))
        graph = Graph(graph.variables, graph.layers, tables).pruned()
        rank = np.where(graph.used() & (np.arange(graph.size) >= graph.variables), 1, 2)
        rank[own] = 0
        graph = graph.renumbered(np.argsort(np.argsort(rank, kind="stable")), len(own))
        lower, upper = (
            {k: stated[v] for k, v in enumerate(self.variables) if v in stated}
            for stated in (domains.exact_lower, domains.exact_upper)
        )
        box = domains.lower[own], domains.upper[own], domains.integer[own], domains.semicontinuous[own]
        return graph, System(tables[0], *box, exact_lower=lower, exact_upper=upper).with_tables(graph.tables)


def kinds_of_parts(algebra: Algebra, graph: Graph, domains: System, whole: Part) -> list[list[Part]]:
    """The parts of each kind, by their first variables. The objective's constant is in none of them."""
    graph = replace(graph, tables=tuple(map(_supports, whole.tables))).pruned()
    nodes = [
        (node, (layer.function.name, layer.function.order), arguments)
        for layer in graph.layers
        for node, arguments in zip(layer.nodes.tolist(), layer.calls(rows_of(layer.arguments)), strict=True)
    ]
    groups = _Groups(graph.variables)
    for node, _, arguments in nodes:
        groups.under[node] = groups.join(v for p in arguments for m in p for v in m)
    parts = _split(groups, whole)
    # A variable is known by its place in its part, and a node by a negative number for its formula.
    labels = {v: place for part in parts for place, v in enumerate(part.variables)}
    formulas, kinds = dict[object, int](), defaultdict[object, list[Part]](list)

    def spelled(rows: list[Poly]) -> tuple[object, ...]:
        algebra.spend(40 * sum(map(len, rows)))
        terms = (((str(c), *sorted(labels[v] for v in m)) for m, c in p.items()) for p in rows)
        return tuple(tuple(sorted(own)) for own in terms)

    for node, function, arguments in nodes:
        labels[node] = formulas.setdefault((function, spelled(arguments)), -1 - len(formulas))
    ends = (list(map(str, stated_ends(domains, sign))) for sign in (1, -1))
    boxes = list(zip(*ends, domains.integer.tolist(), domains.semicontinuous.tolist(), strict=True))
    for part in parts:
        kinds[*map(spelled, part.tables), *(boxes[v] for v in part.variables)].append(part)
    return list(kinds.values())


class _Groups:
    """Disjoint sets of variables. `under` gives a variable beneath each node, or None for a constant."""

    def __init__(self, count: int) -> None:
        self.leaders = list(range(count))
        self.under: dict[int, int | None] = {v: v for v in range(count)}

    def find(self, v: int) -> int:
        while self.leaders[v] != v:
            self.leaders[v] = self.leaders[self.leaders[v]]
            v = self.leaders[v]
        return v

    def join(self, indices: Iterable[int]) -> int | None:
        leaders = {self.find(v) for index in indices if (v := self.under[index]) is not None}
        first = min(leaders, default=None)
        for leader in leaders:
            self.leaders[leader] = first or 0
        return first


def _split(groups: _Groups, whole: Part) -> list[Part]:
    """A term or a row with no variable beneath it goes to the first part."""
    terms = [(groups.join(m), m, c) for m, c in whole.objective.items() if m]
    rows = [(groups.join(v for m in p for v in m), k, p) for k in (1, 2) for p in whole.tables[k]]
    parts = defaultdict[int, Part](Part)
    for variable in range(len(groups.leaders)):
        parts[groups.find(variable)].variables.append(variable)
    for v, m, c in terms:
        parts[groups.find(v or 0)].objective[m] = c
    for v, k, p in rows:
        parts[groups.find(v or 0)].tables[k].append(p)
    return list(parts.values())


def _supports(rows: list[Poly]) -> Table:
    return Table.variables(np.array([v for p in rows for m in p for v in m], dtype=int))


def _table(rows: list[Poly]) -> Table:
    return Table.from_terms({m: Fraction(int(c.p), int(c.q)) for m, c in p.items()} for p in rows)
