"""Newton's and Gauss and Newton's quadratic models of an objective's graph, with no dense list of products.

A node over k variables would put k^2 products into the Hessian. So the Hessian is held as A + L' C + C' L,
where A has the products of the short nodes, and L has the slopes of the long ones, one row for each.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import GraphDerivatives, with_nodes
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats, Ints, distinct, offsets, ranges, sum_by

LONG = 30
"""A node over more variables than this keeps its own row."""


@dataclass(frozen=True, eq=False)
class Model:
    """`short` has the terms of A, at the `hessian_pattern` of its maker. `border` is L and C."""

    gradient: Floats
    short: Floats
    border: tuple[sparse.csr_array, sparse.csr_array] | None


def is_sum_of_squares(objective: Table) -> bool:
    """Whether each term but the constant is a positive multiple of an even power of one index."""
    monomials, degrees = objective.monomials, mono.degrees(objective.monomials)
    pure = mono.is_power(monomials)
    return bool(
        degrees.any() and (pure & (degrees % 2 == 0) & (objective.coefficients > 0))[degrees > 0].all()
    )


def value_of(graph: Graph, z: Floats) -> tuple[float, float]:
    """The objective, and the sum of the sizes of its terms, by which its rounding goes."""
    costs.DESCENT_VALUE.spend(**_sizes(graph))
    terms = graph.tables[0].term_values(with_nodes(graph, z))
    return float(terms.sum()), float(np.abs(terms).sum())


def _sizes(graph: Graph) -> dict[str, int]:
    return {"layers": len(graph.layers), "terms": sum(len(table.rows) for table in graph.all_tables)}


class QuadraticModels(GraphDerivatives):
    """Of a graph whose one row has no constant. If that is a sum of squares, their bases are `residuals`."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._sizes = _sizes(graph)
        a, b = self._own_pattern
        is_long = self._counts > LONG
        self._short, self._long = np.flatnonzero(~(is_long[a] | is_long[b])), np.flatnonzero(is_long[a])
        self._shares = np.where(is_long[b[self._long]], 0.5, 1.0)  # L' C + C' L counts such an entry twice
        self.long_nodes, self._partners = distinct(a[self._long]), distinct(b[self._long])
        self.residuals = distinct(self.table.monomials[:, -1]) if is_sum_of_squares(self.table) else None

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints]:
        entry, i, j = self._products(*(own[self._short] for own in self._own_pattern))
        return self._short[entry], i, j

    def newton(self, z: Floats) -> Model:
        at, slopes, gradient, rows = self._first_order(z)
        return self._model(gradient, slopes, self._own_values(at, rows))

    def gauss_newton(self, z: Floats) -> Model:
        """Each power of a residual becomes the square that has its slope, so a step aims at its zero."""
        at, slopes, gradient, _ = self._first_order(z)
        bases, powers = self.table.monomials[:, -1], mono.degrees(self.table.monomials)
        weights = sum_by(bases, self.table.coefficients * powers * at[bases] ** (powers - 2), self._width)
        outer = weights[self._own[-1].hessian_pattern[0]]
        return self._model(gradient, slopes, np.pad(outer, (len(self._own_pattern[0]) - len(outer), 0)))

    def equations(self, z: Floats) -> tuple[Floats, sparse.csr_array]:
        """The residuals, and their Jacobian."""
        assert self.residuals is not None
        at, slopes, _, _ = self._first_order(z)
        return at[self.residuals], self._rows_of(self.residuals, slopes)

    def outline(self) -> Model:
        """A model in which every entry that can be nonzero is."""
        ones = np.ones(len(self._own_pattern[0]))
        return self._model(np.ones(self.size), np.ones(len(self._columns)), ones)

    def _first_order(self, z: Floats) -> tuple[Floats, Floats, Floats, list[Floats]]:
        """The values and slopes of the nodes, the gradient, and the effects of the tables' rows."""
        costs.DESCENT_MODEL.spend(**self._sizes, products=len(self._pairs[0]) + len(self._columns))
        at = self._at(z)
        partials = [own.jacobian_values(at) for own in self._own]
        effects, rows = self._backward(partials, np.ones(1))
        return at, self._slopes(partials[:-1]), effects[: self.size], rows

    def _model(self, gradient: Floats, slopes: Floats, own: Floats) -> Model:
        entry, i, j = self._pairs
        short = own[entry] * slopes[i] * slopes[j]
        if not len(self._long):
            return Model(gradient, short, None)
        nodes = self.long_nodes, self._partners
        places = tuple(n.searchsorted(k[self._long]) for n, k in zip(nodes, self._own_pattern, strict=True))
        mixing = sparse.csr_array((own[self._long] * self._shares, places), tuple(map(len, nodes)))
        long, partners = (self._rows_of(n, slopes) for n in nodes)
        return Model(gradient, short, (long, mixing @ partners))

    def _rows_of(self, nodes: Ints, slopes: Floats) -> sparse.csr_array:
        entries = ranges(self._firsts[nodes], counts := self._counts[nodes])
        own = slopes[entries], self._columns[entries], offsets(counts)
        return sparse.csr_array(own, (len(nodes), self.size))
