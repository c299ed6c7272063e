"""A polynomial optimization problem as arrays over the variables 0 .. n - 1, with no names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Floats, Ints


class Kind(IntEnum):
    """In the order of `System.constraint_tables`."""

    EQUALITY = 0
    INEQUALITY = 1
    CONE = 2
    MATRIX = 3


class Places(NamedTuple):
    """For each constraint in the order stated, its `Kind` and its index among those of that kind."""

    kind: Ints
    index: Ints  # type: ignore[assignment]


class IrrationalBound(NamedTuple):
    """A fraction just inside the bound, and the graph whose one result is the bound."""

    inner: Fraction
    formula: Graph


def _no_sizes() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class System:
    """Minimize the one row of `objective`, subject to:

    - lower <= x <= upper, except that a semicontinuous variable may also be zero;
    - every row of `equalities` is zero, and every row of `inequalities` is nonnegative;
    - each run of `cone_sizes` rows of `cones`, head first, lies in the second-order cone;
    - for each side in `matrix_sides`, the next rows of `matrices` are the row-major lower triangle
      of a positive semidefinite matrix.

    `exact_lower` and `exact_upper` keep, by variable, the stated bounds that are not doubles.
    A bound that is `irrational` is rounded outward there. It is listed by variable and sign, 1 for lower.
    `definitions` computes the hidden variables, which come last, from the others. Where there are any, or
    where constants were rounded, `typed` has the stated rows, by which a point is judged in the end.
    """

    objective: Table
    lower: Floats
    upper: Floats
    integer: Bools
    semicontinuous: Bools
    equalities: Table = field(default_factory=Table.zeros)
    inequalities: Table = field(default_factory=Table.zeros)
    cones: Table = field(default_factory=Table.zeros)
    cone_sizes: Ints = field(default_factory=_no_sizes)
    matrices: Table = field(default_factory=Table.zeros)
    matrix_sides: Ints = field(default_factory=_no_sizes)
    exact_lower: Mapping[int, Fraction] = field(default_factory=dict)
    exact_upper: Mapping[int, Fraction] = field(default_factory=dict)
    definitions: Graph | None = None
    typed: Graph | None = None
    irrational: Mapping[tuple[int, int], IrrationalBound] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def constraint_tables(self) -> tuple[Table, Table, Table, Table]:
        return self.equalities, self.inequalities, self.cones, self.matrices

    @property
    def tables(self) -> tuple[Table, ...]:
        return self.objective, *self.constraint_tables

    @property
    def term_count(self) -> int:
        return sum(len(table.rows) for table in self.tables)

    @property
    def least_order(self) -> int:
        return max(1, *((table.degree + 1) // 2 for table in self.tables))

    @property
    def has_constraints(self) -> bool:
        """Whether there is any constraint other than bounds and kinds of variable."""
        return any(table.size for table in self.constraint_tables)

    @property
    def has_constants(self) -> bool:
        """Whether irrational constants were rounded in it, so that exact reasoning on it can be false."""
        return self.typed is not None and self.typed.has_constants

    @property
    def is_free(self) -> bool:
        """Whether there is no constraint and no bound."""
        return not (self.has_constraints or np.isfinite([self.lower, self.upper]).any())

    def inner(self) -> System:
        """With the irrational bounds rounded inward, so that a point within these is within the true ones."""
        ends = {1: dict(self.exact_lower), -1: dict(self.exact_upper)}
        for (variable, sign), bound in self.irrational.items():
            ends[sign][variable] = bound.inner
        return replace(self, exact_lower=ends[1], exact_upper=ends[-1], irrational={})

    def widened(self, size: int) -> System:
        """The system with free, continuous variables added up to this size."""
        added = (0, size - self.size)
        return replace(
            self,
            lower=np.pad(self.lower, added, constant_values=-np.inf),
            upper=np.pad(self.upper, added, constant_values=np.inf),
            integer=np.pad(self.integer, added),
            semicontinuous=np.pad(self.semicontinuous, added),
        )

    def map_tables(self, change: Callable[[Table], Table]) -> System:
        return self.with_tables(map(change, self.tables))

    def with_tables(self, tables: Iterable[Table]) -> System:
        """The system with other polynomials, given in the order of `tables`."""
        names = "objective", "equalities", "inequalities", "cones", "matrices"
        return replace(self, **dict(zip(names, tables, strict=True)))  # type: ignore[arg-type]
