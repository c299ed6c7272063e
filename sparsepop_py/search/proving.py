"""Which proofs are tried: from the relaxation that gave the bound, and failing that from cheap others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.curves import Curve, CurveChecker
from sparsepop_py.checker.facts import Facts
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.proof import budget as work
from sparsepop_py.proof.budget import Budget
from sparsepop_py.proof.candidates import candidates
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.prover import Prover
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.relaxation.build import Framed, MomentRelaxation, build
from sparsepop_py.relaxation.level import Strength
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.advice import without_advice
from sparsepop_py.search.candidate import Candidate
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.overflow import overflow_explained
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError, TooLargeError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.steps import Steps, finish

SOLVES_PER_PROOF = 4
"""A proof that is hard to find costs about so many solves of its relaxation."""
GRACE = 0.3
"""A proof that was made in time may be checked until so many seconds after the time limit."""
FIRST_SHARE = 0.4
"""The answer that gave the bound may use this share of the budget, which leaves some for the harder ways."""
NEAR_GOAL, MARGIN = 0.02, 1e-6
"""Another relaxation is tried if its value is within the first share of the goal. A proof from it aims the
second share lower than that value."""
FAR = 300.0
"""A bound is far if it lies so many times a variable's size away from it."""
Suspicion = Infeasible | SolvedRelaxation
"""A sign of infeasibility: what presolve met, or a relaxation that ended with a ray."""
NO_ROOM = "neither the bounds on the variables nor the Gram matrices could absorb the rounding errors"


