"""A small box of a problem as a problem of its own, in which doubles resolve what they could not before.

The polynomials are moved to a point of the box in rationals, scaled to it, and only then rounded.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial.supports import cone_inequalities
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats, Ints, triangle

Rational = dict[tuple[int, ...], fmpq]


@dataclass(frozen=True, eq=False)
class Magnified:
    """x = centre + scale * z. The objective of `system` is the stated one less a level, and scaled."""

    system: System
    centre: Floats
    scale: Floats

    def original(self, box: Floats) -> Floats:
        """A box in z as one in x, rounded outward. Both are lower bounds over negated upper ones."""
        ends = np.array([self.centre, -self.centre]) + self.scale * box
        return np.where(self.scale * box == 0, ends, np.nextafter(ends, -np.inf))


def magnified(system: System, box: Floats, centre: Floats, level: fmpq) -> Magnified:
    """An integer that the box does not fix becomes continuous, and a cone its two scalar rows.

    It keeps only the points that can be minimizers: where a variable is free to move, its slope is zero.
    """
    reach = np.array([centre, -centre]) - box
    size = np.where(np.isfinite(reach), reach, np.maximum(1.0, np.abs(centre))).max(axis=0)
    scale = np.where(size > 0, np.ldexp(1.0, np.frexp(np.maximum(size, 1e-100))[1]), 0.0)
    ends = np.where(reach > 0, np.nextafter(reach, np.inf), 0.0) / np.where(scale > 0, scale, 1.0)
    place = exact.rationals(centre).tolist(), exact.rationals(scale).tolist()
    scalars = Table.stack([system.inequalities, cone_inequalities(system, exactly=True)])
    (objective,), equalities, inequalities, matrices = (
        _moved(table, *place) for table in (system.objective, system.equalities, scalars, system.matrices)
    )
    objective[()] = objective.get((), fmpq(0)) - level
    equalities += [_slope(objective, v) for v in _free(system, box)]
    none = np.zeros(system.size, dtype=bool)
    own = System(
        _normalized([objective]),
        -ends[0],
        ends[1],
        none,
        none,
        _normalized(equalities),
        _normalized(inequalities),
        matrices=_normalized(matrices, triangle(system.matrix_sides)),
        matrix_sides=system.matrix_sides,
    )
    return Magnified(own, centre, scale)


def _moved(table: Table, centre: list[fmpq], scale: list[fmpq]) -> list[Rational]:
    rows = []
    for terms in table.to_terms():
        row: Rational = defaultdict(fmpq)
        for monomial, coefficient in terms.items():
            run.checkpoint()
            parts: list[tuple[tuple[int, ...], fmpq]] = [((), exact.rational(coefficient))]
            for v, copies in groupby(monomial):
                n = len(list(copies))
                weights = [math.comb(n, k) * centre[v] ** (n - k) * scale[v] ** k for k in range(n + 1)]
                parts = [(m + (v,) * k, c * w) for m, c in parts for k, w in enumerate(weights) if w]
            costs.MAGNIFIED_TERM.spend(parts=len(parts))
            for m, c in parts:
                row[m] += c
        rows.append(row)
    return rows


def _free(system: System, box: Floats) -> list[int]:
    """The continuous variables that are in no constraint, and clear of their bounds all over the box."""
    room = box - np.array([system.lower, -system.upper])
    free = np.append((room > 4 * EPS * np.abs(box)).all(axis=0) & ~system.integer, False)
    for table in system.constraint_tables:
        free[table.monomials] = False
    return np.flatnonzero(free).tolist()


def _slope(row: Rational, v: int) -> Rational:
    return {m[: m.index(v)] + m[m.index(v) + 1 :]: c * m.count(v) for m, c in row.items() if v in m}


def _largest(rows: list[Rational]) -> fmpq:
    return max((abs(c) for row in rows for c in row.values() if c), default=fmpq(1))


def _normalized(rows: list[Rational], runs: Ints | None = None) -> Table:
    """Each row, or each run of rows, over its largest coefficient, and rounded."""
    rounded, start = [], 0
    for count in [1] * len(rows) if runs is None else runs.tolist():
        unit = _largest(own := rows[start : start + count])
        rounded += [{m: exact.nearest(c / unit) for m, c in row.items()} for row in own]
        start += count
    return Table.from_terms(rounded)
