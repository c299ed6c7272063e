"""Between doubles and rationals, and linear algebra in rationals."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mat, nmod_mat

from sparsepop_py.checker.algebra import ZERO, Monomial, Poly, exact

_PRIME = 2**62 - 57


def nearest(value: fmpq) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return sys.float_info.max if value > 0 else -sys.float_info.max


def rounded_down(value: fmpq) -> float:
    double = nearest(value)
    return double if exact(double) <= value else math.nextafter(double, -math.inf)


def simple_fraction(value: Fraction, error: float, longest: float = math.inf) -> fmpq:
    """One with a short denominator within this error; or the value, if that would pass `longest`."""
    limit = 1
    while abs((near := value.limit_denominator(limit)) - value) > error:
        if (limit := 2 * limit) > longest:
            return exact(value)
    return exact(near)


def weighted_squares(gram: list[Any], side: int) -> Iterator[tuple[fmpq, list[fmpq]]]:
    """G as the sum of d l l' with d > 0. In a semidefinite matrix, a zero pivot has a zero row."""
    rows = [
        [fmpq(gram[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]) for j in range(side)] for i in range(side)
    ]
    for k in range(side):
        if pivot := rows[k][k]:
            line = [entry / pivot for entry in rows[k]]
            yield pivot, line
            rows = [[entry - row[k] * part for entry, part in zip(row, line, strict=True)] for row in rows]


def solve_exactly(columns: Sequence[Poly], target: Poly, monomials: Sequence[Monomial]) -> list[fmpq] | None:
    """Weights with which the columns sum to the target on these monomials. Early columns are preferred."""
    chosen = _independent(columns, monomials)
    entries = [p.get(m, ZERO) for m in monomials for p in (*(columns[k] for k in chosen), target)]
    echelon, rank = fmpq_mat(len(monomials), len(chosen) + 1, entries).rref()
    if rank > len(chosen):
        return None
    weights = [ZERO] * len(columns)
    for row, k in enumerate(chosen):
        weights[k] = echelon[row, len(chosen)]
    return weights


def _independent(columns: Sequence[Poly], monomials: Sequence[Monomial]) -> list[int]:
    """The first independent columns. They are found modulo a prime, where numbers do not grow."""
    places, matrix = {m: i for i, m in enumerate(monomials)}, nmod_mat(len(monomials), len(columns), _PRIME)
    for j, column in enumerate(columns):
        for m in column.keys() & places.keys():
            matrix[places[m], j] = int(column[m].p) * pow(int(column[m].q), _PRIME - 2, _PRIME) % _PRIME
    echelon, rank = matrix.rref()
    chosen: list[int] = []
    for j in range(len(columns)):
        if len(chosen) < rank and int(echelon[len(chosen), j]):
            chosen.append(j)
    return chosen
