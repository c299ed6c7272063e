"""Random rounding and single moves, for a quadratic in a box."""

from __future__ import annotations

from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.support.arrays import Floats


def rounding(context: Context, z: Floats, box: Floats, work: float) -> None:
    """Draw points with the relaxed means and covariances, and improve each by moving one variable at a
    time."""
    x = context.named(context.single_moves.best_from(z, context.rng))
    if context.incumbents.offer(x) and not context.integer[context.lifting.nonlinear].all():
        context.descend(x)
