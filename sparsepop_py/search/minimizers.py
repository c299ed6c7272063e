"""The search for every minimizer.

A tree cuts off all of the box but for clusters of small boxes. Each cluster is then magnified and searched
again, until it is empty, falls apart, or has shrunk to one point. So close minimizers are told apart, and a
near tie is decided, as finely as a point in doubles allows.

On a square system, an interval sieve runs beside the first tree, and whichever ends first gives the clusters.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.presolve.domains import without_semicontinuity
from sparsepop_py.presolve.horizon import within_horizon
from sparsepop_py.presolve.magnified import Magnified, magnified
from sparsepop_py.recovery.incumbents import Incumbent
from sparsepop_py.search.advice import advised, more_time
from sparsepop_py.search.clusters import Cluster, Clusters, simplest_point
from sparsepop_py.search.context import Context
from sparsepop_py.search.options import MOST_TERMS
from sparsepop_py.search.plateau import has_plateau
from sparsepop_py.search.roots.sieve import Sieve
from sparsepop_py.search.scheduler import SHORTEST_SLICE
from sparsepop_py.search.tree.enumeration import Ceiling, Enumeration, Mesh
from sparsepop_py.support import run
from sparsepop_py.support.arrays import EPS, Floats

MOST_LISTED, BLIND_NODES = 1024, 3000
"""The search is given up at so many clusters, or when a tree has no bound after so many nodes."""
SHRUNK, LEAST_LENGTH = 0.6, 1e-2
"""A cluster has shrunk if its parts are at most the first share of it. A variable's length is at least the
second share of its size."""
COARSE, FINE = 1 / 32, 1 / 500
"""The share of a cluster that a small box spans: at first, and if that gains nothing."""
SHARP = 1e-12
"""A cluster is one point when each variable spans this share of its length."""
BLURRED, BLURRED_BY_VALUE = 1e-7, 1e-5
"""So is one of this size that shrinks no further, as rounding hides what happens within it. Where the best
value itself is in doubt in its last digits, a minimizer is in doubt by their square root."""
WIDEST_BLUR = 1e-2
"""But none that is wider than this. Far from the origin, a variable's size says little of its units."""
ROUNDING = 1e-13
"""A tree's cutoff is raised by this share of the objective's scale, for the rounding of its rows."""
SIEVE_SHARE = 3.0
"""The sieve gets so many times the work of the tree, since it is usually the first to end."""

UNBOUNDED_REGION = "the search could not rule out minimizers in an unbounded region"
FLAT = "the minimizers seem to form a continuum, or the minimum is too flat to tell them apart"
TOO_MANY = f"the search stops at {MOST_LISTED:,} separate regions that may hold a minimizer"
NO_POINT = "a small region could not be ruled out, though no minimizer was found in it"
ROUNDED_AWAY = "the best point is feasible only to rounding, so its value may have cut off true minimizers"


def list_every_minimizer(context: Context) -> None:
    """Leave the list with the state, and why it is not complete, if it is not."""
    if context.may_branch:
        run.stage("seeking every minimizer")
        Minimizers(context).run()
    else:
        cause = f"the search for every minimizer takes only problems of 1 to {MOST_TERMS:,} terms"
        context.state.list_minimizers(context.state.incumbents.points, cause)


