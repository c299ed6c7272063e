"""A box for the states of a recurrence, stage by stage, also where each stage is implicit.

A stage is a few equalities that are linear in as many variables with no box, and whose other variables have
one. Cramer's rule gives a row for each of those, and its range is found exactly by the checker's own rule.
Propagation cannot begin on such a stage, and would lose a little at each of a thousand.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, Algebra, Poly, exact
from sparsepop_py.checker.facts import rows_of
from sparsepop_py.checker.intervals import ABOVE, BELOW, Interval
from sparsepop_py.checker.quotients import quotient_range
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError

MOST_UNKNOWNS, LONGEST_ROW, MOST_TERMS = 3, 30, 60_000
"""A stage has at most so many unknowns, and rows of so many terms. A larger problem is not looked into."""
WIDEST, GRID = 8192, 2**40
"""A wider range would spoil the scaling. Ends are rounded outward to multiples of one over the second."""


@dataclass(frozen=True, eq=False)
class Solved:
    """The sum of each equality times its polynomial shows that low <= x[variable] <= high."""

    variable: int
    multiples: list[tuple[int, Poly]]
    low: float
    high: float


def by_stages(box: Box) -> Box:
    """Unchanged, unless every variable of a nonlinear term then has a box. Raises Infeasible."""
    system, is_open = box.system, np.isinf(box.system.upper - box.system.lower)
    products = [table.monomials[mono.degrees(table.monomials) > 1].ravel() for table in system.tables]
    needed = set(np.flatnonzero(is_open).tolist()) & set(np.concatenate(products).tolist())
    if not needed or not system.equalities.size or system.term_count > MOST_TERMS or system.has_constants:
        return box
    found = _Stages(box).solved()
    lower, upper = system.lower.copy(), system.upper.copy()
    for own in found:
        v = own.variable
        lower[v], upper[v] = max(lower[v], own.low), min(upper[v], own.high)
    if (lower > upper).any():
        suspicion = Infeasible("solving the equalities in turn puts a variable outside its bounds")
        suspicion.derivations = (*box.derivations, *found)
        raise suspicion
    if not needed <= {own.variable for own in found}:
        return box
    return replace(
        box, system=replace(system, lower=lower, upper=upper), derivations=(*box.derivations, *found)
    )


class _Stages:
    def __init__(self, box: Box) -> None:
        system, self._algebra = box.system, Algebra(math.inf)
        # One rounding outward covers a stated bound that is no double.
        is_rounded = np.isin(np.arange(system.size), [*system.exact_lower, *system.exact_upper])
        self._lower = np.where(is_rounded, np.nextafter(system.lower, -np.inf), system.lower).tolist()
        self._upper = np.where(is_rounded, np.nextafter(system.upper, np.inf), system.upper).tolist()
        short = np.flatnonzero(system.equalities.lengths <= LONGEST_ROW)
        self._rows = dict(zip(short.tolist(), rows_of(system.equalities.take(short)), strict=True))
        self._unknowns, self._uses = dict[int, set[int]](), defaultdict[int, list[int]](list)
        for k, row in self._rows.items():
            self._unknowns[k] = {v for m in row for v in m if math.isinf(self._upper[v] - self._lower[v])}
            for v in self._unknowns[k]:
                self._uses[v].append(k)

    def solved(self) -> list[Solved]:
        waiting, found = deque(self._rows), list[Solved]()
        while waiting:
            if not 0 < len(unknowns := self._unknowns[waiting.popleft()]) <= MOST_UNKNOWNS:
                continue
            run.checkpoint()
            for own in self._stage(sorted(unknowns)):
                found.append(own)
                self._lower[own.variable], self._upper[own.variable] = own.low, own.high
                for k in self._uses[own.variable]:
                    self._unknowns[k].discard(own.variable)
                waiting += self._uses[own.variable]
        return found

    def _stage(self, unknowns: list[int]) -> list[Solved]:
        wanted, found = set(unknowns), list[Solved]()
        near = sorted({k for v in unknowns for k in self._uses[v] if self._unknowns[k] <= wanted})
        rows = [k for k in near if all(sum(v in wanted for v in m) <= 1 for m in self._rows[k])][
            : len(wanted)
        ]
        if len(rows) < len(wanted):
            return []
        slopes = [[_slope(self._rows[k], v) for v in unknowns] for k in rows]
        for j, variable in enumerate(unknowns):
            multiples, total = [(k, self._cofactor(slopes, i, j)) for i, k in enumerate(rows)], Poly()
            for k, factor in multiples:
                self._algebra.add_product(total, factor, self._rows[k])
            with suppress(CertificateError):
                low, high = quotient_range(self._algebra, total, variable, self._interval)
                if low > -WIDEST and high < WIDEST:
                    ends = int((low * GRID).floor()) / GRID, int((high * GRID).ceil()) / GRID
                    found.append(Solved(variable, multiples, *ends))
        return found

    def _cofactor(self, matrix: list[list[Poly]], i: int, j: int) -> Poly:
        minor = [row[:j] + row[j + 1 :] for row in matrix[:i] + matrix[i + 1 :]]
        total: Poly = {} if minor else {(): ONE}
        for k, entry in enumerate(minor[0] if minor else ()):
            self._algebra.add_product(total, entry, self._cofactor(minor, 0, k))
        return self._algebra.add_multiple({}, fmpq((-1) ** (i + j)), total)

    def _interval(self, v: int) -> Interval:
        low, high = self._lower[v], self._upper[v]
        return (BELOW, ABOVE) if math.isinf(high - low) else ((0, exact(low)), (0, exact(high)))


def _slope(row: Poly, variable: int) -> Poly:
    return {tuple(v for v in m if v != variable): c for m, c in row.items() if variable in m}
