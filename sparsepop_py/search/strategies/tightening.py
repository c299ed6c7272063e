"""Shrinking the box by the relaxation itself: the range of a variable over the points that could be optimal.

A smaller box makes the products of bounds tighter, and so often closes a gap at a low order.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.extremes import push_ends
from sparsepop_py.proof.budget import identity_work
from sparsepop_py.relaxation.ranges import Relaxed, below_cutoff, with_objective
from sparsepop_py.search import relaxing
from sparsepop_py.search.hierarchy import Candidate
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.steps import Steps

TOLERANCE, MARGIN, LEAST_GAIN, NEAR_END = 1e-4, 1e-6, 1e-3, 0.02
"""In the relaxation's scale: the accuracy of a solve, what is taken off its bound, the least move of an end
that is kept, and how near to a known point an end must lie to be left alone."""
ROOM = 0.05
"""A first bound gives up this much instead, which its proof needs where there is no box to pay errors in."""
MOST_FAILURES = 8
"""A round is given up if it begins with so many solves that give no bound."""
SETTLED = 1e-3
"""A variable is left alone if its spread is below this share of the largest."""
BUDGET_SHARE, LEAST_PART = 1 / 3, 1 / 6
"""A round may take the first share of the budget, and is worth it if that pays for the second of the
variables."""
SHRUNK, GAIN = 0.1, 0.1
"""The relaxation is solved again if a range lost this share, and another round follows if the gap lost
this."""
CHANCE = 0.2
"""A round has this share of a next relaxation's chance to close the gap."""


class Tightening(Jobs):
    """Pushes the unsettled variables both ways over the latest relaxation that raised the bound, below the
    best value, and solves that relaxation again in the smaller box."""

    name = "bound tightening"
    _used: object = None

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        root = self.state.root
        if root is None or root is self._used or self.context.presolved.box.cutoff is None:
            return None
        spread, each, budget = root[1].spread, root[1].work, self.context.budget
        count = np.count_nonzero(spread > SETTLED * spread.max(initial=0))
        chosen = np.argsort(-spread, kind="stable")[: int(np.clip(BUDGET_SHARE * budget / each, 0, count))]
        if len(chosen) <= LEAST_PART * count:
            return None
        price, step = (len(chosen) + 1) * each, f"{len(chosen):,} variables over {root[0]}"
        forecast = (self.spent + price) / (CHANCE * self.context.chance())
        return Offer(step, price, forecast), self._round(*root, chosen)

    def _round(self, candidate: Candidate, last: SolvedRelaxation, variables: Ints) -> Steps[None]:
        context, state, before = self.context, self.state, self.state.relaxed_bound
        self._used, box = state.root, context.presolved.box
        assert state.point is not None
        run.stage("tightening the bounds")
        state.count_work(len(variables) * last.work)
        replayable = context.verifier.can_replay(2 * len(variables) * identity_work(last.relaxation))
        box = yield from tightened(box, last, variables, context.options, state.point, replayable)
        with suppress(Infeasible):
            box = context.verifier.confirmed(box).tightened(box.cutoff)
            if box.shrinkage(context.presolved.box) > SHRUNK:
                context.enter(box)
                yield from relaxing.solve_accurately(context, candidate := context.hierarchy.again(candidate))
                state.end_solves(state.last)
                if state.value - state.relaxed_bound < (1 - GAIN) * (state.value - before):
                    state.take_as_root(candidate)


def tightened(
    box: Box,
    last: SolvedRelaxation,
    chosen: Ints,
    options: SolveOptions,
    point: Floats,
    replayable: bool,
    enclosing: bool = False,
) -> Steps[Box]:
    """The box after pushing these variables of the relaxation `last` both ways, below the box's cutoff.

    `last` must have been built within a box that holds this one. `point` is the incumbent, which stays
    inside. Bounds that are not rigorous are left out, unless the caller will replay them exactly.
    When `enclosing`, only the open ends are pushed, and the first that stays open ends the round.
    """
    built, system, framed, cutoff = last.relaxation, box.system, last.relaxation.framed, box.cutoff
    assert cutoff is not None
    near, margin = framed.from_original(point), ROOM if enclosing else MARGIN
    relaxation = below_cutoff(framed, built.cliques, built.level, cutoff, near, for_variables=enclosing)
    ends, found, failures = np.array([system.lower, -system.upper]), list[Relaxed](), list[int]()
    kept, scales = framed.reduction.kept, np.zeros(system.size)
    settings = Settings(tolerance=TOLERANCE, analyses=Analyses())
    scales[kept] = framed.frame.scale

    def push(variable: int, sign: int) -> Steps[Floats | None]:
        z, side = int(np.searchsorted(kept, variable)), int(sign < 0)
        try:
            objective = Table.variables(np.array([z], np.int32)).scaled(np.array([1.0 * sign]))
            own = with_objective(relaxation, objective)
        except LookupError:
            return None
        nonlocal settings
        solved = yield from solve_relaxation(own, box, options, settings)
        settings = replace(settings, warm=solved.answer)
        if solved.bound.value is None:
            failures.append(variable)
        elif solved.bound.rigorous or replayable:
            value = sign * framed.frame.centre[z] + scales[variable] * (solved.bound.value - margin)
            value = float(np.ceil(value) if system.integer[variable] else value)
            if ends[side, variable] + LEAST_GAIN * scales[variable] < value <= sign * point[variable]:
                ends[side, variable] = value
                rigorous = solved.bound.rigorous
                found.append(Relaxed(variable, sign, value, own, solved.answer, cutoff, rigorous))
        return None if solved.moments is None else framed.to_original(solved.moments.mean)

    def enough() -> bool:
        return bool(failures) if enclosing else len(failures) >= MOST_FAILURES and not found

    wanted = np.isinf(ends) if enclosing else None
    yield from push_ends(ends, kept[chosen], push, lambda _: NEAR_END * scales, point, wanted, enough)
    system = replace(system, lower=ends[0], upper=0.0 - ends[1])
    return replace(box, system=system, derivations=(*box.derivations, *found))
