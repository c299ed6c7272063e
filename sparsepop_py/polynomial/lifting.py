"""A graph as a polynomial system. A formulation is the choice of the nodes that stay variables.

Quotients, roots, abs, max and norms always stay, and `Keep` says which brackets do. Each becomes a hidden
variable, with the rows that its function gives. All other nodes are multiplied out, and a function of
constants becomes a rational that is very near it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum
from functools import reduce
from itertools import chain

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import evaluation, exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.expansion import MAX_PRODUCTS, expand
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, Layer, nonempty
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, in_place
from sparsepop_py.support.errors import LimitError
from sparsepop_py.support.memory import without_collection

LONG = 9
"""The fewest terms of a long sum, its constant aside."""
WIDELY_USED = 100
"""A long sum that is added into so many other brackets stays a variable there, or each would be as long."""
LARGEST_BOUND = 10**9
"""A bound on a reciprocal beyond this would only spoil the scaling."""


class Keep(Enum):
    """Which brackets stay, of those that are raised to a power or multiplied by another node."""

    NOTHING = math.inf, 0, ""
    LINEAR = 2, 1, "linear form"
    FORMS = LONG, 1, "long linear form"
    SUMS = LONG, math.inf, "long sum"
    FACTORS = 1, math.inf, "sum that is squared or is a factor"

    def __init__(self, fewest_terms: float, highest_degree: float, noun: str) -> None:
        self.fewest_terms, self.highest_degree, self.noun = fewest_terms, highest_degree, noun


@dataclass
class Hidden:
    """A variable that stands for a function of polynomials in earlier ones; from above, unless `tight`."""

    function: Function
    arguments: list[Terms]
    depth: int
    tight: bool = False
    everywhere: bool = False
    """whether it stands for its bracket also where that is alone in a term"""


@dataclass(frozen=True, eq=False)
class Lifted:
    """`hidden` lists the nodes that stayed. The system's further hidden variables only serve their rows.

    `graph` has the stated rows in the system's variables, with the other nodes not multiplied out.
    """

    system: System
    hidden: list[Hidden]
    graph: Graph

    @property
    def brackets(self) -> int:
        return sum(own.function == VALUE for own in self.hidden)


@without_collection()
def lifted(graph: Graph, stated: System, keep: Keep, most_products: float = MAX_PRODUCTS) -> Lifted:
    """`stated` gives the domains and the cones. Raises LimitError if the expansion is too large."""
    ties = Ties(graph, keep)
    system = stated.with_tables(ties.expanded(most_products))
    if hidden := list(ties.hidden):
        _mark_tight(system, hidden)
        system = ties.tied(system)
    if ties.replaced:
        system, graph = replace(system, typed=system.typed or graph), ties.shape()
    if not all(np.isfinite(table.coefficients).all() for table in system.tables):
        raise LimitError(f"once the problem is expanded, {algebra.OVERFLOW}")
    return Lifted(system, hidden, graph)


def multiplied(graph: Graph, alone: bool = False) -> Bools:
    """Marks the nodes that share a term with a node, even with themselves; or those `alone` in a term."""
    marks = np.zeros(graph.size + 1, dtype=bool)
    for table in graph.all_tables:
        marks[mono.chosen(table.monomials, _in_product(table, graph) != alone)] = True
    marks[: graph.variables] = False
    return marks[:-1]


def _in_product(table: Table, graph: Graph) -> Bools:
    return mono.widen(table.monomials, 2)[:, -2] >= graph.variables


def _widely_used(graph: Graph) -> Bools:
    """Marks the long sums that stand alone in many brackets."""
    uses, is_long = np.zeros(graph.size + 1), np.zeros(graph.size, dtype=bool)
    brackets = [layer for layer in graph.layers if layer.function == VALUE]
    for layer in brackets:
        is_long[layer.nodes] = layer.arguments.lengths > LONG
    if not is_long.any():
        return is_long
    for own in (layer.arguments.monomials for layer in brackets):
        np.add.at(uses, own[mono.degrees(own) == 1].ravel(), 1.0)
    return is_long & (uses[:-1] >= WIDELY_USED)


def _uses_apart(graph: Graph) -> Graph:
    """With a copy of each bracket for its products, if it also stands alone: there it is multiplied out."""
    both, free = multiplied(graph) & multiplied(graph, alone=True) & ~_widely_used(graph), graph.size
    if not both.any():
        return graph
    copy, layers = np.append(np.arange(free), mono.ONE).astype(np.int32), []
    for layer in graph.layers:
        nodes = layer.nodes[both[layer.nodes] & (layer.function == VALUE)]
        copy[nodes], free = free + np.arange(len(nodes)), free + len(nodes)
        layers += [layer, Layer.of_values(copy[nodes], Table.variables(nodes))]

    def redirected(table: Table) -> Table:
        own = table.monomials
        return table.with_monomials(np.where(_in_product(table, graph)[:, None], copy[own], own))

    return graph if free == graph.size else replace(graph, layers=nonempty(layers)).map_tables(redirected)


class Ties:
    """The hidden variables of one formulation, and the rows that tie them to their arguments.

    Nodes with equal expansions share a variable, and so do brackets that differ by a factor and a constant.
    """

    def __init__(self, graph: Graph, keep: Keep, rounding: bool = True) -> None:
        """Without `rounding`, constants are hidden variables too."""
        self._graph, self._keep = graph if keep == Keep.NOTHING else _uses_apart(graph), keep
        self._constants = evaluation.constants(graph) if rounding else {}
        self._everywhere = _widely_used(self._graph)
        self._candidates = np.zeros_like(self._everywhere)
        if keep != Keep.NOTHING:
            self._candidates = multiplied(self._graph) | self._everywhere
        self.hidden: list[Hidden] = []
        self.replaced: dict[int, Terms] = {}
        """the image of each node that stays"""
        self._known: dict[object, Terms] = {}
        self._forms: dict[object, tuple[Terms, Terms]] = {}
        self.equalities: list[Terms] = []
        self.inequalities: list[Terms] = []
        self.cones: list[list[Terms]] = []

    def expanded(self, most_products: float = MAX_PRODUCTS) -> list[Table]:
        return expand(self._graph, self._images, most_products)

    def _images(self, layer: Layer) -> Table:
        stays, table = np.ones(len(layer.nodes), dtype=bool), layer.arguments
        if layer.function == VALUE:
            stays = self._candidates[layer.nodes] & (table.lengths >= self._keep.fewest_terms)
            if not stays.any():
                return table
            varying = np.bincount(table.rows, mono.degrees(table.monomials) > 0, table.size)
            stays &= (varying >= self._keep.fewest_terms) & (table.degrees <= self._keep.highest_degree)
        own = layer.select(stays)
        calls = own.calls(exact.rounded(own.arguments).to_terms())
        # In the order of their contents, which does not depend on what else the process has typed.
        for k in sorted(range(len(calls)), key=lambda k: [list(terms.items()) for terms in calls[k]]):
            run.checkpoint()
            self.replaced[own.nodes.item(k)] = self._image(own.nodes.item(k), own.function, calls[k])
        for node in own.nodes[self._everywhere[own.nodes]].tolist():
            self.hidden[max(self.replaced[node])[0] - self._graph.variables].everywhere = True
        found = exact.unrounded(_table([self.replaced[node] for node in own.nodes.tolist()]))
        return found if stays.all() else exact.stack([table, found]).take(in_place(stays))

    def _image(self, node: int, function: Function, arguments: list[Terms]) -> Terms:
        if node in self._constants:
            return algebra.constant(self._constants[node])
        return self._form(arguments[0]) if function == VALUE else self._shared(function, arguments)

    def _form(self, terms: Terms) -> Terms:
        lead = terms[first := min(m for m in terms if m)]
        unit = exact.rational(lead)
        ratios = {c: str(exact.rational(c) / unit) for c in set(terms.values())}
        shape = frozenset((m, ratios[c]) for m, c in terms.items() if m)
        if shape not in self._forms:
            self._forms[shape] = self._shared(VALUE, [terms]), terms
        t, known = self._forms[shape]
        factor = algebra.constant(algebra.ratio(lead, known[first]))
        moved = algebra.multiply(algebra.subtract(t, algebra.constant(known.get((), 0))), factor)
        return algebra.total([moved, algebra.constant(terms.get((), 0))])

    def _shared(self, function: Function, arguments: list[Terms]) -> Terms:
        if (key := (function, *(frozenset(terms.items()) for terms in arguments))) not in self._known:
            self._known[key] = self.helper(function, arguments, tight=False)
        return self._known[key]

    def helper(self, function: Function, arguments: list[Terms], tight: bool = True) -> Terms:
        """A new variable for a function of these arguments."""
        first = self._graph.variables
        inner = (self.hidden[v - first].depth for v in algebra.keys_in(arguments) if v >= first)
        self.hidden.append(Hidden(function, arguments, 1 + max(inner, default=0), tight))
        return {(first + len(self.hidden) - 1,): 1}

    def named(self, terms: Terms) -> Terms:
        """The polynomial as one variable."""
        return terms if algebra.lone_key(terms) is not None else self._shared(VALUE, [terms])

    def tied(self, system: System) -> System:
        """The system with the hidden variables last, and their rows after the stated ones."""
        for t, own in enumerate(self.hidden, system.size):  # it grows by the helpers
            own.function.tie(self, {(t,): 1}, own.arguments, own.tight)
        rows = list[Terms](), self.equalities, self.inequalities, [*chain(*self.cones)], list[Terms]()
        tables = map(Table.stack, zip(system.tables, map(_table, rows), strict=True))
        system = system.widened(system.size + len(self.hidden)).with_tables(tables)
        system.lower[self._graph.variables :][[own.function.nonnegative for own in self.hidden]] = 0
        _bound_reciprocals(system, self.hidden)
        sizes = np.array([*system.cone_sizes, *map(len, self.cones)], dtype=np.int64)
        return replace(system, cone_sizes=sizes, definitions=definitions(self._graph.variables, self.hidden))

    def shape(self) -> Graph:
        """The graph in the system's variables, with the image in the place of each node that stays."""
        old, first, count = np.arange(self._graph.size), self._graph.variables, len(self.hidden)
        graph, layers = self._graph.renumbered(old + count * (old >= first), first + count), []
        for layer in graph.layers:
            stays = np.isin(layer.nodes - count, list(self.replaced))
            images = _table([self.replaced[node - count] for node in layer.nodes[stays].tolist()])
            table = images if stays.all() else Table.stack([layer.arguments, images]).take(in_place(stays))
            layers.append(Layer.of_values(layer.nodes, table))
        return replace(graph, layers=tuple(layers)).pruned()


