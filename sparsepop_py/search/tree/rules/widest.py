"""Split the variable with the widest spread, or else the one that has been narrowed least."""

from __future__ import annotations

import numpy as np

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Solution
from sparsepop_py.search.tree.rules.candidates import Candidates, near, relative_widths
from sparsepop_py.support.arrays import Floats


def widest(lifting: Lifting, box: Floats, solution: Solution) -> Candidates | None:
    """Only a moment relaxation gives spreads. Of the others, this is the rule when they have nothing to
    say."""
    scores, wanted, x = relative_widths(lifting, box), lifting.system.integer.copy(), (box[0] - box[1]) / 2
    wanted[lifting.nonlinear] = True
    if solution.z is not None and solution.spread is not None and (solution.spread * scores).any():
        scores, wanted, x = solution.spread, scores > 0, solution.z
    scores = np.where(wanted, scores, 0)
    return near(lifting, box, x, np.where(scores == scores.max(initial=0), scores, 0))
