"""MIP searches: over the whole box, or with the integers held on which z and the incumbent agree."""

from __future__ import annotations

import numpy as np

from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.support.arrays import Floats

AGREED, HELD, WHOLE_BOX_EVERY = 0.1, 0.8, 3
"""Of the integers that differ by less than the first number, this share is held, but in every so many
searches."""
MANY_PRODUCTS = 500
"""With more, the root of a MIP over the whole box alone takes seconds. It is then only for a first point."""


def neighbourhood(context: Context, z: Floats, box: Floats, work: float) -> None:
    box, best = context.lifting.root.copy(), context.incumbents.best
    is_costly = context.lifting.width - context.lifting.level > MANY_PRODUCTS
    if (next(context.calls["neighbourhood"]) % WHOLE_BOX_EVERY or is_costly) and best is not None:
        agreed = context.integer & (np.abs(best.x - z[: len(best.x)]) < AGREED)
        held = agreed & (context.rng.random(len(best.x)) < HELD)
        box[:, held] = best.x[held], -best.x[held]
    if (found := context.search_mip(box, work)) is not None:
        context.cut(found)
