"""The search: relax, solve, recover points, then re-centre, tighten, climb or branch until the gap closes."""

from __future__ import annotations

import math
from contextlib import closing, suppress

import numpy as np

from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.frame import Frame, close_up, overview
from sparsepop_py.presolve.lattice import require_whole_solution
from sparsepop_py.presolve.propagation import term_ranges
from sparsepop_py.proof.budget import identity_work
from sparsepop_py.relaxation.build import Framed, MomentRelaxation, build
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import tightening
from sparsepop_py.search.hierarchy import Candidate, Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.search.splitting import Splitting
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.verifier import Verifier
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Ints
from sparsepop_py.support.errors import TooLargeError
from sparsepop_py.support.memory import fits, require_memory
from sparsepop_py.support.run import Stop

BUDGET = 60.0
"""Without a time limit, no further relaxation is begun that is predicted to end after so many seconds."""
CUTOFF_MARGIN = 1e-5
"""The box keeps the points up to this much worse than the best one, so that it keeps every minimizer."""
CLOSE_UPS = 1e4, 1e2, 1.0, 1e-2
"""The sizes, relative to the best value, to which re-centring brings the objective's coefficients."""
RESTARTS = 3
CHEAP_STEP = 0.6
"""A stronger relaxation that is predicted to take fewer seconds than this is preferred to tightening."""


