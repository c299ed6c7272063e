"""Which variables occur together: the raw material of the sparsity graph."""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Floats, Ints, owners, sum_by, triangle

EXACT_PRODUCTS = 200_000


def first_factors(monomials: Ints) -> Bools:
    """Marks the first factor of each variable in each monomial."""
    new = monomials != mono.ONE
    if (width := monomials.shape[1]) > 1:
        flat, differs = monomials.ravel(), np.empty(monomials.size, dtype=bool)
        np.not_equal(flat[1:], flat[:-1], out=differs[1:])  # NumPy is slow along short rows
        differs[::width] = True
        new &= differs.reshape(new.shape)
    return new


def occurrences(monomials: Ints) -> tuple[Ints, Ints]:
    """The pairs (monomial, variable), in order and without repeats."""
    places = np.flatnonzero(first_factors(monomials))
    return places // max(monomials.shape[1], 1), monomials.take(places)


def constraint_rows(system: System) -> tuple[Table, Ints, int]:
    """All the constraints' polynomials, the constraint that each belongs to, and the number of constraints.

    Constraints are numbered equalities first, then inequalities, cones and matrices.
    """
    scalars = np.ones(system.equalities.size + system.inequalities.size, dtype=np.int64)
    sizes = np.concatenate([scalars, system.cone_sizes, triangle(system.matrix_sides)])
    return Table.stack(system.constraint_tables), owners(sizes), len(sizes)


def cone_inequalities(system: System, exactly: bool = False) -> Table:
    """The heads t of the second-order cones, then t^2 - |v|^2: together they say the same as the cones.

    In doubles the squares can cancel to rounding errors. `exactly` avoids that, and leaves them zero if
    they are too long to expand in rationals.
    """
    count = len(system.cone_sizes)
    heads = np.cumsum(system.cone_sizes) - system.cone_sizes
    signs = np.full(system.cones.size, -1.0)
    signs[heads] = 1
    if not exactly:
        squares = (system.cones * system.cones).scaled(signs).summed(owners(system.cone_sizes), count)
    elif np.square(system.cones.lengths, dtype=float).sum() <= EXACT_PRODUCTS:
        signed = exact.product(system.cones, Table.constants(signs))
        squares = exact.summed([exact.product(signed, system.cones)], owners(system.cone_sizes), count)
    else:
        squares = Table.zeros(count)
    return Table.stack([system.cones.take(heads), squares])


def bound_rows(variables: Ints, bounds: np.ndarray, sign: float) -> Table:
    """The polynomials sign * (x - bound)."""
    return (Table.variables(variables.astype(np.int32)) - Table.constants(bounds)).scaled(
        np.full(len(bounds), sign)
    )


def spheres(rows: Table, size: int) -> tuple[Floats, Bools]:
    """For each row whose squares have one sign and which has no other product, the sign that makes it
    concave, or else 0; and the variables in the squares of those rows."""
    a, b = mono.widen(rows.monomials, 2)[:, -2:].T
    is_square, is_product = (a == b) & (a != mono.ONE), a != mono.ONE
    total = sum_by(rows.rows, is_square * np.sign(rows.coefficients), rows.size)
    signs = -np.sign(total) * (np.abs(total) == sum_by(rows.rows, is_product, rows.size))
    return signs, np.bincount(b[is_square & (signs[rows.rows] != 0)], minlength=size) > 0


def has_spheres(rows: Table, size: int) -> bool:
    """Whether some row, if it is zero, confines all of its variables."""
    pairs = mono.widen(rows.monomials, 2)[:, -2:]
    squares = sum_by(rows.rows, pairs[:, 0] != mono.ONE, rows.size)
    is_closed = squares == rows.incidence(size).sum(axis=1)
    return bool((is_closed & (rows.degrees == 2) & (spheres(rows, size)[0] != 0)).any())
