"""What a search knows so far about one formulation: the best points, the bounds, and what is proved."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import without_semicontinuity
from sparsepop_py.presolve.orderings import Ordering, orderings
from sparsepop_py.presolve.propagation import term_ranges
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.recovery.incumbents import Incumbent, Incumbents
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.copies import with_copies
from sparsepop_py.search.gaps import INSIDE, goal_for
from sparsepop_py.search.history import Snapshot, Step
from sparsepop_py.search.local import LocalSearches
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.tree.goal import ROUNDING
from sparsepop_py.search.tree.tree import Tree
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

TIE = 1e-6
"""Points whose values are this close, relatively, count as equally good."""
NEAR_POLE = "a denominator may come near zero, so the relaxation's bound cannot be trusted"


class Planted(NamedTuple):
    """A tree, and the box at its root. The box may have cut off the points above its own cutoff."""

    tree: Tree
    box: Box

    @property
    def bound(self) -> float:
        """An empty tree has no bound to give: only a proof makes that infeasibility."""
        bound = min(self.tree.bound, math.inf if self.box.cutoff is None else self.box.cutoff)
        return -math.inf if bound == math.inf else bound


def has_open_pole(system: System, widths: Floats) -> bool:
    """Whether a box of these widths leaves some reciprocal without a bound."""
    layers = (system.definitions or Graph(0)).layers
    return not all(np.isfinite(widths[layer.nodes]).all() for layer in layers if layer.function.has_pole)


class SearchState:
    """Strategies read its attributes, and change it only through its methods.

    Values and bounds are those of the problem as a minimization. A bound that a feasible point refutes is
    dropped, never adjusted.
    """

    def __init__(self, model: Formulation, gap: float, has_tree: bool = False) -> None:
        self.model, self.gap = model, gap
        self.incumbents = Incumbents(model.system, min(gap, TIE))
        self.local = LocalSearches(self.incumbents, has_tree)
        self.steps, self.log, self.trees = list[Step](), list[Snapshot](), dict[str, Planted]()
        self.last: SolvedRelaxation | None = None
        self.final: SolvedRelaxation | None = None
        """the latest solve that will not be repeated about another centre"""
        self.candidate: Candidate | None = None
        """what `last` was built from, unless it came from outside"""
        self.root: tuple[Candidate, SolvedRelaxation] | None = None
        """the latest relaxation that raised the bound, from which tightening and a moment tree start"""
        self.flat = False
        """whether the moment matrices of `last` were flat, so that no minimizer is missing"""
        self.floor = -math.inf
        """a bound from the objective's terms alone"""
        self.by_shape: tuple[Certificate, str] | None = None
        """the best proof that needed no relaxation, and what it rests on"""
        self.certificate: Certificate | None = None
        self.certified: SolvedRelaxation | None = None
        """the relaxation that the certificate came from"""
        self.work = 0.0
        """the work of the relaxations so far, beside which a proof is cheap or costly"""
        self.unproved = self.suspicion = self.obstacle = ""
        """why the bound has no proof, what was suspected but not proved, and what kept a strategy from
        running"""
        self.incomplete: str | None = None
        """why the search for every minimizer missed some: empty if it did not, and None before it"""
        self._bounding, self._other_nodes = list[SolvedRelaxation](), 0
        self._frozen: SolvedRelaxation | None = None

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.model.problem.graph, self.model.problem._stated)

    @cached_property
    def orderings(self) -> list[Ordering]:
        return orderings(self.model.system)

    def is_near_floor(self) -> bool:
        """Whether the ranges of the graph close the gap."""
        return self.value - self.shape.floor <= self.gap * self.size * INSIDE

    @property
    def point(self) -> Floats | None:
        return None if self.incumbents.best is None else self.incumbents.best.x

    @property
    def value(self) -> float:
        return math.inf if self.incumbents.best is None else self.incumbents.best.value

    @property
    def size(self) -> float:
        return max(1.0, abs(self.value)) if self.incumbents.best else 1.0

    @property
    def best(self) -> SolvedRelaxation | None:
        """The relaxation with the highest bound that no incumbent refutes."""
        ceiling = self.value + self.size * min(self.gap, TIE)
        self._bounding = [a for a in self._bounding if a.value is not None and a.value <= ceiling]
        if self._frozen in self._bounding:
            return self._frozen
        return max(self._bounding, key=lambda a: a.value or 0.0, default=None)

    @property
    def relaxed_bound(self) -> float:
        """Without the trees: the higher of the numerical bound and the proved one."""
        best, proved = self.best, -math.inf if self.certificate is None else self.certificate._lower
        return max(proved, self.floor, -math.inf if best is None or best.value is None else best.value)

    @property
    def bound(self) -> float:
        return max([self.relaxed_bound, *(planted.bound for planted in self.trees.values())])

    @property
    def rests_on_tree(self) -> bool:
        return self.bound > self.relaxed_bound

    @property
    def nodes(self) -> int:
        return self._other_nodes + sum(planted.tree.nodes for planted in self.trees.values())

    @property
    def proved(self) -> bool:
        goal = goal_for(self.bound, self.value, self.gap)
        return self.certificate is not None and self.certificate._lower >= goal

    @property
    def reported(self) -> tuple[float | None, float | None]:
        """The bound and the best value, in the user's sense."""
        sign = self.model.sign
        bound, value = (sign * v + 0.0 if math.isfinite(v) else None for v in (self.bound, self.value))
        return bound, value

    def closed(self) -> bool:
        return abs(self.value - self.bound) <= self.gap * self.size

    def cases(self) -> Cases | None:
        """The record of the tree that has the best bound, if it was kept."""
        leader = max(self.trees.values(), key=lambda planted: planted.bound)
        return leader.tree.cases(leader.box, leader.bound)

    def add(self, new: SolvedRelaxation, candidate: Candidate | None = None, searching: bool = True) -> None:
        """Take in a solved relaxation and, if `searching`, search from the points that it suggests."""
        # Near a zero of a denominator, only a rigorous bound is accepted.
        widths = new.box.system.upper - new.box.system.lower
        if new.value is not None and not new.bound.rigorous and has_open_pole(self.model.system, widths):
            new = new.without_bound(NEAR_POLE)
        # Large relaxations are not kept once they are outdone.
        self._bounding, self.last, self.candidate = [*filter(None, [self.best]), new], new, candidate
        self.count_work(new.work)
        try:
            moments = new.moments if searching else None
            self.flat = moments is not None and self.local.recover(moments, self.closed, new.work)
        finally:
            stands, order = self.best is not None and new in self._bounding, new.relaxation.level.order
            bound = self.model.sign * new.value if stands and new.value is not None else None
            size = new.relaxation.linearization.sdp.variables
            self.steps.append(Step(order, bound, self.reported[1], size, new.seconds))

    def count_work(self, work: float) -> None:
        self.work += work

    def take_as_root(self, candidate: Candidate) -> None:
        self.root = None if self.last is None else (candidate, self.last)

    def end_solves(self, strongest: SolvedRelaxation | None) -> None:
        """A relaxation has been solved as well as doubles allow. Unless the gap is closed, go on from this
        solve."""
        self.last = self.final = self.last if self.closed() else strongest

    def freeze(self) -> None:
        """Keep the present bound while it stands: later relaxations only look for more minimizers."""
        self._frozen = self.best

    def raise_floor(self, bound: float) -> None:
        self.floor = bound if self.floor < bound < math.inf else self.floor

    def take_shape(self, certificate: Certificate, ground: str) -> None:
        if self.by_shape is None or certificate._lower > self.by_shape[0]._lower:
            self.by_shape = certificate, ground
            self.raise_floor(certificate._lower)

    def take_guess(self, x: Floats) -> None:
        """Offer a point in the user's variables. One that names the objective is worked out from its row."""
        self.local.take(self.shape.completed(self.model.guess(x)))

    @run.phase("local search")
    def take_mirrors(self) -> None:
        """In place of the further minimizers that a relaxation's moments would have shown."""
        for x in [] if self.point is None else self.shape.mirrors(self.point):
            self.take_guess(x)

    @run.phase("local search")
    def take_copies(self) -> None:
        """List the minimizers that the orderings kept a tree from finding. The best point stays first."""
        if self.orderings and self.incumbents.points:
            self.incumbents.points = with_copies(self.model, self.incumbents, self.orderings)

    def bound_by_terms(self, system: System) -> None:
        """A bound that needs no relaxation. It is a good one where forms are kept, as in a sum of squares."""
        own, box = system.objective, without_semicontinuity(system)
        least = term_ranges(own.coefficients, mono.powers(own.monomials), box.lower, box.upper)[0]
        self.raise_floor(float(least.sum() - ROUNDING * np.abs(least).sum()))

    def narrow_to(self, box: Box) -> None:
        self.incumbents.widths = box.system.upper - box.system.lower

    def plant(self, name: str, tree: Tree, box: Box) -> None:
        """It takes the place of an earlier tree of that name."""
        self._other_nodes += self.trees[name].tree.nodes if name in self.trees else 0
        self.trees[name] = Planted(tree, box)

    def note_growth(self, open_nodes: int, other_nodes: int = 0) -> None:
        """Record and show how the trees stand. `other_nodes` are new ones of a tree that was not planted."""
        self._other_nodes += other_nodes
        self.log.append(Snapshot(run.elapsed(), self.nodes, open_nodes, *self.reported))
        run.current().progress.status(str(self.log[-1]))

    def adopt(self, certificate: Certificate, source: SolvedRelaxation | None) -> None:
        if self.certificate is None or certificate._lower > self.certificate._lower:
            self.certificate, self.certified = certificate, source

    def note(self, unproved: str = "", suspicion: str = "", obstacle: str = "") -> None:
        """Keep sentences for the user, each until another of its kind replaces it."""
        self.unproved, self.suspicion = unproved or self.unproved, suspicion or self.suspicion
        self.obstacle = obstacle or self.obstacle

    def list_minimizers(self, points: list[Incumbent], why_incomplete: str) -> None:
        self.incumbents.points, self.incomplete = points, why_incomplete
