"""Whether a point meets the rows as they were typed, where those hold functions or irrational constants.

The doubles of hidden variables cannot tell that: they cancel, and they jump at a pole. So the rows are
evaluated in balls, and only the user's own variables may move by their roundings.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.balls import Real
from sparsepop_py.checker.evaluation import Enclosure, Gradient
from sparsepop_py.conic.margins import excesses
from sparsepop_py.polynomial import evaluation, exact
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.feasibility import ROUGHLY, ROUNDINGS, Judge, Residuals
from sparsepop_py.recovery.polishing import least_norm, polished
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, offsets
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.precision import precision

SLOPE_BITS = 256
"""Slopes are worked out with so many bits, so that they survive cancellation."""
ROUND_DIGITS = 12
"""The edge of a domain often lies at a round number, so a point that fails beside one is rounded so."""
POLE_SHARE = 1 / 16
"""Newton's step covers 1/m of the way to a root of multiplicity m. So a step that changes a denominator by
this share may well be on its way to the pole."""
HELD = 1e-6
"""A variable at a bound moves only so readily in that step."""


def as_typed(system: System) -> System:
    """The system in the user's variables, with the results of its typed graph for tables."""
    assert system.typed is not None
    own, tables = slice(system.typed.variables), system.typed.tables
    cones = system.cone_sizes[: np.searchsorted(offsets(system.cone_sizes), tables[3].size)]
    domains = system.lower[own], system.upper[own], system.integer[own], system.semicontinuous[own]
    stated = dict(zip(("lower", "upper", "integer", "semicontinuous"), domains, strict=True))
    return replace(system.with_tables(tables), cone_sizes=cones, definitions=None, **stated)  # type: ignore[arg-type]


def double(number: Real) -> float:
    return exact.nearest(number) if isinstance(number, fmpq) else float(number)


def in_doubles(gradients: list[Gradient], size: int) -> sparse.csr_array:
    """The Jacobian. A slope that is not finite, as at the root of zero, counts as none."""
    slopes = [double(slope) for gradient in gradients for slope in gradient.values()]
    columns = np.array([v for gradient in gradients for v in gradient], dtype=np.int64)
    starts = offsets(np.array(list(map(len, gradients)), dtype=np.int64))
    entries = np.nan_to_num(np.array(slopes, dtype=float), posinf=0.0, neginf=0.0)
    return sparse.csr_array((entries, columns, starts), (len(gradients), size))


