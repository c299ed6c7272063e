"""Permutations of the variables that leave a problem unchanged, and the order that they allow.

One variable after another is singled out, in the natural order, and the colours of `colouring.py` are refined
after each. This gives a chain of stabilizers. Colours are hashes and only suggest a permutation. The
checker's own rule decides, so the checker accepts each fact that is found.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Stated
from sparsepop_py.checker.symmetry import Symmetries
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.colouring import Colouring, Colours, mixed
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Ints
from sparsepop_py.support.errors import CertificateError

FIRST_WORK, WORK_PER_LEADER, MOST_WORK = 0.2, 0.04, 2.0
"""The search may take the first of these in seconds of work, and earns the second for each variable that it
puts above another. The last also keeps the checks well within what the checker allows a certificate."""
MOST_TERMS = 60_000
"""In a larger problem the first exact check would take more than that first work."""
MOST_ROUNDS = 16
"""Colours that still split after so many rounds are spreading along a chain, which has little symmetry."""
MOST_ORDERINGS = 128
"""A tree could not finish on more symmetric parts than this, in order or not."""
MOST_MISSES = 8
"""The search for one permutation is given up after so many dead ends."""


@dataclass(frozen=True, eq=False)
class Ordering:
    """x[larger] >= x[smaller] at some minimizer, and all the orderings of a problem hold at the same one.

    `permutation` has an image for each of the problem's own variables, and x[permutation] is as good as x.
    """

    larger: int
    smaller: int
    permutation: Ints

    @cached_property
    def fact(self) -> tuple[Any, ...]:
        return "ordered", tuple(_moves(self.permutation).items())


def orderings(system: System) -> list[Ordering]:
    """For a formulation's system with its stated bounds. None of them follows from the others."""
    # A symmetry of the rounded constants may be none of the true ones. The checker's expansion tells them
    # apart, but with hidden variables it would need their list.
    if system.has_constants and system.definitions is not None:
        return []
    if system.term_count > MOST_TERMS or not system.size:
        return []
    search = _Search(system)
    with suppress(_Spent):
        search.run()
    return sorted(search.found, key=lambda own: (own.larger, own.smaller))


def _moves(permutation: Ints) -> dict[int, int]:
    moved = np.flatnonzero(permutation != np.arange(len(permutation)))
    return dict(zip(moved.tolist(), permutation[moved].tolist(), strict=True))


class _Spent(Exception):
    """The search has done its work."""


class _Meter(Algebra):
    """One budget for the colours and the exact checks."""

    def __init__(self) -> None:
        super().__init__(math.inf)
        self.work, self.allowance, self._units = 0.0, FIRST_WORK, 0

    def spend(self, units: int) -> None:
        self._units += units

    def count(self, operation: costs.Operation, **sizes: float) -> None:
        """Raises _Spent if the work before this was already too much."""
        if self.work > min(self.allowance, MOST_WORK):
            raise _Spent
        run.checkpoint()
        operation.spend(**sizes)
        self.work += operation.seconds(**sizes)

    def settle(self) -> None:
        units, self._units = self._units, 0
        costs.EXACT_ARITHMETIC.spend(units=units)
        self.work += costs.EXACT_ARITHMETIC.seconds(units=units)


