"""Split on a sign: of a denominator that may be zero, or of the argument of an absolute value."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support.arrays import Floats

EXACT = 1e-7
"""A relaxed absolute value that is within this share of the true one is no reason to split."""


def pole(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """In t a = c, a sign for a gives t an end. If the LP still has no bound, integers may keep a from 0."""
    t, a = lifting.hyperbolas
    unboxed = np.isinf(box[:, t]).any(axis=0)
    if len(variables := np.unique(a[unboxed & (box[:, a] < 0).all(axis=0)])):
        return Candidates(variables, np.zeros(len(variables)), np.ones((2, len(variables))))
    if solution.z is not None or not unboxed.any():
        return None
    boxed = lifting.system.integer & np.isfinite(box).all(axis=0)
    return near(lifting, box, (box[0] - box[1]) / 2, np.where(boxed, relative_widths(lifting, box), 0))


def kink(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """On either side of it, the absolute value is linear."""
    z, errors = solution.z, dict[tuple[int, float], float]()
    for own in lifting.kinks:
        if (v := own.variable) is not None and box[0, v] < own.place < -box[1, v]:
            error = 1.0 if z is None else z[own.t] - abs(float(own.y[v,]) * (z[v] - own.place))
            if z is None or error > EXACT * (1 + abs(z[own.t])):
                errors[v, np.floor(own.place) if lifting.system.integer[v] else own.place] = error
    if not errors:
        return None
    variables, points = map(np.array, zip(*errors, strict=True))
    return Candidates(variables, points, np.tile(list(errors.values()), (2, 1)))
