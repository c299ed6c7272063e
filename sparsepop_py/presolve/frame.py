"""Centring and scaling: x = centre + scale * z, with scales that are powers of two and so round nothing.

Moments are powers of z, so they keep their digits only if the points that matter have z of size one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.polynomial import accurate
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.domains import complementary_pairs, two_valued
from sparsepop_py.presolve.symmetry import sign_labels
from sparsepop_py.support.arrays import Bools, Floats, Ints, owners, power_of_two, rank_rows, triangle

FARTHEST = 1e6
CENTRE_BITS = 26
"""A centre is rounded to so many bits of its scale: near enough, and 0.9999999999 becomes 1."""


@dataclass(frozen=True, eq=False)
class Frame:
    centre: Floats
    scale: Floats

    @staticmethod
    def identity(size: int) -> Frame:
        return Frame(np.zeros(size), np.ones(size))

    def to_x(self, z: Floats) -> Floats:
        return self.centre + self.scale * z

    def to_z(self, x: Floats) -> Floats:
        return (x - self.centre) / self.scale

    def reach(self, box: System, kept: Ints) -> Floats:
        """How large z can be, where its variables are those listed in `kept` among the box's."""
        return np.abs([self.to_z(box.lower[kept]), self.to_z(box.upper[kept])]).max(axis=0)

    def is_near(self, other: Frame) -> bool:
        return (
            np.array_equal(self.scale, other.scale) and np.abs(other.to_z(self.centre)).max(initial=0) < 1e-5
        )

    def table(self, table: Table) -> Table:
        return accurate.moved(table, self.centre, self.scale)

    def apply(self, system: System) -> System:
        """The system in z. Each constraint is scaled to size one, and the objective keeps its units."""
        moved = system.map_tables(self.table)
        return replace(
            moved,
            equalities=normalized(moved.equalities),
            inequalities=normalized(moved.inequalities),
            cones=normalized(moved.cones, owners(moved.cone_sizes)),
            matrices=normalized(moved.matrices, owners(triangle(moved.matrix_sides))),
            lower=self.to_z(system.lower),
            upper=self.to_z(system.upper),
        )


def overview(system: System, point: Floats | None, shift: bool = True, spread: Floats | None = None) -> Frame:
    """A frame in which the whole box has size one. Without a box, it is centred on the best point and
    reaches as far as that point's size, the objective's stationary points or a known spread do."""
    lower, upper = system.lower, system.upper
    boxed = np.isfinite(lower) & np.isfinite(upper)
    anchor = np.clip(np.zeros(system.size) if point is None else point, lower, upper)
    anchor[boxed] = (lower[boxed] + upper[boxed]) / 2
    frame = _centred(system, anchor if shift else np.zeros(system.size), np.ones(system.size))
    to_bounds = np.abs(np.array([lower, upper]) - frame.centre)
    stationary = np.minimum(_stationary_radius(system.objective, system.size), _enclosing_radius(system))
    radius = np.maximum(np.maximum(1.0, np.abs(anchor)) / np.sqrt(2), stationary)
    radius = radius if spread is None else np.maximum(radius, spread)
    return _centred(system, frame.centre, power_of_two(np.where(boxed, to_bounds.max(axis=0), radius)))


def close_up(system: System, point: Floats, wide: Frame, largest: float) -> Frame:
    """A frame centred on the point, shrunk until no coefficient of the objective exceeds `largest`."""
    frame = _centred(system, point, wide.scale)
    objective = frame.table(system.objective)
    degrees = mono.degrees(objective.monomials)
    ratios = np.minimum(1.0, largest / np.abs(objective.coefficients)) ** (1 / np.maximum(degrees, 1))
    shrink = np.ones(system.size + 1)
    for column in objective.monomials[ratios < 1].T:
        np.minimum.at(shrink, column, ratios[ratios < 1])
    # Where the centre could not follow the point, the point must still be within sight.
    scale = np.maximum(wide.scale * shrink[:-1], np.minimum(np.abs(point - frame.centre), wide.scale))
    return _centred(system, frame.centre, power_of_two(scale))


