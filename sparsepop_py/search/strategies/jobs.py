"""The common part of the strategies whose steps give nothing until they end."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import Offer, Strategy
from sparsepop_py.support import run
from sparsepop_py.support.errors import TooLargeError
from sparsepop_py.support.steps import Steps

OVERRUN_AMONG_INTEGERS = 2
"""Where the LP tree is favoured, the forecast of a job that outruns its price grows with this power of the
overrun. The tree's own grows with the first power of its work, so the two would otherwise stay level."""


class Jobs(Strategy):
    """A strategy that does one job after another, each as a generator that yields wherever it can be paused.

    A subclass gives `propose`. A job that is never begun must change nothing.
    """

    _job: tuple[Offer, Steps[None]] | None = None
    _begun = False

    def __init__(self, context: Context) -> None:
        self.context, self.state, self._meter, self.spent = context, context.state, run.Meter(), 0.0
        """`spent` is the work of the jobs that have ended"""

    @abstractmethod
    def propose(self) -> tuple[Offer, Steps[None]] | None:
        """The next job with its offer, or None if there is none at present."""

    def offer(self) -> Offer | None:
        if not self._begun:
            self.spent, self._meter, self._job = self.spent + self._meter.work, run.Meter(), None
            with self._sparing_the_run():
                self._job = self.propose()
        if self._job is None:
            return None
        (step, price, forecast), done = self._job[0], self._meter.work
        if 0 < price < done:  # it looks worse in proportion, and no longer comes first
            power = OVERRUN_AMONG_INTEGERS if self.context.handicap > 1 else 1
            return Offer(step, 0.0, max(forecast, 2 * price) * (done / price) ** power)
        return Offer(step, max(price - done, 0.0), forecast)

    def advance(self, work: float) -> None:
        until, self._begun = run.current().work + work, False
        with self._sparing_the_run(), self._meter.running():
            self._begun = any(run.current().work >= until for _ in (self._job[1] if self._job else ()))

    @contextmanager
    def _sparing_the_run(self) -> Iterator[None]:
        """A job that is too large or too long leaves the others to go on, unless it was presolve or all that
        the user chose."""
        try:
            yield
        except TooLargeError as error:
            chosen = self.context.is_fixed and not (self.state.steps or self.context.may_branch)
            if chosen or not self.context.is_presolved:
                raise
            self.state.note(obstacle=str(error))
        except run.Stopped as stop:
            if stop.why is not run.Stop.STEP_TOO_LONG or not (self.context.may_branch and self.state.trees):
                raise