class Proofs:
    """Makes checked certificates for one problem. Its methods raise CertificateError with the reason.

    `on_moments` is told of the moments of any relaxation that is solved again in higher precision.
    """

    def __init__(self, model: Formulation, on_moments: Callable[[Moments], object] = lambda _: None) -> None:
        self.model, self._on_moments = model, on_moments

    @cached_property
    def prover(self) -> Prover:
        with without_collection():
            return Prover(self.model)

    @cached_property
    def stated(self) -> Facts:
        return Facts(Algebra(math.inf), self.model.system, None)

    def is_unbounded_along(self, curve: Curve) -> bool:
        """The expansion is asked first, since it may be far shorter. The graph decides."""
        return self.expansion.proves_unbounded(curve) and self._typed.proves_unbounded(curve)

    @cached_property
    def expansion(self) -> CurveChecker:
        return CurveChecker(self.model.expansion, self.model.problem._stated)

    @cached_property
    def _typed(self) -> CurveChecker:
        return CurveChecker(self.model.problem.graph, self.model.problem._stated.inner())

    def work(self, own: SolvedRelaxation | None) -> float:
        """The predicted seconds to make and check a proof, if the first try succeeds."""
        system = self.model.system
        steps = own and work.replay_work(system, own.box.derivations) + work.identity_work(own.relaxation)
        return 2 * (work.reading_work(system) + (steps or 0.0))

    def bound(
        self, own: SolvedRelaxation | None, goal: float, point: Floats | None, budget: Budget, others: bool
    ) -> Steps[Certificate]:
        """The best bound that is found within the budget; it is enough to reach `goal`. It pauses between
        tries.

        `own` is None where the objective's terms give the bound. With `others`, more relaxations are solved.
        """
        best, cause = None, NO_ROOM
        try:
            for text in filter(None, self._bound_proofs(own, goal, point, budget, others)):
                try:
                    best = max(filter(None, (best, self._checked(text))), key=lambda found: found._lower)
                except CertificateError as error:
                    cause = f"the checker refused the proof that was made: {error}"
                if best is not None and best._lower >= goal:
                    break
                yield
            if best is None:
                run.checkpoint()  # a way of proof that runs out of time just gives nothing
        except (run.Stopped, CertificateError, Infeasible, TooLargeError) as stop:
            cause = without_advice(str(stop))
        if best is None:
            raise CertificateError(cause)
        return best

    def by_cases(self, cases: Cases) -> Certificate:
        try:
            run.stage("certifying the tree")
            with without_collection():
                prover = Prover(self.model) if cases.book.held else self.prover
                return self._checked(prover.by_cases(cases))
        except run.Stopped as stop:
            raise CertificateError(str(stop)) from None

    def infeasibility(self, suspicion: Suspicion, budget: Budget) -> Certificate:
        with without_collection(), suppress(CertificateError, TooLargeError):
            for text in filter(None, self._infeasibility_proofs(suspicion, budget)):
                with suppress(CertificateError):
                    return self._checked(text)
        raise CertificateError("it did not hold in exact arithmetic")

    def _checked(self, text: str | Iterator[str]) -> Certificate:
        with run.overtime(GRACE):
            run.current().progress.status("checking the certificate")
            return Certificate(self.model.problem, text)

    def _bound_proofs(
        self, own: SolvedRelaxation | None, goal: float, point: Floats | None, budget: Budget, others: bool
    ) -> Iterator[str | None]:
        run.stage("certifying")
        prover, size = self.prover, max(1.0, abs(goal))
        if own is None:
            if self.model.forms:
                yield Prover(self.model).bound_by_intervals()
            box = prover.confirmed(Box.of(self.model.system, plain=False).tightened(None))
            reduction = Presolved(self.model, RelaxationOptions(), box).reduction
            prover.enter(reduction, Frame.identity(reduction.system.size))
            yield prover.bound_by_intervals()
            return
        box = prover.confirmed(own.box)
        translation = prover.translation(own.relaxation)
        first = candidates(translation, "objective", own.answer, size, budget.part(FIRST_SHARE), own.work)
        yield prover.bound(first, goal)
        if own.relaxation.level.first_order:
            return
        if (loose := _without_far_bounds(box, point)) is not None:
            for other in islice(self._others(loose, point, budget, plain=False), 1):
                translation, part = prover.translation(other.relaxation), budget.part(FIRST_SHARE)
                yield prover.bound(
                    candidates(translation, "objective", other.answer, size, part, other.work), goal
                )
                yield self._by_harder_ways(other, goal, budget)
        further = self._others(box, point, budget, plain=False) if others else iter(())
        # What most often leaves a plain relaxation no room is the monomials that the usual one prunes.
        for other in islice(further, int(own.relaxation.level.strength == Strength.PLAIN)):
            yield self._from_another(other, goal, budget)
        yield self._by_harder_ways(own, goal, budget)
        for other in further:
            yield self._from_another(other, goal, budget)

    def _from_another(self, other: SolvedRelaxation, goal: float, budget: Budget) -> str | None:
        size = max(1.0, abs(goal))
        if not other.bound.estimate >= goal - NEAR_GOAL * size:
            return None
        translation = self.prover.translation(other.relaxation)
        found = candidates(translation, "objective", other.answer, size, budget, other.work)
        return self.prover.bound(found, min(goal, other.bound.estimate - MARGIN * size))

    def _by_harder_ways(self, solved: SolvedRelaxation, goal: float, budget: Budget) -> str | None:
        if not budget.spend(work.identity_work(solved.relaxation)):
            return None
        from sparsepop_py.proof.degenerate import harder_identities

        translation = self.prover.translation(_widened(solved.relaxation))
        return self.prover.bound(
            harder_identities(translation, goal, budget, solved.work, self._on_moments), goal
        )

    def _infeasibility_proofs(self, suspicion: Suspicion, budget: Budget) -> Iterator[str | None]:
        run.stage("certifying")
        prover = self.prover
        if isinstance(suspicion, Infeasible):
            yield prover.infeasibility_by_intervals(suspicion)
            return
        prover.replay(suspicion.box.derivations)
        yield prover.infeasibility(suspicion.relaxation, suspicion.answer)
        for plain in (False, True):
            with suppress(Infeasible):
                for other in self._others(Box.of(self.model.system, plain), None, budget, plain):
                    if other.answer.claim == "infeasible":
                        yield prover.infeasibility(other.relaxation, other.answer)

    def _others(self, box: Box, x: Floats | None, budget: Budget, plain: bool) -> Iterator[SolvedRelaxation]:
        """Relaxations in the frame of the whole box and the point x, from the cheapest one up."""
        hierarchy = Hierarchy(Presolved(self.model, RelaxationOptions(plain=plain), box, x))
        tried: list[Candidate] = []
        while candidate := hierarchy.next(tried, [], budget.seconds / SOLVES_PER_PROOF, None):
            if not budget.spend(SOLVES_PER_PROOF * candidate.cost.seconds):
                return
            run.stage(f"certifying at order {candidate.level.order}")
            tried.append(candidate)
            yield finish(solve_relaxation(hierarchy.built(candidate, x), box, SolveOptions(), Settings()))


def _without_far_bounds(box: Box, x: Floats | None) -> Box | None:
    """The stated box, less the bounds that are too far from x to pay any rounding error over. Without
    them the errors go into the Gram matrices. None if there is none, or if there are constraints."""
    stated = box.stated
    if x is None or stated.has_constraints or stated.integer.any():
        return None
    reach = FAR * np.maximum(1.0, np.abs(x))
    lower = np.where(stated.lower < x - reach, -np.inf, stated.lower)
    upper = np.where(stated.upper > x + reach, np.inf, stated.upper)
    if np.array_equal([lower, upper], [stated.lower, stated.upper]):
        return None
    return Box(loose := replace(stated, lower=lower, upper=upper, exact_lower={}, exact_upper={}), loose)


@overflow_explained()
def _widened(relaxation: MomentRelaxation) -> MomentRelaxation:
    """The relaxation in the frame of the whole problem. A close-up omits far bounds."""
    wide = relaxation.framed.wide
    return build(wide, relaxation.cliques, relaxation.level) if isinstance(wide, Framed) else relaxation
