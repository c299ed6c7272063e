"""Local solves. Relaxed points lie in corners where gradients vanish, so every other start is moved."""

from __future__ import annotations

import numpy as np

from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.support.arrays import Floats


def descent(context: Context, z: Floats, box: Floats, work: float) -> None:
    """Search from the relaxed point, or from one moved towards a random place in its box or the root's."""
    x, count = z[: context.lifting.size], next(context.calls["descent"])
    if count % 2:
        ends = context.lifting.root if count % 4 == 3 else box
        target = ends[0] - ends.sum(axis=0) * context.rng.random(len(x))
        x = np.where(np.isfinite(target) & ~context.integer, x + context.rng.random() * (target - x), x)
    context.descend(context.named(x))
