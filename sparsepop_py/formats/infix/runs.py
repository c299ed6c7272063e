"""Where the parser can take many statements, or many names of a list, in one step."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from sparsepop_py.formats.infix.codes import Codes
from sparsepop_py.support.arrays import Ints


class Runs:
    """Item k has the tokens starts[k] .. lasts[k]. In a run, each begins directly after the one before."""

    def __init__(self, text: Codes, starts: Ints, lasts: Ints) -> None:
        self.starts: list[int] = text.positions[starts].tolist()
        self._lasts = text.positions[lasts]
        self._ends: list[int] = [*(np.flatnonzero(starts[1:] != lasts[:-1] + 1) + 1).tolist(), len(starts)]

    def at(self, position: int) -> slice | None:
        """The items from the one that starts at this position to the end of its run."""
        first = bisect_left(self.starts, position)
        if self.starts[first : first + 1] != [position]:
            return None
        return slice(first, self._ends[bisect_left(self._ends, first + 1)])

    def last(self, run: slice) -> int:
        """The position of its last token."""
        return int(self._lasts[run.stop - 1])
