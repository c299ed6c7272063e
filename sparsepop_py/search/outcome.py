"""The end of a run: from the search's state and its reason for stopping to a status and its sentences."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sparsepop_py.formulation import Formulation
from sparsepop_py.problem import Problem
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.points import ProvedPoint, predicted_work, proved_point
from sparsepop_py.recovery.incumbents import MOST_MINIMIZERS
from sparsepop_py.relaxation.build import weakenings
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.formulations import chosen, described, expanded_order
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import SearchState, Snapshot, Step, goal_for, relative_gap
from sparsepop_py.search.verifier import Decided, Verifier
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.run import Stop

Status = Literal["optimal", "bounded", "infeasible", "unbounded", "unknown"]
POINT_WORK, POINT_GRACE = 5.0, 0.5
"""By default the point is proved if the bound was, or if that is predicted to take no longer than the first
of these seconds. It may go on until the second of them after the time limit."""
POINT_TOO_COSTLY = "a proof would take long: ask for one with prove=True or --prove"
INCOMPLETE, UNSOUGHT = "the list of minimizers is not complete, as ", "other minimizers were not ruled out"
ASK_FOR_ALL = "ask for them all with all_minimizers=True or --all-minimizers"


@dataclass(eq=False, repr=False)
class Outcome:
    """What a run found, as plain data in the user's sense. `api.result.Result` adds what users do with it."""

    problem: Problem
    status: Status
    reason: str
    bound: float | None = None
    value: float | None = None
    order: int | None = None
    seconds: float = 0.0
    certificate: Certificate | None = None
    steps: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    _points: Sequence[Floats] = ()
    _solved: SolvedRelaxation | None = None
    _stop: Stop | None = None
    proved: bool = False
    _unproved: str = ""
    _tolerance: float = 1e-6
    nodes: int = 1
    complete: bool = False
    incomplete_reason: str | None = None
    _log: tuple[Snapshot, ...] = ()
    _from_tree: bool = False
    _cases: Cases | None = None
    _by_shape: Certificate | None = None
    _formulation: Formulation | None = None
    _true_point: ProvedPoint | None = None
    _point_unproved: str = ""
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def _relaxed(self) -> SolvedRelaxation | None:
        """The relaxation whose moments are shown."""
        return self._solved

    @property
    def _model(self) -> Formulation:
        """The formulation that was solved, which the relaxation and the proofs are in. If the run needed
        none, it is made now."""
        self._formulation = self._formulation or chosen(self.problem, RelaxationOptions())
        return self._formulation

    @property
    def _point(self) -> Floats:
        """The best one, with the hidden variables of that formulation."""
        x = self._points[0]
        return x if len(x) == self._model.system.size else self._model.filled(x)

    def about(self, problem: Problem) -> Outcome:
        """The outcome of a formulation, as that of the user's problem."""
        reduction = None if self._solved is None else self._solved.relaxation.framed.reduction
        self.problem, self.notes = problem, (*described(self._model, reduction), *self.notes)
        return self

    @property
    def gap(self) -> float | None:
        return relative_gap(self.bound, self.value)

    @property
    def certified_bound(self) -> float | None:
        """A bound that is proved for the problem as stated. None unless a proof was found."""
        return None if self.certificate is None else self.certificate.certified_bound

    @property
    def certified_value(self) -> float | None:
        """A truly feasible point beside `x` is no worse than this. None unless that was proved."""
        return None if self._true_point is None else self._true_point.value

    def _prove_point(self, wanted: bool | None) -> None:
        """`wanted` is the user's wish for proofs; None means where they are cheap."""
        if not self._points or self._true_point is not None:
            return
        work, x = predicted_work(self.problem), self._points[0][: len(self.problem.names)]
        if wanted is False or not (wanted or self.proved or work <= POINT_WORK):
            self._point_unproved = "no proof was sought" if wanted is False else POINT_TOO_COSTLY
            return
        try:
            with run.overtime(POINT_GRACE), run.phase("proof of the point"):
                run.stage("certifying the point")
                run.afford(work)
                tries = math.inf if wanted else 2 + POINT_WORK / work
                self._true_point = proved_point(self.problem, x, tries)
        except (CertificateError, run.Stopped) as cause:
            self._point_unproved = f"no proof was found: {cause}"
        self._keep(self.certificate)

    def _keep(self, certificate: Certificate | None) -> None:
        if certificate is not None and (point := self._true_point) is not None:
            certificate = certificate._with_point(point.record, point.value)
        self.certificate = certificate

    def _goal(self) -> float:
        """For the problem as a minimization, the least proved bound that can take the place of `bound`."""
        assert self.bound is not None
        value = math.inf if self.value is None else self.problem.sign * self.value
        return goal_for(self.problem.sign * self.bound, value, self._tolerance)

    def _adopt(self, certificate: Certificate) -> None:
        self._keep(certificate)
        self.proved = certificate._lower >= self._goal()
        if self.proved:
            self.bound = certificate.certified_bound
        else:
            self._unproved = "the proved bound is weaker"

    def _rest_on(self, certificate: Certificate, ground: str, order: int) -> None:
        """Say that the shape gave the bound. `order` is that of the relaxation which would give moments."""
        self._by_shape, self.order = certificate, self.order or order
        how = "needed no" if self._solved is None and self.status == "optimal" else "not from a"
        self.notes += (f"the bound comes from {ground}, and {how} relaxation",)

    def _trust(self) -> str:
        """In one line: whether the answer is proved, and if not, what it rests on."""
        if self.proved:
            return f"yes, the {'status' if self.bound is None else 'bound'} was checked in exact arithmetic"
        if self.bound is None:
            return "no, there is no bound"
        rigorous = self._from_tree or self._by_shape or self._solved is None or self._solved.bound.rigorous
        estimate = "numerical evidence, as some variables have no box"
        ground = "floating-point error bounds" if rigorous else estimate
        return f"no, the bound rests on {ground}; {self._unproved or 'the run ended before a proof'}"


