"""The box of the variables as it tightens, with the reason for every step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.domains import Infeasible, with_stated_bounds, without_semicontinuity
from sparsepop_py.presolve.linear_bounds import linear_bounds
from sparsepop_py.presolve.propagation import propagate
from sparsepop_py.presolve.sharp_bounds import sharp_bounds

PROPAGATED_TERMS = 300_000
SHARPENINGS = 3
"""Exact bounds and propagation take so many turns, each of which can pin the argument of one more root."""
THINNEST = 1e-5
"""A derived box is imposed no thinner than this, relative to its place, so that it keeps an interior."""


@dataclass(frozen=True, eq=False)
class Box:
    """`system` is `stated` with derived bounds. These keep every feasible point whose objective is at
    most `cutoff`, and `derivations` lists their reasons in order."""

    stated: System
    system: System
    cutoff: float | None = None
    derivations: tuple[Any, ...] = ()

    @staticmethod
    def of(system: System, plain: bool) -> Box:
        stated = without_semicontinuity(system)
        stated = stated if plain else with_stated_bounds(stated)
        return Box(stated, stated)

    def tightened(self, cutoff: float | None) -> Box:
        if self.system.term_count > (PROPAGATED_TERMS if self.system.has_constraints else 2000):
            return self
        system, found = self.system, list(self.derivations)
        try:
            derive: Any
            for derive in (propagate, linear_bounds, *[sharp_bounds] * SHARPENINGS):
                system, more = derive(system, cutoff)
                found += more
                if more and derive is not propagate:
                    system, again = propagate(system, cutoff)
                    found += again
                elif derive is sharp_bounds:
                    break
        except Infeasible as suspicion:
            suspicion.derivations = (*found, *suspicion.derivations)
            raise
        return Box(self.stated, system, cutoff, tuple(found))

    def imposed(self) -> System:
        system, stated = self.system, self.stated
        if system is stated:
            return system
        least = THINNEST * np.minimum(np.abs(system.lower), stated.upper - stated.lower)
        width = system.upper - system.lower
        margin = np.where((width > 0) & (width < least) & ~system.integer, least / 2, 0.0)
        lower, upper = (
            np.maximum(system.lower - margin, stated.lower),
            np.minimum(system.upper + margin, stated.upper),
        )
        return replace(system, lower=lower, upper=upper)

    @property
    def open_ends(self) -> int:
        return int(np.isinf([self.system.lower, self.system.upper]).sum())

    def shrinkage(self, earlier: Box) -> float:
        """The largest share of its width that a variable has lost; a first bound counts as all of it."""
        new, old = self.system, earlier.system
        if self.open_ends < earlier.open_ends:
            return 1.0
        return 1 - float(np.fmin.reduce((new.upper - new.lower) / (old.upper - old.lower), initial=1.0))
