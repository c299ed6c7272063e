"""Tightening bounds by optimization: push each variable both ways over a relaxation, and keep how far it got.

Presolve does so over the linear rows, a tree over its LP, and the search over a moment relaxation.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.steps import Steps

Push = Callable[[int, int], Steps[Floats | None]]
"""It minimizes sign * x[variable], narrows the box in place, and returns the minimizer if it has one."""


def push_ends(
    box: Floats,
    variables: Ints,
    push: Push,
    near: Callable[[Floats], Floats],
    point: Floats | None = None,
    wanted: Bools | None = None,
    enough: Callable[[], bool] = lambda: False,
) -> Steps[None]:
    """Push the `wanted` ends of the box, which is lower bounds over negated upper ones, until it is `enough`.

    An end cannot move past a point x of the relaxation, such as `point`. So one that lies within `near(x)`
    of any such point is left alone, which spares most of the solves.
    """
    wanted = np.ones(box.shape, dtype=bool) if wanted is None else wanted.copy()
    for variable in variables.tolist():
        for side, sign in enumerate((1, -1)):
            if point is not None:
                wanted &= (np.array([point, -point]) - box > near(point)) | np.isinf(box)
                point = None
            if enough():
                return
            if wanted[side, variable]:
                run.checkpoint()
                point = yield from push(variable, sign)
                yield
