"""The reformulation-linearization technique: a linear row times a variable's bound, or an equality times
the variable, wherever the lifting has all the products."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Pool, Row
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats

MOST_ENTRIES = 300_000
"""The pool of products is cut at so many entries."""
VIOLATED = 1e-6
"""A row is added if the point has this distance from it."""


class Rlt:
    def __init__(self, lifting: Lifting) -> None:
        run.checkpoint()
        self._lifting, found, entries = lifting, list[Row](), 0
        for row in self._products():
            found.append(row)
            if (entries := entries + len(row.columns)) > MOST_ENTRIES:
                break
        costs.RLT_POOL.spend(rows=len(found))
        self._pool = Pool(found, np.ones(lifting.width), VIOLATED)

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
                fewest = min((times[column] for column in columns), key=len)
                for v in sorted(v for v in fewest if all(v in times[column] for column in columns)):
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

    def __call__(self, z: Floats) -> list[Row]:
        return self._pool.violated(z)