def _bound_reciprocals(system: System, hidden: list[Hidden]) -> None:
    """A denominator in integers is a multiple of some step and not zero, so it is at least that in size."""
    first = system.size - len(hidden)
    steps = dict.fromkeys(np.flatnonzero(system.integer).tolist(), fmpq(1))
    for t, own in enumerate(hidden, first):
        terms = [term for argument in own.arguments for term in argument.items()]
        if all(v in steps for m, _ in terms for v in m):
            parts = (math.prod((steps[v] for v in m), start=exact.rational(c)) for m, c in terms)
            step = reduce(fmpq.gcd, parts, fmpq(0))
            if own.function.name in ("value", "abs", "max"):
                steps[t] = step
            elif own.function.has_pole and step and 1 / step < LARGEST_BOUND:
                end = exact.nearest(1 / step)
                system.upper[t] = end if exact.rational(end) * step >= 1 else math.nextafter(end, math.inf)
                system.lower[t] = -system.upper[t]


def _table(rows: list[Terms]) -> Table:
    table = Table.from_terms(rows)
    return replace(table, monomials=table.monomials.astype(np.int32))


def definitions(first: int, hidden: list[Hidden]) -> Graph:
    """The graph that computes the hidden variables."""
    groups, layers = defaultdict(list), []
    for t, own in enumerate(hidden, first):
        groups[own.depth, own.function].append(t)
    for (_, function), nodes in sorted(groups.items(), key=lambda item: item[0][0]):
        calls = [hidden[t - first].arguments for t in nodes]
        table = _table([terms for call in calls for terms in call])
        layers.append(Layer(function, np.array(nodes), table, np.array(list(map(len, calls)))))
    return Graph(first, tuple(layers))


def _mark_tight(system: System, hidden: list[Hidden]) -> None:
    """Where the problem only gains from a smaller value, the rows need not be tight, and are then convex."""
    positive = np.concatenate([system.lower >= 0, [own.function.nonnegative for own in hidden], [True]])
    tight = np.zeros(len(positive), dtype=bool)
    for table, sign in zip(system.tables, (1, 0, -1, 0, 0), strict=True):
        simple = (mono.degrees(table.monomials) == 1) | positive[table.monomials].all(axis=1)
        tight[table.monomials[~(simple & (sign * table.coefficients > 0))]] = True
    for t, own in reversed(list(enumerate(hidden, system.size))):
        own.tight = bool(tight[t])
        for monomial, c in (term for terms in own.arguments for term in terms.items()):
            tight[list(monomial)] |= own.tight or not (own.function.rising and len(monomial) == 1 and c > 0)
