"""What stands between the search and the user: floating point finds, and the checker decides.

Derived bounds are replayed before they are used. Infeasibility and unboundedness end a run only when
they are proved. A bound is proved where that is cheap; if it is not, and is only an estimate, it must
survive a search for better points at other scales.
"""

from __future__ import annotations

import math
from contextlib import suppress
from weakref import WeakSet

import numpy as np

from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.proof.budget import CHEAP, SOLVES, Budget, reading_work, replay_work
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.curves import find_curve
from sparsepop_py.proof.shape import BY_RANGES, by_ranges
from sparsepop_py.relaxation.ranges import Relaxed
from sparsepop_py.search.advice import ASK_FOR_PROOF
from sparsepop_py.search.gaps import goal_for
from sparsepop_py.search.proving import GRACE, Proofs, Suspicion
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import SearchState
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.steps import Steps, finish, inside

THOROUGH, THOROUGH_SOLVES = 30.0, 10
"""A proof that the user asks for may spend so much work on further tries, or so many times that of the
solve."""
DEFAULT_PROOF, RECORD = 10.0, 30.0
"""By default a bound is proved if that is predicted to take no longer than the first of these seconds, or
than the search. A tree's record is kept up to the second, for a user who asks later."""
LONGEST_TRY = 8.0
"""Unless the user asked for a proof, one try at a bound in exact arithmetic is given up after so much
work."""
READABLE = 0.1
"""A relaxation whose proof takes no longer gives it even where the ranges could, since it can be read."""
CURVE_STARTS = 3
"""A curve is sought through the best point and the ends of the latest local searches, so many in all."""
GLANCE, LONG_LOOK = 10_000, 300_000
"""The terms that a search for a curve may evaluate: before any relaxation, and when there is no bound."""
TOO_COSTLY = f"a proof was predicted to take longer than the solve. {ASK_FOR_PROOF}"
NOT_SOUGHT, NOT_FOUND = "no proof was sought", "no proof was found"
NO_RECORD = "the tree kept no record from which to make a proof"
SUSPECTED = "the problem may be infeasible, but that could not be proved (in floating point, {})"
LAST_LOOK = 0.2
"""A bound that is not rigorous is challenged until so many seconds after the time limit."""


class Decided(Exception):
    """The problem is proved to be infeasible, by this certificate, or else to be unbounded."""

    def __init__(self, reason: str, certificate: Certificate | None = None) -> None:
        super().__init__(reason)
        self.certificate = certificate


def proof_budget(wanted: bool | None, solve_work: float) -> Budget:
    """For the tries after the first."""
    return Budget(max(THOROUGH, THOROUGH_SOLVES * solve_work) if wanted else 2 * max(CHEAP, solve_work))


