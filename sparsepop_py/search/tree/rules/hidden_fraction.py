"""Split an integer that only seems whole: beside a big M, a fraction below any tolerance is enough."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

BIG_M, VIOLATED = 1e4, 1e-6
"""The rule applies where a row's coefficients differ by the first factor. A row is violated if it misses by
the second share of 1 plus its terms."""


def hidden_fraction(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """The open integers of the rows that fail once they are rounded."""
    if solution.z is None or not lifting.has_integers or lifting.spread < BIG_M:
        return None
    costs.BRANCHING_RULE.spend()
    rows, integer, z = lifting.rows, np.flatnonzero(lifting.system.integer), solution.z.copy()
    z[integer] = np.round(z[integer])
    is_suspect = rows.in_any(rows.misses(z, 1.0) > VIOLATED)
    found = integer[is_suspect[integer] & (box[:, integer].sum(axis=0) < 0)]
    points = np.minimum(z[found], -box[1, found] - 1)
    return np.column_stack([found, points, np.ones((len(found), 2))]) if len(found) else None
