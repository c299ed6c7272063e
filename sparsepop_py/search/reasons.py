"""The `reason` of a run that has left its gap open: why it stopped, what is missing, and what to try."""

from __future__ import annotations

from sparsepop_py.search.advice import OUT_OF_TIME, Adviser, advised, more_time, without_advice
from sparsepop_py.search.gaps import relative_gap
from sparsepop_py.search.overflow import OVERFLOW
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import NEAR_POLE, SearchState
from sparsepop_py.support.run import Stop


def reason(state: SearchState, stop: Stop, adviser: Adviser) -> str:
    """A run that was cut short is advised more time, and nothing that would make it slower."""
    finding, remedies = _diagnosis(state, stop, adviser)
    said = state.last.report if state.last else ""
    text = "; ".join(filter(None, [stop.value, said, finding]))
    if stop is Stop.INTERRUPTED:
        return text
    return advised(text, more_time(stop) * (finding != OVERFLOW), *remedies)


def _diagnosis(state: SearchState, stop: Stop, adviser: Adviser) -> tuple[str, tuple[str, ...]]:
    """What is missing, and the remedies for it in the order of their promise."""
    last, has_bound = state.last, bool(state.best or state.certified or state.rests_on_tree)
    stronger = () if stop in OUT_OF_TIME else _stronger(adviser)
    if state.suspicion and state.point is None:
        return state.suspicion, (adviser.bounds(), *stronger)
    if state.obstacle == OVERFLOW and not state.best:
        return OVERFLOW, (adviser.bounds(), adviser.presolve(), adviser.rescaling())
    if state.obstacle and not has_bound:
        return without_advice(state.obstacle), (*adviser.smaller_relaxation(), adviser.bounds())
    if last is not None and last.withheld and not has_bound:
        apart = "a constraint that keeps each denominator away from zero"
        return last.withheld, (apart, adviser.branching()) if last.withheld == NEAR_POLE else ()
    if has_bound or (last is None and state.reported[0] is not None and stop not in OUT_OF_TIME):
        return _open_gap(state, adviser, stronger)
    if last is None or (last.answer.claim == "solution" and last.answer.y is None):
        cause = f" ({last.answer.message})" if last and last.answer.message and not last.report else ""
        return f"no relaxation was solved{cause}", _for_no_relaxation(stop, adviser)
    finding = f"the relaxation of order {last.relaxation.level.order} {_fate(last, state, adviser)}"
    return finding, (adviser.bounds(), adviser.own_solver(), *stronger)


def _for_no_relaxation(stop: Stop, adviser: Adviser) -> tuple[str, ...]:
    if stop in OUT_OF_TIME:
        return adviser.smaller_relaxation()
    if adviser.last is None:  # it was passed over for its cost
        return adviser.time_for_next(), *adviser.smaller_relaxation(), adviser.branching()
    return adviser.own_solver(), adviser.bounds(), adviser.branching(), *adviser.smaller_relaxation()


def _fate(last: SolvedRelaxation, state: SearchState, adviser: Adviser) -> str:
    """Of a relaxation that gave no bound. A claim that the run has refuted is put down to accuracy."""
    if last.answer.claim == "unbounded":
        may_be = state.reported[0] is None and bool(adviser.without_bounds)
        return "is unbounded" + ", and the problem may be unbounded too" * may_be
    if last.answer.claim == "infeasible" and state.point is None:
        return "seems to be infeasible, but that could not be proved"
    return "was not solved accurately enough to give a bound"


def _open_gap(state: SearchState, adviser: Adviser, stronger: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    """For a run that has a bound."""
    if state.point is None:
        return "no feasible point was found", (adviser.start(), *stronger, adviser.bounds())
    best, accept = state.best or state.certified, adviser.larger_gap(relative_gap(*state.reported))
    if best and state.value - best.bound.estimate <= state.gap * state.size + best.bound.doubt:
        finding = "the relaxation seems to be exact, but it was not solved accurately enough to close the gap"
        if best.bound.doubt > state.size:  # so large an error says nothing of the relaxation
            finding = "the relaxation was not solved accurately enough to give a useful bound"
        return finding, (
            accept,
            adviser.own_solver(),
            adviser.presolve(),
            adviser.bounds(),
            adviser.branching(),
        )
    # Presolve derives bounds, so a run without it is first advised to use it.
    bounds = adviser.bounds() * (not adviser.choices.plain)
    return "the gap is still open", (bounds, *stronger, accept)


def _stronger(adviser: Adviser) -> tuple[str, ...]:
    """The ways to a higher bound."""
    return (
        adviser.higher_order(),
        adviser.branching(),
        adviser.larger_blocks(),
        adviser.presolve(),
        adviser.time_for_next(),
    )
