"""Split on a sign: of a denominator that may be zero, or of the argument of an absolute value."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

EXACT = 1e-7
"""A relaxed absolute value that is within this share of the true one is no reason to split."""


def pole(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """In t a = c, a sign for a gives t an end. If the LP still has no bound, integers may keep a from 0."""
    if not lifting.hyperbolas.size:
        return None
    costs.BRANCHING_RULE.spend()
    t, a = lifting.hyperbolas
    unboxed = np.isinf(box[:, t]).any(axis=0)
    if len(variables := np.unique(a[unboxed & (box[:, a] < 0).all(axis=0)])):
        return np.array([(v, 0.0, 1.0, 1.0) for v in variables])
    if solution.z is not None or not unboxed.any():
        return None
    boxed = lifting.system.integer & np.isfinite(box[:, : lifting.size]).all(axis=0)
    return near(lifting, box, (box[0] - box[1]) / 2, np.where(boxed, relative_widths(lifting, box), 0))


def kink(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """On either side of it, the absolute value is linear."""
    z, found = solution.z, []
    for t, y, _ in lifting.absolutes:
        if box[0, y] < 0 and box[1, y] < 0:
            error = 1.0 if z is None else z[t] - abs(z[y])
            if z is None or error > EXACT * (1 + abs(z[t])):
                found.append((y, 0.0, error, error))
    return np.array(found) if found else None
