"""Rows over a lifting's columns, each with the checker's fact that it stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, offsets

Fact = Sequence[Any]
"""As in a certificate, but with doubles and fractions for its rational numbers."""
MOST_ROWS = 200
"""A round takes up to so many rows from a pool."""
CUTOFF = "the cutoff"
"""Stands in a fact for the bound that the certificate will claim."""


class Lemma(NamedTuple):
    """In the place of a fact: a row, as `terms` by column, that holds for both values of a binary.

    For the lower value `at` and for the next, `logs` have what propagation shows from the first box. Over
    that, the row is positive, or is above its entry of `bases`: a row's name, or a tangent's with its point.
    """

    terms: dict[int, float]
    variable: int
    at: float
    logs: list[bytes]
    bases: Sequence[tuple[Any, ...]]


class Row(NamedTuple):
    """values . z[columns] >= 0, or == 0. Over the root's box it is at least its fact's polynomial, but for
    a few roundings of each value."""

    columns: Any
    values: Any
    fact: Fact
    equal: bool = False


@dataclass(frozen=True, eq=False)
class Rows:
    matrix: sparse.csr_array
    equal: Bools
    facts: list[Fact]

    @staticmethod
    def of(rows: Sequence[Row], width: int) -> Rows:
        starts = offsets(np.array([len(row.columns) for row in rows], dtype=np.int64))
        columns = np.concatenate([[], *(row.columns for row in rows)]).astype(np.int32)
        values = np.concatenate([[], *(row.values for row in rows)])
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), width))
        matrix.sum_duplicates()
        return Rows(matrix, np.array([row.equal for row in rows], dtype=bool), [row.fact for row in rows])

    def __len__(self) -> int:
        return len(self.facts)

    def __add__(self, other: Rows) -> Rows:
        matrix = sparse.vstack([self.matrix, other.matrix], format="csr")
        return Rows(matrix, np.append(self.equal, other.equal), self.facts + other.facts)

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def misses(self, z: Floats, floor: float) -> Floats:
        """By how much z violates each row, as a share of the size of its terms plus `floor`."""
        values = self.matrix @ z
        return np.where(self.equal, np.abs(values), -values) / (self.magnitudes @ np.abs(z) + floor)

    def in_any(self, chosen: Bools) -> Bools:
        """The columns that occur in one of the chosen rows."""
        return np.asarray(chosen @ self.magnitudes > 0)

    def where(self, kept: Bools) -> Rows:
        return Rows(self.matrix[np.flatnonzero(kept)], self.equal[kept], list(compress(self.facts, kept)))


class Pool:
    """Rows that are added only once they are violated, by more than `least` in these `units` of the
    columns."""

    def __init__(self, rows: list[Row], units: Floats, least: float) -> None:
        self._rows, self._matrix, self._least = rows, Rows.of(rows, len(units)).matrix, least
        self._norms = np.sqrt(self._matrix.power(2) @ units**2) + 1e-300

    def violated(self, z: Floats) -> list[Row]:
        if not self._rows:
            return []
        costs.POOL_SEARCH.spend(entries=self._matrix.nnz)
        found = np.flatnonzero((slack := self._matrix @ z / self._norms) < -self._least)
        return [self._rows[k] for k in found[np.argsort(slack[found], kind="stable")[:MOST_ROWS]].tolist()]


def form(factors: Sequence[tuple[Any, float, float]], gram: Floats) -> tuple[Fact, Floats]:
    """The fact u' G u >= 0 for u = (monomial - centre) * scale, and G as rounded to be definite."""
    lifted = (gram + gram.T) / 2
    lifted += (max(0.0, -np.linalg.eigvalsh(lifted)[0]) + 4e-15 * len(gram) * np.abs(gram).max()) * np.eye(
        len(gram)
    )
    unit = 2.0 ** (np.frexp(np.abs(lifted).max() or 1.0)[1] - 52)
    whole = np.round(lifted / unit)
    triangle = whole[np.tril_indices(len(gram))].astype(np.int64).tolist()
    return ("sum", [(("form", factors, triangle), float(unit))]), whole * unit
