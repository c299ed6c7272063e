"""The checker's own expansion of the problem as it was typed, which is a graph.

A certificate lists hidden variables, each a function of polynomials in the variables before it. A node whose
arguments expand to those is replaced by that variable, and the other brackets are multiplied out. So a
feasible point, with the true value of each hidden variable, meets all the rows that are made here.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker import constants
from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE, Algebra, Monomial, Poly
from sparsepop_py.checker.batches import MANY_TERMS, MOST_DEGREE, PAD, Batch, stacked, substituted
from sparsepop_py.checker.document import require
from sparsepop_py.checker.facts import Definition, Facts, Stated, batch_of, rows_of
from sparsepop_py.checker.functions import rule
from sparsepop_py.checker.grids import bound_reciprocals
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

_MANY_TERMS = 50
"""In a longer polynomial the errors are merged. Short ones keep theirs, so that equal ones look equal."""


def _identity(name: str, order: int, arguments: Iterable[Poly]) -> tuple[object, ...]:
    return name, order, *(frozenset((m, c.p, c.q) for m, c in p.items()) for p in arguments)


def _shape(p: Poly) -> tuple[object, fmpq]:
    """What is left of p without its constant and its first coefficient; and that coefficient."""
    lead = p.get(min(filter(None, p), default=()), ONE)
    return _identity("value", 1, [{m: c / lead for m, c in p.items() if m}]), lead


def _is_wide(graph: Graph) -> bool:
    """Whether it has only brackets, in few layers and of a low degree, and enough terms for batches."""
    widths = [layer.arguments.monomials.shape[1] for layer in graph.layers]
    degree = math.prod(widths) * max(table.monomials.shape[1] for table in graph.tables)
    is_long = sum(len(table.rows) for table in graph.all_tables) >= MANY_TERMS * len(widths)
    has_only_brackets = {layer.function.name for layer in graph.layers} == {"value"}
    return has_only_brackets and is_long and max(degree, len(widths)) <= MOST_DEGREE


def _multiplied_out(algebra: Algebra, graph: Graph) -> list[list[Poly]]:
    nodes, images = np.empty(0, dtype=int), Batch.of(algebra, [])
    for layer in graph.layers:
        own = batch_of(layer.arguments)
        own = substituted(algebra, own, nodes, images) if len(nodes) else own
        images = stacked(algebra, [images, replace(own, rows=layer.nodes[own.rows])])
        nodes = np.append(nodes, layer.nodes)
    return [
        substituted(algebra, batch_of(table), nodes, images).polynomials(algebra, table.size)
        if table.monomials.max(initial=PAD) >= graph.variables
        else rows_of(table)
        for table in graph.tables
    ]


class Rows:
    """The hidden variables after the `first` ones, as a certificate lists them, and their rows."""

    def __init__(self, algebra: Algebra, first: int, listed: Any) -> None:
        self.algebra, self._first, self.nonnegative = algebra, first, list[int]()
        self.equalities, self.inequalities, self.cones = list[Poly](), list[Poly](), list[list[Poly]]()
        self.hidden: list[tuple[str, int, bool, list[Poly]]] = []
        self._known: dict[object, Poly] = {}
        self._forms: dict[object, tuple[int, fmpq]] = {}
        self._sums: set[object] = set()
        self._met: set[int] = set()
        self._unmet: set[tuple[int, ...]] = set()
        for t, entry in enumerate(read.items(listed), first):
            self._list(t, *read.items(entry, 4))

    def _list(self, t: int, name: Any, order: Any, tight: Any, texts: Any) -> None:
        arguments = [read.polynomial(self.algebra, text, t) for text in read.items(texts)]
        require(type(name) is str and arguments, "a hidden variable lacks its function or its arguments")
        if name == "sum":  # a value that takes its bracket's place even where that stands alone
            name = "value"
            self._sums.add(_shape(arguments[0])[0])
        own = self.new(name, arguments, read.whole(order), tight is True)
        self._known[_identity(name, order, arguments)] = own
        if name == "value":
            shape, lead = _shape(arguments[0])
            self._forms[shape] = t, lead
        else:  # its rows restrict the variables to its domain, so the problem must have it
            self._unmet.add((t,))

    def new(self, name: str, arguments: list[Poly], order: int = 1, tight: bool = True) -> Poly:
        self.hidden.append((name, order, tight, arguments))
        return {(self._first + len(self.hidden) - 1,): ONE}

    def named(self, p: Poly) -> Poly:
        """p as one variable."""
        if [(len(m), c) for m, c in p.items()] == [(1, ONE)]:
            return p
        if (identity := _identity("value", 1, [p])) not in self._known:
            self._known[identity] = self.new("value", [p])
        return self._known[identity]

    def minus(self, p: Poly, *others: Poly) -> Poly:
        return self.algebra.add(dict(p), ((m, -c) for other in others for m, c in other.items()))

    def facts(self, graph: Graph, domains: System, bound: fmpq | None) -> Facts:
        """Only the variables' domains and the sizes of the cones are taken from `domains`."""
        objective, equalities, inequalities, cones, matrices = (
            _multiplied_out(self.algebra, graph)
            if not self.hidden and _is_wide(graph)
            else self._expanded(graph)
        )
        listed = [Definition(t, *own[:2], own[3]) for t, own in enumerate(self.hidden, self._first)]
        # Copies of the lists, since ties and rewritings change them.
        stated = Stated(
            domains, list(map(list, (objective, equalities, inequalities, cones, matrices))), listed
        )
        for t, (name, order, tight, arguments) in enumerate(self.hidden, self._first):  # it grows
            rule(name).tie(self, t, arguments, order, tight)
        system = domains.widened(self._first + len(self.hidden))
        system.lower[self.nonnegative] = 0
        system = replace(system, cone_sizes=np.array([*system.cone_sizes, *map(len, self.cones)], dtype=int))
        cones += [row for cone in self.cones for row in cone]
        tables = [objective, equalities + self.equalities, inequalities + self.inequalities, cones, matrices]
        bound_reciprocals(facts := Facts(self.algebra, system, bound, tables), self.hidden)
        facts.typed, facts.stated = (graph, domains), stated
        return facts

    def _expanded(self, graph: Graph) -> list[list[Poly]]:
        """Node v has the image images[v] where it is alone in a term, and images[-v - 1] in a product."""
        algebra, images, numbers = self.algebra, dict[int, Poly](), constants.images(self.algebra, graph)

        def composed(p: Poly) -> Poly:
            p = algebra.compose({self._marked(m): c for m, c in p.items()}, images) if images else p
            return algebra.joined(*algebra.split(p)) if len(p) > _MANY_TERMS else p

        for layer in graph.layers:
            name, order = layer.function.name, layer.function.order
            calls = layer.calls(list(map(composed, rows_of(layer.arguments))))
            for v, own in zip(layer.nodes.tolist(), calls, strict=True):
                if name == "value" or v in numbers:
                    images[v] = numbers.get(v, own[0])
                else:
                    images[v] = self._variable(name, order, own)
                images[-v - 1] = self._form(own[0]) if name == "value" and self._forms else images[v]
                if name == "value" and self._sums and _shape(algebra.split(own[0])[0])[0] in self._sums:
                    images[v] = images[-v - 1]
        require(
            not self._unmet, "the certificate has a hidden variable for a function that the problem lacks"
        )
        return [list(map(composed, rows_of(table))) for table in graph.tables]

    def _marked(self, m: Monomial) -> Monomial:
        return tuple(v if v < self._first else -v - 1 for v in m) if m[1:] and m[-2] >= self._first else m

    def _variable(self, name: str, order: int, arguments: list[Poly]) -> Poly:
        identity = _identity(name, order, (self.algebra.split(p)[0] for p in arguments))
        require(identity in self._known, "the certificate is for a problem with other hidden variables")
        ((t,),) = self._known[identity]
        require(
            self._defined(t, arguments) == arguments,
            "two functions differ only in irrational constants that are too close to tell apart",
        )
        self._unmet.discard((t,))
        return {(t,): ONE}

    def _defined(self, t: int, arguments: list[Poly]) -> list[Poly]:
        """A certificate cannot list errors, so the first node that t stands for gives it its arguments."""
        name, order, tight, listed = self.hidden[t - self._first]
        if t in self._met:
            return listed
        if name == "value":
            self._known.pop(_identity(name, 1, listed), None)
            self._known[_identity(name, 1, arguments)] = {(t,): ONE}
        self._met.add(t)
        self.hidden[t - self._first] = name, order, tight, arguments
        return arguments

    def _form(self, p: Poly) -> Poly:
        """p + ratio (t - a), for the variable t = a in whose shape p is."""
        algebra, certain = self.algebra, self.algebra.split(p)[0]
        shape, lead = _shape(certain)
        if shape not in self._forms:
            return p
        t, known_lead = self._forms[shape]
        listed, ratio = self.hidden[t - self._first][3][0], lead / known_lead
        (a,) = self._defined(t, [algebra.add_multiple(dict(listed), 1 / ratio, self.minus(p, certain))])
        return algebra.add_multiple(dict(p), ratio, self.minus({(t,): ONE}, a))