class Search:
    def __init__(
        self,
        model: Formulation,
        choices: RelaxationOptions,
        solving: SolveOptions,
        most_work: float = math.inf,
    ) -> None:
        """With `most_work`, even a first relaxation is left out if it is predicted to take longer."""
        self._until = run.current().work + most_work
        self.model, self.choices, self.solving = model, choices, solving
        self.state = SearchState(model, solving.gap)
        self._tried: list[Candidate] = []
        self._fruitless: list[Candidate] = []
        self._untightened: tuple[Candidate, SolvedRelaxation] | None = None
        self.verifier, self._flat, self._restarts = Verifier(self.state, solving.prove), False, 0
        self._tightened = 0.0
        """the work spent on tightening since the last climb"""
        self._splitting = Splitting(self.verifier, choices, solving)

    def run(self) -> Stop:
        """Search until the gap closes or nothing is left to try. Raises Decided or Stopped."""
        self._presolve()
        self._find_incumbent()
        with closing(self._splitting):
            stop = self._close_gap()
            while not self.verifier.settle():
                self._start_over()
                stop = self._close_gap()
        if self.solving.all_minimizers and self.state.closed():
            self._splitting.enumerate(self.presolved, self._tree_budget)
        return stop

    def _close_gap(self) -> Stop:
        while not self.state.closed():
            candidate = self._next_candidate()
            if self._branch(instead_of=candidate) or self._tighten_bounds(instead_of=candidate):
                continue
            if candidate is None:
                run.checkpoint()
                return self._why_nothing_is_left()
            self._climb(candidate)
        if self._tried and not self.state.rests_on_tree:
            self._complete_minimizers(self._tried[-1])
        return Stop.GAP_CLOSED

    def _next_candidate(self) -> Candidate | None:
        """A first relaxation that is too large gives way to the trees."""
        candidate = self.hierarchy.next(self._tried, self._fruitless, self.budget, self._unsettled())
        if candidate is None or not (self._splitting.is_open or math.isfinite(self._until)):
            return candidate
        return candidate if candidate.cost.seconds <= self.budget and fits(candidate.cost.memory) else None

    def _branch(self, instead_of: Candidate | None) -> bool:
        """Grow the trees for as long as they are due. True if they were."""
        state, splitting, grown = self.state, self._splitting, False
        seconds = math.inf if instead_of is None else instead_of.cost.seconds
        if self._may_tighten() and len((planned := self._to_tighten(instead_of))[0]):
            seconds = planned[1]
        moments = splitting.moment_seconds(seconds, self.budget)
        while not state.closed() and splitting.is_due(min(seconds, moments), self._tree_budget):
            splitting.grow(self.presolved)
            grown = True
        if not grown and math.isfinite(moments):
            splitting.grow_moments()
            return True
        return grown

    def _why_nothing_is_left(self) -> Stop:
        if self.state.forest is not None:
            return Stop.BUDGET if self.state.forest.is_open else Stop.UNSPLITTABLE
        return Stop.OUT_OF_REACH if self.choices.order is None else Stop.ORDER_FIXED

    def _start_over(self) -> None:
        """A point has refuted the bound, so the relaxations are worth solving again around it."""
        self._restarts += 1
        if self._restarts <= RESTARTS:
            self._tried, self._fruitless, self._untightened = [], [], None
            self._enter(self._cut_box())

    @property
    def budget(self) -> float:
        """The seconds that further relaxations may be predicted to take."""
        if math.isfinite(left := min(run.remaining(), self._until - run.current().work)):
            return left
        # Reading a large problem alone takes time in proportion to its size.
        return BUDGET + 3e-4 * self.model.system.size - run.current().work

    @property
    def _tree_budget(self) -> float:
        """A tree can stop at any time, so under a time limit it runs up to it."""
        return math.inf if math.isfinite(run.remaining()) else self.budget

    def _presolve(self) -> None:
        run.stage("presolving")
        box = Box.of(self.model.system, plain=True)
        try:
            if not self.choices.plain:
                box = Box.of(self.model.system, plain=False)
                box = box.tightened(None)
                require_whole_solution(box.stated)
        except Infeasible as suspicion:
            self.verifier.try_infeasibility(suspicion)
        self._enter(box)
        system = self.presolved.reduction.system
        if system.is_free and system.objective.degree % 2:
            self.verifier.try_unboundedness(self.presolved.reduction, thorough=False)
        self.hierarchy.check_order()

    def _find_incumbent(self) -> None:
        """Local searches before any relaxation: their best value cuts the box, and their point centres it."""
        state = self.state
        run.stage("searching locally")
        with suppress(run.Stopped), run.deadline_in(run.remaining() / 3):
            if self.solving.start is not None:
                state.heuristics.follow(self.presolved.framed, self.solving.start)
            state.heuristics.guess(self.presolved.framed)
        objective = self.presolved.reduction.system.objective
        if objective.degree == 0 and state.point is not None:
            state.floor = float(objective.constant_terms()[0])
            return
        if self.model.forms:
            state.floor = self._least_by_terms()
        if state.heuristics.effort > 2:
            self.verifier.try_unboundedness(self.presolved.reduction, thorough=False)
        if state.point is not None:
            self._enter(self._cut_box())

    def _least_by_terms(self) -> float:
        """A bound that needs no relaxation, as a sum of squares has."""
        system, least = self.model.system, -math.inf
        for own in (system, self.presolved.reduction.system):
            ends = term_ranges(
                own.objective.coefficients, mono.powers(own.objective.monomials), own.lower, own.upper
            )
            least = max(least, float(ends[0].sum() - 1e-12 * np.abs(ends[0]).sum()))
        return least

    def _enter(self, box: Box) -> None:
        """Presolve anew within as much of this box as the exact replay confirms."""
        box, earlier = self.verifier.confirmed(box), getattr(self, "presolved", None)
        self.presolved = Presolved(self.model, self.choices, box, self.state.point, earlier)
        try:
            _ = self.presolved.reduction
        except Infeasible as suspicion:
            suspicion.derivations = box.derivations
            self.verifier.try_infeasibility(suspicion)
            self.presolved.without_substitution()
        self.hierarchy = Hierarchy(self.presolved, self.solving.solver == "builtin")
        self.state.incumbents.widths = box.system.upper - box.system.lower

    def _cut_box(self) -> Box:
        """The box, tightened by the best value if that is new."""
        state, box = self.state, self.presolved.box
        cutoff = state.value + CUTOFF_MARGIN * state.size
        stale = box.cutoff is not None and cutoff >= box.cutoff - 1e-6 * state.size
        if not (self.choices.plain or stale or abs(state.value) > 1e15):
            with suppress(Infeasible):  # the point owes its value to the feasibility tolerance
                return box.tightened(cutoff)
        return box

    def _climb(self, candidate: Candidate) -> None:
        """Solve a stronger relaxation, and note whether it raised the bound."""
        state, before = self.state, self.state.bound
        self._tried.append(candidate)
        self._tightened = 0.0
        try:
            self._solve_accurately(candidate)
        except TooLargeError:
            if len(self._tried) == 1 and not self._splitting.is_open:
                raise
        if state.bound == -math.inf:
            self.verifier.try_unboundedness(self.presolved.reduction, thorough=True)
        elif state.bound <= before + 1e-3 * min(state.value - state.bound, state.size):
            self._fruitless.append(candidate)
        elif state.last is not None and candidate.effective_order == candidate.level.order:
            self._untightened = candidate, state.last
            self._splitting.plant(self.presolved, candidate, state.last)

    def _solve_accurately(self, candidate: Candidate) -> None:
        """Solve; then again in a smaller box or a better frame; then in exact arithmetic."""
        state = self.state
        self._solve(candidate)
        if not (self.choices.plain or state.closed()):
            self._solve_again(candidate)
        if not state.closed() and state.last is not None and state.last.is_inaccurate(state.gap * state.size):
            self.verifier.rescue(state.last)

    def _solve_again(self, candidate: Candidate) -> None:
        state = self.state
        old = self.presolved.box
        if (box := self._cut_box()) is not old:
            self._enter(box)
            candidate = self.hierarchy.again(candidate)
            if box.shrinkage(old) > 0.3 and candidate.cost.seconds < self.budget / 10:
                self._solve(candidate)
        for largest in () if candidate.level.term_sparsity else CLOSE_UPS:
            if not state.closed() and (frame := self._better_frame(largest)):
                self._solve(candidate, self.presolved.framed_by(frame))
        if len(self._tried) == 1:
            self._solve_linearized()

    def _solve_linearized(self) -> None:
        """Without a box, a relaxation can be exact and yet too degenerate to give a bound. If the problem
        is convex, constant multipliers are exact too, and that small SDP is solved more accurately."""
        state, last = self.state, self.state.last
        if last is None or state.best is not None or not self.presolved.reduction.system.has_constraints:
            return
        exact = abs(state.value - last.bound.estimate) <= state.gap * state.size
        if exact and (candidate := self.hierarchy.linearized()) and candidate.cost.seconds < self.budget:
            self._solve(candidate)
            if not state.closed():
                state.last = last

    def _may_tighten(self) -> bool:
        return (
            self._untightened is not None
            and self.state.point is not None
            and self.presolved.box.cutoff is not None
        )

    def _to_tighten(self, instead_of: Candidate | None) -> tuple[Ints, float]:
        """The variables that the best relaxation can tighten for less than the next one, and the cost."""
        assert self._untightened is not None
        last = self._untightened[1]
        next_seconds = math.inf if instead_of is None else instead_of.cost.seconds
        if instead_of is not None and instead_of.is_weakened and next_seconds >= CHEAP_STEP:
            next_seconds = math.inf
        each, next_seconds = 1.2 * max(last.work, 0.01), max(next_seconds, 2 * last.work)
        variables = tightening.most_spread(last)
        count = int(min(self.budget / 3, 4 * next_seconds - self._tightened) / each)
        worthwhile = next_seconds >= CHEAP_STEP and len(variables) <= 6 * count
        count = min(count, len(variables)) if worthwhile else 0
        return variables[:count], count * each

    def _tighten_bounds(self, instead_of: Candidate | None) -> bool:
        """Shrink the box with the best relaxation, if that costs less than the next one. True if tried."""
        state = self.state
        if not (self._may_tighten() and len(chosen := self._to_tighten(instead_of)[0])):
            return False
        assert self._untightened is not None and state.point is not None
        candidate, last = self._untightened
        self._untightened, before, work = None, state.bound, run.current().work
        run.stage("tightening the bounds")
        with suppress(Infeasible):
            state.work += len(chosen) * last.work
            replayable = self.verifier.can_replay(2 * len(chosen) * identity_work(last.relaxation))
            box = tightening.tightened(
                self.presolved.box, last, chosen, self.solving, state.point, replayable
            )
            box = self.verifier.confirmed(box).tightened(box.cutoff)
            if box.shrinkage(self.presolved.box) > 0.1:
                self._enter(box)
                self._solve_accurately(candidate := self.hierarchy.again(candidate))
                if state.last is not None and state.value - state.bound < 0.9 * (state.value - before):
                    self._untightened = candidate, state.last
        self._tightened += run.current().work - work
        return True

    def _better_frame(self, largest: float) -> Frame | None:
        """A new frame, if accuracy and not the order is what holds the gap open."""
        state, last, presolved = self.state, self.state.last, self.presolved
        if last is None or last.moments is None or last.work > self.budget:
            return None
        system, used = presolved.reduction.system, last.relaxation.framed
        same_variables = used.reduction is presolved.reduction
        if state.point is not None:
            if state.value - last.bound.estimate > state.gap * state.size / 2 + 10 * last.bound.doubt:
                return None
            point = state.point[presolved.reduction.kept]
            frame = close_up(system, point, presolved.framed.frame, largest * state.size)
        elif last.value is None and same_variables:
            spread = np.minimum(np.sqrt(last.moments.variance), 1e3) * used.frame.scale
            frame = overview(system, used.frame.to_x(last.moments.mean), spread=spread)
        else:
            return None
        return None if same_variables and frame.is_near(used.frame) else frame

    def _solve(self, candidate: Candidate, framed: Framed | None = None) -> None:
        """Build and solve one relaxation, in the usual frame unless another is given."""
        state, level = self.state, candidate.level
        require_memory(candidate.cost.memory / 2, f"lower the order from {level.order}, or try term sparsity")
        run.stage(f"order {level.order}: building")
        own_frame, cliques = self.hierarchy.frame_and_cliques(candidate)
        framed = framed or own_frame
        seen = None if state.point is None else framed.from_original(state.point)
        relaxation = build(framed, cliques, level, seen)
        if self._repeats_last(relaxation):
            return
        run.stage(f"order {level.order}")
        # Extra digits cost little on a small relaxation, and make its points sharp.
        tolerance = state.gap * 0.4 if candidate.cost.seconds > 0.5 else min(state.gap / 10, 1e-8)
        seconds = self.budget if state.steps else math.inf
        new = solve_relaxation(relaxation, self.presolved.box, self.solving, seen, tolerance, seconds)
        self._flat = state.add(new)
        if new.answer.claim == "infeasible":
            self.verifier.try_infeasibility(new)

    def _repeats_last(self, relaxation: MomentRelaxation) -> bool:
        """Pruning, or a change of the box that no row shows, can lead back to the SDP just solved."""
        state, last = self.state, self.state.last
        if last is None or not _same_data(last.relaxation.linearization.sdp, relaxation.linearization.sdp):
            return False
        settled = last.value is not None and state.bound >= last.value
        accurate = settled and not last.is_inaccurate(state.gap * state.size)
        return accurate or last.relaxation.framed is relaxation.framed

    def _unsettled(self) -> Bools | None:
        last = self.state.last
        if last is None or last.moments is None:
            return None
        unsettled = np.zeros(self.model.system.size, dtype=bool)
        unsettled[last.relaxation.framed.reduction.kept] = last.moments.unsettled
        return unsettled

    def _complete_minimizers(self, candidate: Candidate) -> None:
        """The gap can close before the moment matrices are flat. While it is cheap, climb until they are."""
        if self.choices.order is not None or self.choices.plain or candidate.is_weakened:
            return
        self.state.freeze()
        for order in (candidate.level.order + 1, candidate.level.order + 2):
            higher = None if self._flat else self.hierarchy.again(candidate, order=order, prune=False)
            if higher is None or higher.cost.seconds > 0.2:
                return
            self._solve(higher)


def _same_data(one: ConicProblem, other: ConicProblem) -> bool:
    parts = [(p.objective, p.constant, p.offset, p.matrix.indices, p.matrix.data) for p in (one, other)]
    return all(np.array_equal(*pair) for pair in zip(*parts, strict=True))
