"""What a tree is after: the incumbents, and the cutoff that they set."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.lifted.objective import Objective


@dataclass(frozen=True, eq=False)
class Goal:
    """Local searches run in `framed`."""

    incumbents: Incumbents
    framed: Framed
    gap: float

    def cutoff(self, objective: Objective) -> float:
        """The points above this are given up. It is the bound that a finished tree proves."""
        if (best := self.incumbents.best) is None:
            return math.inf
        size = max(1.0, abs(best.value))
        loose, tight = best.value - 0.9 * self.gap * size, best.value - min(1e-12, self.gap / 2) * size
        return tight if objective.threshold(tight) <= loose else loose
