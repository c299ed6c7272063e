"""What a search knows so far: the incumbents, and the relaxation with the best bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.proof.cases import Cases, RelaxedCases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.search.heuristics import PrimalHeuristics
from sparsepop_py.search.moment_tree import MomentTree
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.tree.forest import Forest
from sparsepop_py.support.arrays import Floats

TIE = 1e-6
"""Points whose values are this close, relatively, count as equally good."""


@dataclass(frozen=True)
class Step:
    """One relaxation of a run, with the bound and the best value after it, in the user's sense."""

    order: int
    bound: float | None
    value: float | None
    moments: int
    seconds: float


@dataclass(frozen=True)
class Snapshot:
    """A line of a tree's log, in the user's sense."""

    seconds: float
    nodes: int
    open_nodes: int
    bound: float | None
    value: float | None

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.value is None:
            return None
        return abs(self.value - self.bound) / max(1.0, abs(self.value))

    def __str__(self) -> str:
        figures = ("bound", self.bound, ".7g"), ("best", self.value, ".7g"), ("gap", self.gap, ".1e")
        known = "".join(f", {name} {figure:{form}}" for name, figure, form in figures if figure is not None)
        return f"{self.nodes:,} nodes, {self.open_nodes:,} open{known}"


def goal_for(bound: float, value: float, gap: float) -> float:
    """The least proved bound that can take the place of this one: it must not open a closed gap."""
    size = max(1.0, abs(bound if math.isinf(value) else value))
    if value - bound <= gap * size:
        return value - gap * size * (1 - 1e-9)
    return bound - max(2e-6 * size, 0.01 * min(value - bound, size))


def has_open_pole(system: System, widths: Floats) -> bool:
    """Whether a box of these widths leaves some reciprocal without a bound."""
    layers = (system.definitions or Graph(0)).layers
    return not all(np.isfinite(widths[layer.nodes]).all() for layer in layers if layer.function.has_pole)


class SearchState:
    """What is known so far. A bound that a feasible point refutes is dropped, never adjusted."""

    def __init__(self, model: Formulation, gap: float) -> None:
        self.model, self.gap = model, gap
        self.incumbents = Incumbents(model.system, min(gap, TIE))
        self.heuristics = PrimalHeuristics(self.incumbents)
        self.steps: list[Step] = []
        self.last: SolvedRelaxation | None = None
        self.floor = -math.inf
        """a bound from the objective's terms alone"""
        self.certificate: Certificate | None = None
        self.certified: SolvedRelaxation | None = None
        """the relaxation that the certificate came from"""
        self.work = 0.0
        """the predicted seconds of the relaxations solved so far"""
        self.unproved = self.suspicion = ""
        """why the bound has no proof, and what was suspected but not proved"""
        self.forest: Forest | None = None
        self.log: list[Snapshot] = []
        self.moment_tree: MomentTree | None = None
        self.other_nodes, self.seeks_all = 0, False
        """the nodes outside the forest, and whether the user has asked for every minimizer"""
        self.incomplete: str | None = None
        """why the search for them left some unaccounted for: empty if it did not, and None before it"""
        self._bounding: list[SolvedRelaxation] = []
        self._frozen: SolvedRelaxation | None = None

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

    def freeze(self) -> None:
        """Keep the present bound while it stands: later relaxations only look for more minimizers."""
        self._frozen = self.best

    @property
    def nodes(self) -> int:
        return max(1, self.other_nodes + (0 if self.forest is None else self.forest.nodes))

    @property
    def bound(self) -> float:
        return max(self.relaxed_bound, self._forest_bound, self.moment_bound)

    @property
    def rests_on_tree(self) -> bool:
        return self.bound > self.relaxed_bound

    @property
    def _forest_bound(self) -> float:
        """A tree that is empty has no bound to give: only a proof makes that infeasibility."""
        return -math.inf if self.forest is None or self.forest.bound == math.inf else self.forest.bound

    @property
    def moment_bound(self) -> float:
        tree, ceiling = self.moment_tree, self.value + self.size * min(self.gap, TIE)
        return tree.bound if tree is not None and tree.nodes and tree.bound < ceiling else -math.inf

    def cases(self) -> Cases | RelaxedCases | None:
        """The record of the tree that gave the bound, if it was kept."""
        if self.moment_tree is not None and self.moment_bound > self._forest_bound:
            return self.moment_tree.cases(goal_for(self.bound, self.value, self.gap))
        return None if self.forest is None else self.forest.cases()

    @property
    def relaxed_bound(self) -> float:
        """Without the trees: the higher of the numerical bound and the proved one."""
        best, proved = self.best, -math.inf if self.certificate is None else self.certificate._lower
        return max(proved, self.floor, -math.inf if best is None or best.value is None else best.value)

    @property
    def proved(self) -> bool:
        return self.certificate is not None and self.certificate._lower >= goal_for(
            self.bound, self.value, self.gap
        )

    def closed(self) -> bool:
        return abs(self.value - self.bound) <= self.gap * self.size

    def add(self, new: SolvedRelaxation) -> bool:
        """Take in a solved relaxation and its points, and say whether its moment matrices were flat."""
        # Evidence cannot see what happens beside a pole.
        widths = new.box.system.upper - new.box.system.lower
        if new.value is not None and not new.bound.rigorous and has_open_pole(self.model.system, widths):
            new = new.without_bound("a denominator may come near zero: bound it away from zero")
        # Large relaxations are not kept once they are outdone.
        self._bounding, self.last = [*filter(None, [self.best]), new], new
        self.work += new.work
        try:
            return new.moments is not None and self.heuristics.recover(new.moments, self.closed)
        finally:
            sign, order = self.model.sign, new.relaxation.level.order
            moments = new.relaxation.linearization.sdp.variables
            stands = self.best is not None and new in self._bounding
            bound = sign * new.value if stands and new.value is not None else None
            value = None if self.point is None else sign * self.value
            self.steps.append(Step(order, bound, value, moments, new.seconds))
