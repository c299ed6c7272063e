"""The scheduler shares the work among strategies, and knows none of them by name.

Each strategy offers its next step, with a price and a forecast of the work that it still needs to close the
gap. The best forecast has the share 1. A forecast k times as long has the share 1 / k^2, but never less than
LEAST_SHARE. The turn goes to the strategy whose work, with the price of its step, is least for its share. So
no strategy is kept waiting for more than a constant factor of the work that it would need alone.

A step that is cheap beside its strategy's earlier ones would wait until the others had had their share of all
those too. So a small share of the work is set aside, and such a step is taken as soon as that pays for it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from sparsepop_py.support import run

LEAST_SHARE = 0.05
"""However poor its forecast, a strategy gets this much work for each unit of the leader's."""
SET_ASIDE, SLIGHT = 0.1, "it is cheap beside the work so far"
"""This share of all work may go to steps out of turn, and the log gives this reason for them."""
SHORTEST_SLICE, SLICE_GROWTH = 0.1, 0.25
"""A turn is at least so much work, and this share of the strategy's work so far. So slices double every
three."""


class Offer(NamedTuple):
    """A strategy's next `step`, in words for the log.

    `price` is the work that must be spent before the step can show any gain. `forecast` is the work from now
    until this strategy alone would close the gap: 0 if the step must come before all others.
    """

    step: str
    price: float
    forecast: float


class Strategy(ABC):
    """One way to close the gap, which can be paused. Its time is listed under its `name` in the timings."""

    name: str

    @abstractmethod
    def offer(self) -> Offer | None:
        """What it would do next, or None if it has nothing to do at present."""

    @abstractmethod
    def advance(self, work: float) -> None:
        """Do about so much work on the last offer."""


class Turn(NamedTuple):
    """The scheduler's choice, with the reason for it in words."""

    strategy: Strategy
    offer: Offer
    why: str


class Scheduler:
    """Chooses among the strategies' offers, and keeps count of the work that each has had."""

    def __init__(self) -> None:
        self.meters, self._out_of_turn = dict[Strategy, run.Meter](), 0.0

    def add(self, *strategies: Strategy) -> None:
        """Of two equal offers, that of the earlier strategy is taken."""
        self.meters |= {strategy: run.Meter() for strategy in strategies}

    def choose(self) -> Turn | None:
        """None if no strategy has anything to do."""
        offers: dict[Strategy, Offer] = {}
        for strategy, meter in self.meters.items():
            run.checkpoint()
            with run.phase(strategy.name), meter.running():
                offer = strategy.offer()
            if offer is not None and offer.forecast == 0:
                return Turn(strategy, offer, "it has priority")
            offers |= {} if offer is None else {strategy: offer}
        return (self._slight(offers) or self._by_shares(offers)) if offers else None

    def _slight(self, offers: dict[Strategy, Offer]) -> Turn | None:
        spare = SET_ASIDE * sum(meter.work for meter in self.meters.values()) - self._out_of_turn
        for strategy, offer in sorted(offers.items(), key=lambda item: item[1].forecast):
            if 0 < offer.price < min(spare, self.meters[strategy].work) and offer.forecast < math.inf:
                return Turn(strategy, offer, SLIGHT)
        return None

    def _by_shares(self, offers: dict[Strategy, Offer]) -> Turn:
        best = min(offer.forecast for offer in offers.values())
        ratios = {strategy: best / o.forecast if o.forecast > best else 1 for strategy, o in offers.items()}
        shares = {strategy: max(LEAST_SHARE, ratio**2) for strategy, ratio in ratios.items()}
        chosen = min(offers, key=lambda s: (self.meters[s].work + offers[s].price) / shares[s])
        behind = f"it is due {shares[chosen]:.0%} as much work as the most promising strategy"
        why = "it is predicted to close the gap soonest" if shares[chosen] == 1 else behind
        return Turn(
            chosen, offers[chosen], why if len(offers) > 1 else "no other strategy has a step to take"
        )

    def advance(self, turn: Turn) -> None:
        before = (meter := self.meters[turn.strategy]).work
        with run.phase(turn.strategy.name), meter.running():
            turn.strategy.advance(max(SHORTEST_SLICE, SLICE_GROWTH * meter.work, turn.offer.price))
        self._out_of_turn += (meter.work - before) * (turn.why == SLIGHT)
