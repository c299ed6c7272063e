"""The range of variables over a relaxation, below the best value. Each solve starts from the last one's
answer, and workers take a share of the variables each."""

from __future__ import annotations

import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.solution import Answer
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.extremes import push_ends
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.ranges import Relaxed, below_cutoff, with_objective
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.overflow import overflow_explained
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.tree.sharing import Sharing, as_worker
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.steps import Steps, finish

TOLERANCE, MARGIN, LEAST_GAIN, NEAR_END = 1e-4, 1e-6, 1e-3, 0.02
"""In the relaxation's scale: the accuracy of a solve, what is taken off its bound, the least move of an end
that is kept, and how near to a known point an end must lie to be left alone."""
ROOM = 0.05
"""A first bound gives up this much instead, which its proof needs where there is no box to pay errors in."""
MOST_FAILURES = 8
"""A round is given up if it begins with so many solves that give no bound."""
TASK = 4.0
"""A worker is given about so much work at a time, and at least one variable."""


class Push(NamedTuple):
    """sign * x[variable] >= value, by this answer."""

    variable: int
    sign: int
    value: float
    answer: Answer
    is_rigorous: bool


@dataclass(frozen=True, eq=False)
class _Ranging:
    """`relaxation` has the cutoff. `ends` are the lower bounds over the negated upper ones, and they
    narrow."""

    relaxation: MomentRelaxation
    box: Box
    ends: Floats
    options: SolveOptions
    point: Floats
    replayable: bool
    enclosing: bool

    def aimed(self, variable: int, sign: int) -> MomentRelaxation:
        """Raises LookupError if the relaxation has no mean of the variable."""
        z = np.searchsorted(self.relaxation.framed.reduction.kept, [variable]).astype(np.int32)
        return with_objective(self.relaxation, Table.variables(z).scaled(np.array([1.0 * sign])))

    def pushes(self, variables: Ints, found: list[Push]) -> Steps[None]:
        """They are added to `found` one by one, since the time may run out."""
        framed, failures, scales = self.relaxation.framed, list[int](), np.zeros(len(self.point))
        settings, scales[framed.reduction.kept] = (
            Settings(tolerance=TOLERANCE, analyses=Analyses()),
            framed.frame.scale,
        )

        def push(variable: int, sign: int) -> Steps[Floats | None]:
            nonlocal settings
            try:
                own = self.aimed(variable, sign)
            except LookupError:
                return None
            solved = yield from solve_relaxation(own, self.box, self.options, settings)
            settings = replace(settings, warm=solved.answer)
            if solved.bound.value is None:
                failures.append(variable)
            elif solved.bound.rigorous or self.replayable:
                found.extend(self._narrowed(variable, sign, solved))
            return None if solved.moments is None else framed.to_original(solved.moments.mean)

        def enough() -> bool:
            return bool(failures) if self.enclosing else len(failures) >= MOST_FAILURES and not found

        wanted = np.isinf(self.ends) if self.enclosing else None
        return push_ends(self.ends, variables, push, lambda _: NEAR_END * scales, self.point, wanted, enough)

    def _narrowed(self, variable: int, sign: int, solved: SolvedRelaxation) -> list[Push]:
        """Nothing, if the end would hardly move."""
        framed, side = self.relaxation.framed, int(sign < 0)
        assert solved.bound.value is not None
        z = int(np.searchsorted(framed.reduction.kept, variable))
        centre, scale = framed.frame.centre[z], framed.frame.scale[z]
        value = sign * centre + scale * (solved.bound.value - (ROOM if self.enclosing else MARGIN))
        value = float(np.ceil(value) if self.box.system.integer[variable] else value)
        if not self.ends[side, variable] + LEAST_GAIN * scale < value <= sign * self.point[variable]:
            return []
        self.ends[side, variable] = value
        return [Push(variable, sign, value, solved.answer, solved.bound.rigorous)]


def pushed(task: bytes, seconds: float) -> tuple[list[Push], float]:
    """What a worker finds, and its work. A task comes as bytes, so that a thread changes only its own
    copy."""
    ranging, variables = pickle.loads(task)
    with as_worker(seconds):
        with suppress(run.Stopped):
            finish(ranging.pushes(variables, found := list[Push]()))
        return found, run.current().work


def _shared(
    ranging: _Ranging, variables: Ints, each: float, sharing: Sharing, found: list[Push]
) -> Steps[None]:
    """In rounds. What a worker fails to do is done here."""
    plain = replace(
        ranging, box=replace(ranging.box, derivations=()), options=replace(ranging.options, executor=None)
    )
    while len(variables) and (workers := sharing.workers_for(2 * each * len(variables))):
        count = workers * max(1, int(TASK / (2 * each)))
        parts = [own for k in range(workers) if len(own := variables[:count][k::workers])]
        reports = sharing.round(pushed, [pickle.dumps((plain, own)) for own in parts])
        found += [push for report in reports if report for push in report[0]]
        run.spend(max((report[1] for report in reports if report), default=0.0))
        lost = [own for k, own in enumerate(parts) if not any(reports[k : k + 1])]
        variables = np.concatenate([*lost, variables[count:]])
        yield
        run.checkpoint()
    yield from ranging.pushes(variables, found)


def tightened(
    box: Box,
    last: SolvedRelaxation,
    chosen: Ints,
    options: SolveOptions,
    point: Floats,
    replayable: bool,
    enclosing: bool = False,
    sharing: Sharing | None = None,
) -> Steps[Box]:
    """The box after pushing these variables of the relaxation `last` both ways, below the box's cutoff.

    `last` must have been built within a box that holds this one. `point` is the incumbent, which stays
    inside. Bounds that are not rigorous are left out, unless the caller will replay them exactly.
    When `enclosing`, only the open ends are pushed, and the first that stays open ends the round.
    """
    built, framed, cutoff = last.relaxation, last.relaxation.framed, box.cutoff
    assert cutoff is not None
    near, ends = framed.from_original(point), np.array([box.system.lower, -box.system.upper])
    with overflow_explained():
        relaxation = below_cutoff(framed, built.cliques, built.level, cutoff, near, for_variables=enclosing)
    ranging, found = _Ranging(relaxation, box, ends, options, point, replayable, enclosing), list[Push]()
    variables, reasons = framed.reduction.kept[chosen], list[Relaxed]()
    if sharing is None or options.solver != "builtin":
        yield from ranging.pushes(variables, found)
    else:
        yield from _shared(ranging, variables, last.work, sharing, found)
    for variable, sign, value, answer, is_rigorous in found:
        ends[int(sign < 0), variable] = value
        reasons.append(
            Relaxed(variable, sign, value, ranging.aimed(variable, sign), answer, cutoff, is_rigorous)
        )
    system = replace(box.system, lower=ends[0], upper=0.0 - ends[1])
    return replace(box, system=system, derivations=(*box.derivations, *reasons))
