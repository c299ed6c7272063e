"""The feasible points met so far. Every one is polished and checked here, in the problem as stated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import accurate, evaluation, exact
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.recovery.feasibility import ROUNDINGS, Feasibility
from sparsepop_py.recovery.polishing import least_norm, polished
from sparsepop_py.recovery.typed_rows import TypedRows
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Bools, Floats

MOST_MINIMIZERS = 64
SNAPS = 1e-9, 0.0, 1e-6
"""In turn, a variable this near to a bound or to zero, in its own length, is put there before polishing."""
ROUND_DECIMALS = 2, 0
"""While there is no point, one that polishing cannot mend is tried with so many decimals."""
HARMLESS = 1e-9
"""A change of the objective by this share is not worth another way of polishing."""
EXACT_TERMS = 100_000
"""The value of a longer polynomial is known to the last digit of max(1, its size), and not of itself."""
ROOT_ERROR = 1e-36
"""Exact values that differ by less than this share may differ only by the rounding of irrational roots."""


@dataclass(frozen=True, eq=False)
class Incumbent:
    x: Floats
    value: float
    exact: list[fmpq] = field(default_factory=list, init=False)
    """the value in rationals, once it has been asked for"""


class Incumbents:
    """The best point, and the distinct ones that tie with it.

    `widths` are those of the tightest box known. They only scale the polishing, and judge nothing.
    """

    def __init__(self, system: System, tie: float) -> None:
        self.system, self.tie, self._judge = system, tie, Feasibility(system)
        self._typed = None if system.typed is None else TypedRows(system)
        self.widths = np.where(system.semicontinuous, np.inf, system.upper - system.lower)
        self.points: list[Incumbent] = []
        self._constant = float(system.objective.constant_terms()[0])

    @property
    def best(self) -> Incumbent | None:
        return self.points[0] if self.points else None

    def offer(self, x: Floats) -> bool:
        """Consider a point, and say if it is feasible. One too poor to keep is judged only roughly."""
        costs.POINT_VALUE.spend(terms=self.system.term_count)
        x = self._within_bounds(x)
        if self.system.definitions is None:
            return self._offer(x) or (self.best is None and self._offer_rounded(x))
        # At the foot of a root, the solver's value can be nearer to a feasible point than the computed one.
        return self._offer(self._filled(x)) or self._offer(x)

    def _offer_rounded(self, x: Floats) -> bool:
        """Polishing stalls where constraints only touch, and they often do so at round numbers."""
        rounded = (self._within_bounds(np.round(x, decimals)) for decimals in ROUND_DECIMALS)
        return self._judge.holds_roughly(x) and any(
            self._judge.holds_roughly(y) and self._offer(y) for y in rounded
        )

    def checked(self, x: Floats) -> Incumbent | None:
        """The feasible point that polishing makes of x. It is neither kept nor moved to a bound nearby."""
        x = self._within_bounds(x)
        for start in [x] if self.system.definitions is None else [self._filled(x), x]:
            if np.isfinite(start).all() and np.isfinite(value := self._value(start)):
                point = self._feasible_near(start, value, (0.0,))
                if point is not None and (point := self._as_typed(point)):
                    return point
        return None

    def exact_value(self, point: Incumbent) -> fmpq:
        if not point.exact:
            value = evaluation.fraction(self._objective, point.x)
            point.exact.append(exact.rational(point.value if value is None else value))
        return point.exact[0]

    def level(self, point: Incumbent) -> fmpq:
        """The point's value, plus the most that it can have gained by being feasible only to rounding."""
        system, x = self.system, point.x
        gain = 0.0 if system.typed is None else ROOT_ERROR * max(1.0, abs(point.value))
        if not self._is_discrete:
            slopes = Derivatives(system.objective, system.size).jacobian(x).toarray()[0] * ~system.integer
            gain += ROUNDINGS * np.abs(slopes * x).sum()
            if system.has_constraints and (rows := self._judge.residuals(x, self._magnitudes(x))) is not None:
                slack = (rows.values > 2 * rows.errors) & (rows.values > 0)
                slack[system.equalities.size + system.inequalities.size :] = False
                active, free = np.flatnonzero(~slack), (x > system.lower) & (x < system.upper)
                multipliers = least_norm((rows.jacobian[active] * free).T.tocsr(), slopes * free)
                gain += np.abs(multipliers) @ rows.errors[active]
        return self.exact_value(point) + exact.rational(float(gain))

    def _magnitudes(self, x: Floats) -> Floats | None:
        if (graph := self.system.definitions) is None:
            return None
        return 2 * evaluation.Sensitivity(graph).magnitudes(x, np.abs(x) * ~self.system.integer)

    def tied(self, points: list[Incumbent]) -> list[Incumbent]:
        """Those that are as good as the best of them: exactly so, if only integers decide the value."""
        if len(points) < 2:
            return points
        ceiling = self.ceiling(min(point.value for point in points))
        points = [point for point in points if point.value <= ceiling]
        if not self._is_discrete or len(points) * len(self.system.objective.rows) > EXACT_TERMS:
            return points
        level = self.level(min(points, key=self.exact_value))
        return [point for point in points if self.exact_value(point) <= level]

    @cached_property
    def _objective(self) -> Graph:
        graph = self.system.typed or Graph(self.system.size, (), (self.system.objective,))
        return replace(graph, tables=graph.tables[:1]).pruned()

    @cached_property
    def _is_discrete(self) -> bool:
        """Whether the objective depends on integers alone."""
        own = slice(self._objective.variables)
        return bool(self.system.integer[own][self._objective.used()[own]].all())

    def _filled(self, x: Floats) -> Floats:
        return evaluation.filled(self.system.definitions, x)

    def _offer(self, x: Floats) -> bool:
        if not np.isfinite(x).all() or not np.isfinite(value := self._value(x)):
            return False
        if self.best is not None and value > self.ceiling(self.best.value, 10):
            return self._judge.holds_roughly(x)
        if (point := self._feasible_near(x, value)) is not None and (point := self._as_typed(point)):
            self._keep(point)
        return point is not None

    def _as_typed(self, point: Incumbent) -> Incumbent | None:
        """With its exact value, which owes nothing to the doubles of the hidden variables."""
        system = self.system
        if system.typed is None and len(system.objective.rows) > EXACT_TERMS:
            return point
        ((value,),) = evaluation.values(self._objective, point.x)
        return Incumbent(point.x, float(value)) if np.isfinite(value) else None

    def ceiling(self, value: float, ties: int = 1) -> float:
        """The highest value that ties with this one. A large constant in the objective does not widen it."""
        size = max(1.0, min(abs(value), abs(value - self._constant)))
        return value + ties * (self.tie * size + 4 * EPS * abs(value))

    def _keep(self, point: Incumbent) -> None:
        ceiling = self.ceiling(min(p.value for p in (*self.points[:1], point)))
        points = [p for p in self.points if p.value <= ceiling]
        if point.value <= ceiling:
            nearest = sorted(points, key=lambda p: np.abs(p.x - point.x).max(initial=0))[:2]
            twins = [p for p in nearest if self.are_same(p.x, point.x, ceiling)]
            if all(point.value < twin.value for twin in twins):
                points = [point, *(p for p in points if p not in twins)]
        self.points = sorted(points, key=lambda p: p.value)[:MOST_MINIMIZERS]

    def _within_bounds(self, x: Floats) -> Floats:
        system = self.system
        x = np.where(system.integer, np.round(x), x)
        clipped = np.clip(x, *self._ends)
        off = system.semicontinuous & ((np.abs(x) <= np.abs(x - clipped)) | (self._ends[0] > self._ends[1]))
        return np.where(off, 0.0, np.where(self._ends[0] > self._ends[1], np.nan, clipped)) + 0.0

    @cached_property
    def _ends(self) -> Floats:
        """The bounds, rounded inward for integers. They cross if the exact ones do, however slightly."""
        system, ends = self.system, np.array([self.system.lower, self.system.upper])
        ends[:, system.integer] = np.ceil(ends[0, system.integer]), np.floor(ends[1, system.integer])
        for v in system.exact_lower.keys() | system.exact_upper.keys():
            low, high = (
                system.exact_lower.get(v, system.lower.item(v)),
                system.exact_upper.get(v, system.upper.item(v)),
            )
            if system.integer[v]:  # beyond 2^53, the next whole double is more than one away
                inward = np.array([ends.item(0, v) < low, -(ends.item(1, v) > high)])
                ends[:, v] += inward * np.maximum(1, np.nan_to_num(np.spacing(np.abs(ends[:, v]))))
            ends[0, v] = np.inf if low > high else ends[0, v]
        return ends

    @cached_property
    def _with_gap(self) -> Bools:
        return self.system.semicontinuous & ((self.system.lower > 0) | (self.system.upper < 0))

    def _value(self, x: Floats) -> float:
        return float(accurate.evaluate_within(self.system.objective, x, EPS, EPS)[0])

    def lengths(self, x: Floats) -> Floats:
        """The scale of each variable near x: its size or 1, unless its range is narrower."""
        return np.minimum(np.maximum(self.widths, 1e-9 * np.abs(x)), np.maximum(1.0, np.abs(x)))

    def _feasible_near(self, x: Floats, value: float, snaps: tuple[float, ...] = SNAPS) -> Incumbent | None:
        """The first polished point that keeps the value, or else the best."""
        best, harmless = None, HARMLESS * max(1.0, abs(value))
        for point in self._polished(x, snaps) if self.system.has_constraints else [Incumbent(x, value)]:
            best = point if best is None or point.value < best.value else best
            if best.value <= value + harmless:
                break
        return None if best is None else self._inside_exact_bounds(best, harmless)

    def _polished(self, x: Floats, snaps: tuple[float, ...]) -> Iterator[Incumbent]:
        lengths, tried = self.lengths(x), list[Floats]()
        if self._typed is not None and self._typed.system.integer.all():  # only hidden variables could move
            if (found := self._on_typed_rows(self._typed, x, lengths)) is not None:
                yield Incumbent(found + 0.0, self._value(found))
            return
        for share in snaps:
            start = x
            for place in (np.clip(0.0, *self._ends), *self._ends):
                start = np.where((np.abs(x - place) <= share * lengths) & ~self.system.integer, place, start)
            if not any(np.array_equal(start, other) for other in tried):
                tried.append(start)
                costs.POLISHING.spend(terms=self.system.term_count)
                found = polished(self._judge, start, lengths)
                if self._typed is not None and (found is not None or self._judge.holds_roughly(start)):
                    found = self._on_typed_rows(self._typed, start if found is None else found, lengths)
                if found is not None and np.isfinite(value := self._value(found)):
                    yield Incumbent(found + 0.0, value)

    def _on_typed_rows(self, rows: TypedRows, x: Floats, lengths: Floats) -> Floats | None:
        """With the hidden variables computed from the user's."""
        own = rows.feasible_near(x[: (count := rows.system.size)], lengths[:count])
        if own is None:
            return None
        whole = self._filled(np.append(own, x[count:]))
        return np.where(np.isnan(whole), x, whole)

    def _inside_exact_bounds(self, point: Incumbent, harmless: float) -> Incumbent | None:
        """A bound such as 0.7 is no double. If its rounding gains value, take the next double inside."""
        system, x = self.system, point.x.copy()
        for sign, bounds in ((1, system.exact_lower), (-1, system.exact_upper)):
            for v, bound in bounds.items():
                if (
                    x[v] == float(bound)
                    and sign * x.item(v) < sign * bound
                    and system.lower[v] < system.upper[v]
                ):
                    x[v] = np.nextafter(x[v], sign * np.inf)
        if (
            np.array_equal(x, point.x)
            or (value := self._value(x := self._filled(x))) <= point.value + harmless
        ):
            return point
        if not np.isfinite(value):
            return None
        judge = self._typed or self._judge
        residuals = judge.residuals(own := x[: judge.system.size])
        return Incumbent(x, value) if residuals is not None and judge.holds(own, residuals) else None

    def are_same(self, a: Floats, b: Floats, ceiling: float) -> bool:
        """Close together, or two ends of a flat valley, as around the minimizer of x^4."""
        if (a != b)[self.system.integer].any() or ((a == 0) != (b == 0))[self._with_gap].any():
            return False
        if (np.abs(a - b) <= 1e-6 * np.minimum(self.lengths(a), 1.0)).all():
            return True
        between = (self._filled(self._within_bounds(a + share * (b - a))) for share in (0.38, 0.71))
        return all(self._judge.holds_roughly(x) and self._value(x) <= ceiling for x in between)