class Verifier:
    """Decides what is proved, and when, for the state of one formulation.

    `prove` is the user's wish for a proof of the bound; None means where it is cheap.
    """

    def __init__(self, state: SearchState, prove: bool | None) -> None:
        self.state, self._wanted = state, prove
        self.proofs = Proofs(state.model, lambda moments: state.local.recover(moments, lambda: False))
        self._rescue_budget, self._doubt_budget = proof_budget(prove, 0), proof_budget(None, 0)
        self.ceiling: float | None = None
        """the most that a certificate may claim"""
        self._sought: WeakSet[SolvedRelaxation] = WeakSet()
        self._challenged: SolvedRelaxation | None = None
        self._curves: tuple[float, float] | None = None
        self._tried_ranges = False

    def can_replay(self, seconds: float) -> bool:
        return seconds + reading_work(self.state.model.system) <= max(CHEAP, self.state.work)

    def confirmed(self, box: Box) -> Box:
        """The box without what the exact replay refutes.

        Bounds that are rigorous in floating point wait for the final proof if their replay is costly.
        """
        if not box.derivations or not self.can_replay(0):
            return box
        pending = self.proofs.prover.pending(box.derivations)
        kinds = {found.rigorous for found in pending if isinstance(found, Relaxed)}
        cheap = not kinds and self.can_replay(replay_work(self.state.model.system, pending))
        return self.proofs.prover.confirmed(box) if cheap or False in kinds else box

    @run.phase("proof of the bound")
    def try_infeasibility(self, suspicion: Suspicion) -> None:
        """Raises Decided if the suspicion can be proved. Otherwise the search goes on without it."""
        if self.state.point is not None:
            return
        order = None if isinstance(suspicion, Infeasible) else suspicion.relaxation.level.order
        found = str(suspicion) if order is None else f"the relaxation of order {order} is infeasible"
        with suppress(CertificateError):
            raise Decided(found, self.proofs.infeasibility(suspicion, self._doubt_budget))
        self.state.note(suspicion=SUSPECTED.format(found))

    @run.phase("proof of the bound")
    def try_empty_tree(self, cases: Cases | None) -> None:
        """Raises Decided if the tree's proof that no point is feasible holds."""
        with suppress(CertificateError):
            if cases is not None and (certificate := self.proofs.by_cases(cases)).infeasible:
                raise Decided("every leaf of the branch-and-bound tree is infeasible", certificate)
        self.state.note(suspicion=SUSPECTED.format("every leaf of the tree is infeasible"))

    def try_unboundedness(self, reduction: Reduction, thorough: bool) -> Steps[None]:
        """Raises Decided if a curve is found. The same search is not made twice."""
        state, system, work = self.state, reduction.system, LONG_LOOK if thorough else GLANCE
        if np.isfinite([system.lower, system.upper]).all() or (work, state.value) == self._curves:
            return
        if state.shape.floor > -math.inf:
            return
        self._curves = work, state.value
        points = [x for x in (state.point, *state.local.ends) if x is not None and np.isfinite(x).all()]
        own, points = self.proofs, points[:CURVE_STARTS]
        steps = find_curve(own.is_unbounded_along, own.expansion, own.stated, reduction, points, work)
        if (yield from inside(lambda: run.phase("search for unboundedness"), steps)):
            raise Decided("the objective improves without limit along a feasible curve")

    def take(self, certificate: Certificate, ground: str) -> None:
        """A bound from the shape is found by proving it. It counts as proved unless no proof is wanted."""
        self.state.take_shape(certificate, ground)
        if self._wanted is not False:
            self.state.adopt(certificate, None)

    @property
    def may_try_ranges(self) -> bool:
        """Their proof depends on nothing that the search finds, so one try is enough."""
        return not self._tried_ranges and self.state.is_near_floor()

    def try_ranges(self, leaving_gap: bool = False) -> None:
        if not (self.may_try_ranges or (leaving_gap and not self._tried_ranges)):
            return
        self._tried_ranges = True
        with suppress(CertificateError, run.Stopped), run.overtime(GRACE), without_collection():
            found = by_ranges(self.state.model.problem, self.state.shape)
            self.take(found, BY_RANGES)

    def may_rescue(self, solved: SolvedRelaxation) -> bool:
        affordable = self.proofs.work(solved) <= self._rescue_budget.seconds
        return self._wanted is not False and solved not in self._sought and affordable

    def rescue(self, solved: SolvedRelaxation) -> Steps[None]:
        """Seek in exact arithmetic the bound that rounding errors kept this relaxation from giving."""
        state, budget = self.state, self._rescue_budget
        self._sought.add(solved)
        reach = min(state.value, solved.bound.estimate + solved.bound.doubt)
        if budget.spend(self.proofs.work(solved)) and math.isfinite(reach):
            steps = self._prove(solved, goal_for(reach, state.value, state.gap), budget, others=False)
            yield from inside(lambda: run.work_within(math.inf if self._wanted else LONGEST_TRY), steps)

    def settle(self) -> bool:
        """Prove the bound, or else challenge it. False if a better point refuted it."""
        state, before, gap = self.state, self.state.bound, self.state.gap
        by_ranges_too = self._wanted is not False and state.closed()
        if by_ranges_too and not state.proved and state.best and self.proofs.work(state.best) > READABLE:
            self.try_ranges()
        if math.isfinite(before) and not state.proved:
            if self._wanted is False:
                state.note(unproved=NOT_SOUGHT)
            elif state.rests_on_tree:
                self._prove_tree(state.cases())
            elif not self._wanted and self.proofs.work(state.best) > max(DEFAULT_PROOF, SOLVES * state.work):
                state.note(unproved=TOO_COSTLY)
            else:
                own, goal = None if state.floor >= before else state.best, goal_for(before, state.value, gap)
                finish(self._prove(own, goal, proof_budget(self._wanted, state.work), others=True))
            if by_ranges_too and not state.proved:
                self.try_ranges()
        self.challenge()
        return state.bound >= before or (state.proved and state.closed())

    @property
    def most_record(self) -> float:
        """The longest check for which a new tree keeps its record. With no point, it may prove
        infeasibility."""
        return math.inf if self._wanted else RECORD * (self._wanted is None or self.state.point is None)

    def _prove_tree(self, cases: Cases | None) -> None:
        if cases is None or not (self._wanted or cases.work <= max(DEFAULT_PROOF, run.current().work)):
            self.state.note(unproved=NO_RECORD if self._wanted else TOO_COSTLY)
            return
        try:
            self.state.adopt(self.proofs.by_cases(cases), None)
        except CertificateError as cause:
            self.state.note(unproved=f"{NOT_FOUND}: {cause}")

    def challenge(self) -> None:
        """Look at other scales for points that refute a bound that is not rigorous, or close the gap."""
        state, best = self.state, self.state.best
        solved, closed = best or state.last, state.closed()
        if solved is None or solved is self._challenged or np.isfinite(solved.relaxation.framed.reach).all():
            return
        if closed and (state.proved or state.rests_on_tree or best is None or best.bound.rigorous):
            return
        self._challenged, framed = solved, solved.relaxation.framed
        with suppress(run.Stopped), run.overtime(LAST_LOOK), run.phase("local search"):
            run.stage("seeking better points far away")
            stood = state.bound if closed else None
            state.local.explore(framed, solved.box, lambda: state.closed() and state.bound != stood)
            if not state.local.is_large and state.certificate is None:
                finish(self.try_unboundedness(framed.reduction, thorough=True))

    def _prove(self, own: SolvedRelaxation | None, goal: float, budget: Budget, others: bool) -> Steps[None]:
        self.proofs.prover.suppose(self.ceiling)
        try:
            tries = self.proofs.bound(own, goal, self.state.point, budget, others)
            self.state.adopt((yield from inside(without_collection, tries)), own)
        except CertificateError as cause:
            self.state.note(unproved=f"{NOT_FOUND}: {cause}")
