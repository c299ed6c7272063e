"""Row-by-row arithmetic on arrays of formulas. As for single ones, it is exact and multiplies nothing out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sparsepop_py.modelling.keyed import NO_KEYS, Brackets, Keyed, align
from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import require_room
from sparsepop_py.polynomial.table import Number, Table
from sparsepop_py.polynomial.terms import as_number, whole_exponent
from sparsepop_py.support.arrays import Bools, Ints, in_place
from sparsepop_py.support.errors import InputError


def constants(values: Any) -> Keyed:
    """A vector of NumPy's numbers. The first that is complex or not finite is refused by name."""
    for value in values[~np.isfinite(values) | (values.imag != 0)][:1]:
        as_number(value.item())
    values = values.real
    if are_doubles(values):
        return Keyed(Table.constants(values.astype(float)), NO_KEYS)
    return Keyed.from_terms([{(): as_number(value) or 0} for value in values])


def are_doubles(values: Any) -> bool:
    """Whether they can be taken as doubles with no rounding."""
    if values.dtype.kind in "iu":
        return bool(values.min(initial=0) >= -(2**53) and values.max(initial=0) <= 2**53)
    return values.dtype.kind in "bf" and values.itemsize <= 8


def take(keyed: Keyed, rows: Ints) -> Keyed:
    table = keyed.table
    require_room(float((table.starts[rows + 1] - table.starts[rows]).sum()), table.monomials.shape[1])
    return keyed.with_table(table.take(rows))


def add(left: Keyed, right: Keyed) -> Keyed:
    (left, right), size = align([left, right]), left.table.size
    return left.with_table(exact.summed([left.table, right.table], np.tile(np.arange(size), 2), size))


def bracketed(keyed: Keyed, rows: Bools) -> Keyed:
    """With each of the marked rows as one node."""
    if rows.all() and len(rows):
        return Brackets(keyed).entries
    if not rows.any():
        return keyed
    return take(Keyed.stack([keyed, Brackets(take(keyed, np.flatnonzero(rows))).entries]), in_place(rows))


def multiply(left: Keyed, right: Keyed) -> Keyed:
    """A sum becomes a node, and so does a term whose coefficient would be no double."""
    left, right = _as_factor(left, right.table), _as_factor(right, left.table)
    if (rounds := _rounds(left.table, right.table)).any():
        left = bracketed(left, first := rounds & (left.table.degrees > 0))
        right = bracketed(right, rounds & ~first & (right.table.degrees > 0))
    left, right = align([left, right])
    return left.with_table(exact.product(left.table, right.table))


def _as_factor(keyed: Keyed, other: Table) -> Keyed:
    """A factor of 0, 1 or -1 leaves a sum open."""
    return bracketed(keyed, (keyed.table.lengths > 1) & ~(is_unit(other) & (other.degrees == 0)))


def is_unit(table: Table) -> Bools:
    """Marks the rows whose coefficients are all 1 or -1."""
    return table.largest((np.abs(table.coefficients) != 1) + np.abs(table.rounding_errors)) == 0


@np.errstate(all="ignore")
def _rounds(left: Table, right: Table) -> Bools:
    """A product beyond the range of doubles is made, to be reported when the problem is put together."""
    products, errors = exact.two_product(left.largest(left.coefficients), right.largest(right.coefficients))
    return (errors != 0) & np.isfinite(products) & ~(is_unit(left) | is_unit(right))


def reciprocals(divisors: Keyed) -> Keyed:
    """Of constants."""
    if not (table := divisors.table).lengths.all():
        raise InputError("division by zero")
    return divisors.with_table(exact.reciprocals(table))


def power(base: Keyed, exponent: Number) -> Keyed:
    """To a whole exponent."""
    count, table = whole_exponent(exponent, base.table.degree), base.table
    if count < 2:
        return base if count else constants(np.ones(table.size))
    base = bracketed(base, (table.lengths > 1) | (_rounds(table, table) & (table.degrees > 0)))
    table = result = base.table
    if is_unit(table).all():
        monomials = mono.multiply(*[table.monomials] * count)
        return base.with_table(replace(table, monomials=monomials, coefficients=table.coefficients**count))
    for _ in range(count - 1):
        result = exact.product(result, table)
    return base.with_table(result)
