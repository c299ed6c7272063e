"""The second formulation of a sum of squares: with each residual as a variable, or multiplied out.

With the residuals as variables, 0 is a bound, and the best value confines each of them, which may give the
box that the expansion lacks. The degree is lower too. But the expansion has the stronger relaxation of each
order.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

from sparsepop_py.formulation import Formulation
from sparsepop_py.search import formulations
from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import Offer, Strategy
from sparsepop_py.search.state import has_open_pole

PRICE, PRICE_PER_TERM = 0.5, 3e-4
"""About the work of presolving the residuals and searching them locally, and for each term of the
expansion."""


class Reformulation(Strategy):
    """Its one step is to hand the other formulation to `begin`, which gives it strategies of its own."""

    name, _is_done = "expansion", False

    def __init__(self, context: Context, expansion: Formulation, begin: Callable[..., None]) -> None:
        """`context` is that of the formulation which was begun first, and may be the expansion's."""
        self._context, self._expansion, self._begin = context, expansion, begin
        self._wait = 0.0 if context.model is expansion else formulations.head_start(expansion)

    def offer(self) -> Offer | None:
        if self._is_done or self._context.budget <= 0:
            return None
        if self._wait:
            return Offer("expand the squares", self._wait, 2 * self._wait)
        state, system = self._context.state, self._expansion.system
        price = PRICE + PRICE_PER_TERM * system.term_count
        # Multiplied out, squares of quotients have no bound near a pole, and a zero sum may be hard to prove.
        needed = has_open_pole(system, state.incumbents.widths)
        has_failed = bool(state.steps) and state.bound == -math.inf and system.least_order > 1
        problem = self._expansion.problem
        adds_squares = not problem.maximize and (problem.graph.tables[0].coefficients >= 0).all()
        likely = has_failed or self._is_costly or (adds_squares and abs(state.value) <= state.gap)
        offer = Offer("make each residual a variable", price, 0 if needed else price if likely else math.inf)
        return offer if needed or likely or price < self._context.budget / 2 else None

    @cached_property
    def _is_costly(self) -> bool:
        """A large problem begins with its expansion even so, since its shape may close the gap."""
        return formulations.head_start(self._expansion) > 0

    def advance(self, work: float) -> None:
        self._is_done = True
        if model := self._expansion if self._wait else formulations.with_residuals(self._expansion):
            self._begin(model)
