"""Multiplying a graph out, exactly: layer by layer, each node gets its image, a polynomial in the variables.

Nothing is rounded before the end, so a change of origin gives the same table before or after. Each table's
products are estimated before any is made, and an expansion that cannot fit is refused.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints, rank_rows
from sparsepop_py.support.errors import LimitError
from sparsepop_py.support.memory import require_memory
from sparsepop_py.support.parallel import in_batches

MAX_PRODUCTS = 100_000_000
AFFORDABLE = 1_000_000
"""The products of terms that a mere look at an expansion may take."""
BATCH = 8192
"""So many terms are multiplied out at a time, so that the temporaries stay in the cache."""
LONG_PRODUCT = 10
"""Products of so many brackets are made in whole numbers, since cancelling long fractions would take most of
the time."""

Imaging = Callable[[Layer], Table]
"""Gives the images of a layer's nodes, from the layer with its arguments multiplied out and unrounded."""


def require_room(products: float, degree: int, most: float = MAX_PRODUCTS, spent: float = 0) -> None:
    if spent + products > most:
        raise LimitError(f"the expansion is too large: the limit is {most:,.0f} products of terms")
    require_memory(
        products * (80 + 32 * degree),
        "expanding its products and powers gives too many terms. Introduce variables for their long factors",
    )


def expand(graph: Graph, imaging: Imaging, most_products: float = MAX_PRODUCTS) -> list[Table]:
    """The graph's results, with the images in the place of the nodes."""
    expansion = _Expansion(graph, most_products)
    for number, layer in enumerate(graph.layers):
        expansion.add(layer.nodes, imaging(replace(layer, arguments=expansion.of(layer.arguments))), number)
    return [
        exact.rounded(expansion.of(table)) if (table.monomials >= graph.variables).any() else table
        for table in graph.tables
    ]


def multiplied_out(graph: Graph, most_products: float = MAX_PRODUCTS, every: int = 0) -> Graph:
    """The same graph with no brackets, or with those of `every` so many layers. Its functions stay."""
    layers, numbers = list[Layer](), count(1)

    def imaging(layer: Layer) -> Table:
        if layer.function == VALUE and (not every or next(numbers) % every):
            return layer.arguments
        layers.append(replace(layer, arguments=exact.rounded(layer.arguments)))
        return Table.variables(layer.nodes.astype(np.int32))

    tables = tuple(expand(graph, imaging, most_products))
    return Graph(graph.variables, tuple(layers), tables).pruned()


def opened(graph: Graph, row: Table) -> Table:
    """The one row, with each bracket opened that is alone in a term, as in half of a sum of squares."""
    for layer in (layer for layer in reversed(graph.layers) if layer.function == VALUE):
        lone = np.flatnonzero(mono.degrees(row.monomials) == 1)
        lone = lone[np.isin(row.monomials[lone, -1], layer.nodes)] if len(lone) else lone
        if len(lone):
            places = np.argsort(layer.nodes)
            inner = layer.arguments.take(
                places[np.searchsorted(layer.nodes[places], row.monomials[lone, -1])]
            )
            factors = replace(row.select(lone), size=len(lone), rows=np.arange(len(lone)))
            factors = replace(factors, monomials=factors.monomials[:, :0])
            parts = row.select(np.delete(np.arange(len(row.rows)), lone)), exact.product(factors, inner)
            row = exact.summed(parts, np.zeros(1 + len(lone), dtype=int), 1)
    return row


def at_a_glance(graph: Graph) -> Graph:
    """Multiplied out if that is affordable, and else as it is."""
    try:
        return multiplied_out(graph, AFFORDABLE)
    except LimitError:
        return graph


def shifted(table: Table, centre: Floats) -> Table:
    """The polynomials p(centre + z), in z."""
    if not table.degree:
        return table
    variables, exponents = mono.powers(table.monomials)
    present, nodes = exponents > 0, np.full_like(variables, mono.ONE)
    rank, first = rank_rows(variables[present], exponents[present])
    nodes[present], powers = (
        len(centre) + rank,
        zip(variables[present][first], exponents[present][first], strict=True),
    )
    binomials = Table.from_terms(_binomial(int(v), int(n), Fraction(centre.item(v))) for v, n in powers)
    layer = Layer.of_values(len(centre) + np.arange(len(first)), binomials)
    return multiplied_out(Graph(len(centre), (layer,), (replace(table, monomials=nodes),)), math.inf).tables[
        0
    ]


def _binomial(variable: int, exponent: int, shift: Fraction) -> Terms:
    return {(variable,) * k: math.comb(exponent, k) * shift ** (exponent - k) for k in range(exponent + 1)}


