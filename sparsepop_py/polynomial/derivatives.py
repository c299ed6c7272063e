"""Sparse first and second derivatives of the rows of a table, by the chain rule through a graph's layers.

With J the derivatives of the nodes by the variables, a row's gradient is its own partial derivatives times J.
The Hessian of a weighted sum is the sum over all tables of J' H J, where H is the table's own Hessian with
each row weighted by its effect on that sum. The patterns are found once, and a point only fills them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Floats, Ints, offsets, owners, ranges, rank_rows, sum_by


def differentiate(table: Table, as_stated: bool = False) -> tuple[Table, Ints, Ints]:
    """One polynomial for each row and each variable in it; also that row and that variable.

    `as_stated` keeps the exact coefficients, and so gives a power as like terms: it is only for evaluating.
    """
    monomials, chosen = table.monomials, table.monomials != mono.ONE
    chosen[:, 1:] &= as_stated | (monomials[:, 1:] != monomials[:, :-1])
    if not len((found := np.nonzero(chosen))[0]):
        return Table.zeros(), found[0], found[0]
    pair, first = rank_rows(rows := table.rows[found[0]], variables := monomials[chosen])
    order = np.argsort(pair, kind="stable")
    own, column, by = table.select(found[0][order]), found[1][order], variables[order]
    whole = mono.widen(own.monomials, monomials.shape[1])
    rest = np.where(np.arange(whole.shape[1] - 1) < column[:, None], whole[:, :-1], whole[:, 1:])
    slopes = replace(own, size=len(first), rows=pair[order], monomials=rest)
    if not as_stated:
        slopes = replace(slopes, coefficients=own.coefficients * sum(k == by for k in whole.T), exact=None)
    return slopes, rows[first], variables[first]


def with_nodes(graph: Graph, x: Floats) -> Floats:
    """The point, and after it the values of the nodes, which are all brackets."""
    at = np.empty(graph.size)
    at[: graph.variables] = x
    for layer in graph.layers:
        at[layer.nodes] = layer.arguments.evaluate(at)
    return at


class Derivatives:
    def __init__(self, table: Table, size: int) -> None:
        self.table, self.size = table, size
        self._first, self.rows, self.columns = differentiate(table)
        self._starts = offsets(np.bincount(self.rows, minlength=table.size))

    def evaluate(self, x: Floats) -> Floats:
        return self.table.evaluate(x)

    @cached_property
    def _second(self) -> tuple[Table, Ints, Ints, Ints]:
        second, entry, variables = differentiate(self._first)
        return second, self.rows[entry], self.columns[entry], variables

    @property
    def hessian_pattern(self) -> tuple[Ints, Ints]:
        return self._second[2:]

    def jacobian_values(self, x: Floats) -> Floats:
        """The derivative of row rows[k] by variable columns[k], for each k."""
        return self._first.evaluate(x)

    def jacobian(self, x: Floats) -> sparse.csr_array:
        shape = (self.table.size, self.size)
        return sparse.csr_array((self.jacobian_values(x), self.columns, self._starts), shape=shape)

    def dense_jacobian(self, x: Floats) -> Floats:
        jacobian = np.zeros((self.table.size, self.size))
        jacobian[self.rows, self.columns] = self.jacobian_values(x)
        return jacobian

    def hessian_values(self, x: Floats, weights: Floats) -> Floats:
        """The terms of the Hessian of the weighted sum of the rows, at `hessian_pattern`."""
        second, rows, _, _ = self._second
        return second.evaluate(x) * weights[rows]


class GraphDerivatives(Derivatives):
    """Of the one table of a graph whose nodes are all brackets."""

    def __init__(self, graph: Graph) -> None:
        self.table, self.size, self._graph, self._width = graph.tables[0], graph.variables, graph, graph.size
        self._own = [Derivatives(table, self._width) for table in graph.all_tables]
        # The entries of J lie in one array: index i has _counts[i] of them from _firsts[i].
        self._firsts, self._counts = np.arange(self._width), np.ones(self._width, dtype=np.int64)
        self._columns, self._chains = np.arange(self.size), []
        for own, layer in zip(self._own, [*graph.layers, None], strict=True):
            counts = self._counts[own.columns]
            outer, inner = owners(counts), ranges(self._firsts[own.columns], counts)
            entry, first = rank_rows(own.rows[outer], self._columns[inner])
            self._chains.append((outer, inner, entry))
            self.rows, self.columns = own.rows[outer[first]], self._columns[inner[first]]
            self._starts = offsets(np.bincount(self.rows, minlength=own.table.size))
            if layer is not None:
                self._firsts[layer.nodes] = len(self._columns) + self._starts[:-1]
                self._counts[layer.nodes] = np.diff(self._starts)
                self._columns = np.append(self._columns, self.columns)

    def _at(self, x: Floats) -> Floats:
        return with_nodes(self._graph, x)

    def evaluate(self, x: Floats) -> Floats:
        return self.table.evaluate(self._at(x))

    def _slopes(self, partials: list[Floats]) -> Floats:
        """The entries of J, and after them those of as many further tables as have `partials`."""
        slopes = np.ones(self.size)
        for own, (outer, inner, entry) in zip(partials, self._chains, strict=False):
            slopes = np.append(slopes, sum_by(entry, own[outer] * slopes[inner], 0))
        return slopes

    def jacobian_values(self, x: Floats) -> Floats:
        at = self._at(x)
        return self._slopes([own.jacobian_values(at) for own in self._own])[len(self._columns) :]

    def _products(self, a: Ints, b: Ints) -> tuple[Ints, Ints, Ints]:
        """For each product in J' H J, where H has entries at (a, b): its entry of H, and its two of J."""
        counts = self._counts[a] * self._counts[b]
        entry = owners(counts)
        i, j = np.divmod(ranges(0, counts), self._counts[b][entry])
        return entry, self._firsts[a][entry] + i, self._firsts[b][entry] + j

    @cached_property
    def _own_pattern(self) -> tuple[Ints, Ints]:
        """The entries of the tables' own Hessians, one table after another."""
        a, b = map(np.concatenate, zip(*(own.hessian_pattern for own in self._own), strict=True))
        return a, b

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints]:
        return self._products(*self._own_pattern)

    @cached_property
    def hessian_pattern(self) -> tuple[Ints, Ints]:
        return self._columns[self._pairs[1]], self._columns[self._pairs[2]]

    def _backward(self, partials: list[Floats], weights: Floats) -> tuple[Floats, list[Floats]]:
        """The effect of each index on the weighted sum of the rows; and that of each row of each table."""
        effects, rows = np.zeros(self._width), list[Floats]()
        for k, own in reversed(list(enumerate(self._own))):
            rows.append(effects[self._graph.layers[k].nodes] if rows else weights)
            effects += sum_by(own.columns, partials[k] * rows[-1][own.rows], self._width)
        return effects, rows[::-1]

    def _own_values(self, at: Floats, rows: list[Floats]) -> Floats:
        return np.concatenate([own.hessian_values(at, w) for own, w in zip(self._own, rows, strict=True)])

    def hessian_values(self, x: Floats, weights: Floats) -> Floats:
        at, (entry, i, j) = self._at(x), self._pairs
        partials = [own.jacobian_values(at) for own in self._own]
        slopes = self._slopes(partials[:-1])
        return self._own_values(at, self._backward(partials, weights)[1])[entry] * slopes[i] * slopes[j]
