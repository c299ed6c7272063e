"""Solving one relaxation of the hierarchy as accurately as the gap needs: again, if a new box or centre
helps."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.solution import Answer
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.frame import Frame, close_up, overview
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.context import Context
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.tree.sharing import Sharing
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.memory import require_memory
from sparsepop_py.support.steps import Steps, finish

CLOSE_UPS = 1e4, 1e2, 1.0, 1e-2
"""The sizes, relative to the best value, to which re-centring brings the objective's coefficients."""
NEARLY_CLOSED = 1e-3
"""Within this relative gap, the best point is a better centre than that of the box."""
SHRUNK, AGAIN = 0.3, 0.1
"""A relaxation is solved again if a better point took the first share off some variable's range, and if it
costs at most the second share of the budget."""
CENTRED_COST = 3.0
"""Centred on the best point, a term-sparse relaxation costs about so many times more."""
SMALL, SHARP, SHARP_SHARE, GAP_SHARE = 0.5, 1e-8, 0.1, 0.4
"""A relaxation of so few seconds is solved to this tolerance, or this share of a smaller gap, which makes its
points sharp. A larger one is solved to the last share of the gap."""
DOUBTS, WIDEST_SPREAD = 10, 1e3
"""Accuracy may be what holds the gap open if that is within so many times the doubt in the bound. With no
point, a new scale follows the moments, but is at most so many times the old one."""
SWAMPED = 1e9
"""In a box so wide that a coefficient is this many times the best value, a solve shows nothing about that
value, whatever doubt it reports."""
CHEAP_ORDER, MORE_ORDERS = 0.2, 2
"""After the gap has closed, up to so many more orders of at most this cost are solved for more minimizers."""


def solve_accurately(context: Context, candidate: Candidate) -> Steps[None]:
    """Solve; then again in a smaller box, or centred and scaled anew around the best point."""
    state, old = context.state, context.presolved.box
    yield from solve(context, candidate, _first_frame(context, candidate))
    if context.choices.plain or state.closed():
        return
    box = context.cut_box()
    if (box := context.confined(box) if _lacks_accuracy(context) else box) is not context.presolved.box:
        context.enter(box)
        candidate = context.hierarchy.again(candidate)
        is_cheap = candidate.cost.seconds < AGAIN * context.budget
        if box.shrinkage(old) > SHRUNK and is_cheap and not _may_centre_terms(context, candidate):
            yield from solve(context, candidate)
    if _may_centre_terms(context, candidate):
        yield from solve(context, candidate, _centred_terms(context))
    for largest in () if candidate.level.term_sparsity else CLOSE_UPS:
        if not state.closed() and (frame := _better_frame(context, largest)):
            yield from solve(context, candidate, context.presolved.framed_by(frame))


def solve(context: Context, candidate: Candidate, framed: Framed | None = None) -> Steps[None]:
    """Build and solve one relaxation, in the usual frame unless another is given."""
    state, level, box = context.state, candidate.level, context.presolved.box
    require_memory(candidate.cost.memory / 2, f"the relaxation of order {level.order} is too large")
    run.stage(f"order {level.order}: building")
    relaxation = context.hierarchy.built(candidate, state.point, framed)
    run.stage(f"order {level.order}")
    is_small = candidate.cost.seconds <= SMALL
    tolerance = min(SHARP_SHARE * state.gap, SHARP) if is_small else GAP_SHARE * state.gap
    seconds = context.budget if state.steps or context.may_branch else math.inf
    settings = Settings(tolerance=tolerance, most_seconds=seconds)
    if framed is not None and (moments := relaxation.seen_moments) is not None:  # the last solve came near
        settings = replace(settings, warm=Answer("solution", moments, None))
    new = yield from solve_relaxation(relaxation, box, context.options, settings)
    state.add(new, candidate)
    if new.answer.claim == "infeasible":
        context.verifier.try_infeasibility(new)


def relaxed_around(model: Formulation, x: Floats, gap: float) -> SolvedRelaxation | None:
    """The first relaxation that a search would solve from this point, unless that would take too long."""
    context = Context(model, RelaxationOptions(), SolveOptions(gap, prove=False), Sharing(None))
    context.state.local.take(x)
    context.presolve()
    context.enter(context.cut_box())
    candidate = context.hierarchy.next([], [], context.budget, None)
    with suppress(run.Stopped):
        if candidate and candidate.cost.seconds <= context.budget:
            finish(solve_accurately(context, candidate))
    return context.state.best or context.state.last


