"""The values and gradients of a graph over a box, by the checker's own rules."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra
from sparsepop_py.checker.balls import Real
from sparsepop_py.checker.facts import coefficients_of
from sparsepop_py.checker.functions import rule
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import reduce_runs

Gradient = dict[int, Real]
Reals = NDArray[np.object_]

LONGEST = 20_000
"""A function's value with more bits than this becomes a ball, or nesting would square it without end."""


class Enclosure:
    """Gradients are by the variables that are `moving`. Raises CertificateError if a domain may be left."""

    def __init__(self, algebra: Algebra, graph: Graph, x: Iterable[Real], moving: Iterable[int] = ()) -> None:
        self._algebra, self.gradients = algebra, {v: {v: ONE} for v in moving}
        self.at = np.full(graph.size + 1, ONE, dtype=object)  # the last fills up a short monomial
        self.at[: graph.variables] = np.fromiter(x, dtype=object)
        for layer in graph.layers:
            self._take(layer)

    def _take(self, layer: Layer) -> None:
        values, at, nodes = self.values(layer.arguments), rule(layer.function.name).at, layer.nodes.tolist()
        inner = self.slopes(layer.arguments) if self.gradients else []
        if layer.function.name == "value":
            self.at[layer.nodes] = values
            self.gradients.update(zip(nodes, inner, strict=False))
            return
        for node, arguments, gradients in zip(nodes, layer.calls(values), layer.calls(inner), strict=True):
            value, slopes = at(arguments.tolist(), layer.function.order)
            self.at[node] = arb(value) if isinstance(value, fmpq) and value.height_bits() > LONGEST else value
            for slope, gradient in zip(slopes, gradients, strict=False):
                self._add(self.gradients.setdefault(node, {}), slope, gradient)

    def _add(self, total: Gradient, weight: Real, gradient: Gradient) -> None:
        self._algebra.spend(20 * len(gradient))
        for variable, slope in gradient.items() if not weight == 0 else ():  # noqa: SIM201
            total[variable] = total.get(variable, ZERO) + weight * slope

    def _products(self, table: Table, terms: NDArray[np.intp], factors: NDArray[np.intp]) -> Reals:
        """An exact zero times a ball stays a rational, so that the sum that it is in can be exact."""
        self._algebra.spend(20 * factors.size)
        products = coefficients_of(table, terms)
        for column in factors.T:
            own = np.flatnonzero(column >= 0)
            products[own] *= self.at[column[own]]
        products[products == 0] = ZERO
        return products

    def values(self, table: Table) -> Reals:
        terms = self._products(table, np.arange(len(table.rows)), table.monomials)
        return reduce_runs(np.add, terms, table.starts, ZERO)

    def slopes(self, table: Table) -> list[Gradient]:
        """The gradient of each row, by the product rule: one factor of each term at a time."""
        found: list[Gradient] = [{} for _ in range(table.size)]
        varying = np.fromiter((v for v, gradient in self.gradients.items() if gradient), dtype=int)
        for k, column in enumerate(table.monomials.T):
            terms = np.flatnonzero(np.isin(column, varying))
            others = self._products(table, terms, np.delete(table.monomials[terms], k, axis=1))
            for row, v, weight in zip(
                table.rows[terms].tolist(), column[terms].tolist(), others, strict=True
            ):
                self._add(found[row], weight, self.gradients[v])
        return found
