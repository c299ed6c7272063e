"""The end of a run: from the search's state and its reason for stopping to an `Outcome`."""

from __future__ import annotations

import math
from collections.abc import Callable

from sparsepop_py.problem import Problem
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.recovery.incumbents import MOST_MINIMIZERS
from sparsepop_py.relaxation.build import weakenings
from sparsepop_py.search.advice import ASK_FOR_ALL, Adviser, advised, more_time
from sparsepop_py.search.formulations import expanded_order
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import INCOMPLETE, NOT_PROVED, Outcome, Status
from sparsepop_py.search.proving import NO_ROOM
from sparsepop_py.search.reasons import reason
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.verifier import NOT_SOUGHT, Decided, Verifier
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.run import Stop

UNSOUGHT = "other minimizers were not ruled out"
UNPROVED = f"{NOT_PROVED}, and a proof is easier where every variable has bounds"
IRRATIONAL = (
    f"{NOT_PROVED}. The problem has an irrational constant, and the error of rounding it "
    "grows without limit in a variable that lacks bounds"
)


def conclude(
    leader: Callable[[], Verifier], work: Callable[[], Stop], adviser: Callable[[], Adviser]
) -> Outcome:
    """Run `work`, which returns why it ended, and report however it ends. Afterwards, `leader` gives the
    state to report, and `adviser` the advice that suits it."""
    seeks_all = adviser().options.all_minimizers
    try:
        try:
            stop = work()
        except run.Stopped as early:
            stop = early.why
            leader().challenge()
        result = _outcome(state := leader().state, stop, adviser())
    except Decided as verdict:
        status: Status = "unbounded" if verdict.certificate is None else "infeasible"
        problem = (state := leader().state).model.problem
        result = Outcome(problem, status, str(verdict), certificate=verdict.certificate, proved=True)
    result.steps, result._log = tuple(state.steps), tuple(state.log)
    result._formulation, result.incomplete_reason = state.model, _why_incomplete(result, state, adviser())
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
    result._tolerance, result.incomplete_reason = options.gap, f"{UNSOUGHT}. {ASK_FOR_ALL}"
    result._rest_on(*proof, expanded_order(problem))
    if options.prove is False:
        result._unproved = NOT_SOUGHT
    else:
        result._adopt(proof[0])
    return result


def of_the_start(values: tuple[float, float] | None, result: Outcome) -> tuple[str, ...]:
    """Whether the user's start is global. The values are those of the minimization, at the start and where
    the local search from it ended."""
    if result.value is None or values is None:
        return ()
    if math.isinf(values[1]):
        return ("a local search from your start found no feasible point",)
    best, size = result.problem.sign * result.value, result._tolerance * max(1.0, abs(result.value))
    if values[1] > best + size:
        reached = result.problem.sign * values[1]
        return (f"the start is not global: a local search from it ends at the value {reached:.10g}",)
    if result.bound is None or result.status != "optimal":
        return ()
    if values[0] - result.problem.sign * result.bound <= size:
        return ("the start is a global optimum, to within the gap",)
    return ("the start leads to the global optimum by local search",)


def _why_incomplete(result: Outcome, state: SearchState, adviser: Adviser) -> str | None:
    if result.status != "optimal":
        return None if result.status == "infeasible" else f"the status is {result.status}"
    if state.incomplete is not None:
        return state.incomplete or None
    if adviser.options.all_minimizers:
        stop = result._stop or Stop.INTERRUPTED
        return advised(stop.value, more_time(stop))
    is_full = len(result._points) >= MOST_MINIMIZERS
    cut = f"the list was cut at {MOST_MINIMIZERS} points" if is_full else UNSOUGHT
    return f"{cut}. {ASK_FOR_ALL}" if adviser.searched else cut


def _outcome(state: SearchState, stop: Stop, adviser: Adviser) -> Outcome:
    bound, value = state.reported
    status: Status = "optimal" if state.closed() else "unknown" if bound is None else "bounded"
    shown = (state.certified if state.proved else None) or state.best or state.last
    points = state.incumbents.points
    if state.incomplete is None:
        points = state.incumbents.tied(points)
    result = Outcome(
        state.model.problem,
        status,
        Stop.GAP_CLOSED.value if status == "optimal" else reason(state, stop, adviser),
        bound,
        value,
        order=None if shown is None else shown.relaxation.level.order,
        notes=() if shown is None else _weakenings(shown, status == "optimal", adviser),
        _points=[point.x for point in points[: None if status == "optimal" else 1]],
        _solved=shown,
        _stop=stop,
        _unproved=state.unproved,
        _tolerance=state.gap,
        _without_bounds=adviser.without_bounds,
        _from_tree=state.rests_on_tree,
        _cases=state.cases() if state.rests_on_tree and not state.proved else None,
    )
    if state.by_shape is not None and state.by_shape[0]._lower >= state.bound:
        result._rest_on(*state.by_shape, state.model.system.least_order)
    if state.certificate is not None:
        result._adopt(state.certificate)
    lacks_room = bound is not None and not result.proved and state.unproved.endswith(NO_ROOM)
    if lacks_room and adviser.without_bounds:
        has_constants = state.model.problem.graph.has_constants
        result.notes += (advised(IRRATIONAL if has_constants else UNPROVED, adviser.bounds()),)
    return result


def _weakenings(shown: SolvedRelaxation, is_closed: bool, adviser: Adviser) -> tuple[str, ...]:
    """A closed gap needs no warning of a weak bound, and no advice. Nor does a user who gave the cliques
    need to hear of that option."""
    return weakenings(shown.relaxation, warn=not is_closed, advise=adviser.choices.cliques is None)
