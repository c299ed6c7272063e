"""The predicted work of a proof, in seconds on a plain machine. Nothing here reads a clock."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.confinement import Confined
from sparsepop_py.presolve.linear_bounds import Combined
from sparsepop_py.presolve.propagation import Propagated
from sparsepop_py.presolve.stages import Solved
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.support import costs, run

CHEAP, SOLVES = 2.0, 2.0
"""A bound's proof is sought by default if it is predicted to take no longer than the first of these seconds,
or than so many solves. It takes about one, and the predictions of the two can be off by half."""


@dataclass
class Budget:
    seconds: float
    whole: Budget | None = None

    def part(self, share: float) -> Budget:
        """So that one way of proving leaves something for the others."""
        return Budget(share * self.seconds, self)

    def spend(self, seconds: float) -> bool:
        """Take so much out of what is left, count it as work of the run, and say whether it was there."""
        enough = seconds <= self.seconds and (self.whole is None or self.whole.spend(seconds))
        if enough:
            self.seconds -= seconds
            run.spend(seconds if self.whole is None else 0.0)
        return enough


def reading_work(system: System) -> float:
    """To take in the problem and to change its variables, once."""
    return costs.PROOF_READING.seconds(terms=system.term_count, variables=system.size)


def identity_work(relaxation: MomentRelaxation) -> float:
    """To round one dual vector and compute its remainder, or to check that identity."""
    sdp, sides = relaxation.linearization.sdp, relaxation.linearization.bases.sides
    cubes = (sides.astype(float) ** 3).sum()
    return costs.IDENTITY.seconds(nonzeros=sdp.matrix.nnz, blocks=len(sides), cubes=cubes)


def replay_work(system: System, derivations: Iterable[Any]) -> float:
    """To try the reasons of a box, or to check them."""
    lengths = np.concatenate([system.inequalities.lengths, *[system.equalities.lengths] * 2])
    lengths = np.append(lengths, len(system.objective.rows) + len(system.cones.rows))
    total = 0.0
    for found in derivations:
        if isinstance(found, Propagated | Combined):
            terms = lengths.take(np.unique(found.rows), mode="clip").sum()
            total += costs.BOX_REPLAY.seconds(terms=terms, bounds=len(found.rows))
        elif isinstance(found, Solved):
            total += costs.STAGE_REPLAY.seconds(rows=len(found.multiples))
        elif isinstance(found, Confined):
            total += reading_work(found.model.system) + replay_work(found.model.system, found.box.derivations)
        else:
            total += identity_work(found.relaxation)
    return float(total)
