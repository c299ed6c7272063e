"""The reformulation-linearization technique: a linear row times a variable's bound, or an equality times
the variable, wherever the lifting has all the products."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row, Rows
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats

MOST_ENTRIES = 300_000
"""The pool of products is cut at so many entries."""
MOST_ROWS, VIOLATED = 200, 1e-6
"""A round adds up to so many rows, from which the point has at least this distance."""


class Rlt:
    def __init__(self, lifting: Lifting) -> None:
        run.checkpoint()
        self._lifting, self._pool, entries = lifting, list[Row](), 0
        for row in self._products():
            self._pool.append(row)
            if (entries := entries + len(row.columns)) > MOST_ENTRIES:
                break
        costs.RLT_POOL.spend(rows=len(self._pool))
        self._rows = Rows.of(self._pool, lifting.width)
        self._norms = np.sqrt(self._rows.matrix.multiply(self._rows.matrix).sum(axis=1)) + 1e-300

    def _products(self) -> Iterator[Row]:
        lifting, rows = self._lifting, self._lifting.rows
        times: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for z, a, b in lifting.factors.T.tolist():
            times[a][b] = times[b][a] = z
        times[lifting.one] = {k: k for k in times}
        for k in range(1, len(rows)):
            run.checkpoint()
            span = slice(*rows.matrix.indptr[k : k + 2])
            columns, values = rows.matrix.indices[span].tolist(), rows.matrix.data[span]
            if len(columns) and np.isfinite(lifting.reach[columns]).all():
                for v in sorted(set.intersection(*(set(times[column]) for column in columns))):
                    yield from self._times(k, columns, values, v, [times[c][v] for c in columns])

    def _times(
        self, k: int, columns: list[int], values: Floats, v: int, products: list[int]
    ) -> Iterator[Row]:
        lifting, fact = self._lifting, self._lifting.rows.facts[k]
        if lifting.rows.equal[k]:
            for sign in (1, -1):
                yield Row(products, sign * values, ("multiple", fact, lifting.monomials[v], sign))
        elif v < lifting.size and np.isfinite(lifting.reach[v]):
            # Like terms are added up in doubles, and may cancel.
            slack = 8 * EPS * (np.abs(values) @ lifting.reach[columns]) * lifting.reach[v]
            for sign, end in zip((1, -1), lifting.root[:, v].tolist(), strict=True):
                terms = np.concatenate([sign * values, -end * values, [slack]])
                yield Row(
                    [*products, *columns, lifting.one], terms, ("product", fact, ("bound", v, sign, end))
                )

    def __call__(self, z: Floats) -> Iterator[Row]:
        costs.RLT_SEARCH.spend(entries=self._rows.matrix.nnz)
        slack = self._rows.matrix @ z / self._norms
        violated = np.flatnonzero(slack < -VIOLATED)
        return (
            self._pool[k] for k in violated[np.argsort(slack[violated], kind="stable")[:MOST_ROWS]].tolist()
        )
