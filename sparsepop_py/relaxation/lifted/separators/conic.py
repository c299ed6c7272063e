"""Supporting planes of the problem's second-order cones and matrix inequalities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparsepop_py.conic.packing import packing
from sparsepop_py.polynomial.table import Table
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact, Row, Rows
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Floats, Ints, offsets, triangle

VIOLATED = 1e-7
"""A plane is added if the point misses it by this share of 1 plus the constraint's size."""


class ConicRows:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, system = lifting, lifting.system
        self._cones = self._blocks(system.cones, system.cone_sizes)
        self._matrices = self._blocks(system.matrices, triangle(system.matrix_sides))

    def _blocks(self, table: Table, sizes: Ints) -> list[tuple[Ints, Floats]]:
        """For each constraint, its columns and its rows over them."""
        matrix = Rows.of(
            [self._lifting.row(terms, ()) for terms in table.to_terms()], self._lifting.width
        ).matrix
        parts = [matrix[start : start + size] for start, size in zip(offsets(sizes), sizes, strict=False)]
        return [(np.unique(part.indices), part[:, np.unique(part.indices)].toarray()) for part in parts]

    def __call__(self, z: Floats) -> Iterator[Row]:
        costs.CONIC_PLANES.spend(cones=len(self._cones) + len(self._matrices))
        for k, (columns, rows) in enumerate(self._cones):
            values = rows @ z[columns]
            if (norm := float(np.linalg.norm(values[1:]))) - values[0] > VIOLATED * (1 + norm):
                weights = np.append(1, -values[1:] / (norm * (1 + 1e-12) + 1e-100))
                yield from self._row(columns, rows, weights, ("in cone", k, weights.tolist()))
        for k, (columns, rows) in enumerate(self._matrices):
            layout = packing(int(self._lifting.system.matrix_sides[k]))
            spectrum, vectors = np.linalg.eigh(layout.slack(rows @ z[columns]))
            for v in vectors.T[spectrum < -VIOLATED * (1 + np.abs(spectrum).max())]:
                yield from self._row(
                    columns, rows, layout.pack_dual(np.outer(v, v)), ("in matrix", k, v.tolist())
                )

    def _row(self, columns: Ints, rows: Floats, weights: Floats, fact: Fact) -> Iterator[Row]:
        slack = (4 + len(rows)) * EPS * (np.abs(weights) @ np.abs(rows) @ self._lifting.reach[columns])
        if np.isfinite(slack):
            yield Row([*columns, self._lifting.one], [*(weights @ rows), slack], fact)
