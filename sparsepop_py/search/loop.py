"""The search: the scheduler gives turns to the strategies until the gap closes, and then the bound is
proved."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from sparsepop_py.formulation import Formulation
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import formulations, relaxing
from sparsepop_py.search.advice import advised, more_time
from sparsepop_py.search.changes import in_orthogonal_forms
from sparsepop_py.search.context import FEW_VARIABLES, Context, may_use_shape
from sparsepop_py.search.ending import conclude, of_the_start
from sparsepop_py.search.first_look import first_look
from sparsepop_py.search.history import figures
from sparsepop_py.search.minimizers import UNBOUNDED_REGION, list_every_minimizer
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.search.scheduler import Scheduler, Strategy
from sparsepop_py.search.strategies.better_points import BasinHopping, TabuSearch
from sparsepop_py.search.strategies.boxing import Boxing
from sparsepop_py.search.strategies.exact_bound import ExactBound
from sparsepop_py.search.strategies.joining import Joining
from sparsepop_py.search.strategies.lagrangian import ConvexLagrangian
from sparsepop_py.search.strategies.local_search import FirstCut, LocalSearch
from sparsepop_py.search.strategies.parts import IndependentParts
from sparsepop_py.search.strategies.patches import Patching
from sparsepop_py.search.strategies.reformulation import Reformulation
from sparsepop_py.search.strategies.relaxations import Relaxations
from sparsepop_py.search.strategies.shape import Ranges, Tangents
from sparsepop_py.search.strategies.tightening import Tightening
from sparsepop_py.search.strategies.trees import LinearTree, MomentTree, SemidefiniteTree
from sparsepop_py.search.tree.sharing import Sharing
from sparsepop_py.support import run
from sparsepop_py.support.run import Stop
from sparsepop_py.support.steps import Steps, finish

STRATEGIES: tuple[Callable[[Context], Strategy], ...] = (
    LocalSearch, FirstCut, LinearTree, ExactBound, Relaxations, Joining, Patching, Boxing, Tightening,
    MomentTree, SemidefiniteTree, TabuSearch, BasinHopping,
)  # fmt: skip
"""Each formulation gets one of each. Local search stands first, since it presolves."""
BEFORE_POINTS: tuple[Callable[[Context], Strategy], ...] = (
    Ranges,
    lambda context: IndependentParts(context, _search_of_part),
)
AT_POINTS: tuple[Callable[[Context], Strategy], ...] = ConvexLagrangian, Tangents
"""These read the problem as it was typed, so only the first formulation has them: before and after its local
search."""
RESTARTS = 3
"""A point may refute a bound so many times before the relaxations are given up."""


class Search:
    """One run on one problem. It has a context for each formulation, and one scheduler for all their
    strategies."""

    def __init__(
        self, model: Formulation, choices: RelaxationOptions, options: SolveOptions, label: str = ""
    ) -> None:
        """`label` begins its lines in the log."""
        self._choices, self._options, self.sharing = choices, options, Sharing(options.executor)
        self.contexts, self._scheduler, self._restarts, self._label = list[Context](), Scheduler(), 0, label
        automatic = choices == RelaxationOptions() and not options.all_minimizers
        if automatic and formulations.has_residuals(model):
            is_first = len(model.names) <= FEW_VARIABLES and formulations.head_start(model)
            squares = formulations.with_residuals(model) if is_first else None
            self._begin(squares or model, lambda context: Reformulation(context, model, self._begin))
        else:
            self._begin(model)

    def run(self) -> Stop:
        """Search until the gap closes or nothing is left to try. Raises Decided or Stopped."""
        try:
            return finish(self.turns())
        except run.Stopped:
            self._fall_back()
            for context in self.contexts:
                context.verifier.challenge()
            with run.overtime(run.SHORT_STEP):
                self._share_points()
            raise

    def turns(self) -> Steps[Stop]:
        """The search, with a pause after each turn."""
        while True:
            while not self.leader.state.closed() and (turn := self._scheduler.choose()):
                with self._logged(turn.strategy.name, turn.offer.step, turn.why):
                    self._scheduler.advance(turn)
                    self._share_points()
                yield
            if self._settle():
                return self._finish()
            self._start_over()

    @property
    def leader(self) -> Context:
        """The formulation that has come furthest."""
        return max(self.contexts, key=lambda c: (c.state.closed(), c.state.bound, c.state.point is not None))

    def _begin(self, model: Formulation, *more: Callable[[Context], Strategy]) -> None:
        """Give a formulation its strategies. It starts from the best point so far, or from the user's
        guess."""
        best = self.leader.state.point if self.contexts else None
        start = self._options.start if best is None else best
        options = replace(self._options, start=None if start is None else model.guess(start))
        context = Context(model, self._choices, options, self.sharing)
        if model.forms:
            context.state.bound_by_terms(model.system)
        kinds = [STRATEGIES[0], *more, *STRATEGIES[1:]]
        if context.shape_may_serve and not self.contexts:
            kinds[:1] = *BEFORE_POINTS, STRATEGIES[0], *AT_POINTS
        self.contexts.append(context)
        self._scheduler.add(*(kind(context) for kind in kinds))

    def _share_points(self) -> None:
        """So that no bound of one formulation stands which a point of the other refutes."""
        best = min((context.state for context in self.contexts), key=lambda state: state.value)
        for state in (context.state for context in self.contexts):
            if best.point is not None and best.value < state.value - state.incumbents.tie * state.size:
                state.local.take(state.model.guess(best.point))

    def _settle(self) -> bool:
        """Prove the bound, or else challenge it. False if a better point refuted it."""
        context, closed = self.leader, self.leader.state.closed()
        if closed and context.state.by_shape and not context.state.steps:
            context.state.take_mirrors()
        elif closed:
            relaxing.complete_minimizers(context)
        if closed and context.state.trees:
            context.state.take_copies()
        self._fall_back()
        why = "the gap is closed" if closed else "no strategy has a step left"
        with self._logged("proof of the bound", "prove it, or look for a point that refutes it", why):
            return context.verifier.settle()

    def _fall_back(self) -> None:
        """A poor bound is better than none, unless the user asked for that of one relaxation."""
        context, is_quick = self.leader, self.leader.model.system.term_count <= formulations.MOST_TERMS
        state = context.state
        if is_quick and not context.is_fixed and state.bound == -math.inf:
            state.bound_by_terms(context.model.system)
        if context.shape_may_serve and not state.closed() and state.shape.floor > state.bound:
            context.verifier.try_ranges(leaving_gap=True)

    def _start_over(self) -> None:
        """The relaxations are worth solving again, around the point that has refuted their bound."""
        self._restarts += 1
        self._share_points()
        for context in self.contexts if self._restarts <= RESTARTS else ():
            context.enter(context.cut_box())
            self._scheduler.add(Relaxations(context))

    def _finish(self) -> Stop:
        """List every minimizer if that was asked for, and say why the search has ended."""
        if self.leader.state.closed():
            if self._options.all_minimizers:
                with self._logged("listing minimizers", "branch down to small boxes", "you asked for all"):
                    list_every_minimizer(self.leader)
            return Stop.GAP_CLOSED
        run.checkpoint()
        has_trees = any(context.state.trees for context in self.contexts)
        if self.leader.budget <= 0 and (has_trees or self.leader.may_branch):
            return Stop.BUDGET
        if has_trees:
            return Stop.UNSPLITTABLE
        return Stop.OUT_OF_REACH if self._choices.order is None else Stop.ORDER_FIXED

    @contextmanager
    def _logged(self, name: str, step: str, why: str) -> Iterator[None]:
        started = run.elapsed()
        try:
            with run.phase(name):
                yield
        finally:
            line = f"{started:7.2f} s  {self._label}{name}: {step}, since {why}"
            run.current().progress.log(
                f"{line}; took {run.elapsed() - started:.2f} s; {figures(*self.leader.state.reported)}"
            )


def _search_of_part(problem: Problem, options: SolveOptions) -> Search:
    return Search(
        _formulation(problem, RelaxationOptions()), RelaxationOptions(), options, "in an independent part, "
    )


def _formulation(problem: Problem, choices: RelaxationOptions) -> Formulation:
    model = formulations.chosen(problem, choices)
    return model if choices.needs_expansion else in_orthogonal_forms(model) or model


def solve(problem: Problem, choices: RelaxationOptions, options: SolveOptions) -> Outcome:
    try:
        if may_use_shape(choices, options) and (found := first_look(problem, options)):
            return found
        with run.phase("expansion"):
            model = _formulation(problem, choices)
    except run.Stopped as stop:
        finding = f"{stop.why.value}; the problem was still being expanded"
        outcome = Outcome(problem, "unknown", advised(finding, more_time(stop.why)))
        return replace(outcome, _stop=stop.why, incomplete_reason="the status is unknown")
    outcome = _search(model, choices, options)
    # The best value confines every residual, and so may give the box that a list of minimizers needs.
    unboxed = (outcome.incomplete_reason or "").startswith(
        UNBOUNDED_REGION
    ) and choices == RelaxationOptions()
    if unboxed and formulations.has_residuals(model) and (squares := formulations.with_residuals(model)):
        second = _search(squares, choices, replace(options, start=outcome._points[0]))
        return second if second.complete else outcome
    return outcome


def _search(model: Formulation, choices: RelaxationOptions, options: SolveOptions) -> Outcome:
    with run.phase("expansion"):
        search = Search(model, choices, options)
    with closing(search.sharing), search.leader.adviser().on_size():
        outcome = conclude(lambda: search.leader.verifier, search.run, lambda: search.leader.adviser())
    outcome.nodes = max(1, sum(context.state.nodes for context in search.contexts))
    outcome.notes = (*of_the_start(search.contexts[0].state.local.from_start, outcome), *outcome.notes)
    outcome.notes += tuple(
        f"{cause}, so the main process did that work" for cause in search.sharing.pool.failures
    )
    return outcome