class _Search:
    def __init__(self, system: System) -> None:
        self._system, self._meter, self._misses = system, _Meter(), 0
        self._colouring, self.found = Colouring(system, self._meter.count), list[Ordering]()
        self._count = count = (system.definitions or Graph(system.size)).variables
        self._varies = ((system.lower != system.upper) | system.semicontinuous)[:count]

    def run(self) -> None:
        """From the smallest stabilizer up. A variable that is already below another one is in its orbit, so
        it needs neither a search nor an ordering of its own."""
        is_below = np.zeros(self._count, dtype=bool)
        for leader, before, after in reversed(list(self._chain())):
            for other in np.flatnonzero((before[: self._count] == before[leader]) & ~is_below).tolist():
                if other != leader and (found := self._ordering(leader, other, before, after)):
                    is_below[other] = True
                    self.found.append(found)
                if len(self.found) == MOST_ORDERINGS:
                    return
            if self.found and self.found[-1].larger == leader:
                self._meter.allowance += WORK_PER_LEADER

    def _chain(self) -> Iterator[tuple[int, Colours, Colours]]:
        """Each first variable that can still move, with the colours before and after it is singled out."""
        colours = self._refined(self._colouring.first)
        for _ in range(MOST_ORDERINGS):
            # The other half is for the first permutation.
            if colours is None or self._meter.work > FIRST_WORK / 2:
                return
            if not (movable := self._shares_colour(colours) & self._varies).any():
                return
            before, colours = colours, self._singled(colours, leader := int(movable.argmax()))
            if colours is not None:
                yield leader, before, colours

    def _shares_colour(self, colours: Colours) -> Bools:
        _, cells, sizes = np.unique(colours[: self._count], return_inverse=True, return_counts=True)
        return sizes[cells] > 1

    def _refined(self, colours: Colours) -> Colours | None:
        cells = 0
        for _ in range(MOST_ROUNDS):
            colours = self._colouring.round(colours)
            before, cells = cells, _distinct(colours)
            if cells == before or _distinct(colours[: self._count]) == self._count:
                return colours
        return None

    def _singled(self, colours: Colours, variable: int) -> Colours | None:
        colours = colours.copy()
        colours[variable] = ~colours[variable]
        return self._refined(colours)

    def _ordering(self, leader: int, other: int, before: Colours, after: Colours) -> Ordering | None:
        self._misses = 0
        for permutation in self._matches(after, self._singled(before, other)):
            if permutation[leader] == other and self._verified_leader(permutation) == leader:
                return Ordering(leader, other, permutation)
            self._misses += 1
        return None

    def _matches(self, left: Colours | None, right: Colours | None) -> Iterator[Ints]:
        """Permutations that take each variable to one whose colour on the right is its own on the left."""
        if left is None or right is None or not _are_alike(left[: self._count], right[: self._count]):
            self._misses += 1
            return
        if self._looks_symmetric(guess := _paired(left[: self._count], right[: self._count])):
            yield guess
        if not (unsettled := self._shares_colour(left)).any():
            self._misses += 1
            return
        moved = unsettled & (guess != np.arange(self._count))
        variable = int((moved if moved.any() else unsettled).argmax())
        deeper, images = self._singled(left, variable), np.flatnonzero(right[: self._count] == left[variable])
        for image in sorted(images.tolist(), key=lambda own: own != guess[variable]):
            if self._misses < MOST_MISSES:
                yield from self._matches(deeper, self._singled(right, image))

    def _looks_symmetric(self, permutation: Ints) -> bool:
        """With a colour of its own for each variable. It is far cheaper than the exact check."""
        left, right = self._colouring.first.copy(), self._colouring.first.copy()
        left[: self._count] = right[permutation] = mixed(np.arange(self._count))
        for _ in range(1 + len((self._system.definitions or Graph(0)).layers)):
            left, right = self._colouring.round(left), self._colouring.round(right)
        return bool(left[-1] == right[-1])

    def _verified_leader(self, permutation: Ints) -> int | None:
        try:
            return self._symmetries.leader(_moves(permutation))
        except CertificateError:
            return None
        finally:
            self._meter.settle()

    @cached_property
    def _symmetries(self) -> Symmetries:
        system, stated = self._system, Stated(self._system)
        self._meter.count(costs.SYMMETRY_ROWS, terms=system.term_count)
        if system.has_constants and system.typed is not None:
            stated = Rows(self._meter, system.size, []).facts(system.typed, system, None).stated or stated
        return Symmetries(self._meter, stated)


def _distinct(colours: Colours) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(colours))))


def _are_alike(left: Colours, right: Colours) -> bool:
    return np.array_equal(np.sort(left), np.sort(right))


def _paired(left: Colours, right: Colours) -> Ints:
    """Those that have the same colour on both sides stay, and the others are paired in their order."""
    permutation, moved = np.arange(len(left)), np.flatnonzero(left != right)
    permutation[moved[np.argsort(left[moved], kind="stable")]] = moved[
        np.argsort(right[moved], kind="stable")
    ]
    return permutation
