"""The search for a proof, where rounding errors and not the relaxation hold the gap open."""

from __future__ import annotations

from sparsepop_py.search.relaxing import DOUBTS
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.support.steps import Steps

CHANCE_IF_EXACT, CHANCE = 0.7, 0.05
"""How often that closes the gap, if the relaxation's value seems to reach the best value, and if it does
not."""


class ExactBound(Jobs):
    """Seeks in exact arithmetic the bound that the last relaxation was too inaccurate to give. It pauses
    between the ways of proof that it tries."""

    name = "proof of the bound"

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        state, last, verifier = self.state, self.state.final, self.context.verifier
        allowed = state.gap * state.size
        if last is None or not last.is_inaccurate(allowed):
            return None
        seems_exact = state.value - last.bound.estimate <= allowed + DOUBTS * last.bound.doubt
        if seems_exact and verifier.may_try_ranges:
            return Offer("from the squares as you wrote them", 0.0, 0.0), self._by_ranges()
        if not verifier.may_rescue(last):
            return None
        price, short = verifier.proofs.work(last), state.value - last.bound.estimate - last.bound.doubt
        forecast = price / (CHANCE_IF_EXACT if short <= allowed else CHANCE)
        return Offer("from the last relaxation, in exact arithmetic", price, forecast), verifier.rescue(last)

    def _by_ranges(self) -> Steps[None]:
        """The relaxation seems to reach the floor of the typed terms, which are then its exact dual point."""
        self.context.verifier.try_ranges()
        yield from ()