class TypedRows(Judge):
    def __init__(self, system: System) -> None:
        assert system.typed is not None
        super().__init__(as_typed(system), system.typed)
        self._all = replace(system.typed, tables=(Table.stack(system.typed.tables),))
        self._layers, self._terms = len(self._all.layers), sum(len(t.rows) for t in self._all.all_tables)

    def feasible_near(self, x: Floats, lengths: Floats) -> Floats | None:
        if self.system.integer.all():
            return x if (residuals := self.residuals(x)) is not None and self.holds(x, residuals) else None
        found = polished(self, x, lengths)
        if found is None and self._steep_nodes.any():
            rounded = np.array([float(f"{value:.{ROUND_DIGITS}g}") for value in x.tolist()])
            rounded = np.where(self.system.integer, x, np.clip(rounded, self.system.lower, self.system.upper))
            found = None if np.array_equal(rounded, x) else polished(self, rounded, lengths)
        return found

    def _values(self, x: Floats) -> Floats:
        """The objective first."""
        costs.TYPED_ROWS.spend(layers=self._layers, terms=self._terms)
        return evaluation.values(self._all, x)[0]

    def _jacobian(self, graph: Graph, x: Floats) -> sparse.csr_array:
        costs.TYPED_ROWS.spend(layers=2 * self._layers, terms=2 * self._terms)
        moving, table = np.flatnonzero(~self.system.integer).tolist(), graph.tables[0]
        try:
            with precision(SLOPE_BITS):
                return in_doubles(
                    Enclosure(Algebra(math.inf), graph, exact.rationals(x), moving).slopes(table), len(x)
                )
        except CertificateError:
            return sparse.csr_array((table.size, len(x)))

    def residuals(self, x: Floats) -> Residuals | None:
        """None outside a domain. Where every row holds as it is, no slopes are needed."""
        if not np.isfinite(values := self._values(x)).all():
            return None
        found = self._judged(values[1:], sparse.csr_array((self.cones.rows, len(x))), x)
        doubtful = found.excesses.any() or self.cones.rows > self.cones.zero + self.cones.linear
        if doubtful and not self.system.integer.all():
            return self._judged(values[1:], self._jacobian(self.graph, x), x)
        return found

    def _judged(self, values: Floats, jacobian: sparse.csr_array, sizes: Floats) -> Residuals:
        errors = ROUNDINGS * (abs(jacobian) @ np.abs(sizes))
        return Residuals(values, jacobian, errors, excesses(self.cones, values, errors))

    def holds(self, x: Floats, residuals: Residuals) -> bool:
        """Beside a pole or the edge of a domain, a rounding excuses nothing."""
        outside = self._outside_bounds(x)
        if self._steep_nodes.any() and (residuals.excesses.any() or outside.any()):
            if self._is_mended_at_a_pole(x, residuals, outside):
                return False
            frozen = self._under_jumps(x)
            residuals = self._judged(residuals.values, residuals.jacobian, x * ~frozen)
            if (outside & frozen).any():
                return False
        return super().holds(x, residuals)

    def _is_mended_at_a_pole(self, x: Floats, residuals: Residuals, outside: Bools) -> bool:
        """Whether the step onto the rows and bounds leads to a zero of a denominator, as it does from
        0.333... for 3 x = 1. No result need jump there, since the pole may be removable."""
        nodes = [layer.nodes for layer in self._all.layers if layer.function.has_pole]
        if not nodes:
            return False
        poles = replace(self._all, tables=(Table.variables(np.concatenate(nodes)),)).pruned()
        scalars = self.cones.zero + self.cones.linear
        values, equal = residuals.values[:scalars], np.arange(scalars) < self.cones.zero
        active = np.flatnonzero(equal | (values <= residuals.errors[:scalars]))
        at_bound = (x == self.system.lower) | (x == self.system.upper)
        lengths = np.abs(x) * np.where(at_bound, HELD, 1.0)
        rows = residuals.jacobian[active] * lengths
        sizes = np.maximum(abs(rows).sum(axis=1), np.finfo(float).tiny)
        step = lengths * least_norm(
            rows / sizes[:, None], -np.where(equal, values, values.clip(max=0))[active] / sizes
        )
        slopes = self._jacobian(poles, x)
        changes = np.abs(slopes @ step) + abs(slopes) @ (np.spacing(np.abs(x)) * outside)
        return bool((changes > POLE_SHARE * np.abs(evaluation.values(poles, x)[0])).any())

    def _outside_bounds(self, x: Floats) -> Bools:
        outside, inner = np.zeros(len(x), dtype=bool), self.system.inner()
        for sign, bounds in ((1, inner.exact_lower), (-1, inner.exact_upper)):
            for v, bound in bounds.items():
                outside[v] |= sign * x.item(v) < sign * bound and not (inner.semicontinuous[v] and not x[v])
        return outside

    @cached_property
    def _steep_nodes(self) -> Bools:
        steep = np.zeros(self._all.size, dtype=bool)
        for layer in self._all.layers:
            steep[layer.nodes] = layer.function.steep
        return steep & ~self._all.constant_nodes()

    def _under_jumps(self, x: Floats) -> Bools:
        """The variables under the quotients and roots of results that are not linear even within rounding."""
        shares = np.random.default_rng(0).uniform(0.5, 1, len(x)) * (-1.0) ** np.arange(len(x))
        step, values = ROUNDINGS * shares * x * ~self.system.integer, self._values(x)
        jacobian, allowed = self._jacobian(self._all, x), ROUGHLY * np.maximum(1.0, np.abs(values))
        misses = [np.abs(self._values(y) - values - jacobian @ (y - x)) for y in (x + step, x - step)]
        jumps = np.flatnonzero(~(np.fmax(*misses) <= allowed))
        used = replace(self._all, tables=(self._all.tables[0].take(jumps),)).used()
        steep = Table.variables(np.flatnonzero(used & self._steep_nodes))
        return replace(self._all, tables=(steep,)).used()[: len(x)]
