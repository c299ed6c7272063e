"""One way to state a problem as a polynomial system. The search, relaxations and proofs work on this."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.supports import Variables
from sparsepop_py.polynomial import evaluation
from sparsepop_py.polynomial.expansion import MAX_PRODUCTS
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Keep, Lifted
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.problem import Problem
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.syntax.names import Names


@dataclass(frozen=True, eq=False)
class Formulation:
    """The problem with some parenthesized sums kept as auxiliary variables, and the others expanded.

    `keep` says which sums are kept. `recovered` says that they were found in the expansion, and not written
    by the user. `earlier` says that the formulation is that of an earlier release, which a side file needs.
    """

    problem: Problem
    lifted: Lifted
    keep: Keep
    recovered: bool = False
    earlier: bool = False

    @staticmethod
    def of(problem: Problem, keep: Keep = Keep.NOTHING, most_products: float = MAX_PRODUCTS) -> Formulation:
        """Raises LimitError if the expansion takes more products of terms."""
        return Formulation(problem, problem._lifted(keep, most_products), keep)

    @property
    def system(self) -> System:
        return self.lifted.system

    @property
    def names(self) -> Names:
        return self.problem.names

    @property
    def sign(self) -> int:
        return self.problem.sign

    @property
    def forms(self) -> int:
        """How many brackets are variables."""
        return self.lifted.brackets

    @property
    def expansion(self) -> Graph:
        """The stated rows multiplied out, with the hidden variables for nodes."""
        pairs = zip(self.system.tables, self.problem.graph.tables, strict=True)
        tables = tuple(
            own if own.size == stated.size else own.take(np.arange(stated.size)) for own, stated in pairs
        )
        return replace(self.system.definitions or Graph(self.system.size), tables=tables).pruned()

    def guess(self, x: Floats) -> Floats:
        """The user's variables from x, and NaN for the hidden ones."""
        return np.pad(x[: len(self.names)], (0, self.system.size - len(self.names)), constant_values=np.nan)

    def filled(self, x: Floats) -> Floats:
        """The user's variables from x, and the hidden ones worked out."""
        return evaluation.filled(self.system.definitions, self.guess(x))

    def polynomials(self, table: Table) -> PolynomialArray:
        """The rows of a table over the system's variables, in the user's."""
        return PolynomialArray(self.variables.expressions.of(table))

    @cached_property
    def variables(self) -> Variables:
        return self.problem._variables_of(self.system)

    def symbols(self, indices: Ints) -> list[Any]:
        return self.variables.symbols(indices)

    def labels(self, indices: Ints) -> list[str]:
        """The name of each variable, or its formula, with its index where formulas look alike."""
        first = len(self.names)
        return [self.names[v] if v < first else self._formulas[v - first] for v in indices.tolist()]

    @cached_property
    def _formulas(self) -> list[str]:
        hidden = np.arange(len(self.names), self.system.size)
        counts = Counter(texts := list(map(str, self.polynomials(Table.variables(hidden)))))
        return [text if counts[text] == 1 else f"{text} #{v}" for text, v in zip(texts, hidden, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        # Keys mean nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "variables"}
