"""The steps of a certificate for a convex Lagrangian. The checker factors the quadratic that they leave."""

from __future__ import annotations

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import exact
from sparsepop_py.checker.document import Record
from sparsepop_py.polynomial.system import System
from sparsepop_py.proof.translation import Fact
from sparsepop_py.recovery.lagrangian import Lagrangian, Multipliers


def lagrangian_steps(system: System, lagrangian: Lagrangian, found: Multipliers, value: fmpq) -> list[Record]:
    """A chart about the Lagrangian's point, and an identity that claims the value."""
    x, fixed, split = lagrangian.point, lagrangian.fixed, lagrangian.split
    chart: Record = {
        "rule": "chart",
        "substitutions": [[v, ["fixed"]] for v in np.flatnonzero(fixed).tolist()],
        "frame": [[v, _written(x.item(v)), "1"] for v in np.flatnonzero(~fixed & (x != 0)).tolist()],
    }
    weights = {k: exact(found.weights.item(k)) for k in np.flatnonzero(found.weights).tolist()}
    weights |= {k: exact(weight) for k, weight in lagrangian.exact.values()}
    squares = [
        {"factors": _factors(system, lagrangian, k), "basis": [[]], "weight": str(weight), "gram": [1]}
        for k, weight in weights.items()
        if k >= split
    ]
    multiples = [[["equality", k], [[[], str(weight)]]] for k, weight in weights.items() if k < split]
    penalized = np.flatnonzero(found.penalties)
    rows = lagrangian.rows.take(penalized).scaled(-found.penalties[penalized]).to_terms()
    for k, row in zip(penalized.tolist(), rows, strict=True):
        multiples.append([["equality", k], [[list(m), _written(float(c))] for m, c in row.items()]])
    identity: Record = {"rule": "identity", "target": "objective", "value": str(value), "quadratic": True}
    flat = [np.column_stack(direction).tolist() for direction in found.flat]
    return [chart, identity | {"squares": squares, "multiples": multiples, "flat": flat}]


def _factors(system: System, lagrangian: Lagrangian, row: int) -> list[Fact]:
    if (k := row - lagrangian.split) < system.inequalities.size:
        return [["inequality", k]]
    v = int(lagrangian.bounded[k - system.inequalities.size])
    ends = (1, lagrangian.lower.item(v)), (-1, -lagrangian.upper.item(v))
    return [["bound", v, sign, _written(end)] for sign, end in ends if np.isfinite(end)]


def _written(number: float) -> str:
    return str(exact(number))
