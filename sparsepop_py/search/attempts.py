"""One solve as a search on the chosen formulation, and one on its squares where that may do better."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import formulations
from sparsepop_py.search.loop import Search
from sparsepop_py.search.minimizers import NO_BOX
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome, conclude
from sparsepop_py.search.state import has_open_pole
from sparsepop_py.support import run
from sparsepop_py.support.errors import TooLargeError

GAVE_UP = run.Stop.OUT_OF_REACH, run.Stop.UNSPLITTABLE
COSTLY = 5.0
"""From so many predicted seconds, the squares are tried first, for a share of that."""
RESIDUAL_WORK = 20.0
"""The seconds of work for a search on the squares that may branch."""


def solve(problem: Problem, choices: RelaxationOptions, options: SolveOptions) -> Outcome:
    started = time.perf_counter()
    automatic = choices == RelaxationOptions() and not options.all_minimizers
    try:
        model = formulations.chosen(problem, choices)
    except run.Stopped as stop:
        outcome = Outcome(problem, "unknown", f"{stop.why.value}; the problem was still being multiplied out")
        outcome._stop, outcome.incomplete_reason = stop.why, "the status is unknown"
    else:
        outcome = _with_squares(model, options) if automatic else _search(model, choices, options)
        if outcome.incomplete_reason == NO_BOX and choices == RelaxationOptions():
            outcome = _listed_by_squares(outcome, model, options)
    outcome.seconds = time.perf_counter() - started
    return outcome


def _with_squares(model: Formulation, options: SolveOptions) -> Outcome:
    choices = RelaxationOptions()
    if _may_divide_by_zero(model) and (squares := formulations.with_residuals(model)):
        with run.deadline_in(run.remaining() / 2):
            first = _search(squares, choices, options, RESIDUAL_WORK)
        return first if _is_settled(first) else _then(first, model, options, math.inf)
    if (share := _share_of_squares(model)) and (squares := formulations.with_residuals(model)):
        with run.deadline_in(run.remaining() / 3):
            first = _search(squares, choices, replace(options, branch=False), share)
        return first if _is_settled(first) else _then(first, model, options, math.inf)
    first = _search(model, choices, options)
    # The best value confines every residual, and so may give the box that the expansion lacks.
    if (
        first._stop not in GAVE_UP
        or _is_settled(first)
        or not (squares := formulations.with_residuals(model))
    ):
        return first
    return _then(first, squares, options, RESIDUAL_WORK)


def _may_divide_by_zero(model: Formulation) -> bool:
    """Multiplied out, squares of quotients then have no bound. Kept, the best value confines each of them."""
    if not has_open_pole(model.system, model.system.upper - model.system.lower):
        return False
    try:
        box = Box.of(model.system, plain=False).tightened(None).system
    except (Infeasible, run.Stopped):
        return False
    return has_open_pole(box, box.upper - box.lower)


def _listed_by_squares(first: Outcome, model: Formulation, options: SolveOptions) -> Outcome:
    """The best value confines every residual, and so may give the box that a list of minimizers needs."""
    with suppress(run.Stopped, TooLargeError):
        if squares := formulations.with_residuals(model):
            second = _search(
                squares, RelaxationOptions(), replace(options, start=first._points[0]), RESIDUAL_WORK
            )
            return second if second.complete else first
    return first


def _share_of_squares(model: Formulation) -> float:
    """The work that they get first: where the order makes the model costly, or a form's row may stall it."""
    system = model.system
    if system.least_order == 1 or system.term_count > formulations.MOST_TERMS:
        return 0.0
    seconds = formulations.seconds(model)
    return min(seconds / 4, 10.0) if seconds > COSTLY else 1.0 * (model.forms > 0)


def _then(first: Outcome, model: Formulation, options: SolveOptions, most_work: float) -> Outcome:
    """The better of the first outcome and a search that starts from its point."""
    start = first._points[0][: len(model.names)] if first._points else options.start
    try:
        second = _search(model, RelaxationOptions(), replace(options, start=start), most_work)
    except TooLargeError:
        return first
    sign = model.sign
    return max(
        (first, second),
        key=lambda o: (_is_settled(o), -math.inf if o.bound is None else sign * o.bound, bool(o._points)),
    )


def _is_settled(outcome: Outcome) -> bool:
    return outcome.status in ("optimal", "infeasible", "unbounded")


def _search(
    model: Formulation, choices: RelaxationOptions, options: SolveOptions, most_work: float = math.inf
) -> Outcome:
    if options.start is not None:
        own = options.start[: len(model.names)]
        options = replace(
            options, start=np.pad(own, (0, model.system.size - len(own)), constant_values=np.nan)
        )
    search = Search(model, choices, options, most_work)
    return conclude(search.verifier, search.run)