def _centred(system: System, centre: Floats, scale: Floats) -> Frame:
    """The frame nearest to the given one that keeps the structure that makes relaxations small."""
    pinned = sign_labels(system) != 0
    pinned[complementary_pairs(system.equalities)[1]] = True
    grid = np.ldexp(np.minimum(scale, power_of_two(system.upper - system.lower)), -CENTRE_BITS)
    centre = np.where(pinned, 0.0, np.round(centre / grid) * grid)
    if _too_dense(system, centre != 0):
        centre = np.zeros(system.size)
    signs, scale = two_valued(system), scale.copy()
    centre[signs] = (system.lower[signs] + system.upper[signs]) / 2
    scale[signs] = system.upper[signs] - centre[signs]
    return Frame(centre, scale)


def _too_dense(system: System, moved: Bools) -> bool:
    """A shift turns a monomial of degree d into as many as 2^d."""
    tables = [table for table in system.tables if table.degree > 6]
    return sum(accurate.shifted_size(table, moved) - 64.0 * len(table.rows) for table in tables) > 1e6


def _stationary_radius(objective: Table, size: int) -> Floats:
    """How far out each variable's highest pure power is still matched by a lower one."""
    if not objective.degree:
        return np.zeros(size)
    monomials, degrees = objective.monomials, mono.degrees(objective.monomials)
    pure = np.flatnonzero((degrees > 0) & mono.is_power(monomials))
    variables, degrees = monomials[:, -1][pure].astype(np.intp), degrees[pure]
    slopes = np.abs(objective.coefficients[pure]) * degrees
    top_degree, top_slope, radius = np.zeros(size, dtype=np.int64), np.ones(size), np.zeros(size)
    top_degree[variables], top_slope[variables] = degrees, slopes  # terms are graded, so the highest is last
    lower = np.flatnonzero(degrees < top_degree[variables])
    variables, degrees, slopes = variables[lower], degrees[lower], slopes[lower]
    np.maximum.at(
        radius, variables, (slopes / top_slope[variables]) ** (1 / (top_degree[variables] - degrees))
    )
    return radius / np.sqrt(2)


def _enclosing_radius(system: System) -> Floats:
    """How far each variable can go alone in a row that may be an ellipsoid about the origin."""
    rows, radius = system.inequalities, np.full(system.size, np.inf)
    monomials, room = mono.widen(rows.monomials, 2), rows.constant_terms()[rows.rows]
    is_square = (mono.degrees(monomials) == 2) & (monomials[:, -1] == monomials[:, -2])
    is_open = np.bincount(rows.rows, is_square & (rows.coefficients > 0), rows.size) > 0
    found = is_square & (room > 0) & ((rows.degrees == 2) & ~is_open)[rows.rows]
    np.minimum.at(radius, monomials[found, -1], np.sqrt(room[found] / -rows.coefficients[found]))
    return radius


def normalized(table: Table, groups: Ints | None = None) -> Table:
    """Each row, or each group of rows, scaled by a power of two to size one."""
    groups = np.arange(table.size) if groups is None else groups
    largest = np.zeros(len(groups))
    np.maximum.at(largest, groups, table.largest(table.coefficients))
    return table.scaled(1 / power_of_two(largest)[groups])


def balance_radius(system: System) -> Floats:
    """How far each variable must go, the others being of size one, to matter in every row that holds it.

    A solver's residuals hide the terms of a variable that is far from that, and with them what lies there.
    """
    table = Table.stack([system.objective.varying(), *system.constraint_tables])
    shortfall = np.log(table.largest(table.coefficients)[table.rows] / np.abs(table.coefficients))
    variables, exponents = mono.powers(table.monomials)
    terms = (places := np.flatnonzero(exponents != 0)) // max(exponents.shape[1], 1)
    variables, distances = variables.take(places), shortfall[terms] / exponents.take(places)
    pair, first = rank_rows(table.rows[terms], variables)
    nearest, radius = np.full(len(first), np.inf), np.zeros(system.size)
    np.minimum.at(nearest, pair, distances)
    np.maximum.at(radius, variables[first], nearest)
    return np.minimum(np.exp(radius), FARTHEST)
