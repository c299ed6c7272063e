"""A column for each monomial of a problem, which makes its constraints linear.

The columns are the variables and the forms, which count as variables too, then `one` for the constant and
`level` for the cutoff, then the products. Each product is that of two earlier columns.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.domains import two_valued
from sparsepop_py.presolve.propagation import term_ranges
from sparsepop_py.relaxation.lifted.kernels.envelopes import WHOLE
from sparsepop_py.relaxation.lifted.kernels.layout import FINEST, Matrix, matrix_of
from sparsepop_py.relaxation.lifted.kinks import Polynomial, kinks
from sparsepop_py.relaxation.lifted.multiples import multiples
from sparsepop_py.relaxation.lifted.objective import Objective
from sparsepop_py.relaxation.lifted.restatement import Restatement, Statement
from sparsepop_py.relaxation.lifted.rows import Fact, Row, Rows
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints, reduce_runs

Monomial = tuple[int, ...]


def lifting_work(system: System, graph: Graph | None) -> float:
    """Most brackets of a quadratic problem are multiplied out, and those of any other become forms."""
    brackets = graph.size - graph.variables if graph is not None and system.least_order > 1 else 0
    return costs.LIFTING.seconds(terms=system.term_count, brackets=brackets)


class Lifting:
    """`factors` has the lines product, a and b. Row 0 of `rows` keeps the objective below `level`."""

    def __init__(
        self,
        system: System,
        all_pairs: bool = False,
        stepped: bool = True,
        graph: Graph | None = None,
        further: Sequence[Statement] = (),
    ) -> None:
        """`all_pairs` adds every product of two of the `nonlinear` variables. `stepped` is for `Objective`.
        Forms are made only if a `graph` is given, which may be empty. `further` rows hold too."""
        run.spend(lifting_work(system, graph))
        self.stated, self.objective, self.kinks = system, Objective(system, stepped), kinks(system)
        rows, restatement = [*self._statements(), *further], Restatement(system)
        self.absolutes: list[tuple[int, int, Fact]] = []
        """t and y with t = |y|, and the fact y^2 - t^2"""
        if graph is not None:
            rows = restatement.with_squares(restatement.with_brackets(rows, graph))
            rows += multiples(rows)
            self.absolutes = list(map(restatement.absolute, self.kinks))
        self.forms = restatement.forms
        self.system = system = _with_forms(system, self.forms)
        self.size, self.one, self.level = system.size, system.size, system.size + 1
        for t, form in enumerate(self.forms, self.stated.size):
            number = self.stated.equalities.size + t - self.stated.size
            rows.append(Statement({(t,): 1} | {m: -c for m, c in form.items()}, ("equality", number), True))
        self.monomials: list[Monomial] = [*((v,) for v in range(system.size)), (), ()]
        self.index = {m: k for k, m in enumerate(self.monomials[:-1])}
        self._factors: list[tuple[int, int, int]] = []
        products = {m for table in system.tables[3:] for m in mono.as_tuples(table.monomials) if len(m) > 1}
        products.update(m for row in rows for m in row.terms if len(m) > 1)
        self.nonlinear = np.array(sorted({v for m in products for v in m}), dtype=np.int64)
        products.update(combinations_with_replacement(self.nonlinear.tolist() if all_pairs else [], 2))
        for monomial in sorted(products, key=lambda m: (len(m), m)):
            run.checkpoint()
            self._column(monomial)
        self.width, self.factors = len(self.monomials), np.array(self._factors, np.int64).reshape(-1, 3).T
        table = Table.from_terms({m: 1.0} for m in self.monomials[self.level + 1 :])
        self.powers = mono.powers(table.monomials)
        self.two_valued = two_valued(system)
        self.root = _root_of(system)
        first, *others = (self.row(*row) for row in rows)
        first = Row([*first.columns, self.level], [*first.values, 1.0], first.fact)
        self.rows = Rows.of([first, *others, *self._two_values()], self.width)

    def _column(self, monomial: Monomial) -> int:
        if monomial not in self.index:
            pairs = [(self._column(a), self._column(b)) for a, b in self._splits(monomial)]
            self.index[monomial] = len(self.monomials)
            self._factors += [(len(self.monomials), a, b) for a, b in pairs]
            self.monomials.append(monomial)
        return self.index[monomial]

    def _splits(self, m: Monomial) -> list[tuple[Monomial, Monomial]]:
        """As a square if it is one, and as a variable times any column that there is already."""
        square = [(m[::2], m[::2])] if m[::2] == m[1::2] else []
        rests = {v: m[:k] + m[k + 1 :] for k, v in enumerate(m)}
        known = [(rest, (v,)) for v, rest in rests.items() if rest in self.index]
        last = min(m.count(m[-1]), len(m) - 1) if m[0] != m[-1] else 1
        return (square + known if len(m) > 2 else []) or [(m[:-last], m[-last:])]

    def row(self, terms: Mapping[Monomial, Any], fact: Fact, equal: bool = False) -> Row:
        return Row([self.index[m] for m in terms], [float(c) for c in terms.values()], fact, equal)

    def _statements(self) -> Iterator[Statement]:
        system, objective = self.stated, self.objective
        yield Statement({m: -c for m, c in objective.terms.items()}, objective.fact)
        for k, terms in enumerate(inequalities := system.inequalities.to_terms()):
            yield Statement(terms, ("inequality", k))
        stated = {frozenset(terms.items()) for terms in inequalities} if self.kinks else set()
        for line, fact in (kink.below(sign) for kink in self.kinks for sign in (1, -1)):
            if frozenset(line.items()) not in stated:
                yield Statement(line, fact)
        for k, terms in enumerate(system.equalities.to_terms()):
            if not self._only_names_objective(k):
                yield Statement(terms, ("equality", k), True)

    def _two_values(self) -> Iterator[Row]:
        system = self.system
        for v in np.flatnonzero(self.two_valued & (system.upper - system.lower == 1)).tolist():
            if (v, v) in self.index:
                low = int(system.lower[v])
                terms = {(v, v): 1, (v,): -2 * low - 1, (): low * (low + 1)}
                yield self.row(terms, ("values", v, low, low + 1), True)

    def _only_names_objective(self, k: int) -> bool:
        """Leaving a row out is always safe. This one is long, and says nothing that row 0 does not."""
        if self.objective.defined is None or self.objective.defined[1] != k:
            return False
        return not any(
            (t.monomials == self.objective.defined[0]).any() for t in self.stated.constraint_tables[1:]
        )

    def ranges(self, box: Floats) -> Floats:
        """Of every column, rounded outward. Like the box, it is lower ends over negated upper ends."""
        low, high = term_ranges(np.ones(len(self.powers[0])), self.powers, box[0], -box[1])
        products = np.array([low, -high])
        whole = (products == np.round(products)) & self._whole & (np.abs(products) < 2.0**50)
        products = np.where(whole, products, products - 4 * EPS * self._degree * np.abs(products))
        products = _on_grid(np.where(products < np.inf, products, -np.inf))
        return np.hstack([box, [[1.0, -np.inf], [-1.0, -np.inf]], products])

    def at(self, x: Floats) -> Floats:
        """Every column's value at the point x, with 0 for the level."""
        factors, exponents = self.powers
        return np.concatenate([x, [1.0, 0.0], (np.append(x, 1.0)[factors] ** exponents).prod(axis=1)])

    def is_whole(self, z: Floats) -> bool:
        x = z[: self.size][self.system.integer]
        return bool((np.abs(x - np.round(x)) <= WHOLE).all())

    @cached_property
    def first(self) -> Floats:
        """The ranges at the root."""
        return np.ascontiguousarray(self.ranges(self.root))

    @cached_property
    def matrix(self) -> Matrix:
        """The `rows` as the kernels take them."""
        return matrix_of(self.rows.matrix, self.rows.equal, np.arange(len(self.rows)))

    @cached_property
    def factor_lists(self) -> tuple[Ints, Ints]:
        """`powers` as the kernels take them, with variable 0 where the exponent is 0."""
        factors, exponents = (np.ascontiguousarray(part, dtype=np.int64) for part in self.powers)
        return np.maximum(factors, 0), exponents * (factors >= 0)

    @cached_property
    def spread(self) -> float:
        """The largest ratio of two coefficients in one row, but for its constant."""
        matrix = self.rows.matrix
        sizes, counted = np.abs(matrix.data), (matrix.indices != self.one) & (matrix.data != 0)
        largest = reduce_runs(np.maximum, np.where(counted, sizes, 0.0), matrix.indptr, 0.0)
        return float(
            (largest / reduce_runs(np.minimum, np.where(counted, sizes, np.inf), matrix.indptr, 1.0)).max()
        )

    @cached_property
    def has_integers(self) -> bool:
        return bool(self.system.integer.any())

    @cached_property
    def whole(self) -> Bools:
        """The columns that are integers."""
        return np.concatenate([self.system.integer, [False, False], self._whole])

    @cached_property
    def in_rows(self) -> Bools:
        """The variables that have a term of their own in some row."""
        return np.bincount(self.rows.matrix.indices, minlength=self.width)[: self.size] > 0

    @cached_property
    def hyperbolas(self) -> Ints:
        """The lines t and a of the equalities t a = c, where t is hidden and has no box."""
        table, graph = self.system.equalities, self.system.definitions
        rows = table.take(np.flatnonzero((table.lengths == 2) & (table.degrees == 2))).to_terms()
        pairs = [pair for row in rows if () in row for pair in (max(row), max(row)[::-1])]
        hidden = [(t, a) for t, a in pairs if graph is not None and t >= graph.variables and t != a]
        hidden = [(t, a) for t, a in hidden if np.isinf(self.root[:, t]).any()]
        return np.array(hidden, dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def _whole(self) -> Bools:
        """The products of integers, whose ranges are exact."""
        return np.asarray(np.append(self.system.integer, True)[self.powers[0]].all(axis=1))

    @cached_property
    def _degree(self) -> Ints:
        return self.powers[1].sum(axis=1)

    @cached_property
    def reach(self) -> Floats:
        """How large each column can be in the root's box."""
        return np.abs(self.first).max(axis=0)


def _on_grid(ends: Floats) -> Floats:
    return np.where(np.abs(ends) < FINEST, -FINEST * (ends < 0), ends) + 0.0


def _root_of(system: System) -> Floats:
    ends = np.array([system.lower, -system.upper])
    root = np.where(system.integer, np.ceil(ends), ends)
    for side, stated in zip(root, (system.exact_lower, system.exact_upper), strict=True):
        rounded = [v for v in stated if not system.integer[v]]
        side[rounded] = np.nextafter(side[rounded], -np.inf)
    return _on_grid(root)


def _with_forms(system: System, forms: list[Polynomial]) -> System:
    """With a variable for each, in the range of its terms. Their equalities are not added."""
    root, wide = _root_of(system), system.widened(system.size + len(forms))
    lower, upper = np.pad(root, ((0, 0), (0, len(forms))), constant_values=-np.inf) * [[1], [-1]]
    for t, form in enumerate(forms, system.size):
        run.checkpoint()
        table = Table.from_terms([form])
        low, high = term_ranges(table.coefficients, mono.powers(table.monomials), lower, upper)
        margin = 4 * (len(form) + table.degree) * EPS
        lower[t], upper[t] = low.sum() - margin * np.abs(low).sum(), high.sum() + margin * np.abs(high).sum()
        wide.lower[t], wide.upper[t] = np.fmax(lower[t], -np.inf), np.fmin(upper[t], np.inf)
    return wide if forms else system
