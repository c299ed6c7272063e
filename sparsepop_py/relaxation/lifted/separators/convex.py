"""Tangents of convex quadratic rows: the row plus (x - p)' Q (x - p), in which the products cancel.

The form Q is taken for each group of variables that the row's products connect, if it is convex there.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact, Row, form
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats, Ints

MOST_VARIABLES = 300
"""A longer row is left alone, since each of its tangents has a dense form in the proof."""
VIOLATED = 1e-7
"""A tangent is added if the point misses it by this share of the form's value."""
FLAT = 1e-11
"""A form counts as convex if no eigenvalue is below minus this share of the largest. The rest is paid for."""


class _Convex(NamedTuple):
    """A row is `rest` - x' `gram` x at the most, over these `variables`."""

    rest: Floats
    variables: Ints
    gram: Floats
    fact: Fact
    square: Any


class ConvexRows:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, rows = lifting, lifting.rows
        quadratic = lifting.factors[:, (lifting.factors[1:] < lifting.size).all(axis=0)]
        crossing = abs(rows.matrix[:, quadratic[0, quadratic[1] != quadratic[2]]]).sum(axis=1) > 0
        squared = abs(rows.matrix[:, quadratic[0, quadratic[1] == quadratic[2]]]).sum(axis=1) > 0
        self._found: list[_Convex] = []
        for k in np.flatnonzero(crossing & squared).tolist():
            run.checkpoint()
            row = rows.matrix[[k]].toarray()[0]
            for sign in (1.0, -1.0) if rows.equal[k] else (1.0,):
                self._found += self._convex(sign * row, ("sum", [(rows.facts[k], sign)]), quadratic)

    def _convex(self, row: Floats, fact: Fact, quadratic: Ints) -> Iterator[_Convex]:
        lifting, (z, a, b) = self._lifting, quadratic[:, row[quadratic[0]] != 0]
        variables, ends = np.unique([a, b], return_inverse=True)
        if len(variables) > MOST_VARIABLES:
            return
        (i, j), q = ends.reshape(2, -1), np.zeros((len(variables),) * 2)
        q[i, j] = -row[z] / 2
        q += q.T
        count, group = connected_components(sparse.csr_array(q), directed=False)
        parts = [np.flatnonzero(group == g) for g in range(count)]
        convex = [p for p in parts if len(p) > 1 and _is_convex(q[np.ix_(p, p)])]
        kept = np.concatenate([np.zeros(0, int), *convex])
        reach = lifting.reach[variables[kept]]
        if len(kept) and np.isfinite(reach).all():
            square, gram = form([], q[np.ix_(kept, kept)])
            rest = row.copy()
            rest[z[np.isin(i, kept)]] = 0
            rest[lifting.one] += (
                reach @ (np.abs(gram - q[np.ix_(kept, kept)]) + 2 * EPS * np.abs(gram)) @ reach
            )
            yield _Convex(rest, variables[kept], gram, fact, square[1][0])

    def __call__(self, z: Floats) -> Iterator[Row]:
        lifting = self._lifting
        for rest, variables, gram, fact, ((_, _, whole), unit) in self._found:
            costs.TANGENT.spend(entries=len(z))
            at, reach = z[variables], lifting.reach[variables]
            if rest @ z - at @ gram @ at < -VIOLATED * (0.1 + abs(at @ gram @ at)):
                row = rest.copy()
                row[variables] -= 2 * gram @ at
                rounding = (
                    np.abs(at) @ np.abs(gram) @ (2 * reach + np.abs(at)) + np.abs(rest[variables]) @ reach
                )
                row[lifting.one] += at @ gram @ at + (4 + len(at)) * EPS * (rounding + abs(rest[lifting.one]))
                factors = [((v,), p, 1.0) for v, p in zip(variables.tolist(), at.tolist(), strict=True)]
                columns = np.flatnonzero(row)
                yield Row(columns, row[columns], ("sum", [(fact, 1.0), (("form", factors, whole), unit)]))


def _is_convex(q: Floats) -> bool:
    spectrum = np.linalg.eigvalsh(q)
    return bool(spectrum[0] > -FLAT * spectrum[-1])
