"""Whether a point meets the constraints as stated, whatever the units, the origin and the rows' scales.

A row holds if moving the continuous variables by a few roundings could make it hold: its residual is at
most sum |d row / d x_j| ROUNDINGS |x_j|, with both sides evaluated without cancellation. Integers cannot
move, so a constraint in integers alone must hold exactly.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.checks import violations
from sparsepop_py.conic.margins import excesses
from sparsepop_py.conic.problem import Cones
from sparsepop_py.polynomial import accurate, balls, evaluation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.derivatives import differentiate
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import EPS, Bools, Floats, Ints, offsets, reduce_runs, sum_by

ROUNDINGS = 16 * EPS
ROUGHLY = 1e-6
"""Each constraint must also hold within this share of max(1, its largest term)."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """The rows at a point, their Jacobian and what rounding can explain; by constraint, the `excesses`."""

    values: Floats
    jacobian: sparse.csr_array
    errors: Floats
    excesses: Floats


class Judge(ABC):
    """Points come with whole integers, and within their bounds. `graph` has the rows as one result."""

    def __init__(self, system: System, graph: Graph) -> None:
        self.system, self.rows = system, Table.stack(system.constraint_tables)
        self.graph = replace(graph, tables=(self.rows,)).pruned()
        self.cones = Cones(
            system.equalities.size, system.inequalities.size, system.cone_sizes, system.matrix_sides
        )

    @abstractmethod
    def residuals(self, x: Floats) -> Residuals | None: ...

    def holds_roughly(self, x: Floats) -> bool:
        """Whether a point is worth polishing even if that takes a long step."""
        return False

    def holds(self, x: Floats, residuals: Residuals) -> bool:
        """A cone or matrix that nothing can move is decided exactly, and not by eigenvalues in doubles."""
        if not (residuals.excesses <= 1).all():
            return False
        whole = reduce_runs(np.logical_and, self._in_integers, self.cones.starts, True)
        whole[: self.cones.zero + self.cones.linear] = False
        return all(self._exactly(k, x) for k in np.flatnonzero(whole).tolist())

    @cached_property
    def _in_integers(self) -> Bools:
        varies = self.graph.resting_on(~self.system.integer)
        return sum_by(self.rows.rows, mono.total(self.rows.monomials, varies), self.rows.size) == 0

    def _exactly(self, constraint: int, x: Floats) -> bool:
        start, stop = self.cones.starts[constraint : constraint + 2].tolist()
        graph = replace(self.graph, tables=(self.rows.take(np.arange(start, stop)),)).pruned()
        test = _in_cone if start < self.cones.semidefinite_starts[0] else _is_semidefinite
        try:
            return balls.decided(lambda: test(evaluation.exact_values(graph, x)[0]))
        except balls.Undecided:  # it is on the boundary, to thousands of digits
            return True


def _in_cone(entries: list[Real]) -> bool:
    head, *tail = entries
    return balls.sign(head) >= 0 and balls.sign(head * head - sum(u * u for u in tail)) >= 0


def _is_semidefinite(lower: list[Real]) -> bool:
    """By elimination from the last row up. A zero pivot needs a zero row."""
    rows = [lower[i * (i + 1) // 2 :][: i + 1] for i in range(math.isqrt(2 * len(lower)))]
    while rows:
        *edge, pivot = rows.pop()
        if (sign := balls.sign(pivot)) < 0 or (not sign and any(map(balls.sign, edge))):
            return False
        if sign:
            shares = [entry * (1 / pivot) for entry in edge]
            rows = [[a - shares[i] * edge[j] for j, a in enumerate(row)] for i, row in enumerate(rows)]
    return True


class Feasibility(Judge):
    """The polynomial rows of a system, in which hidden variables are variables like any other."""

    def __init__(self, system: System) -> None:
        super().__init__(system, Graph(system.size))

    def holds_roughly(self, x: Floats) -> bool:
        terms, cones = self.rows.term_values(x), self.cones
        if not np.isfinite(terms).all():
            return False
        values = reduce_runs(np.add, terms, self.rows.starts, 0.0)
        excess = violations(cones, values, dual=False)
        excess[: cones.zero] = np.abs(values[: cones.zero])
        sizes = np.maximum(1.0, reduce_runs(np.maximum, self.rows.largest(terms), cones.starts, 0.0))
        return bool((excess <= ROUGHLY * sizes).all())

    def holds(self, x: Floats, residuals: Residuals) -> bool:
        return self.holds_roughly(x) and super().holds(x, residuals)

    @cached_property
    def _slopes(self) -> tuple[Table, Ints, Ints]:
        return differentiate(self.rows, as_stated=True)

    def residuals(self, x: Floats, magnitudes: Floats | None = None) -> Residuals | None:
        """None if a number overflows. `magnitudes` replace |x| as the sizes that are rounded."""
        (slopes, rows, columns), size = self._slopes, self.rows.size
        moves = ~self.system.integer[columns]
        gradients = accurate.evaluate_within(slopes, x, np.where(moves, 0.0, np.inf), 1e-3) * moves
        errors = ROUNDINGS * sum_by(
            rows, np.abs(gradients * (x if magnitudes is None else magnitudes)[columns]), size
        )
        values = accurate.evaluate_within(self.rows, x, errors / 8, EPS)
        if not (np.isfinite(values).all() and np.isfinite(errors).all()):
            return None
        jacobian = sparse.csr_array(
            (gradients, columns, offsets(np.bincount(rows, minlength=size))), (size, len(x))
        )
        return Residuals(values, jacobian, errors, excesses(self.cones, values, errors))
