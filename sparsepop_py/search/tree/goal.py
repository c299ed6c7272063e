"""What a tree is after: better points, and a bound that reaches the cutoff which they set."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.lifted.objective import Objective
from sparsepop_py.search.rations import Rations

GAP_SHARE = 0.9
"""When a tree finishes, the proved bound is best - GAP_SHARE * gap * max(1, abs(best))."""
ROUNDING = 1e-12
"""A bound is lowered by this share of its size, so that its proof does not fail by rounding."""


@dataclass(frozen=True, eq=False)
class Goal:
    """What a tree shares with the rest of the search: the rations of the heuristics, with the best points
    that they have found; the scaled problem in which they search locally; and the relative gap to close."""

    rations: Rations
    framed: Framed
    gap: float

    @property
    def incumbents(self) -> Incumbents:
        return self.rations.incumbents

    def cutoff(self, objective: Objective) -> float:
        """Points above this value are given up. An objective in whole steps gives up nothing but rounding."""
        if (best := self.incumbents.best) is None:
            return math.inf
        size = max(1.0, abs(best.value))
        loose = best.value - GAP_SHARE * self.gap * size
        tight = best.value - min(ROUNDING, self.gap / 2) * size
        return tight if objective.threshold(tight) <= loose else loose
