"""One relaxation with no search around it, as `relax`, an export and an outside solution need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.advice import Adviser
from sparsepop_py.search.ending import conclude
from sparsepop_py.search.formulations import chosen
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.relaxing import SHARP, SHARP_SHARE
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.verifier import Verifier
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.memory import require_memory
from sparsepop_py.support.run import Stop
from sparsepop_py.support.steps import finish

if TYPE_CHECKING:
    from sparsepop_py.relaxation.side_file import Exported

SECONDS = 60.0
"""Wide constraints stay in the graph unless the solve is then predicted to take longer than this."""
Solving = Callable[[Verifier], SolvedRelaxation]


class SingleRelaxation:
    """The relaxation that `shape` describes, in `_built`, within the box `_box`."""

    def __init__(self, problem: Problem, shape: RelaxationOptions) -> None:
        self.problem, self._model, self._choices = problem, chosen(problem, shape), shape
        try:
            self._build()
        except Infeasible:  # the relaxation can show that too
            self._choices = replace(shape, plain=True)
            self._build()

    def _build(self) -> None:
        run.stage("building the relaxation")
        box = Box.of(self._model.system, self._choices.plain)
        verifier = Verifier(SearchState(self._model, 0.0), None)
        self._box = box if self._choices.plain else verifier.confirmed(box.tightened(None))
        self._presolved = Presolved(self._model, self._choices, self._box)
        hierarchy = Hierarchy(self._presolved)
        first = hierarchy.first(SECONDS)
        with Adviser(self._model, self._choices, SolveOptions(), self._box, searched=False).on_size():
            require_memory(first.cost.building, f"the relaxation of order {first.level.order} is too large")
            self._built = hierarchy.built(first, None)

    def _names_of(self, variables: Ints) -> list[str]:
        return self._model.labels(self._built.framed.reduction.kept[variables])

    @cached_property
    def sdp(self) -> ConicProblem:
        """The SDP (16). Its optimal value is the relaxation's bound, in the problem's own sense."""
        return in_own_sense(self._model, self._built.linearization.sdp)

    @property
    def _stored(self) -> tuple[Formulation, Exported]:
        from sparsepop_py.relaxation.side_file import Exported

        return self._model, Exported(self._choices, self._box, self._built, "")


def in_own_sense(model: Formulation, sdp: ConicProblem) -> ConicProblem:
    if not model.problem.maximize:
        return sdp
    return replace(sdp, objective=-sdp.objective, offset=-sdp.offset, maximize=True)


def solve_alone(model: Formulation, exported: Exported, options: SolveOptions) -> Outcome:
    """Solve just this relaxation, and recover points from it."""
    settings = Settings(tolerance=min(SHARP_SHARE * options.gap, SHARP))
    steps = solve_relaxation(exported.built, exported.box, options, settings)
    return concluded(model, exported, options, lambda _: finish(steps))


def concluded(model: Formulation, exported: Exported, options: SolveOptions, solved: Solving) -> Outcome:
    """The points and the proof of whatever answer `solved` gives."""
    verifier = Verifier(SearchState(model, options.gap), options.prove)

    def work() -> Stop:
        run.stage(f"order {exported.built.level.order}")
        with run.phase("relaxations"):
            verifier.state.add(new := solved(verifier))
        if new.answer.claim == "infeasible":
            verifier.try_infeasibility(new)
        with run.phase("proof of the bound"):
            doubtful = not verifier.settle() or (verifier.state.best is None and not new.withheld)
            if doubtful and verifier.may_rescue(new):
                finish(verifier.rescue(new))
        run.checkpoint()
        return Stop.ONE_RELAXATION

    def adviser() -> Adviser:
        return Adviser(model, exported.choices, options, exported.box, verifier.state.last, searched=False)

    with adviser().on_size():
        return conclude(lambda: verifier, work, adviser)
