"""What stands between the search and the user: floating point finds, and the checker decides.

Derived bounds are replayed before they are used. Infeasibility and unboundedness end a run only when
they are proved. A bound is proved where that is cheap; if it is not, and rests on evidence, it must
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
from sparsepop_py.proof.budget import CHEAP, Budget, reading_work, replay_work
from sparsepop_py.proof.cases import Cases, RelaxedCases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.curves import find_curve
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.relaxation.ranges import Relaxed
from sparsepop_py.search.proving import Proofs
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import SearchState, goal_for
from sparsepop_py.search.tree.forest import Forest
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError

THOROUGH = 30.0
"""The predicted seconds that a proof may spend on further tries when the user asks for it."""
TREE_PROOF = 10.0
"""By default a tree is proved if that is predicted to take no longer than this, or than the search."""
GLANCE, LONG_LOOK = 10_000, 300_000
"""The terms that a search for a curve may evaluate: before any relaxation, and when there is no bound."""
TOO_COSTLY = "a proof would take longer than the solve: ask for one with prove=True or --prove"
LAST_LOOK = 0.3
"""Evidence is challenged for so many seconds even after the time limit."""


class Decided(Exception):
    """The problem is proved to be infeasible, by this certificate, or else to be unbounded."""

    def __init__(self, reason: str, certificate: Certificate | None = None) -> None:
        super().__init__(reason)
        self.certificate = certificate


def proof_budget(wanted: bool | None, solve_work: float) -> Budget:
    """For the tries after the first."""
    return Budget(max(THOROUGH, 10 * solve_work) if wanted else 2 * max(CHEAP, solve_work))


class Verifier:
    """`prove` is the user's wish for a proof of the bound; None means where it is cheap."""

    def __init__(self, state: SearchState, prove: bool | None) -> None:
        self.state, self._wanted, self.proofs = state, prove, Proofs(state.model, self._take_moments)
        self._rescue_budget, self._doubt_budget = proof_budget(prove, 0), proof_budget(None, 0)
        self.ceiling: float | None = None
        """the most that a certificate may claim"""
        self._sought: WeakSet[SolvedRelaxation] = WeakSet()
        self._challenged: SolvedRelaxation | None = None
        self._curves: tuple[float, float] | None = None

    def _take_moments(self, moments: Moments) -> None:
        self.state.heuristics.recover(moments, lambda: False)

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

    def try_infeasibility(self, suspicion: Infeasible | SolvedRelaxation) -> None:
        """Raises Decided if the suspicion can be proved. Otherwise the search goes on without it."""
        if self.state.point is not None:
            return
        found = (
            str(suspicion)
            if isinstance(suspicion, Infeasible)
            else (f"the relaxation of order {suspicion.relaxation.level.order} has no solution")
        )
        try:
            certificate = self.proofs.infeasibility(suspicion, self._doubt_budget)
        except CertificateError:
            self.state.suspicion = (
                f"the problem may be infeasible: {found} in floating point, but that could not be proved"
            )
            return
        raise Decided(found, certificate)

    def try_empty_tree(self, forest: Forest) -> None:
        """Raises Decided if the tree's proof that no point is feasible holds."""
        with suppress(CertificateError):
            if (cases := forest.cases()) and (certificate := self.proofs.by_cases(cases)).infeasible:
                raise Decided("every branch of the search tree is empty", certificate)
        self.state.suspicion = (
            "the problem may be infeasible: every branch seems empty, but that could not be proved"
        )

    def try_unboundedness(self, reduction: Reduction, thorough: bool) -> None:
        """Raises Decided if a curve is found. The same search is not made twice."""
        state, system = self.state, reduction.system
        search = LONG_LOOK if thorough else GLANCE, state.value
        if np.isfinite([system.lower, system.upper]).all() or search == self._curves:
            return
        self._curves = search
        points = [x for x in (state.point, *state.heuristics.ends) if x is not None and np.isfinite(x).all()]
        proofs = self.proofs
        if find_curve(
            proofs.is_unbounded_along, proofs.expansion, proofs.stated, reduction, points[:3], search[0]
        ):
            raise Decided("the objective improves without limit along a feasible curve")

    def rescue(self, solved: SolvedRelaxation) -> None:
        """Seek in exact arithmetic the bound that rounding errors kept this relaxation from giving."""
        state, budget = self.state, self._rescue_budget
        if (
            self._wanted is not False
            and solved not in self._sought
            and budget.spend(self.proofs.work(solved))
        ):
            self._sought.add(solved)
            reach = min(state.value, solved.bound.estimate + solved.bound.doubt)
            if math.isfinite(reach):
                self._prove(solved, goal_for(reach, state.value, state.gap), budget, others=False)

    def settle(self) -> bool:
        """Prove the bound, or else challenge it. False if a better point refuted it."""
        state, before = self.state, self.state.bound
        if math.isfinite(before) and not state.proved:
            if self._wanted is False:
                state.unproved = "no proof was sought"
            elif state.rests_on_tree:
                self._prove_tree(state.cases())
            elif not self._wanted and self.proofs.work(state.best) > max(CHEAP, state.work):
                state.unproved = TOO_COSTLY
            else:
                own = None if state.floor >= before else state.best
                self._prove(
                    own, goal_for(before, state.value, state.gap), proof_budget(self._wanted, state.work)
                )
        self.challenge()
        return state.bound >= before or state.proved

    def _prove_tree(self, cases: Cases | RelaxedCases | None) -> None:
        state = self.state
        if cases is None or not (self._wanted or cases.work <= max(TREE_PROOF, run.current().work)):
            state.unproved = TOO_COSTLY
            return
        try:
            state.certificate, state.certified = self.proofs.by_cases(cases), None
        except CertificateError as cause:
            state.unproved = f"no proof was found: {cause}"

    def challenge(self) -> None:
        """Look at other scales for points that refute a bound that is only evidence, or close the gap."""
        state, best = self.state, self.state.best
        solved, closed = best or state.last, state.closed()
        if solved is None or solved is self._challenged or np.isfinite(solved.relaxation.framed.reach).all():
            return
        if closed and (state.proved or state.rests_on_tree or best is None or best.bound.rigorous):
            return
        self._challenged, framed = solved, solved.relaxation.framed
        with suppress(run.Stopped), run.deadline_in(max(run.remaining(), LAST_LOOK)):
            run.stage("looking further out")
            state.heuristics.explore(
                framed, solved.box, lambda: state.best is not best or state.closed() > closed
            )
            if state.heuristics.effort > 2 and state.certificate is None:
                self.try_unboundedness(framed.reduction, thorough=True)

    def _prove(self, own: SolvedRelaxation | None, goal: float, budget: Budget, others: bool = True) -> None:
        state = self.state
        self.proofs.prover.suppose(self.ceiling)
        try:
            certificate = self.proofs.bound(own, goal, state.point, budget, others)
        except CertificateError as cause:
            state.unproved = f"no proof was found: {cause}"
            return
        if state.certificate is None or certificate._lower > state.certificate._lower:
            state.certificate, state.certified = certificate, own
