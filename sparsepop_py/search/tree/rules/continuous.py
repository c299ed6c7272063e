"""Split one of a few continuous variables before the many integers that depend on them."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support.arrays import Floats

MOST_CONTINUOUS, INTEGERS_EACH = 8, 3
"""They are few if there are at most so many, with so many integers for each."""
SETTLED = 1e-4
"""A variable whose variance in its node's frame is below this is not split."""


def few_continuous(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """In a small box of those, the moment relaxation settles all the integers at once."""
    integer = lifting.system.integer
    if solution.z is None or solution.spread is None:
        return None
    if np.count_nonzero(~integer[lifting.nonlinear]) > min(MOST_CONTINUOUS, integer.sum() / INTEGERS_EACH):
        return None
    scores = (solution.spread > SETTLED) * ~integer * solution.spread * relative_widths(lifting, box) ** 2
    return near(lifting, box, solution.z, np.where(scores == scores.max(), scores, 0))
