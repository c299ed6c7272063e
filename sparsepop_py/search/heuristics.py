"""Primal heuristics: local searches from guesses, and from the moments of each solved relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import takewhile

import numpy as np

from sparsepop_py.polynomial.evaluation import filled
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import Frame, power_of_two
from sparsepop_py.recovery.barrier import TOTAL_STEPS
from sparsepop_py.recovery.extraction import RANK_TOLERANCES, flat_points, sampled_points
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.recovery.lines import lowest_on_lines
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

ENUMERATED_CLIQUES = 2000
"""Once the gap is closed, further minimizers are sought only if at most so many cliques are unsettled."""
NEIGHBOURED_INTEGERS = 40
STRIDES = 1, 4, 16, 64
"""An integer moves by these steps, so that a walk crosses a wide box in a few rounds."""
SAMPLING_SECONDS = 0.4
FAR_SCALES = 2, 4, 6, 8, 10, 12, -3, -6
"""The powers of ten, beside the present frame, at which a doubtful bound is challenged."""


class PrimalHeuristics:
    """Offers the points that it finds to `incumbents`, which checks and keeps them."""

    def __init__(self, incumbents: Incumbents) -> None:
        self.incumbents, self.rng = incumbents, np.random.default_rng(0)
        self.ends: list[Floats] = []
        """where the last few local searches ended, feasible or not, in the problem's variables"""
        self._local = lru_cache(maxsize=1)(LocalSolver)
        terms = incumbents.system.term_count
        self.effort = 12 if terms < 300 else 6 if terms < 3000 else 2
        """how many starts one round affords"""
        self.ration = math.inf
        """the work that one round may spend on integers, which a tree handles better if there will be one"""

    def guess(self, framed: Framed) -> None:
        """Search from the centre of the frame and from a few random points in it."""
        size = framed.system.size
        starts = [np.zeros(size), *self.rng.uniform(-1, 1, (self.effort // 3, size))]
        if framed.system.has_constraints and self._local(framed).is_stuck_at(starts[0]):
            starts[0] += 0.5
        self.refine(framed, starts, TOTAL_STEPS if self.effort > 2 else 80)
        self._local.cache_clear()  # the next search has another frame, and the relaxation needs the memory

    def follow(self, framed: Framed, guess: Floats) -> None:
        """Search from the user's guess, with the frame's centre wherever it says nothing."""
        x = np.where(np.isnan(guess), framed.to_original(np.zeros(framed.system.size)), guess)
        x = np.where(np.isnan(whole := filled(self.incumbents.system.definitions, x)), x, whole)
        self.incumbents.offer(x)
        self.refine(framed, [framed.from_original(x)])

    def explore(self, framed: Framed, box: Box, enough: Callable[[], bool]) -> None:
        """Search at other scales, each in a frame of its own, until the points found are `enough`.

        A solver's residual hides a deeper valley far away, and only a point shows it.
        """
        size, open_ = framed.system.size, ~np.isfinite(framed.reach)
        scales = [framed.horizon, *(np.full(size, 10.0**k) for k in FAR_SCALES)]
        scales += [10.0 ** self.rng.uniform(0, 9, size) for _ in range(3)]
        if self.effort > 2 and (best := self.incumbents.best) is not None:
            reduction = framed.reduction
            lines = reduction.system.objective, best.x[reduction.kept], np.flatnonzero(open_)
            for x in lowest_on_lines(*lines, self.effort // 2):
                self.incumbents.offer(reduction.undo(x))
                scale = np.where(open_, power_of_two(np.maximum(1, np.abs(x))), framed.frame.scale)
                far = Framed.of(reduction, Frame(framed.frame.centre, scale), box.system)
                self._search_far(far, [far.frame.to_z(x)])
        for scale in scales[: self.effort if self.effort > 2 else 0]:
            if enough():
                return
            frame = Frame(framed.frame.centre, framed.frame.scale * power_of_two(np.where(open_, scale, 1)))
            far = Framed.of(framed.reduction, frame, box.system)
            self._search_far(far, [np.ones(size), -np.ones(size), self.rng.uniform(-1, 1, size)])

    def _search_far(self, far: Framed, starts: list[Floats]) -> None:
        if all(np.isfinite(table.coefficients).all() for table in far.system.tables):
            self.refine(far, starts, 60)

    def refine(self, framed: Framed, starts: Iterable[Floats], steps: int = TOTAL_STEPS) -> None:
        """Search locally from each start, then move single integers while that improves the incumbent."""
        before = self.incumbents.best
        until = run.current().work + (self.ration if framed.system.integer.any() else math.inf)
        for start in starts:
            run.checkpoint()
            ends = [framed.to_original(z) for z in self._local(framed).refine(start, steps, until)]
            self.ends = [*self.ends, *ends][-4:] if self.effort > 2 else ends
            for x in ends:
                self.incumbents.offer(x)
            if run.current().work > until:
                return
        for _ in range(self.effort):
            best = self.incumbents.best
            if best is None or best is before or run.current().work > until:
                return
            before = best
            self._try_neighbours(framed, framed.from_original(best.x), STRIDES)

    def _try_neighbours(self, framed: Framed, z: Floats, strides: tuple[int, ...]) -> None:
        if 0 < np.count_nonzero(framed.system.integer) <= NEIGHBOURED_INTEGERS:
            local = self._local(framed)
            for neighbour in local.neighbours(local.rounded(z), strides):
                self.incumbents.offer(framed.to_original(neighbour))

    def recover(self, moments: Moments, closed: Callable[[], bool]) -> bool:
        """Search from the points that the moments suggest. True if the moment matrices were flat, so that
        no minimizer is missing.

        `closed` says whether the gap is closed by now, which spares the costlier searches.
        """
        framed = moments.relaxation.framed
        rounded = self._local(framed).rounded(moments.mean)
        # One step often mends a constraint that rounding broke; with continuous variables, the dive does.
        if not self.incumbents.offer(framed.to_original(rounded)) and framed.system.integer.all():
            self._try_neighbours(framed, rounded, (1,))
        run.checkpoint()
        if self.effort > 2 or not closed() or moments.unsettled.any():
            self.refine(framed, [moments.mean])
        if not moments.unsettled.any():
            return True
        if len(moments.open_sets) > ENUMERATED_CLIQUES and closed():
            return True
        found = [flat_points(moments, share) for share in RANK_TOLERANCES[: 2 if self.effort > 6 else 1]]
        for points in {len(points): points for points in found[::-1] if points is not None}.values():
            self.refine(framed, points[: None if self.effort > 2 else 4])
        if found[0] is not None and closed():
            return True
        samples = sampled_points(moments, self.effort, self.rng)
        self.refine(framed, samples[:2])
        until = run.current().work + SAMPLING_SECONDS
        self.refine(framed, takewhile(lambda _: run.current().work < until, samples[2:]))
        return False