class Minimizers:
    """One such search, begun once the gap is closed. `level` is at least the true minimum."""

    def __init__(self, context: Context) -> None:
        self._context, self._state, self._incumbents = context, context.state, context.state.incumbents
        stated = context.model.system
        self._stated, self._integer = _loosened(stated), context.presolved.box.system.integer
        self._measured = np.arange(stated.size) < len(context.model.names)
        self._widths = self._stated.upper - self._stated.lower
        self._best = self._incumbents.points[0]
        self.level = self._incumbents.level(self._best)
        self._clusters, self._cause = deque[Cluster](), ""

    def run(self) -> None:
        try:
            self._cover()
            self._refine()
            self._cause = self._cause or self._doubt()
        except run.Stopped as early:
            self._cause = self._cause or advised(early.why.value, more_time(early.why))
        self._state.list_minimizers(self._listed(), self._cause)

    def _consider(self, point: Incumbent) -> None:
        value = self._incumbents.exact_value
        if point is not self._best and value(point) < value(self._best):
            self._best, self.level = point, min(self.level, self._incumbents.level(point))

    def _plant(self, system: System, level: Callable[[], float], mesh: Mesh, seeking: bool) -> Enumeration:
        goal = Ceiling(self._state.local.rations, self._context.presolved.framed, self._state.gap, level)
        return Enumeration(system, goal, mesh, seeking)

    def _grow(self, tree: Enumeration, sieve: Sieve | None = None) -> None:
        while tree.is_open and len(tree.clusters) <= MOST_LISTED:
            run.checkpoint()
            if self._context.budget <= 0:
                raise run.Stopped(run.Stop.BUDGET)
            if tree.bound == -np.inf and tree.nodes > BLIND_NODES:
                break
            if sieve is not None and self._sift(sieve):
                break
            before = tree.nodes
            tree.grow(SHORTEST_SLICE)
            self._state.note_growth(len(tree.left) + len(self._clusters), tree.nodes - before)

    def _sift(self, sieve: Sieve) -> bool:
        """True once it has finished. Its roots are offered at once, in case the search is cut short."""
        known = len(sieve.roots)
        sieve.sift(SIEVE_SHARE * SHORTEST_SLICE)
        for box in () if sieve.is_finished else sieve.roots[known:]:
            self._incumbents.offer(simplest_point(box))
        return sieve.is_finished

    def _cover(self) -> None:
        """The first tree, in the problem's own variables, with the objective measured from the best value."""
        system, origin = self._context.presolved.box.system, self._incumbents.exact_value(self._best)
        (terms,) = system.objective.to_terms()
        terms[()] = Fraction(terms.get((), 0)) - as_fraction(origin)
        system = replace(system, objective=Table.from_terms([terms]))

        def level() -> float:
            self._consider(self._incumbents.points[0])
            height = exact.nearest(self.level - origin)
            return height + ROUNDING * (abs(height) + abs(float(terms[()])))

        system = within_horizon(system, level(), float(np.abs(self._best.x).max()))
        mesh = Mesh(self._measured, lambda x: FINE * self._lengths(x), np.full(system.size, np.inf))
        tree = self._plant(system, level, mesh, seeking=True)
        self._named, self._measured = tree.points.context.named, tree.measured
        self._grow(tree, sieve := Sieve(system, self._lengths) if Sieve.suits(system) else None)
        if sieve is not None and sieve.is_finished:
            self._take_roots(sieve)
        else:
            self._take_clusters(tree)

    def _take_roots(self, sieve: Sieve) -> None:
        """A root that more than the equalities may decide on is magnified like any other cluster."""
        system, ends = self._stated, np.array([self._stated.lower, -self._stated.upper])
        is_plain = not (system.objective.degree or any(table.size for table in system.constraint_tables[1:]))
        clusters = Clusters(self._measured)
        for box in sieve.undecided:
            clusters.join(box, -box.sum(axis=0))
        for box in sieve.roots:
            clusters.join(box, np.zeros(system.size))
        self._cause = TOO_MANY if len(clusters.boxes) > MOST_LISTED else ""
        for box, count in zip(clusters.boxes[:MOST_LISTED], clusters.counts, strict=False):
            if ((inside := np.maximum(box, ends)).sum(axis=0) <= 0).all():
                self._clusters.append(cluster := self._cluster(inside, self._incumbents.points))
                is_alone = count == 1 and (sieve.roots == box).all(axis=(1, 2)).any()
                cluster.is_root = bool(is_plain and is_alone and cluster.point and (box > ends).all())

    def _take_clusters(self, tree: Enumeration) -> None:
        if tree.is_crowded or len(tree.clusters) > MOST_LISTED:
            self._cause = FLAT if tree.is_crowded else TOO_MANY
        elif tree.far or tree.is_open:
            self._cause = advised(UNBOUNDED_REGION, self._context.adviser().bounds())
        for box in () if tree.is_crowded else tree.clusters[:MOST_LISTED]:
            self._clusters.append(self._cluster(box, self._incumbents.points))

    def _refine(self) -> None:
        """Search the clusters in turn, until all are settled under the latest level."""
        idle = 0
        while idle < len(self._clusters):
            cluster = self._clusters[0]
            done = cluster.is_root or (cluster.settled and cluster.level == self.level)
            parts = [cluster] if done else self._parts(cluster)
            self._clusters.popleft()
            self._clusters.extend(parts)
            idle = idle + 1 if done else 0
            if len(self._clusters) > MOST_LISTED:
                self._cause = self._cause or TOO_MANY
                return

    def _parts(self, cluster: Cluster) -> list[Cluster]:
        """What is left of a cluster under the present level."""
        box, point, level = cluster.box, cluster.point, self.level
        if point is not None and not box.sum(axis=0)[self._measured].any():
            return [Cluster(box, point, level, True)] * (self._incumbents.exact_value(point) <= level)
        lens = magnified(self._stated, box, simplest_point(box), level)
        boxes = self._within(lens, box, COARSE)
        if boxes is None and self._size(box) > self._blur:
            boxes = self._within(lens, box, FINE)
        if boxes is None:
            return [Cluster(box, point, level, True)]
        parts = [self._cluster(own, [point] if point else []) for own in boxes]
        for part in parts:
            part.level, part.settled = level, self._size(part.box) <= SHARP
        return parts

    def _within(self, lens: Magnified, box: Floats, share: float) -> list[Floats] | None:
        """The clusters within this one, unless one of them is more than half as large."""
        lengths = self._lengths(lens.centre) / np.where(lens.scale > 0, lens.scale, 1.0)
        small = np.maximum(share * (lens.system.upper - lens.system.lower), SHARP / 4 * lengths)
        mesh = Mesh(self._measured, lambda _: small, max(self._size(box) / 2, SHARP) * lengths)
        self._grow(tree := self._plant(lens.system, lambda: ROUNDING, mesh, seeking=False))
        boxes = [np.maximum(lens.original(own), box) for own in tree.clusters]
        largest = max(map(self._size, boxes), default=0.0)
        stalled = tree.is_crowded or tree.is_open or largest > max(SHRUNK * self._size(box), SHARP)
        return None if stalled else boxes

    @property
    def _blur(self) -> float:
        doubt = exact.nearest(self.level - self._incumbents.exact_value(self._best))
        return BLURRED_BY_VALUE if doubt > SHARP**2 else BLURRED

    def _lengths(self, x: Floats) -> Floats:
        """Each is max(1, its size), or its stated range if that is less and well above rounding."""
        lengths = np.minimum(self._widths, np.maximum(1.0, np.abs(x)))
        return np.maximum(lengths, LEAST_LENGTH * np.abs(x) + 1e-200)

    def _size(self, box: Floats) -> float:
        """The largest span of a variable, in its length."""
        spans = -box.sum(axis=0) / self._lengths(np.abs(box).min(axis=0))
        return float(spans[self._measured].max(initial=0))

    def _cluster(self, box: Floats, known: list[Incumbent]) -> Cluster:
        """With the first of its points that is as good as the best: a known one, or one polished from it."""
        value, simplest = self._incumbents.exact_value, simplest_point(box)
        middle = np.where(np.isfinite(box).all(axis=0), (box[0] - box[1]) / 2, simplest)
        points = [point for point in known if self._holds(box, point.x)]
        for x in (simplest, middle):
            if points and not self._state.model.system.objective.degree:
                break
            run.checkpoint()
            point = self._incumbents.checked(self._named(x))
            if point is not None and self._holds(box, point.x):
                points.append(point)
                self._consider(point)
        return Cluster(box, min(points, key=lambda point: max(value(point), self.level), default=None))

    def _holds(self, box: Floats, x: Floats) -> bool:
        """But for the roundings that a feasible point is allowed."""
        outside = (box - np.array([x, -x])).max(axis=0)
        return bool((outside <= 64 * EPS * np.abs(x) * ~self._integer)[self._measured].all())

    def _is_flat(self, box: Floats) -> bool:
        """Whether a cluster that shrinks no further is more than one point, blurred by rounding."""
        if (size := self._size(box)) <= SHARP:
            return False
        if size > self._blur:
            return True
        wide = -box.sum(axis=0) > np.maximum(WIDEST_BLUR, SHARP * np.abs(box).min(axis=0))
        problem = self._state.model.problem
        return bool(wide[self._measured].any()) or has_plateau(problem, self._incumbents, box, self._named)

    def _doubt(self) -> str:
        if any(not cluster.is_root and self._is_flat(cluster.box) for cluster in self._clusters):
            return FLAT
        if any(cluster.point is None for cluster in self._clusters):
            return NO_POINT
        return "" if self._clusters else ROUNDED_AWAY

    def _listed(self) -> list[Incumbent]:
        """If the search is not complete, earlier points also stand unless a cluster has taken their place."""
        found = [cluster.point for cluster in self._clusters if cluster.point is not None]
        if self._cause:
            taken = [cluster.box for cluster in self._clusters if cluster.point is not None]
            earlier = [p for p in self._incumbents.points if not any(self._holds(b, p.x) for b in taken)]
            found = self._incumbents.tied([*found, *earlier] or [self._best])
        return sorted(found, key=lambda point: (point.value, point.x.tolist()))


def _loosened(system: System) -> System:
    """Without semicontinuity, and with the bounds that are not doubles rounded outward."""
    lower, upper = system.lower.copy(), system.upper.copy()
    for ends, rounded, outward in ((lower, system.exact_lower, -np.inf), (upper, system.exact_upper, np.inf)):
        ends[list(rounded)] = np.nextafter(ends[list(rounded)], outward)
    return without_semicontinuity(replace(system, lower=lower, upper=upper))
