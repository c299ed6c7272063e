"""From a vector on a face to rationals that meet the face's equations exactly. The checker has the last word.

A null space or an edge is taken to have simple fractions for its directions. Otherwise there is seldom any
rational vector on it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat, fmpz
from scipy.linalg import qr

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, exact
from sparsepop_py.conic.packing import position_of
from sparsepop_py.conic.witnesses.face import Face
from sparsepop_py.support.arrays import Floats

GRID = 5040
"""Many rays are in small integers, and need no equations solved. This has many of those for divisors."""
DENOMINATOR, MISFIT = 1000, 1e-6
"""A simple fraction has no larger denominator, and lies so near to the number that it stands for."""
DEPENDENT = 1e-13
"""An equation that leaves less than this after elimination is taken to follow from the others."""

Row = dict[int, fmpq]


class _NotSimple(Exception):
    """A direction of the face is no simple fraction."""


def roundings(algebra: Algebra, face: Face, v: Floats) -> Iterator[list[fmpz]]:
    """Multiples of vectors near v, in the problem's own units."""
    units = face.form.units
    whole = v * units * (GRID / np.abs(v * units).max())
    if np.abs((whole - np.rint(whole)) / units).max() <= MISFIT * np.abs(whole / units).max():
        yield [fmpz(int(entry)) for entry in np.rint(whole).tolist()]
    algebra.spend(16 * len(v))
    try:
        rows = [_in_variables(algebra, face, weights) for weights in _equations(algebra, face, v)]
    except _NotSimple:
        return
    values = list(map(exact, v.tolist()))
    _solve(algebra, rows, values)
    values = [value * exact(unit) for value, unit in zip(values, units.tolist(), strict=True)]
    common = fmpz(math.lcm(*{int(value.q) for value in values}))
    algebra.spend(len(v) * (common.bit_length() // 64))
    yield [value.p * (common // value.q) for value in values]


def _equations(algebra: Algebra, face: Face, v: Floats) -> Iterator[Row]:
    """Each as weights of the form's rows."""
    image, starts = face.form.matrix @ v, face.form.cones.second_order_starts.tolist()
    for k in np.flatnonzero(face.edges).tolist():
        for row in range(starts[k] + 1, starts[k + 1]):
            yield {row: ONE, starts[k]: -_simple(image[row] / image[starts[k]])}
    for blocks in face.singular:
        places = position_of(*np.indices((blocks.layout.side,) * 2))
        for rows, vectors, nullity in zip(
            blocks.rows, blocks.spectrum(image)[1], blocks.nullity, strict=True
        ):
            null = vectors[:, :nullity].T
            for line in np.linalg.solve(null[:, qr(null, mode="r", pivoting=True)[1][:nullity]], null):
                algebra.spend(200 * len(line))
                weights = {j: weight for j, entry in enumerate(line.tolist()) if (weight := _simple(entry))}
                yield from ({own[j]: w for j, w in weights.items()} for own in rows[places].tolist())
    yield from ({row: ONE} for row in np.flatnonzero(face.vanishing).tolist())


def _simple(value: float) -> fmpq:
    """Times a power of two, which scaling may have put in."""
    if abs(value) <= MISFIT:
        return ZERO
    mantissa, exponent = math.frexp(value)
    near = Fraction(mantissa).limit_denominator(DENOMINATOR)
    if abs(near - mantissa) > MISFIT:
        raise _NotSimple
    return exact(near) * fmpq(2) ** exponent


def _in_variables(algebra: Algebra, face: Face, weights: Row) -> Row:
    matrix, total = face.form.matrix, defaultdict[int, fmpq](fmpq)
    for row, weight in weights.items():
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        algebra.spend(100 + 50 * int(own.stop - own.start))
        for j, entry in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
            total[j] += weight * exact(entry)
    return {j: entry for j, entry in total.items() if entry}


def _solve(algebra: Algebra, rows: list[Row], values: list[fmpq]) -> None:
    """Change a few values so that the rows vanish. Zeros stay, as they mostly must.

    A row with an unknown of its own is solved last, for that one. The others are solved together.
    """
    for row in rows:
        if len(row) == 1:
            values[min(row)] = ZERO
    left = {k: kept for k, row in enumerate(rows) if (kept := {j: a for j, a in row.items() if values[j]})}
    holders = defaultdict[int, set[int]](set)
    for k, row in left.items():
        for j in row:
            holders[j].add(k)
    last, waiting = [], [j for j, own in holders.items() if len(own) == 1]
    for candidate in waiting:
        for k in list(holders[candidate]):
            row = left.pop(k)
            last.append((max((abs(a), j) for j, a in row.items() if len(holders[j]) == 1)[1], row))
            for j in row:
                holders[j].remove(k)
                waiting += [j] * (len(holders[j]) == 1)
    _solve_together(algebra, list(left.values()), values)
    for j, row in reversed(last):
        values[j] -= _value(row, values) / row[j]
        algebra.spend(len(row) * (16 + values[j].height_bits() // 8))


def _value(row: Row, values: list[fmpq]) -> fmpq:
    return sum((a * values[j] for j, a in row.items()), ZERO)


def _solve_together(algebra: Algebra, rows: list[Row], values: list[fmpq]) -> None:
    """Floating point chooses a regular square part."""
    if not any(residuals := [_value(row, values) for row in rows]):
        return
    places = {j: place for place, j in enumerate(sorted({j for row in rows for j in row}))}
    algebra.spend(len(rows) * len(places) * (1 + min(len(rows), len(places)) // 50))
    dense = np.zeros((len(rows), len(places)))
    for line, row in zip(dense, rows, strict=True):
        largest = max(map(abs, row.values()))
        line[[places[j] for j in row]] = [float(a / largest) for a in row.values()]
    factor, order = qr(dense, mode="r", pivoting=True)
    order = order[: np.count_nonzero(np.abs(factor.diagonal()) > DEPENDENT * abs(factor[0, 0]))]
    rank, unknowns = len(order), np.array(list(places))[order].tolist()
    chosen = qr(dense[:, order].T, mode="r", pivoting=True)[1][:rank].tolist()
    bits = max(a.height_bits() for k in chosen for a in rows[k].values())
    algebra.spend(rank**3 * (1 + bits // 32))
    square = fmpq_mat(rank, rank, [rows[k].get(j, ZERO) for k in chosen for j in unknowns])
    changes = square.solve(fmpq_mat(rank, 1, [residuals[k] for k in chosen]))
    for j, change in zip(unknowns, changes.entries(), strict=True):
        values[j] -= change
