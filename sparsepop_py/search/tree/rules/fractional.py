"""Split an integer whose relaxed value is not whole."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates
from sparsepop_py.support.arrays import Floats

WHOLE = 1e-6
"""A relaxed value counts as whole if it is this near to an integer."""


def is_whole(x: Floats) -> bool:
    return bool((np.abs(x - np.round(x)) <= WHOLE).all())


def fractional(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    if solution.z is None:
        return None
    x = np.clip(solution.z[: lifting.size], box[0], -box[1])
    parts = x - np.floor(x)
    variables = np.flatnonzero(lifting.system.integer & (parts > WHOLE) & (parts < 1 - WHOLE))
    distances = np.array([parts[variables], 1 - parts[variables]])
    return Candidates(variables, np.floor(x[variables]), distances) if len(variables) else None
