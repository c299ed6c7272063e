"""One relaxation with no search around it, as `relax`, an export and an outside solution need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from sparsepop_py.conic.files import read_solution
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.formulation import Formulation
from sparsepop_py.legacy.doubles.exports import less_deviations
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.side_file import Exported, objective_scale
from sparsepop_py.search.formulations import chosen
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome, conclude
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.relaxing import SHARP, SHARP_SHARE
from sparsepop_py.search.solved import SolvedRelaxation, judge_answer, solve_relaxation
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.verifier import Verifier
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import require_memory
from sparsepop_py.support.run import Stop
from sparsepop_py.support.steps import finish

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
        hierarchy = Hierarchy(Presolved(self._model, self._choices, self._box))
        first = hierarchy.first(SECONDS)
        require_memory(first.cost.building, first.advice)
        self._built = hierarchy.built(first, None)

    def _names_of(self, variables: Ints) -> list[str]:
        return self._model.labels(self._built.framed.reduction.kept[variables])

    @cached_property
    def sdp(self) -> ConicProblem:
        """The SDP (16). Its optimal value is the relaxation's bound, in the problem's own sense."""
        return _in_own_sense(self._model, self._built.linearization.sdp)

    @property
    def _stored(self) -> tuple[Formulation, Exported]:
        return self._model, Exported(self._choices, self._box, self._built, "")


def _in_own_sense(model: Formulation, sdp: ConicProblem) -> ConicProblem:
    if not model.problem.maximize:
        return sdp
    return replace(sdp, objective=-sdp.objective, offset=-sdp.offset, maximize=True)


def solve_alone(model: Formulation, exported: Exported, options: SolveOptions) -> Outcome:
    """Solve just this relaxation, and recover points from it."""
    settings = Settings(tolerance=min(SHARP_SHARE * options.gap, SHARP))
    steps = solve_relaxation(exported.built, exported.box, options, settings)
    return _conclude(model, exported, options, lambda _: finish(steps))


def judge_solution(model: Formulation, exported: Exported, path: PathLike, options: SolveOptions) -> Outcome:
    """The bound and the points in an outside solver's file. An unsound relaxation gives only points."""
    sdp = _in_own_sense(model, exported.built.linearization.sdp)
    answer = read_solution(sdp, path, objective_scale(sdp, exported.choices))

    def judged(verifier: Verifier) -> SolvedRelaxation:
        solved, flaw = judge_answer(exported.built, box := exported.box, answer), exported.flaw
        if exported.deviations is not None:
            solved, rounded = less_deviations(model, solved, exported.deviations)
            flaw = flaw or rounded
        if not flaw and box.derivations and verifier.proofs.prover.confirmed(box) is not box:
            flaw = "a bound that it derived for a variable does not hold in exact arithmetic"
        verifier.ceiling = solved.value  # the answer is the file's, though a proof might find a better one
        reason = f"the export is unsound, since {flaw}: export it anew"
        return solved.without_bound(reason) if flaw else solved

    # A proof in an earlier release's hidden variables would be about that release's doubles.
    unprovable = model.earlier and exported.deviations is not None
    options = replace(options, prove=False) if unprovable else options
    return _conclude(model, exported, options, judged)


def _conclude(model: Formulation, exported: Exported, options: SolveOptions, solved: Solving) -> Outcome:
    verifier = Verifier(SearchState(model, options.gap), options.prove)

    def work() -> Stop:
        run.stage(f"order {exported.built.level.order}")
        with run.phase("relaxations"):
            verifier.state.add(new := solved(verifier))
        if new.answer.claim == "infeasible":
            verifier.try_infeasibility(new)
        with run.phase("proof of the bound"):
            doubtful = not verifier.settle() or (new.value is None and not new.withheld)
            if doubtful and verifier.may_rescue(new):
                finish(verifier.rescue(new))
        run.checkpoint()
        return Stop.ONE_RELAXATION

    return conclude(lambda: verifier, work)
