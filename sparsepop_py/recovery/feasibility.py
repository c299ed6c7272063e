"""Whether a point meets the constraints as stated, whatever the units, the origin and the rows' scales.

A row holds if moving the continuous variables by a few roundings could make it hold: its residual is at
most sum |d row / d x_j| ROUNDINGS |x_j|, with both sides evaluated without cancellation. Integers cannot
move, so a constraint in integers alone must hold exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.checks import violations
from sparsepop_py.conic.margins import excesses
from sparsepop_py.conic.problem import Cones
from sparsepop_py.polynomial import accurate, exact
from sparsepop_py.polynomial.derivatives import differentiate
from sparsepop_py.polynomial.evaluation import Sensitivity, filled
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import EPS, Floats, Ints, offsets, reduce_runs, sum_by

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


class Feasibility:
    """Points come with whole integers, and within their bounds."""

    def __init__(self, system: System) -> None:
        self.system, self.rows = system, Table.stack(system.constraint_tables)
        self._hidden = None if system.definitions is None else Sensitivity(system.definitions)
        self.cones = Cones(
            system.equalities.size, system.inequalities.size, system.cone_sizes, system.matrix_sides
        )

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
        explained = (residuals.excesses <= 1).all()
        return bool(
            explained and self.holds_roughly(x) and all(self._exactly(k, x) for k in self._whole_cones)
        )

    def as_stated(self, x: Floats) -> Floats | None:
        """The point with its hidden variables computed from the user's, if it is feasible so."""
        if (hidden := self._hidden) is None:
            return x
        if not np.isfinite(x := filled(self.system.definitions, x)).all():
            return None
        # Each definition's own row was allowed its roundings too, and they add up.
        residuals = self.residuals(x, 2 * hidden.magnitudes(x, np.abs(x) * ~self.system.integer))
        return x if residuals is not None and self.holds(x, residuals) else None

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

    @cached_property
    def _whole_cones(self) -> list[int]:
        """The cones and matrices in integers alone. Their eigenvalues in doubles would not be exact."""
        _, rows, columns = self._slopes
        moving = sum_by(rows, ~self.system.integer[columns], self.rows.size)
        whole = np.flatnonzero(reduce_runs(np.add, moving, self.cones.starts, 0.0) == 0)
        return whole[whole >= self.cones.zero + self.cones.linear].tolist()

    def _exactly(self, constraint: int, x: Floats) -> bool:
        from sparsepop_py.checker.algebra import Algebra
        from sparsepop_py.checker.gram import is_semidefinite

        start, stop = self.cones.starts[constraint : constraint + 2].tolist()
        entries = exact.values(self.rows.take(np.arange(start, stop)), x).tolist()
        if start < self.cones.semidefinite_starts[0]:
            return entries[0] >= 0 and entries[0] ** 2 >= sum(entry**2 for entry in entries[1:])
        unit = math.lcm(*(int(entry.q) for entry in entries))
        side, whole = math.isqrt(2 * len(entries)), [int((entry * unit).p) for entry in entries]
        return is_semidefinite(Algebra(math.inf), side, whole)
