"""The one scheduler of heuristics. Each earns a share of the work that is spent on bounds, and runs on
that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import TypeVar

from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.support import run

T = TypeVar("T")
SHARES = {"descent": 0.1, "rounding": 0.05, "neighbourhood": 0.08, "cover": 0.06, "sampling": 0.5}
"""What each heuristic earns, for each unit of work on the tree or the relaxation that gives it its starts."""
WITHOUT_POINT = 3.0
"""The shares are so many times larger while no feasible point is known. A tree's work includes that of its
heuristics, so at twice this they would take all of it."""
ON_SUCCESS, LOAN = 0.3, 1.0
"""A search that improves the best point pays only this share of its work. Where a local search takes more
work than the loan, the rest must be earned before any try."""
DEPOSIT = 0.03
"""Once there is a point, a tree's heuristic must earn this first, since the root may well close the gap."""


class Rations:
    """The credit of each heuristic, in seconds of work. All trees and relaxations draw on the same one."""

    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self._credit, self.start_work = incumbents, dict.fromkeys(SHARES, 0.0), 0.0
        """`start_work` is that of a local search from one start"""

    def allowed(self, name: str, work: float, tries: Iterable[T]) -> Iterator[T]:
        """Credit a heuristic for so much new work on bounds, and give it these tries until it is in debt."""
        self._credit[name] += SHARES[name] * work * (1 if self.incumbents.best else WITHOUT_POINT)
        least = max(DEPOSIT * bool(self.incumbents.best and name != "sampling"), self.start_work - LOAN)
        for attempt in takewhile(lambda _: self._credit[name] >= least, tries):
            best, before = self.incumbents.best, run.current().work
            yield attempt
            rate = 1 if self.incumbents.best is best else ON_SUCCESS
            self._credit[name] -= rate * (run.current().work - before)
