"""The images of the best points under a problem's symmetries.

A symmetry is exact, so an image is as feasible as its source and has its value, and needs no polishing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.orderings import Ordering
from sparsepop_py.recovery.incumbents import MOST_MINIMIZERS, Incumbent, Incumbents
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

MOST_COMPARISONS = 4 * MOST_MINIMIZERS
"""So many images are tested for lying in one flat valley with a listed point, which takes evaluations."""
NEAR = 1e-6
"""An image that is this near to a listed point, in each variable's own length, is that point."""


def with_copies(model: Formulation, incumbents: Incumbents, orderings: Sequence[Ordering]) -> list[Incumbent]:
    """Its points and as many of their images as the list can hold, those of the best point first."""
    copies = _Copies(model, incumbents)
    for source in incumbents.points:
        orbit = [source]
        for point in orbit:  # it grows
            orbit += copies.new_images(point, orderings)
    return sorted(copies.points, key=lambda point: point.value)


class _Copies:
    def __init__(self, model: Formulation, incumbents: Incumbents) -> None:
        self._model, self._incumbents, self._comparisons = model, incumbents, 0
        self.points, self._count = list(incumbents.points), len(model.names)
        self._ceiling = incumbents.ceiling(self.points[0].value)
        self._listed = np.array([point.x[: self._count] for point in self.points])

    def new_images(self, point: Incumbent, orderings: Sequence[Ordering]) -> Iterator[Incumbent]:
        room = NEAR * np.minimum(self._incumbents.lengths(point.x)[: self._count], 1.0)
        for ordering in orderings:
            if len(self.points) >= MOST_MINIMIZERS or self._comparisons >= MOST_COMPARISONS:
                return
            own = point.x[ordering.permutation]
            if (np.abs(own - point.x[: self._count]) > room).any() and (
                x := self._new(own, room)
            ) is not None:
                self.points.append(Incumbent(x, point.value))
                self._listed = np.vstack([self._listed, own])
                yield self.points[-1]

    def _new(self, own: Floats, room: Floats) -> Floats | None:
        """With its hidden variables, unless it counts as one of the listed points."""
        costs.COPY_LOOKUP.spend(entries=self._listed.size)
        distances = np.abs(self._listed - own)
        if (distances <= room).all(axis=1).any():
            return None
        self._comparisons += 1
        costs.POINT_VALUE.spend(terms=self._model.system.term_count)
        # Rounding can leave the argument of a root just below zero.
        x, nearest = np.nan_to_num(self._model.filled(own)), self.points[distances.max(axis=1).argmin()]
        return None if self._incumbents.are_same(nearest.x, x, self._ceiling) else x
