"""The running intersection property (2): for each p there is an r > p such that

I_p  intersected with  (I_{p+1} union ... union I_last)   lies in   I_r.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.support.arrays import Ints, reduce_runs


@dataclass(frozen=True, eq=False)
class RunningIntersection:
    """The check of the running intersection property. It counts as true if the property holds.

    Attributes:
        witnesses: For each set p but the last, the number of a later set that holds everything that set p
            shares with the later sets. It is None if the property fails.
        offender: If the property fails, the number of a set that has no witness.
        overlap: What the offender shares with the later sets.
    """

    witnesses: Ints | None
    offender: int | None = None
    overlap: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.witnesses is not None


def running_intersection(sets: IndexSets) -> RunningIntersection:
    """Check the property for the sets in their given order.

    If it holds after p, then a chain of witnesses carries the overlap of I_p on to the first set at
    which one of its members appears for the last time. So that set is the only one to try, and the
    last p that fails has no witness at all.
    """
    owners, last = sets.owners, np.zeros(sets.universe, dtype=np.int64)
    np.maximum.at(last, sets.members, owners)
    overlaps = sets.select(last[sets.members] > owners)
    witnesses = reduce_runs(np.minimum, last[overlaps.members], overlaps.starts, len(sets) - 1)
    failures = np.flatnonzero(~sets.contain(witnesses, overlaps))
    if len(failures):
        offender = int(failures[-1])
        return RunningIntersection(None, offender, tuple(overlaps[offender].tolist()))
    return RunningIntersection(witnesses[:-1])
