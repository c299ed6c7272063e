"""A list of monomials for users: in SymPy, made one by one as they are asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.modelling.constraint import OPERATIONS
from sparsepop_py.modelling.expression import as_polynomial
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Expressions, Numbering, gathered
from sparsepop_py.modelling.sympy_bridge import SympyReader, graph_to_sympy, symbols_for
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import multiplied_out
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Floats, Ints, inverse
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax import constants, latex
from sparsepop_py.syntax.names import Names, key_of
from sparsepop_py.syntax.printing import format_terms, shorten

SHOWN, BATCH = 16, 4096
"""A longer list is shown by its ends. SymPy's monomials are made so many at a time."""


@dataclass(frozen=True, eq=False)
class Variables:
    """What the indices in a table stand for: `names`, and after them the nodes of `graph`.

    There are `size` in all. `known` has the user's own SymPy symbols.
    """

    names: Names
    graph: Graph
    size: int
    known: dict[str, Any] | None = None

    def symbols(self, indices: Ints) -> list[Any]:
        """A node is given as its formula."""
        if (indices < len(self.names)).all():
            return symbols_for(self.names[indices], self.known)
        return [self._every_symbol[v] for v in indices.tolist()]

    @cached_property
    def _every_symbol(self) -> list[Any]:
        return graph_to_sympy(replace(self.graph, tables=()), symbols_for(self.names, self.known))

    def table(self, formula: Any) -> Table:
        """A polynomial in the names, multiplied out. Raises InputError for any other formula."""
        # A file may have names, such as x(1), that cannot stand in a formula.
        if isinstance(formula, str) and (own := self._numbering.find(np.array([key_of(formula)]))) >= 0:
            return Table.variables(own.astype(np.int32))
        graph, keys = _expansion(as_polynomial(formula, SympyReader())._keyed)
        indices = self._numbering.find(keys)
        if graph.layers:
            raise InputError(f"{shorten(str(formula))} is not a polynomial in the variables")
        table = graph.tables[0]
        for missing in np.intersect1d(mono.variables(table.monomials), np.flatnonzero(indices < 0))[:1]:
            raise InputError(f"there is no variable {Names.of(keys)[int(missing)]}; there are {self.names}")
        return table.renumbered(indices.astype(np.int32))

    @cached_property
    def _numbering(self) -> Numbering:
        return Numbering(self.names.to_keys())

    @cached_property
    def expressions(self) -> Expressions:
        return Expressions(replace(self.graph, tables=()), self._numbering.keys)