class _Expansion:
    def __init__(self, graph: Graph, most_products: float) -> None:
        self._variables, self._most, self._spent = graph.variables, most_products, 0.0
        self._images, self._nodes = Table.zeros(), np.zeros(0, dtype=np.int64)
        self._row, self._last_use = np.full((2, graph.size + 1), mono.ONE, dtype=np.int32)
        for number, table in enumerate(graph.all_tables):
            self._last_use[table.monomials] = number

    def add(self, nodes: Ints, images: Table, number: int) -> None:
        """Take in the images of layer `number`, and drop those that no later table needs."""
        if len(alive := np.flatnonzero(self._last_use[self._nodes] > number)):
            images, nodes = (
                exact.stack([self._images.take(alive), images]),
                np.append(self._nodes[alive], nodes),
            )
        # A copy, so that what is cached on it does not stay with the graph.
        self._images, self._nodes, self._row[nodes] = replace(images), nodes, np.arange(len(nodes))

    def of(self, table: Table) -> Table:
        """The table multiplied out, and unrounded."""
        table, is_node = exact.unrounded(table), table.monomials >= self._variables
        if not is_node.any():
            return table
        images, factors = self._images, mono.trim(self._row[table.monomials])
        self._foresee(factors, images)
        plain = replace(table, monomials=mono.trim(mono.sort(np.where(is_node, mono.ONE, table.monomials))))

        units = None
        if factors.shape[1] >= LONG_PRODUCT and images.coefficients.dtype == object:
            images, units = exact.in_whole_numbers(images)

        def of_batch(own: slice) -> Table:
            if units is None:
                return _total(list(_multiplied(plain.select(own), factors[own], images)))
            return _in_units(plain.select(own), factors[own], images, units)

        parts = in_batches(of_batch, len(factors), BATCH)
        return parts[0] if len(parts) == 1 else _total(parts)

    def _foresee(self, factors: Ints, images: Table) -> None:
        products = sum(_products(factors, images, math.inf))
        if self._spent + products > min(self._most, AFFORDABLE + 10 * len(factors)):
            inside = images.incidence(int(images.monomials.max(initial=0)) + 1)
            variables = mono.incidence(factors, images.size) @ inside
            products = sum(_products(factors, images, np.diff(variables.indptr)))
        require_room(products, min(factors.shape[1] * images.degree, 16), self._most, self._spent)
        self._spent += products


def _total(parts: list[Table]) -> Table:
    """The row-by-row sum."""
    rows = np.concatenate([part.rows for part in parts])
    return exact.collected(replace(exact.stack(parts), size=parts[0].size, rows=rows))


def _in_units(plain: Table, factors: Ints, images: Table, units: exact.Numbers) -> Table:
    """For images in whole numbers, each of which stands for itself times its unit."""
    count, own = len(factors), np.where(factors == mono.ONE, exact.rationals(np.ones(1)), units[factors])
    weights = exact.rationals(plain.coefficients) * own.prod(axis=1)
    apart = Table(count, np.arange(count), plain.monomials, np.ones(count))
    whole = _total(list(_multiplied(apart, factors, images)))
    scaled = replace(whole, coefficients=exact.rationals(whole.coefficients) * weights[whole.rows])
    return exact.collected(scaled, plain.rows, plain.size)


def _multiplied(plain: Table, factors: Ints, images: Table) -> Iterator[Table]:
    """Each term takes in its factors one after another. Gives the finished ones, in their own rows."""
    terms = np.arange(len(factors))
    partial = replace(plain, size=len(terms), rows=terms)
    for step, column in enumerate(factors.T[::-1]):
        run.checkpoint()
        if (done := column[terms] == mono.ONE).any():
            finished = partial.select(done[partial.rows])
            yield replace(finished, size=plain.size, rows=plain.rows[terms[finished.rows]])
            partial, terms = partial.take(np.flatnonzero(~done)), terms[~done]
        partial = exact.times(exact.collected(partial) if step > 1 else partial, images.take(column[terms]))
    yield replace(partial, size=plain.size, rows=plain.rows[terms[partial.rows]])


def _products(factors: Ints, images: Table, variables: Ints | float) -> Iterator[float]:
    """A bound for each factor in turn. No term has more than so many `variables`."""
    lengths, degrees = np.append(images.lengths, 1.0), np.append(images.degrees, 0)
    terms, (power, degree, last) = np.ones(len(factors)), np.zeros((3, len(factors)), dtype=np.int32)
    for column in factors.T[::-1]:
        yield float((terms * lengths[column] * (column != mono.ONE)).sum())
        power, degree, last = np.where(column == last, power + 1, 1), degree + degrees[column], column
        terms = np.minimum(terms * (lengths[column] + power - 1) / power, 1e100)
        if isinstance(variables, np.ndarray):
            from scipy import special

            terms = np.minimum(terms, special.comb(variables + degree, degree))
