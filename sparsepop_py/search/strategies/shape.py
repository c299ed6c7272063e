"""Bounds from the expression in which the problem was typed. Each is exact, and needs no relaxation."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.proof.tangents import by_tangents
from sparsepop_py.recovery.lagrangian import is_quadratic
from sparsepop_py.search.context import Context
from sparsepop_py.search.gaps import goal_for
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support import costs, run
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.steps import Steps

AT_ONCE = 1e-9
"""Where the cheap relaxations come first, the shape has this forecast, and follows them at once."""
CHANCE, SLIGHT = 0.3, 5.0
"""The chance that tangents close the gap. They come before all else if they cost no more than so much."""


def forecast_of(context: Context) -> float:
    """For a step that should come before all others."""
    return 0.0 if context.shape_comes_first else AT_ONCE


class Ranges(Jobs):
    """Interval arithmetic on the graph, once the best value is near enough to that bound."""

    name = "bounds from the expression"

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        if not self.context.verifier.may_try_ranges:
            return None
        return Offer("the ranges of the terms", 0.0, forecast_of(self.context)), self._prove()

    def _prove(self) -> Steps[None]:
        self.context.verifier.try_ranges()
        yield from ()


class Tangents(Jobs):
    """Tangents at each new best point, which prove it optimal if they leave a convex quadratic."""

    name, _tried, _tries = "bounds from the expression", math.inf, 0
    _model: Formulation | None = None

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        state, problem = self.state, self.state.model.problem
        if not state.value < self._tried - state.gap * state.size or not self._may_apply():
            return None
        terms = sum(len(table.rows) for table in problem.graph.all_tables)
        price = costs.TANGENTS.seconds(terms=terms)
        is_first = price <= SLIGHT and not self._tries
        forecast = forecast_of(self.context) if is_first else (self.spent + price) * 2**self._tries / CHANCE
        return Offer("tangents at the best point", price, forecast), self._prove(terms)

    def _may_apply(self) -> bool:
        problem = self.state.model.problem
        if is_quadratic(self.state.model.system) and not self.state.model.forms:
            return False  # its whole Lagrangian is tried, which is stronger
        return not (problem._stated.integer.any() or problem.graph.has_constants)

    def _prove(self, terms: int) -> Steps[None]:
        state, problem, own = self.state, self.state.model.problem, self.state.model
        assert state.point is not None
        self._tried, self._tries = state.value, self._tries + 1
        run.stage("taking tangents")
        costs.TANGENTS.spend(terms=terms / 4)
        is_lifted = own.keep == Keep.FACTORS and not own.recovered
        model = self._model = self._model or (own if is_lifted else Formulation.of(problem, Keep.FACTORS))
        x = model.filled(state.point)
        with suppress(CertificateError), without_collection():
            if np.isfinite(x).all() and model.system.term_count:
                found = by_tangents(model, x, state.value, goal_for(state.value, state.value, state.gap))
                self.context.verifier.take(found, "tangents at the best point")
        yield from ()
