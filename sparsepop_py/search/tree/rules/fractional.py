"""Split an integer whose relaxed value is not whole."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.envelopes import WHOLE
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import DOWN, POINT, UP, VARIABLE, Candidates
from sparsepop_py.support.arrays import Bools, Floats
from sparsepop_py.support.jit import Routine


def fractional(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    if solution.z is None or solution.is_whole:
        return None
    count = _list(lifting.system.integer, box, solution.z, found := np.empty((lifting.size, 4)))
    return found[:count] if count else None


@Routine
def _list(integer: Bools, box: Floats, z: Floats, found: Candidates) -> int:
    count = 0
    for v in range(len(integer)):
        x = min(max(z[v], box[0, v]), -box[1, v])
        if integer[v] and WHOLE < x - np.floor(x) < 1 - WHOLE:
            found[count, VARIABLE], found[count, POINT] = v, np.floor(x)
            found[count, DOWN], found[count, UP] = x - np.floor(x), np.ceil(x) - x
            count += 1
    return count
