"""The polynomials and matrices that are nonnegative on the feasible set, each of which gets a multiplier.

A scalar generator is a product of at most two atoms. Keeping the factors lets a certificate say why
the generator is nonnegative.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial.supports import bound_rows, cone_inequalities
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame, normalized
from sparsepop_py.presolve.reduction import row_supports
from sparsepop_py.presolve.symmetry import label
from sparsepop_py.relaxation.level import Patches, Strength
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.support.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    offsets,
    owners,
    ranges,
    triangle,
    triangle_pairs,
)

INTEGER_GAPS = 24
"""An integer variable gets (x - k)(x - k - 1) >= 0 for so many k, those nearest to the best point."""
FAR_BOUND = 1e4
"""A bound this far outside the frame would only spoil the scaling, and is left out."""


class Atom(IntEnum):
    ONE = 0
    INEQUALITY = 1
    LOWER = 2
    UPPER = 3
    CONE = 4
    """a row of `cone_inequalities`"""
    ABOVE = 5
    """x - k for an integer variable; only its product with x - k - 1 is nonnegative"""


@dataclass(frozen=True, eq=False)
class Atoms:
    """Row a of `table` is of kind kinds[a], about the row or the variable indices[a]."""

    table: Table
    kinds: Ints
    indices: Ints


@dataclass(frozen=True, eq=False)
class Generators:
    """Generator g is the symmetric matrix of side sides[g] whose lower triangle starts at row firsts[g].

    The scalar ones come first, as the products of the atoms factors[g]; generator 0 is the constant 1.
    Those marked `scalar_only` get a number for a multiplier.
    """

    table: Table
    sides: Ints
    atoms: Atoms
    factors: Ints
    scalar_only: Bools

    @cached_property
    def firsts(self) -> Ints:
        return offsets(triangle(self.sides))

    @property
    def degrees(self) -> Ints:
        return np.maximum.reduceat(self.table.degrees, self.firsts[:-1])

    def supports(self, size: int) -> IndexSets:
        return row_supports(self.table, size, owners(triangle(self.sides)))


def generators(
    system: System,
    frame: Frame,
    quotient: Quotient,
    cliques: IndexSets,
    strength: Strength,
    near: Floats,
    patches: Patches | None = None,
) -> Generators:
    """`near` is the point, in the frame, around which integers get their cuts."""
    plain = strength == Strength.PLAIN
    lower, upper = (
        np.flatnonzero(np.abs(b) < (np.inf if plain else FAR_BOUND)) for b in (system.lower, system.upper)
    )
    stepped, steps = _integer_steps(system, frame, quotient.signs, near)
    cones = cone_inequalities(system)
    parts = {
        Atom.ONE: (Table.constants(np.ones(1)), np.zeros(1, dtype=np.int64)),
        Atom.INEQUALITY: (system.inequalities, np.arange(system.inequalities.size)),
        Atom.LOWER: (bound_rows(lower, system.lower[lower], 1.0), lower),
        Atom.UPPER: (bound_rows(upper, system.upper[upper], -1.0), upper),
        Atom.CONE: (cones, np.arange(cones.size)),
        Atom.ABOVE: (bound_rows(stepped, steps, 1.0), stepped),
    }
    table = Table.stack([table for table, _ in parts.values()])
    if not plain:
        table = normalized(table)
    kinds = owners(np.array([table.size for table, _ in parts.values()]))
    atoms = Atoms(table, kinds, np.concatenate([indices for _, indices in parts.values()]))
    factors = _own_factors(atoms, plain)
    scalar_only = np.zeros(len(factors), dtype=bool)
    if patches is not None:
        factors = np.concatenate([factors, _patch_factors(atoms, patches, factors)])
        scalar_only = (factors[:, 0] > 0) & (kinds[factors[:, 0]] == Atom.INEQUALITY)
    if strength >= Strength.PRODUCTS:
        products = _linear_pairs(atoms, cliques, factors)
        factors = np.concatenate([factors, products])
        # With a bound of a sign variable, which is a square, a localizing matrix adds little.
        of_signs = np.isin(kinds, (Atom.LOWER, Atom.UPPER))
        of_signs[of_signs] = quotient.signs[atoms.indices[of_signs]]
        scalar_only = np.append(
            scalar_only, of_signs[products].any(axis=1) | (strength < Strength.LOCALIZED_PRODUCTS)
        )
    scalars = quotient.table(table.take(factors[:, 0]) * table.take(factors[:, 1]))
    # A generator that a sign symmetry changes would bring back the moments that the symmetry removes.
    changed = np.bincount(scalars.rows, label(scalars.monomials, quotient.labels) != 0, scalars.size) > 0
    kept = np.flatnonzero((scalars.lengths > 0) & ~changed)
    table = Table.stack([scalars.take(kept), quotient.table(system.matrices)])
    sides = np.append(np.ones(len(kept), dtype=np.int64), system.matrix_sides)
    scalar_only = np.append(scalar_only[kept], np.zeros(len(system.matrix_sides), dtype=bool))
    return Generators(table, sides, atoms, factors[kept], scalar_only)


def _integer_steps(system: System, frame: Frame, signs: Bools, near: Floats) -> tuple[Ints, Floats]:
    """Runs of consecutive integers k for each integer variable, as the variable and k in the frame."""
    variables = np.flatnonzero(system.integer & ~signs)
    low, high, middle = (np.round(frame.to_x(z)[variables]) for z in (system.lower, system.upper, near))
    first = np.maximum(low, np.minimum(middle - INTEGER_GAPS // 2, high - INTEGER_GAPS))
    counts = (np.minimum(high, first + INTEGER_GAPS) - first + 1).astype(np.int64)
    variables, values = np.repeat(variables, counts), np.repeat(first, counts) + ranges(0, counts)
    return variables, (values - frame.centre[variables]) / frame.scale[variables]


def _own_factors(atoms: Atoms, plain: bool) -> Ints:
    """Each constraint alone, and the gaps between integers. The product of a variable's two bounds
    implies them both at every order, and so takes their place."""
    lower, upper, above = (
        np.flatnonzero(atoms.kinds == kind) for kind in (Atom.LOWER, Atom.UPPER, Atom.ABOVE)
    )
    _, a, b = np.intersect1d(atoms.indices[lower], atoms.indices[upper], return_indices=True)
    boxes = np.column_stack([lower[a], upper[b]])[: 0 if plain else None]
    alone = atoms.kinds != Atom.ABOVE
    alone[boxes] = False
    gaps = above[:-1][np.diff(atoms.indices[above]) == 0]
    singles = np.flatnonzero(alone)
    return np.concatenate([np.column_stack([0 * singles, singles]), boxes, np.column_stack([gaps, gaps + 1])])


def _linear_pairs(atoms: Atoms, cliques: IndexSets, taken: Ints) -> Ints:
    linear = np.flatnonzero((atoms.table.degrees == 1) & (atoms.kinds != Atom.ABOVE))
    return _pairs(atoms, linear, cliques, taken)


def _patch_factors(atoms: Atoms, patches: Patches, taken: Ints) -> Ints:
    """Each bound alone of a variable that counts as degree two, and the products of pressed quadratics."""
    bounds = np.flatnonzero(np.isin(atoms.kinds, (Atom.LOWER, Atom.UPPER)))
    bounds = np.setdiff1d(bounds[patches.weights[atoms.indices[bounds]] > 1], taken[taken[:, 0] == 0, 1])
    rows = np.flatnonzero((atoms.kinds == Atom.INEQUALITY) & (atoms.table.degrees <= 2))
    rows = rows[patches.pressed[atoms.indices[rows]]]
    return np.concatenate([np.column_stack([0 * bounds, bounds]), _pairs(atoms, rows, patches.sets, taken)])


def _pairs(atoms: Atoms, linear: Ints, cliques: IndexSets, taken: Ints) -> Ints:
    """The pairs of these atoms that share a clique."""
    within = cliques.supersets(row_supports(atoms.table.take(linear), cliques.universe)).holders
    later, earlier = (linear[within.members[ends]] for ends in triangle_pairs(within.starts))
    count = len(atoms.kinds)
    keys = distinct((earlier * count + later)[earlier != later])
    return np.column_stack(np.divmod(keys[~np.isin(keys, taken @ [count, 1])], count))
