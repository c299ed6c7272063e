"""The Lagrangian of a quadratic problem near a point, and the bound that it gives where it is convex.

At a local minimizer the multipliers are the only candidate for the dual of the relaxation of order one, if
the active rows are independent. With z = x - point the Lagrangian is c + g' z + z' H z / 2. If H is definite,
then c - g' H^-1 g / 2 is a bound, and that takes one sparse factorization.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import accurate
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.supports import bound_rows, spheres
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.singletons import singletons
from sparsepop_py.recovery.curvature import MARGIN, SAFE_MARGIN, Curvature, flat_directions
from sparsepop_py.recovery.polishing import least_norm
from sparsepop_py.support.arrays import Bools, Floats, Ints, sum_by

ACTIVE, DAMPING, BOUND_WEIGHT = 1e-6, 1e-12, 1e-2
"""A row this near to zero, for the length of its gradient, is active. The damping lets such rows depend on
each other, and a bound then counts for the last share, since the rows that imply it give more curvature."""
NOISE = 1e-12
"""A weight is zero if its row takes less than this share of the gradient."""
PENALTY, SHORT_ROW = 1e4, 24
"""The square of a linear equality with so few terms is added, with so many times the curvature of its
variables. H then has to be definite only along the equality."""
ROOM = 1.01
"""The descent from the point counts so many times, which leaves the checker's factor some room."""
STRICT = 1e-4
"""A curvature above this share of its terms rules out a second minimizer."""
SHARES = 0.0, 1e-3, 1.0
"""Once a margin has made H definite, these shares of it are tried with more room for the checker."""