@run.phase("relaxations")
def complete_minimizers(context: Context) -> None:
    """The gap can close before the moment matrices are flat. While it is cheap, raise the order until they
    are."""
    state, candidate, choices = context.state, context.state.candidate, context.choices
    if candidate is None or candidate.is_weakened or choices.order or choices.plain or state.rests_on_tree:
        return
    state.freeze()
    for order in range(candidate.level.order + 1, candidate.level.order + 1 + MORE_ORDERS):
        higher = None if state.flat else context.hierarchy.again(candidate, order=order, prune=False)
        if higher is None or higher.cost.seconds > CHEAP_ORDER:
            return
        finish(solve(context, higher))


def _first_frame(context: Context, candidate: Candidate) -> Framed | None:
    """A relaxation that is too dear to solve twice starts at the best point, if that is nearly proved best.

    Equalities that hold at the centre have no constant term, so their products stay far from dependent.
    """
    state, presolved = context.state, context.presolved
    system = presolved.reduction.system
    if state.point is None or state.value - state.bound > NEARLY_CLOSED * state.size:
        return None
    is_cheap = candidate.cost.seconds < AGAIN * context.budget
    if is_cheap or context.choices.plain or candidate.level.term_sparsity or not system.equalities.size:
        return None
    point = state.point[presolved.reduction.kept]
    return presolved.framed_by(close_up(system, point, presolved.framed.frame, CLOSE_UPS[0] * state.size))


def _may_centre_terms(context: Context, candidate: Candidate) -> bool:
    """A shift fills in terms, and so makes term sparsity dearer, but also stronger and far more accurate. It
    is kept for a gap that is nearly closed, or that only a lack of accuracy may hold open. It is not made
    where the user chose the blocks."""
    state, last = context.state, context.state.last
    if not candidate.level.term_sparsity or context.choices.term_sparsity or last is None or state.closed():
        return False
    is_near = state.value - last.bound.estimate <= NEARLY_CLOSED * state.size or _lacks_accuracy(context)
    return is_near and state.point is not None and CENTRED_COST * last.work < context.budget


def _centred_terms(context: Context) -> Framed:
    wide, state = context.presolved.unshifted, context.state
    assert state.point is not None
    reduction = wide.reduction
    frame = close_up(reduction.system, state.point[reduction.kept], wide.frame, CLOSE_UPS[1] * state.size)
    return Framed.of(reduction, frame, context.presolved.box.system, wide=wide)


def _lacks_accuracy(context: Context) -> bool:
    """Whether the last relaxation's value may reach the best value, for all that its solve shows."""
    state, last = context.state, context.state.last
    if last is None or state.point is None:
        return False
    largest = np.abs(last.relaxation.linearization.sdp.objective).max(initial=0)
    is_swamped = bool(largest > SWAMPED * state.size) and not state.model.system.has_constraints
    shortfall = state.value - last.bound.estimate - state.gap * state.size / 2
    return is_swamped or shortfall <= DOUBTS * last.bound.doubt


def _better_frame(context: Context, largest: float) -> Frame | None:
    """A new centre and scale, if accuracy and not the order is what holds the gap open."""
    state, last, presolved = context.state, context.state.last, context.presolved
    if last is None or last.moments is None or last.work > context.budget:
        return None
    system, used = presolved.reduction.system, last.relaxation.framed
    same_variables = used.reduction is presolved.reduction
    if state.point is not None:
        if not _lacks_accuracy(context):
            return None
        point = state.point[presolved.reduction.kept]
        frame = close_up(system, point, presolved.framed.frame, largest * state.size)
    elif last.value is None and same_variables:
        spread = np.minimum(np.sqrt(last.moments.variance), WIDEST_SPREAD) * used.frame.scale
        frame = overview(system, used.frame.to_x(last.moments.mean), spread=spread)
    else:
        return None
    return None if same_variables and frame.is_near(used.frame) else frame