class Monomials(Sequence[Any]):
    """A read-only list of monomials, such as the support of a polynomial or the basis of a block.

    The items are SymPy expressions, which are made only when you ask for them. `in` and `index` also accept a
    `Polynomial` or a string. For a long list, `exponents` is much faster than the items.

    In a relaxation that is not plain, each variable x stands for `(x - centre) / scale`, with the numbers in
    `centres` and `scales`.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> support = (x**2 * y + 3 * x).support
        >>> support, "x^2*y" in support
        ([x, x^2*y], True)
        >>> support.exponents.toarray().tolist()
        [[1, 0], [2, 1]]
    """

    def __init__(self, rows: Ints, variables: Variables, frame: Floats | None = None) -> None:
        """`frame` has a row of centres and a row of scales."""
        self._rows, self._variables, self._frame = rows, variables, frame

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Monomials(self._rows[index], self._variables, self._frame)
        return self._in_sympy(self._rows[[range(len(self))[index]]])[0]

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), BATCH):
            yield from self._in_sympy(self._rows[start : start + BATCH])

    def _in_sympy(self, rows: Ints) -> list[Any]:
        import sympy

        used = mono.variables(rows)
        symbols = dict(zip(used.tolist(), self._variables.symbols(used), strict=True))

        def product(row: tuple[int, ...]) -> Any:
            if max(row, default=-1) < len(self._variables.names):
                return sympy.Mul(*(symbols[v] for v in row))
            # SymPy would take x times the variable for 1 / x to be 1.
            powers = (sympy.Pow(symbols[v], k, evaluate=k == 1) for v, k in Counter(row).items())
            return sympy.Mul(*powers, evaluate=False)

        return list(map(product, mono.as_tuples(rows)))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        """Return the position of a monomial in the list.

        Args:
            value: The monomial, as a SymPy expression, a `Polynomial` or a string.
            start: The first position to search.
            stop: The position before which the search ends. By default it goes to the end of the list.

        Raises:
            ValueError: If the monomial is not there.
        """
        places = range(len(self))[start:stop]
        if (place := next((k for k in self._places(value) if k in places), None)) is None:
            raise ValueError(f"{shorten(str(value))} is not among the monomials")
        return place

    def __contains__(self, value: object) -> bool:
        return bool(self._places(value))

    def _places(self, value: Any) -> list[int]:
        try:
            table = self._variables.table(value)
        except InputError:
            return self._places_with_nodes(value)
        if table.coefficients.tolist() != [1]:
            return []
        rows = mono.stack([table.monomials, self._rows])
        return np.flatnonzero((rows[1:] == rows[0]).all(axis=1)).tolist()

    def _places_with_nodes(self, value: Any) -> list[int]:
        """Those are compared as SymPy writes them."""
        hidden = np.flatnonzero((self._rows >= len(self._variables.names)).any(axis=1))
        texts = {str(value)}
        with suppress(InputError):
            texts.add(str(as_polynomial(value, SympyReader()).to_sympy()) if len(hidden) else "")
        return [
            int(k)
            for k, own in zip(hidden, self._in_sympy(self._rows[hidden]), strict=True)
            if texts & {str(own), str(own.doit())}
        ]

    def __eq__(self, other: object) -> bool:
        is_like = isinstance(other, Monomials | list | tuple) and len(other) == len(self)
        return is_like and list(self) == list(other)  # type: ignore[call-overload]

    @property
    def exponents(self) -> sparse.csr_array:
        """The exponents as a sparse matrix: a row for each monomial, a column for each of `variables`."""
        rows, columns = np.nonzero(self._rows != mono.ONE)
        entries = np.ones(len(rows), dtype=np.int64), (rows, self._rows[rows, columns])
        return sparse.csr_array(entries, shape=(len(self), self._variables.size))

    @property
    def variables(self) -> list[Any]:
        """The variables, as SymPy expressions.

        The named variables come first. After them come any auxiliary variables, each shown as the
        subexpression that it stands for, such as `abs(x)` or a long sum.
        """
        return self._variables.symbols(np.arange(self._variables.size))

    @property
    def centres(self) -> Floats:
        """The centre of each of `variables`. It is 0 for a variable that was not shifted."""
        return np.zeros(self._variables.size) if self._frame is None else self._frame[0]

    @property
    def scales(self) -> Floats:
        """The scale of each of `variables`. It is 1 for a variable that was not scaled."""
        return np.ones(self._variables.size) if self._frame is None else self._frame[1]

    def _shown(self, spell: Callable[[Keyed, int], str], dots: str) -> list[str]:
        rows = self._rows if len(self) <= SHOWN else np.vstack([self._rows[: SHOWN - 4], self._rows[-2:]])
        keyed = self._variables.expressions.of(Table.of_monomials(rows))
        parts = [spell(keyed, k) for k in range(len(rows))]
        return parts if len(self) <= SHOWN else [*parts[:-2], dots, *parts[-2:]]

    def _remarks(self) -> list[str]:
        moved = (
            self._frame is not None
            and (self._frame.T != (0, 1)).any(axis=1)[mono.variables(self._rows)].any()
        )
        return [f"{len(self):,} monomials"] * (len(self) > SHOWN) + ["centred and scaled"] * bool(moved)

    def _spelled(self) -> list[str]:
        return self._shown(lambda keyed, k: format_terms(*keyed.outline(k, 1)), "...")

    def __repr__(self) -> str:
        listed = ", ".join(self._spelled())
        return f"[{listed}]" + (f" ({', '.join(remarks)})" if (remarks := self._remarks()) else "")

    def _repr_latex_(self) -> str:
        listed = r",\; ".join(self._shown(Keyed.latex, r"\ldots"))
        remarks = rf" \quad \text{{({', '.join(self._remarks())})}}" if self._remarks() else ""
        return latex.displayed(rf"\left[ {listed} \right]{remarks}")


def _expansion(keyed: Keyed) -> tuple[Graph, Ints]:
    """Its graph, and the keys of its variables. An irrational constant becomes a rational very near it."""
    graph, keys = gathered([keyed])
    if (graph := multiplied_out(graph)).has_constants:
        (terms,) = Expressions(graph, keys).results[0].to_terms()
        return gathered([Keyed.from_terms([constants.rounded(terms)])])
    return graph, keys


def support(keyed: Keyed, names: Names | None = None, known: Any = None) -> tuple[Monomials, Floats]:
    """The monomials of one polynomial in graded order, and their coefficients.

    The variables are its own in their natural order, unless `names` lists them.
    """
    graph, keys = _expansion(keyed)
    order, nodes = Names.of(keys).natural_order(), np.cumsum(graph.used()[len(keys) :]) - 1
    graph = graph.renumbered(np.append(inverse(order), len(keys) + nodes.clip(0)).astype(np.int32), len(keys))
    rows, coefficients = graph.tables[0].monomials, graph.tables[0].coefficients.copy()
    if names is not None:  # the order of the terms stays, so that they match the polynomial's coefficients
        index = np.append(Numbering(names.to_keys()).find(keys[order]), len(names) + np.arange(len(nodes)))
        rows = mono.rename(rows, index.astype(np.int32))
        graph = replace(graph, tables=()).renumbered(index.astype(np.int32), len(names))
    variables = Variables(Names.of(keys[order]) if names is None else names, graph, graph.size, known)
    return Monomials(rows, variables), coefficients


OPERATIONS.update(support=support)
