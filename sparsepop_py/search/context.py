"""What the strategies of one formulation share: its state, its verifier, and the problem presolved in its
box."""

from __future__ import annotations

import math
from contextlib import suppress

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.confinement import confined
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.lattice import require_whole_solution
from sparsepop_py.presolve.stages import by_stages
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import formulations
from sparsepop_py.search.advice import Adviser
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import MOST_TERMS, SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.state import TIE, SearchState
from sparsepop_py.search.tree.sharing import Sharing
from sparsepop_py.search.verifier import Verifier
from sparsepop_py.support import run
from sparsepop_py.support.steps import finish

BUDGET, BUDGET_PER_VARIABLE = 60.0, 3e-4
"""With no time limit, a run has so many seconds of work, and so many more for each variable."""
CUTOFF_MARGIN = 1e-5
"""The box keeps the points up to this much worse than the best one, so that it keeps every minimizer."""
LARGEST_CUTOFF = 1e15
"""A larger best value is taken for a sign of unboundedness, and does not cut the box."""
CONFINED = 0.9
"""A box from the typed squares is worth its proof if it takes this share off some range."""
BEST_CHANCE, WIDE_GAP = 0.5, 0.1
"""A relaxation has this chance to close a narrow gap, and half of it where the last one left this gap."""
MOST_LAG, GUESSED_GAP = 6.0, 0.1
"""No bound counts as lagging by a larger factor. With no point, the best bound is taken to leave this gap."""
COMBINATORIAL, ROWS_EACH = 10.0, 0.25
"""Anything but the LP tree is so many times less likely to close the gap, if there are over so many rows for
each integer."""
MANY_INTEGERS = 10
"""With so many of those, local searches seldom find a point before the tree does, so it has the first
turn."""
FEW_VARIABLES = 100
"""With no more variables, the cheap relaxations come before the shape, since their moments show every
minimizer."""


def may_use_shape(choices: RelaxationOptions, options: SolveOptions) -> bool:
    """Not where the user has asked for a certain relaxation or solver, or for every minimizer."""
    is_ours = options.solver == "builtin" and not options.solver_options
    return is_ours and choices == RelaxationOptions() and not options.all_minimizers


class Context:
    """All that a strategy is given. `presolved` and `hierarchy` are replaced each time that the box shrinks.
    They begin in the stated box, and `is_presolved` tells when presolve has left that behind."""

    def __init__(
        self, model: Formulation, choices: RelaxationOptions, options: SolveOptions, sharing: Sharing
    ) -> None:
        self.model, self.choices, self.options, self.sharing = model, choices, options, sharing
        self.is_fixed = choices.order is not None or choices.fixes_cliques
        """whether the user has chosen the relaxation"""
        self.shape_may_serve = may_use_shape(choices, options)
        self.shape_comes_first = self.shape_may_serve and len(model.names) > FEW_VARIABLES
        self.may_branch = options.wants_tree(choices) and 0 < model.system.term_count <= MOST_TERMS
        self.state = SearchState(model, options.gap, self.may_branch)
        self.verifier, self.is_presolved = Verifier(self.state, options.prove), False
        self._is_confined = False
        self.presolved = Presolved(model, choices, Box.of(model.system, plain=True))
        self.hierarchy = Hierarchy(self.presolved)
        integers, rows = model.system.integer.sum(), sum(t.size for t in model.system.constraint_tables)
        self.handicap = COMBINATORIAL if integers and rows > 1 + ROWS_EACH * integers else 1.0
        self.tree_comes_first = self.may_branch and self.handicap > 1 and integers >= MANY_INTEGERS
        self.tree_comes_first &= not self.is_fixed and options.solver == "builtin"

    @property
    def budget(self) -> float:
        """The work that further steps may be predicted to take."""
        if math.isfinite(run.remaining()):
            return run.remaining()
        return BUDGET + BUDGET_PER_VARIABLE * self.model.system.size - run.current().work

    def adviser(self) -> Adviser:
        """For the run as it stands."""
        box, seconds = self.presolved.box, self.hierarchy.postponed
        return Adviser(self.model, self.choices, self.options, box, self.state.last, next_seconds=seconds)

    def lag(self, bound: float) -> float:
        """How far this bound is behind the best one: the square root of the ratio of their gaps."""
        if bound == -math.inf:
            return MOST_LAG
        best = self.state.bound
        gap = max(min(self.state.value - best, max(1.0, abs(best))), self.state.gap)
        gap *= GUESSED_GAP if self.state.point is None else 1
        return min(math.sqrt(1 + (best - bound) / gap), MOST_LAG)

    def chance(self) -> float:
        """That a next relaxation closes the gap. It is less the wider a gap the relaxations so far have
        left."""
        state, bound = self.state, self.state.relaxed_bound
        if not state.steps:
            return BEST_CHANCE / math.sqrt(self.handicap)
        gap = min((state.value - bound) / state.size, 1.0)
        return BEST_CHANCE / (1 + gap / WIDE_GAP) / self.lag(bound) / self.handicap

    @run.phase("presolve")
    def presolve(self) -> None:
        """Raises Decided if that alone shows the problem to be infeasible or unbounded."""
        run.stage("presolving")
        box = self.presolved.box
        try:
            if not self.choices.plain:
                box = Box.of(self.model.system, plain=False)
                box = box.tightened(None)
                box = staged.tightened(None) if (staged := by_stages(box)) is not box else box
                require_whole_solution(box.stated)
        except Infeasible as suspicion:
            self.verifier.try_infeasibility(suspicion)
        self.enter(box)
        system = self.presolved.reduction.system
        if system.is_free and system.objective.degree % 2:
            finish(self.verifier.try_unboundedness(self.presolved.reduction, thorough=False))
        self.hierarchy.check_order()

    @run.phase("presolve")
    def enter(self, box: Box) -> None:
        """Presolve anew within as much of this box as the exact replay confirms."""
        self.presolved = self.presolved.within(box := self.verifier.confirmed(box), self.state.point)
        if suspicion := self.presolved.contradiction():
            suspicion.derivations = box.derivations
            self.verifier.try_infeasibility(suspicion)
        self.hierarchy, self.is_presolved = Hierarchy(self.presolved, self.options.solver == "builtin"), True
        self.state.narrow_to(box)

    @property
    def _cutoff(self) -> float:
        return self.state.value + CUTOFF_MARGIN * self.state.size

    def cut_box(self) -> Box:
        """The box, tightened by the best value if that is new."""
        state, box, cutoff = self.state, self.presolved.box, self._cutoff
        stale = box.cutoff is not None and cutoff >= box.cutoff - TIE * state.size
        if not (self.choices.plain or stale or abs(state.value) > LARGEST_CUTOFF):
            # It seems empty if the point owes its value to rounding.
            with suppress(Infeasible), run.phase("presolve"):
                return box.tightened(cutoff)
        return box

    @run.phase("presolve")
    def confined(self, box: Box) -> Box:
        """The box that the best value gives through the typed squares, if that has no open end and is much
        smaller. It is sought once."""
        is_new, self._is_confined = not self._is_confined, True
        if is_new and abs(self.state.value) <= LARGEST_CUTOFF and formulations.has_residuals(self.model):
            with suppress(Infeasible):
                if residuals := formulations.with_residuals(self.model):
                    new = confined(box, residuals, self._cutoff)
                    return new if new.shrinkage(box) > CONFINED and not new.open_ends else box
        return box