def conclude(leader: Callable[[], Verifier], work: Callable[[], Stop], seeks_all: bool = False) -> Outcome:
    """Run `work`, which returns why it ended, and report however it ends. `leader` has the state to
    report."""
    try:
        try:
            stop = work()
        except run.Stopped as early:
            stop = early.why
            leader().challenge()
        result = _outcome(state := leader().state, stop)
    except Decided as verdict:
        status: Status = "unbounded" if verdict.certificate is None else "infeasible"
        problem = (state := leader().state).model.problem
        result = Outcome(problem, status, str(verdict), certificate=verdict.certificate, proved=True)
    result.steps, result._log = tuple(state.steps), tuple(state.log)
    result._formulation, result.incomplete_reason = state.model, _why_incomplete(result, state, seeks_all)
    result.complete = result.incomplete_reason is None
    if not result.complete and result._points and (seeks_all or len(result._points) >= MOST_MINIMIZERS):
        result.notes += (f"{INCOMPLETE}{result.incomplete_reason}",)
    return result.about(state.model.problem)


def closed_by_shape(
    problem: Problem,
    points: list[Floats],
    value: float,
    proof: tuple[Certificate, str],
    options: SolveOptions,
) -> Outcome:
    """For a run that ended before it had a formulation. `value` is that of the minimization."""
    stop, bound = Stop.GAP_CLOSED, proof[0].certified_bound
    result = Outcome(
        problem, "optimal", stop.value, bound, problem.sign * value + 0.0, _points=points, _stop=stop
    )
    result._tolerance, result.incomplete_reason = options.gap, f"{UNSOUGHT}: {ASK_FOR_ALL}"
    result._rest_on(*proof, expanded_order(problem))
    if options.prove is False:
        result._unproved = "no proof was sought"
    else:
        result._adopt(proof[0])
    return result


