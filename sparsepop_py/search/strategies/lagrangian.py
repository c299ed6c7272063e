"""A proof that the best point of a quadratic problem is global, by the convexity of its Lagrangian. Where
that is not convex, the relaxation of order one is solved in low rank."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from sparsepop_py.checker.algebra import exact
from sparsepop_py.polynomial.supports import has_spheres, spheres
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.heading import document, heading
from sparsepop_py.proof.lagrangian import lagrangian_steps
from sparsepop_py.recovery.lagrangian import Lagrangian, Multipliers, is_quadratic
from sparsepop_py.recovery.low_rank import staircase
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.search.strategies.shape import forecast_of
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.steps import Steps

CONVEX = "the Lagrangian at the best point, which is convex"
LOW_RANK = "a convex Lagrangian, with multipliers from a low-rank solution"
CURVED = "the Lagrangian at the best point, made convex by its multipliers"
WIDENING, WIDEST_GAP = 10.0, 10.0
"""The gap that pays for the missing curvature grows by this factor, up to the second number."""
SLACK, SLACK_SHARE = 1e-10, 0.1
"""The claim lies this share of its size below the predicted bound, but at most the second share of the
gap."""
THIN = 1e-9
"""A derived box no wider than this, for its place, is left out: the rows that gave it serve better."""
CHANCE, LOW_RANK_CHANCE, LOW_RANK_PRICE = 0.3, 0.5, 10.0
"""The chances that a later point is shown global, and that a higher rank closes the gap. That takes about so
many times the work at a point."""


class ConvexLagrangian(Jobs):
    """Factors the Hessian of the Lagrangian at each new best point."""

    name, _tried, _tries, _may_climb = "convex Lagrangian", math.inf, 0, True
    _failed: tuple[Lagrangian, Floats] | None = None
    _has_stated_bounds = True
    """whether the latest Lagrangian uses no derived bound"""

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        context, state, system = self.context, self.state, self.state.model.system
        if state.point is None or state.model.recovered or not is_quadratic(system):
            return None
        price = costs.LAGRANGIAN.seconds(terms=system.term_count)
        if state.value < self._tried - state.gap * state.size:
            first = 0.0 if context.options.start is not None else forecast_of(context)
            forecast = price * 2**self._tries / CHANCE if self._tries else first
            return Offer("its Hessian at the best point", price, forecast), self._at_point()
        if self._failed is None or state.best or not context.shape_comes_first:
            return None
        lagrangian, weights = self._failed
        is_round = has_spheres(system.equalities, system.size)
        if self._may_climb and is_round and not weights[lagrangian.split :].any():
            price *= LOW_RANK_PRICE
            return Offer("a higher rank", price, price / LOW_RANK_CHANCE), self._in_low_rank(*self._failed)
        offer = Offer("make it convex, at the cost of a gap", 2 * price, math.inf)
        return (
            None if state.by_shape or state.bound > -math.inf else (offer, self._made_convex(*self._failed))
        )

    def _at_point(self) -> Steps[None]:
        context, state, system = self.context, self.state, self.state.model.system
        assert state.point is not None
        self._tried, self._tries, self._failed = state.value, self._tries + 1, None
        run.stage("factoring the Lagrangian")
        costs.LAGRANGIAN.spend(terms=system.term_count / 2)
        bounds = self._bounds()
        self._has_stated_bounds = np.array_equal(bounds, [system.lower, system.upper])
        lagrangian = Lagrangian(system, state.point, *bounds)
        found = lagrangian.multipliers(weights := lagrangian.fitted(), state.gap * state.size)
        # The moments of a small problem would show its other minimizers.
        if found is not None and (context.shape_comes_first or state.steps or lagrangian.is_strict(found)):
            self._prove(lagrangian, found, CONVEX)
        self._failed = None if state.closed() else (lagrangian, weights)
        yield from ()

    def _in_low_rank(self, first: Lagrangian, weights: Floats) -> Steps[None]:
        state, self._may_climb = self.state, False
        run.stage("raising the rank")
        for lagrangian, own in staircase(first, weights, lambda: self.context.budget / 2):
            self._failed = lagrangian, own
            found = lagrangian.multipliers(own, state.gap * state.size)
            with run.phase("local search"):
                state.local.project(self.context.presolved.framed, lagrangian.point)
            if found is not None:
                self._prove(lagrangian, found, LOW_RANK)
            if state.by_shape or state.value < self._tried - state.gap * state.size:
                self._may_climb = not state.by_shape
                return
            yield

    def _made_convex(self, lagrangian: Lagrangian, weights: Floats) -> Steps[None]:
        """A bound that leaves a gap, for a problem whose relaxation may be out of reach."""
        self._failed, allowed = None, self.state.gap
        while (allowed := WIDENING * allowed) < WIDEST_GAP:
            if found := lagrangian.multipliers(weights, allowed * self.state.size):
                self._prove(lagrangian, found, CURVED)
            if self.state.by_shape:
                return
            yield

    def _bounds(self) -> tuple[Floats, Floats]:
        """Derived bounds need a proof of their own, so they are left out where an equality confines."""
        system, box = self.state.model.system, self.context.presolved.box
        stated, derived = (np.array([own.lower, own.upper]) for own in (system, box.system))
        is_thin = derived[1] - derived[0] <= THIN * np.abs(derived).min(axis=0)
        is_spared = (is_thin | spheres(system.equalities, system.size)[1]) & ~system.semicontinuous
        is_free = np.isinf(stated).all(axis=0) & np.isin(np.arange(system.size), system.objective.monomials)
        lower, upper = np.where(is_spared | is_free, stated, derived)
        return lower, upper

    def _prove(self, lagrangian: Lagrangian, found: Multipliers, ground: str) -> None:
        state, model, verifier = self.state, self.state.model, self.context.verifier
        slack = min(SLACK, SLACK_SHARE * state.gap) * state.size
        if not state.bound < (bound := min(found.bound, state.value) - slack):
            return
        run.stage("certifying")
        steps = lagrangian_steps(model.system, lagrangian, found, value := exact(bound))
        with suppress(CertificateError), without_collection(), run.phase("proof of the bound"):
            if self._has_stated_bounds:
                text = "".join(document(model.problem, heading(model), steps, value))
            else:
                verifier.proofs.prover.confirmed(self.context.presolved.box)
                text = verifier.proofs.prover.ending_in(steps, value)
            verifier.take(Certificate(model.problem, text), ground)