def is_quadratic(system: System) -> bool:
    return system.least_order == 1 and not (system.integer.any() or system.has_constants)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The objective, less `weights` times the rows and plus `penalties` times the squares of the equalities,
    is at least `bound` everywhere, and is constant along the `flat` directions."""

    weights: Floats
    penalties: Floats
    flat: list[tuple[Ints, Ints]]
    bound: float


class Lagrangian:
    """`rows` are in z: the equalities, the inequalities, and for each of the `bounded` variables its one
    bound or the product of its two. Cones and matrix inequalities are left out.

    A row that defines a variable whose bounds are slack must cancel it exactly. It is part of `objective`,
    with the weight in `exact`, and is empty in `rows`.
    """

    def __init__(self, system: System, x: Floats, lower: Floats, upper: Floats) -> None:
        """The bounds may be derived ones. They are moved out by one rounding."""
        self.size, self.split, self.fixed = system.size, system.equalities.size, lower == upper
        self._system, self._bounds = system, (lower, upper)
        self.point = x = np.where(self.fixed, lower, x)
        self.lower, self.upper = np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)
        stated = Table.stack([system.equalities, system.inequalities])
        is_slack = np.minimum(x - lower, upper - x) > ACTIVE * np.maximum(1.0, np.abs(x))
        self.exact = _defining_weights(system, stated, is_slack)
        weights = np.zeros(stated.size)
        weights[[k for k, _ in self.exact.values()]] = [float(w) for _, w in self.exact.values()]
        moved = accurate.moved(Table.stack([system.objective, stated]), x, np.ones(self.size))
        is_gone = np.append(self.fixed, False)
        is_gone[list(self.exact)] = True
        moved = moved.select(mono.count_marks(is_gone[moved.monomials]) == 0)
        self.objective = moved.scaled(np.append(1.0, -weights)).summed(np.zeros(moved.size, dtype=int), 1)
        is_open = np.append(False, np.ones(stated.size, dtype=bool))
        is_open[[1 + k for k, _ in self.exact.values()]] = False
        own = moved.select(is_open[moved.rows]).take(np.arange(1, moved.size))
        self.bounded = np.flatnonzero(np.isfinite([lower, upper]).any(axis=0) & ~is_gone[:-1])
        self.rows = Table.stack([own, self._bound_rows()])

    def about(self, x: Floats) -> Lagrangian:
        """With the same rows, so that the same weights serve."""
        return Lagrangian(self._system, x, *self._bounds)

    def _bound_rows(self) -> Table:
        product, own = Table.constants(np.ones(len(self.bounded))), self.bounded
        for ends, sign in ((self.lower, 1.0), (self.upper, -1.0)):
            is_finite = np.isfinite(ends[own]).astype(float)
            factor = bound_rows(own, np.where(is_finite, ends[own] - self.point[own], 0.0), sign)
            product = product * (factor.scaled(is_finite) + Table.constants(1 - is_finite))
        return product

    @cached_property
    def _slopes(self) -> Derivatives:
        return Derivatives(Table.stack([self.objective, self.rows]), self.size)

    @cached_property
    def _jacobian(self) -> sparse.csr_array:
        return self._slopes.jacobian(np.zeros(self.size))

    def fitted(self) -> Floats:
        """The weights of the active rows that make the Lagrangian stationary, by least squares."""
        gradient, normals = self._jacobian[[0]].toarray()[0], self._jacobian[1:]
        lengths, numbers = np.sqrt((normals * normals).sum(axis=1)), np.arange(self.rows.size)
        is_active = (numbers < self.split) | (self.rows.constant_terms() <= ACTIVE * lengths)
        shares = np.where(numbers < self.rows.size - len(self.bounded), 1.0, BOUND_WEIGHT)
        active, weights = np.flatnonzero(is_active & (lengths > 0)), np.zeros(self.rows.size)
        scales = shares[active] / lengths[active]
        columns = (normals[active] * scales[:, None]).T.tocsr()
        for _ in range(2 * bool(len(active))):  # the second round mends what the damping has left
            weights[active] += scales * least_norm(columns, gradient - weights @ normals, DAMPING)
        # A weight that is mere rounding would tilt a direction that is exactly flat.
        weights = np.where(np.abs(weights) * lengths > NOISE * np.abs(gradient).max(initial=0), weights, 0.0)
        return np.where(numbers < self.split, weights, weights.clip(0))

    def hessian(self, weights: Floats, penalties: Floats) -> sparse.csr_array:
        values = self._slopes.hessian_values(np.zeros(self.size), np.append(1.0, -weights))
        normals = self._jacobian[1 : 1 + self.split]
        matrix = sparse.csr_array((values, self._slopes.hessian_pattern), (self.size,) * 2)
        matrix = (matrix + 2 * (normals.T * penalties) @ normals).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def penalties(self, weights: Floats) -> Floats:
        """Weights for the squares of the short linear equalities."""
        rows, normals = self.rows, self._jacobian[1 : 1 + self.split]
        is_short = ((rows.degrees == 1) & (rows.lengths <= SHORT_ROW))[: self.split]
        curvature = abs(self.hessian(weights, np.zeros(self.split))).sum(axis=1)
        typical = float(np.median(curvature[curvature > 0])) if curvature.any() else 0.0
        lengths = (normals * normals).sum(axis=1).clip(1e-300)
        return is_short * PENALTY * np.maximum(normals.astype(bool) @ curvature, typical) / lengths

    def multipliers(self, weights: Floats, allowed: float) -> Multipliers | None:
        """Near these weights, if they make it convex. A margin of curvature may cost half of what is
        allowed."""
        penalties, cost = self.penalties(weights), allowed / 2
        plain = self._with_margin(weights, 0 * penalties, cost, False) if penalties.any() else None
        found = plain or self._with_margin(weights, penalties, cost, False)
        return found or self._with_margin(weights, penalties, cost, True)

    def is_strict(self, found: Multipliers) -> bool:
        """Whether it has one minimizer, by more curvature than rounding could leave of its terms."""
        hessian, first = self.hessian(found.weights, found.penalties), self._slopes.hessian_pattern[0]
        if np.count_nonzero(np.diff(hessian.indptr)) < np.count_nonzero(~self.fixed) - len(self.exact):
            return False
        terms = self._slopes.hessian_values(np.zeros(self.size), np.append(1.0, found.weights))
        return Curvature(hessian, (), -STRICT * sum_by(first, np.abs(terms), self.size)).is_definite

    def _with_margin(
        self, weights: Floats, penalties: Floats, cost: float, by_flat: bool
    ) -> Multipliers | None:
        """A wide box gives little curvature for its cost. So `by_flat` does without the slack bounds, and
        seeks flat directions instead."""
        # A variable that has no curvature but from its bounds is left to interval arithmetic.
        is_used = np.arange(self.rows.size) < self.rows.size - len(self.bounded)
        margin, _ = self._margin(is_used, cost)
        is_curved = np.diff(self.hessian((weights + margin) * is_used, penalties).indptr) > 0
        is_used[~is_used] = is_curved[self.bounded] & ((weights[~is_used] > 0) | (not by_flat))
        weights, (margin, is_confined) = weights * is_used, self._margin(is_used, cost)
        flat = flat_directions(self.hessian(weights + margin, penalties), ~is_confined) if by_flat else []
        safe = self._bounded(weights + margin, penalties, flat) if flat or not by_flat else None
        if safe is None or not margin.any():
            return safe
        for share in SHARES:
            found = self._bounded(weights + share * margin, penalties, flat, SAFE_MARGIN)
            if found is not None and found.bound >= safe.bound - cost * share / 2:
                return found
        return safe

    def _margin(self, is_used: Bools, cost: float) -> tuple[Floats, Bools]:
        """Weights for the used rows that confine variables, which lower the bound by at most the cost; and
        those variables."""
        rows, signs = self.rows, spheres(self.rows, self.size)[0] * is_used
        signs[self.split :] = signs[self.split :].clip(0)
        concave = rows.scaled(signs)
        a, b = mono.widen(concave.monomials, 2).T
        squares, slopes = (
            sparse.csr_array((concave.coefficients[own], (concave.rows[own], b[own])), (rows.size, self.size))
            for own in (a != mono.ONE, (a == mono.ONE) & (b != mono.ONE))
        )
        is_confined = np.bincount(squares.indices, minlength=self.size) > 0
        squares.data = -1 / (4 * squares.data)
        peaks = concave.constant_terms() + (slopes * slopes * squares).sum(axis=1)
        signs *= peaks > 0
        each = cost / max(1, int(np.count_nonzero(signs)))
        return signs * each / np.where(peaks > 0, peaks, 1), is_confined

    def _bounded(
        self, weights: Floats, penalties: Floats, flat: list[tuple[Ints, Ints]], held_back: float = MARGIN
    ) -> Multipliers | None:
        hessian = self.hessian(weights, penalties)
        shift = -held_back * (1 + np.diff(hessian.indptr)) * hessian.diagonal()
        curvature = Curvature(hessian, [own[0] for own, _ in flat], shift)
        if not curvature.is_definite:
            return None
        values = self.rows.constant_terms()
        pull = np.pad(penalties * values[: self.split], (0, self.rows.size - self.split))
        gradient = np.append(1.0, 2 * pull - weights) @ self._jacobian
        sloped = np.flatnonzero((np.diff(hessian.indptr) == 0) & (gradient != 0))
        reach = (np.where(gradient > 0, self.lower, self.upper) - self.point)[sloped]
        value = self.objective.constant_terms()[0] + (pull - weights) @ values + gradient[sloped] @ reach
        bound = float(value - ROOM * curvature.descent(gradient))
        return Multipliers(weights, penalties, flat, bound) if np.isfinite(bound) else None


def _defining_weights(system: System, rows: Table, is_free: Bools) -> dict[int, tuple[int, Fraction]]:
    """For each free variable that one row defines, that row and its weight."""
    none = Table.zeros()
    taken = singletons(
        system.with_tables([system.objective, rows, none, none, none]), is_free, rows.lengths > 0
    )
    both = Table.stack([system.objective, rows])
    both = both.select(mono.count_marks(np.isin(both.monomials, [v for v, _ in taken])) > 0)
    objective, *terms = both.take(np.array([0, *(1 + k for _, k in taken)])).to_terms()
    slopes, found = defaultdict(Fraction, {m: Fraction(c) for m, c in objective.items()}), {}
    for (variable, k), row in zip(taken, terms, strict=True):
        weight = slopes[variable,] / Fraction(row[variable,])
        if weight < 0 and k >= system.equalities.size:
            continue
        found[variable] = k, weight
        for m, c in row.items():
            slopes[m] -= weight * Fraction(c)
    return found
