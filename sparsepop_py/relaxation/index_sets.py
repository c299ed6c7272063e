"""The check of Lemma 6.1 on the relaxation as it was built, before it goes to a solver or a file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsepop_py.chordal.intersection import RunningIntersection, running_intersection
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.presolve.reduction import term_sets
from sparsepop_py.relaxation.linearization import Linearization
from sparsepop_py.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Verification:
    """The running intersection property of the cliques I_p and of the sets F(I_p, omega), and the first
    constraint of the SDP, if any, that uses a moment outside the set of its own clique."""

    cliques: RunningIntersection
    moments: RunningIntersection
    stray: int | None

    def __bool__(self) -> bool:
        return bool(self.cliques and self.moments) and self.stray is None


def moment_sets(cliques: IndexSets, moments: Ints) -> IndexSets:
    """F(I_p, omega): of the moments that are really used, those in the variables of each clique."""
    return cliques.supersets(term_sets(moments, cliques.universe)).transposed()


def verify(cliques: IndexSets, linearization: Linearization) -> Verification:
    sets, sdp = moment_sets(cliques, linearization.moments), linearization.sdp
    counts = np.diff(sdp.matrix.indptr[sdp.cones.starts])
    homes = np.repeat(linearization.constraint_cliques, counts)
    strays = np.flatnonzero((homes >= 0) & (sets.locate(homes, sdp.matrix.indices) < 0))
    stray = int(np.searchsorted(np.cumsum(counts), strays[0], side="right")) if len(strays) else None
    return Verification(running_intersection(cliques), running_intersection(sets), stray)
