"""Local searches from guesses, and from the moments of each solved relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from itertools import takewhile

import numpy as np

from sparsepop_py.polynomial.evaluation import filled
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.supports import has_spheres
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.recovery.barrier import TOTAL_STEPS
from sparsepop_py.recovery.extraction import RANK_TOLERANCES, flat_points, sampled_points
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.recovery.lines import lowest_on_lines
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.recovery.unconstrained import Unconstrained
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.search.rations import Rations
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, power_of_two

EFFORTS = (300, 12), (3000, 6), (math.inf, 2)
"""A round of searches has so many starts, for a problem with fewer terms than this. A third as many random
guesses follow the centre."""
LARGE_STEPS, FAR_STEPS, OFF_CENTRE = 80, 60, 0.5
"""The steps of a first search in a large problem, and of a search far out. A centre at which a violated
constraint has no slope is moved by the last number."""
UNMOVED = 1e-8
"""A guess counts as feasible if it had to move by no more than this."""
DIVE_WORK = 0.1
"""Where there will be a tree, which handles integers better, a round may spend only this much on them."""
NEIGHBOURED_INTEGERS, STRIDES = 40, (1, 4, 16, 64)
"""Up to so many integers are moved singly, by these steps, so that a walk crosses a wide box in a few
rounds."""
ENUMERATED_CLIQUES, FEW_POINTS = 2000, 4
"""Once the gap is closed, further minimizers are sought only if at most so many cliques are unsettled. A
large problem follows only so many of the points that its moments give."""
LEAST_EARNED, LAST_CHANCE = 0.3, 1.6
"""However small a relaxation, the sampling of its moments earns as if it had taken the first of these
seconds; or the second, if no tree will follow to find more points."""
FAR_SCALES, RANDOM_SCALES, WIDEST_SCALE = (2, 4, 6, 8, 10, 12, -3, -6), 3, 9
"""The powers of ten, beside the present scale, at which a doubtful bound is challenged. So many more searches
draw a power for each variable, up to the last number."""


def _is_manifold(system: System) -> bool:
    """Whether it is a quadratic on spheres, rotations or the like, with no other constraint but bounds."""
    others = any(table.size for table in system.constraint_tables[1:]) or system.integer.any()
    return not others and system.objective.degree == 2 and has_spheres(system.equalities, system.size)


class LocalSearches:
    """Local searches from guesses and from moments. What they find goes to `incumbents`, which checks it."""

    def __init__(self, incumbents: Incumbents, has_tree: bool) -> None:
        self.incumbents, self.rations, self.rng = incumbents, Rations(incumbents), np.random.default_rng(0)
        self.ends: list[Floats] = []
        """where the last few local searches ended, feasible or not, in the problem's variables"""
        self._local, self._has_tree, self._guesses = lru_cache(maxsize=1)(LocalSolver), has_tree, 0
        self._unconstrained = lru_cache(maxsize=1)(partial(Unconstrained.of, incumbents.system))
        self.from_start: tuple[float, float] | None = None
        """the values at the user's guess and where the search from it ended, or infinity where that is not
        feasible"""
        self._at_floor = False
        """whether a search has made every square of the objective zero, so that no start can do better"""
        self.effort = next(starts for terms, starts in EFFORTS if incumbents.system.term_count < terms)
        self.is_small, self.is_large = self.effort == EFFORTS[0][1], self.effort == EFFORTS[-1][1]

    def guess(self, framed: Framed, work: float = math.inf) -> None:
        """Search from the centre of the frame, then from random points in it, until so much work is spent."""
        size, before, made = framed.system.size, run.current().work, self._guesses
        steps = LARGE_STEPS if self.is_large else TOTAL_STEPS
        while self.has_guesses and (self._guesses == made or run.current().work < before + work):
            self._guesses += 1
            if self._guesses > 1:
                self.refine(framed, [self.rng.uniform(-1, 1, size)], steps)
            else:
                self._open(framed, steps)
            self.rations.start_work = (run.current().work - before) / (self._guesses - made)
        self._local.cache_clear()  # the next search has another frame, and the relaxation needs the memory
        self._unconstrained.cache_clear()

    def _open(self, framed: Framed, steps: int) -> None:
        """The first searches, which owe nothing to chance."""
        if (plain := self._unconstrained(framed)) is not None:
            self._offer(plain.opening(steps))
            self._at_floor = plain.reached_floor
            if self._at_floor or self._descending(framed) or (self.is_large and plain.ends_agree):
                return
        elif not self.is_small and (z := self._local(framed).from_convex_start(steps)) is not None:
            self._offer([framed.to_original(z)])
            if self.is_large and self.incumbents.best is not None:
                return
        system, start = framed.system, np.zeros(framed.system.size)
        start += OFF_CENTRE * (system.has_constraints and self._local(framed).is_stuck_at(start))
        self.refine(framed, [start], steps)
        is_roomy = system.inequalities.size and not (system.equalities.size or system.integer.any())
        if is_roomy and not self.is_small and self.incumbents.best is None:
            self._offer([framed.to_original(self._local(framed).from_deep_inside(start, steps))])

    @property
    def has_guesses(self) -> bool:
        return self._guesses <= self.effort // 3 and not self._at_floor

    @property
    def has_guessed(self) -> bool:
        return self._guesses > 0

    def project(self, framed: Framed, x: Floats) -> bool:
        """Search along the equalities from the point that is nearest to x on them. True if that ends on
        them."""
        if (z := self._local(framed).along_equalities(framed.from_original(x), LARGE_STEPS)) is not None:
            self._offer([framed.to_original(z)])
        return z is not None

    def try_start(self, framed: Framed, x: Floats, work: float) -> None:
        """Search from a point that a relaxation suggests, if its work has earned that."""
        self.refine(framed, self.rations.allowed("sampling", work, [framed.from_original(x)]))

    def take(self, x: Floats) -> Floats:
        """Offer a point whose hidden variables are still to be worked out, and return it with them."""
        x = np.where(np.isnan(whole := filled(self.incumbents.system.definitions, x)), x, whole)
        self.incumbents.offer(x)
        return x

    def follow(self, framed: Framed, guess: Floats) -> None:
        """Search from the user's guess, with the frame's centre wherever it says nothing."""
        x = self.take(np.where(np.isnan(guess), framed.to_original(np.zeros(framed.system.size)), guess))
        best, own = (
            self.incumbents.best,
            slice((self.incumbents.system.definitions or Graph(len(x))).variables),
        )
        # An offered point is rounded and clipped to its bounds, so the best one may differ from the guess.
        is_guess = best is not None and np.allclose(best.x[own], guess[own], UNMOVED, UNMOVED)
        at_start = best.value if best is not None and is_guess else math.inf
        if self.is_small or not (_is_manifold(framed.system) and self.project(framed, x)):
            self.refine(framed, [framed.from_original(x)])
        self.from_start = at_start, math.inf if self.incumbents.best is None else self.incumbents.best.value

    def explore(self, framed: Framed, box: Box, enough: Callable[[], bool]) -> None:
        """Search at other scales, each in a frame of its own, until the points found are `enough`.

        A solver's residual hides a deeper valley far away, and only a point shows it.
        """
        size, open_ = framed.system.size, ~np.isfinite(framed.reach)
        scales = [framed.horizon, *(np.full(size, 10.0**k) for k in FAR_SCALES)]
        scales += [10.0 ** self.rng.uniform(0, WIDEST_SCALE, size) for _ in range(RANDOM_SCALES)]
        if not self.is_large and (best := self.incumbents.best) is not None:
            reduction = framed.reduction
            lines = reduction.system.objective, best.x[reduction.kept], np.flatnonzero(open_)
            for x in lowest_on_lines(*lines, self.effort // 2):
                self.incumbents.offer(reduction.undo(x))
                scale = np.where(open_, power_of_two(np.maximum(1, np.abs(x))), framed.frame.scale)
                frame = Frame(framed.frame.centre, scale)
                self._search_far(Framed.of(reduction, frame, box.system), [frame.to_z(x)])
        for scale in () if self.is_large else takewhile(lambda _: not enough(), scales[: self.effort]):
            frame = Frame(framed.frame.centre, framed.frame.scale * power_of_two(np.where(open_, scale, 1)))
            far = Framed.of(framed.reduction, frame, box.system)
            self._search_far(far, [np.ones(size), -np.ones(size), self.rng.uniform(-1, 1, size)])

    def _search_far(self, far: Framed, starts: list[Floats]) -> None:
        if all(np.isfinite(table.coefficients).all() for table in far.system.tables):
            self.refine(far, starts, FAR_STEPS)

    def refine(self, framed: Framed, starts: Iterable[Floats], steps: int = TOTAL_STEPS) -> None:
        """Search locally from each start, then move single integers while that improves the incumbent."""
        before = self.incumbents.best
        is_limited = self._has_tree and framed.system.integer.any()
        until = run.current().work + (DIVE_WORK if is_limited else math.inf)
        for start in starts:
            run.checkpoint()
            if plain := self._descending(framed):
                self._offer([plain.minimize(framed.to_original(start), steps)])
            else:
                self._offer([framed.to_original(z) for z in self._local(framed).refine(start, steps, until)])
            if run.current().work > until:
                return
        for _ in range(self.effort):
            best = self.incumbents.best
            if best is None or best is before or run.current().work > until:
                return
            before = best
            self._try_neighbours(framed, framed.from_original(best.x), STRIDES)

    def _descending(self, framed: Framed) -> Unconstrained | None:
        """What serves for every start of a shaped problem that has no bounds, unless it is small.

        On a plain polynomial the barrier method finds lower minimizers: its one shift for all variables
        turns the first steps along the lowest curvature.
        """
        plain = None if self.is_small else self._unconstrained(framed)
        return plain if plain is not None and plain.is_free and plain.is_shaped else None

    def _offer(self, ends: list[Floats]) -> None:
        self.ends = ends if self.is_large else [*self.ends, *ends][-FEW_POINTS:]
        for x in ends:
            self.incumbents.offer(x)

    def _try_neighbours(self, framed: Framed, z: Floats, strides: tuple[int, ...]) -> None:
        if 0 < np.count_nonzero(framed.system.integer) <= NEIGHBOURED_INTEGERS:
            local = self._local(framed)
            for neighbour in local.neighbours(local.rounded(z), strides):
                self.incumbents.offer(framed.to_original(neighbour))

    @run.phase("local search")
    def recover(self, moments: Moments, closed: Callable[[], bool], work: float = 0.0) -> bool:
        """Search from the points that the moments suggest. True if the moment matrices were flat, so that
        no minimizer is missing.

        `closed` says whether the gap is closed by now, which spares the costlier searches. `work` is what
        the moments took.
        """
        framed = moments.relaxation.framed
        rounded = self._local(framed).rounded(moments.mean)
        # One step often mends a constraint that rounding broke; with continuous variables, the dive does.
        if not self.incumbents.offer(framed.to_original(rounded)) and framed.system.integer.all():
            self._try_neighbours(framed, rounded, (1,))
        run.checkpoint()
        if not self.is_large or not closed() or moments.unsettled.any():
            self.refine(framed, [moments.mean])
        if not moments.unsettled.any() or (len(moments.open_sets) > ENUMERATED_CLIQUES and closed()):
            return True
        found = [flat_points(moments, share) for share in RANK_TOLERANCES[: 1 + self.is_small]]
        for points in {len(points): points for points in found[::-1] if points is not None}.values():
            self.refine(framed, points[: FEW_POINTS if self.is_large else None])
        if found[0] is not None and closed():
            return True
        samples, is_last = sampled_points(moments, self.effort, self.rng), closed() or not self._has_tree
        earned = max(work, LAST_CHANCE if is_last else LEAST_EARNED)
        self.refine(framed, samples[: 2 * is_last])  # they mirror each other, where two minimizers would lie
        self.refine(framed, self.rations.allowed("sampling", earned, samples[2 * is_last :]))
        return False
