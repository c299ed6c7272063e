"""The domains of single variables: bounds stated as constraints, integers, signs and semicontinuity."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import bound_rows
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Floats, Ints


class Infeasible(Exception):
    """A suspicion that no point meets the constraints. Only the checker can make it a status.

    For the proof, `derivations` are the derived bounds that led here, `combination` is rows of
    `propagation.facts` and weights under which they contradict each other, and `steps` are the
    substitutions after which a constraint is a false statement about constants.
    """

    derivations: tuple[Any, ...] = ()
    combination: tuple[Ints, Floats] | None = None
    steps: tuple[Any, ...] = ()
    facts: tuple[Any, ...] = ()
    """facts, as a certificate writes them, whose sum is a negative number"""


def without_semicontinuity(system: System) -> System:
    """x in {0} or [l, u] is x in the hull of both, with x (x - l) >= 0 (x (x - u) if u is negative).

    The new inequalities come last, in the order of their variables.
    """
    variables = np.flatnonzero(system.semicontinuous)
    if not len(variables):
        return system
    lower, upper = system.lower.copy(), system.upper.copy()
    nearest = np.clip(0.0, lower[variables], upper[variables])
    gaps = Table.variables(variables.astype(np.int32)) * bound_rows(variables, nearest, 1.0)
    lower[variables], upper[variables] = np.minimum(lower[variables], 0), np.maximum(upper[variables], 0)
    inequalities = Table.stack([system.inequalities, gaps])
    none = np.zeros(system.size, dtype=bool)
    return replace(system, lower=lower, upper=upper, inequalities=inequalities, semicontinuous=none)


def plain_bounds(table: Table) -> Ints:
    """The rows that are x - c or c - x."""
    linear = np.flatnonzero(mono.degrees(table.monomials) > 0)
    alone = (np.bincount(table.rows[linear], minlength=table.size) == 1) & (table.degrees == 1)
    rows = np.flatnonzero(alone)
    return rows[np.abs(table.select(table.starts[rows + 1] - 1).stated) == 1]


def with_stated_bounds(system: System) -> System:
    """Copy the inequalities that are plain bounds into the box, and confine two-valued variables."""
    lower, upper = system.lower.copy(), system.upper.copy()
    exact_lower, exact_upper = dict(system.exact_lower), dict(system.exact_upper)
    rows = system.inequalities.take(plain_bounds(system.inequalities))
    if rows.size:
        last = rows.starts[1:] - 1
        variables, signs = rows.monomials[last, -1], rows.coefficients[last]
        values = -signs * rows.constant_terms()
        np.maximum.at(lower, variables[signs > 0], values[signs > 0])
        np.minimum.at(upper, variables[signs < 0], values[signs < 0])
        for r in np.flatnonzero(rows.lengths == 2) if rows.exact is not None else ():
            exact, side = (exact_lower, lower) if signs[r] > 0 else (exact_upper, upper)
            if side[variables[r]] == values[r]:
                exact[int(variables[r])] = -int(signs[r]) * Fraction(rows.stated[last[r] - 1])
    signs, binaries = _square_equalities(system.equalities, system.size)
    # A sign that one bound excludes leaves the other sign.
    lower[signs] = np.where(lower[signs] > -1, np.maximum(lower[signs], 1), -1)
    upper[signs] = np.where(upper[signs] < 1, np.minimum(upper[signs], -1), 1)
    lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
    integer = system.integer | binaries | signs
    lower[integer], upper[integer] = np.ceil(lower[integer]), np.floor(upper[integer])
    system = replace(system, integer=integer, lower=lower, upper=upper)
    system = replace(system, exact_lower=exact_lower, exact_upper=exact_upper)
    for exact, ends in ((exact_lower, lower), (exact_upper, upper)):
        for variable in [v for v, value in exact.items() if float(value) != ends[v]]:
            del exact[variable]
    for variable in exact_lower.keys() | exact_upper.keys():
        _mend_rounded_bounds(system, variable)
    if (lower > upper).any():
        raise Infeasible("no value of a variable meets its bounds")
    return system


def _mend_rounded_bounds(system: System, variable: int) -> None:
    """Where rounding made a bound whole, or made two bounds equal, change the doubles in place."""
    low, high = (exact_bound(system, variable, sign) for sign in (1, -1))
    if system.integer[variable]:
        system.lower[variable] = -np.inf if low is None else math.ceil(low)
        system.upper[variable] = np.inf if high is None else math.floor(high)
    elif system.lower[variable] == system.upper[variable] and low != high:
        outward = np.inf if low is None or high is None or low < high else -np.inf
        system.lower[variable] = np.nextafter(system.lower[variable], -outward)
        system.upper[variable] = np.nextafter(system.upper[variable], outward)


def exact_bound(system: System, variable: int, sign: int) -> Fraction | None:
    """The lower (1) or upper (-1) bound as stated, unless a derived one has taken its place."""
    bounds, exact = (system.lower, system.exact_lower) if sign > 0 else (system.upper, system.exact_upper)
    value = float(bounds[variable])
    if not np.isfinite(value):
        return None
    return exact[variable] if variable in exact and float(exact[variable]) == value else Fraction(value)


def two_valued(system: System) -> Bools:
    """The variables that can only sit at one end of their box or the other."""
    signs = _square_equalities(system.equalities, system.size)[0] & (system.lower == -1) & (system.upper == 1)
    return signs | (system.integer & (system.upper - system.lower == 1))


def complementary_pairs(equalities: Table) -> tuple[Ints, Ints]:
    """The rows that say x y = 0, and their pairs of variables."""
    rows = np.flatnonzero((equalities.lengths == 1) & (equalities.degrees == 2))
    return rows, mono.widen(equalities.monomials[equalities.starts[rows]], 2)[:, -2:]


def _square_equalities(equalities: Table, size: int) -> tuple[Bools, Bools]:
    """The variables with an equality x^2 = 1, and those with x^2 = x."""
    first = equalities.starts[np.flatnonzero((equalities.lengths == 2) & (equalities.degrees == 2))]
    low, high = (mono.widen(equalities.monomials[terms], 2)[:, -2:] for terms in (first, first + 1))
    opposite = (equalities.select(first).stated == -equalities.select(first + 1).stated).astype(bool)
    square = opposite & (high[:, 0] == high[:, 1]) & (low[:, 0] == mono.ONE)
    signs, binaries = np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    signs[high[square & (low[:, 1] == mono.ONE), 0]] = True
    binaries[high[square & (low[:, 1] == high[:, 0]), 0]] = True
    return signs, binaries
