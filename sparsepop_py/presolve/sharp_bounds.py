"""Exact bounds where a denominator or a root's argument just reaches zero, as x - 1 does for x >= 1.

Propagation rounds outward, and so leaves a sliver, in which a reciprocal has no bound and a high root is
far from zero. Here a bound that is nearly a round number is tried as that number, in rationals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, Algebra, Poly, exact
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.intervals import Refuter
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.linear_bounds import MARGIN, Combined
from sparsepop_py.presolve.propagation import facts
from sparsepop_py.support import costs

MOST_TERMS, MOST_SUMS = 1_000, 20
"""Larger problems are left alone, and one bound is tried with only so many sums of rows."""
GRID, ROUNDS = 1024, 3
"""A round number is a multiple of 1 / GRID. Each round can pass an exact bound through one more function."""
THIN = 1e-4
"""A square that must be zero leaves its base a range of about the root of a rounding, which is below this."""


def sharp_bounds(system: System, cutoff: float | None = None) -> tuple[System, list[Combined]]:
    """The cutoff is not used."""
    box, found = np.array([system.lower, -system.upper]), list[Combined]()
    layers = () if system.definitions is None else system.definitions.layers
    poles = [v for layer in layers if layer.function.has_pole for v in layer.nodes.tolist()]
    thin = (box.sum(axis=0) < 0) & (box.sum(axis=0) > -THIN) & any(layer.function.steep for layer in layers)
    if (np.isfinite(box[:, poles]).all() and not thin.any()) or system.term_count > MOST_TERMS:
        return system, found
    known, rows = Facts(Algebra(math.inf), system, None), rows_of(facts(system, None))
    with np.errstate(invalid="ignore"):
        rounded = np.round(box * GRID) / GRID + 0.0
        near = (box < rounded) & (thin | (rounded - box <= 10 * MARGIN * (1 + np.abs(box))))
        near &= rounded + box[::-1] <= 0
    for v, side in np.argwhere(near.T).tolist() * ROUNDS:
        sign, value = 1 - 2 * side, rounded.item(side, v)
        if box[side, v] < value and (weights := _proof(known, rows, v, sign, exact(value))):
            known.tighten(v, sign, exact(value))
            box[side, v], doubles = value, np.array([float(w) for w in weights.values()])
            found.append(Combined(v, sign, value, np.array(list(weights)), doubles))
    return replace(system, lower=box[0], upper=0.0 - box[1]), found


def _proof(known: Facts, rows: list[Poly], v: int, sign: int, value: fmpq) -> dict[int, fmpq] | None:
    """The weights of rows whose sum is negative wherever sign * x[v] < value."""
    for _, weights in zip(range(MOST_SUMS), _sums(rows, v), strict=False):
        total: Poly = {}
        for k, weight in weights.items():
            known.algebra.add_multiple(total, weight, rows[k])
        costs.EXACT_BOUND.spend(terms=len(total))
        refuter = Refuter(known.algebra, total, known.interval)
        if not refuter.excludes_all and refuter.excludes(v, sign, value, strict=True):
            return weights
    return None


def _sums(rows: list[Poly], v: int) -> Iterator[dict[int, fmpq]]:
    """Each row with the variable; then each that defines it, with another that cancels one of its terms."""
    own = [k for k, row in enumerate(rows) if any(v in m for m in row)]
    yield from ({k: ONE} for k in own)
    for k in (k for k in own if (v,) in rows[k]):
        if lead := max((m for m in rows[k] if v not in m), key=len, default=()):
            for j, other in enumerate(rows):
                if j not in own and lead in other and (weight := -rows[k][lead] / other[lead]) > 0:
                    yield {k: ONE, j: weight}
