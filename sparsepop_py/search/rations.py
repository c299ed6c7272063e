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
SHARES |= {"basin hopping": 0.25, "tabu search": 0.1}
"""What each heuristic earns, for each unit of work on the tree or the relaxation that gives it its starts.
The last two make their own starts, and earn from both."""
WITHOUT_POINT = 3.0
"""The shares are so many times larger while no feasible point is known. A tree's work includes that of its
heuristics, so at twice this they would take all of it."""
ON_SUCCESS, LOAN = 0.3, 1.0
"""A search that improves the best point pays only this share of its work. Where a local search takes more
work than the loan, the rest must be earned before any try."""
DEPOSIT = 0.03
"""Once there is a point, a tree's heuristic must earn this first, since the root may well close the gap.
Rounding is too quick for that to matter."""
FRUITLESS, LEAST_RATE = 1.0, 0.2
"""Once there is a point, a heuristic earns half as much after so much work with no success, a third as much
after twice that, and so on down to the last share. The best point is then likely to be optimal."""


class Rations:
    """The credit of each heuristic, in seconds of work. All trees and relaxations draw on the same one."""

    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self._credit, self.start_work = incumbents, dict.fromkeys(SHARES, 0.0), 0.0
        """`start_work` is that of a local search from one start"""
        self._fruitless = dict.fromkeys(SHARES, 0.0)

    def earn(self, name: str, work: float) -> None:
        """Credit a heuristic for so much new work on bounds."""
        rate = max(1 / (1 + self._fruitless[name] / FRUITLESS), LEAST_RATE)
        self._credit[name] += SHARES[name] * work * (rate if self.incumbents.best else WITHOUT_POINT)

    def is_due(self, name: str) -> bool:
        return self._credit[name] >= self._least(name)

    def allowed(self, name: str, work: float, tries: Iterable[T]) -> Iterator[T]:
        """Credit a heuristic for so much new work on bounds, and give it these tries until it is in debt."""
        self.earn(name, work)
        least = self._least(name)
        for attempt in takewhile(lambda _: self._credit[name] >= least, tries):
            best, before = self.incumbents.best, run.current().work
            yield attempt
            spent, new = run.current().work - before, self.incumbents.best
            self._credit[name] -= spent * (1 if new is best else ON_SUCCESS)
            if new is None or best is None or new.value < best.value - self.incumbents.tie * abs(best.value):
                self._fruitless[name] = 0.0
            elif name != "sampling":
                self._fruitless[name] += spent

    def _least(self, name: str) -> float:
        return max(
            DEPOSIT * bool(self.incumbents.best and name not in ("sampling", "rounding")),
            self.start_work - LOAN,
        )