def of_the_start(values: tuple[float, float] | None, result: Outcome) -> tuple[str, ...]:
    """Whether the user's start is global. The values are those of the minimization, at the start and where
    the local search from it ended."""
    if result.value is None or values is None:
        return ()
    if math.isinf(values[1]):
        return ("the search from the start found no feasible point",)
    best, size = result.problem.sign * result.value, result._tolerance * max(1.0, abs(result.value))
    if values[1] > best + size:
        return (f"the start is not global: it leads to the value {result.problem.sign * values[1]:.10g}",)
    if result.bound is None or result.status != "optimal":
        return ()
    if values[0] - result.problem.sign * result.bound <= size:
        return ("the start is a global optimum, to within the gap",)
    return ("the start leads to the global optimum by local search",)


def _why_incomplete(result: Outcome, state: SearchState, seeks_all: bool) -> str | None:
    if result.status != "optimal":
        return None if result.status == "infeasible" else f"the status is {result.status}"
    if state.incomplete is not None:
        return state.incomplete or None
    if seeks_all:
        return (result._stop or Stop.INTERRUPTED).value
    cut = f"it was cut at {MOST_MINIMIZERS} points" if len(result._points) >= MOST_MINIMIZERS else UNSOUGHT
    return f"{cut}: {ASK_FOR_ALL}"


def _outcome(state: SearchState, stop: Stop) -> Outcome:
    bound, value = state.reported
    status: Status = "optimal" if state.closed() else "unknown" if bound is None else "bounded"
    shown = (state.certified if state.proved else None) or state.best or state.last
    points, said = state.incumbents.points, [state.last.report] if state.last and state.last.report else []
    if state.incomplete is None:
        points = state.incumbents.tied(points)
    result = Outcome(
        state.model.problem,
        status,
        Stop.GAP_CLOSED.value if status == "optimal" else "; ".join([stop.value, *said, _diagnosis(state)]),
        bound,
        value,
        order=None if shown is None else shown.relaxation.level.order,
        notes=() if shown is None else weakenings(shown.relaxation),
        _points=[point.x for point in points[: None if status == "optimal" else 1]],
        _solved=shown,
        _stop=stop,
        _unproved=state.unproved,
        _tolerance=state.gap,
        _from_tree=state.rests_on_tree,
        _cases=state.cases() if state.rests_on_tree and not state.proved else None,
    )
    if state.by_shape is not None and state.by_shape[0]._lower >= state.bound:
        result._rest_on(*state.by_shape, state.model.system.least_order)
    if state.certificate is not None:
        result._adopt(state.certificate)
    return result


def _diagnosis(state: SearchState) -> str:
    """What is missing, and what to try."""
    last, best = state.last, state.best or state.certified
    if state.suspicion and state.point is None:
        return state.suspicion
    if state.obstacle and not (best or state.rests_on_tree):
        return state.obstacle
    if state.rests_on_tree:
        missing = "no feasible point was found" if state.point is None else "the gap is open"
        return f"the bound holds, but {missing}: try more time, tighter bounds or a larger gap"
    if best is not None:
        if state.point is None:
            return "the bound holds, but no feasible point was found: try a higher order or more time"
        if state.value - best.bound.estimate <= state.gap * state.size + best.bound.doubt:
            return "the solver's accuracy holds the gap open: try a larger gap, more time or tighter bounds"
        return "the bound holds, but the gap is open: try a higher order, more time or tighter bounds"
    if last is not None and last.withheld:
        return last.withheld
    if last is None or (last.answer.claim == "solution" and last.answer.y is None):
        cause = f" ({last.answer.message})" if last and last.answer.message and not last.report else ""
        return f"no relaxation was solved{cause}: try more time, a lower order or term sparsity"
    trouble = {
        "unbounded": "is unbounded, and so the problem may be, but no curve was found to prove it",
        "infeasible": "looks infeasible, but that could not be confirmed",
        "solution": "was not solved accurately enough to give a bound",
    }
    subject = f"the relaxation of order {last.relaxation.level.order}"
    return f"{subject} {trouble[last.answer.claim]}: try a higher order, or bounds on the variables"
