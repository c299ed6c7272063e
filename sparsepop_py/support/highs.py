"""HiGHS, with every status checked, and with nothing left behind that binds the caller's own use of it."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import SparsePopError

LARGEST_BOUND = 1e19
"""HiGHS takes 1e20 for infinity, and refuses that as a lower bound."""
FAILED_RUN = 50
"""A run that fails does not count its iterations, and is charged so many."""
MIP_OVERRUN = 10.0
"""A limit on nodes does not bound the root of a MIP search. Under a time limit, it ends at so many times its
work."""
_used = threading.local()


class RefusedError(SparsePopError):
    """HiGHS did not take a part of a model, so what it holds is not the model that we hold."""


class Highs:
    """`highspy.Highs`, whose calls raise RefusedError where they would return an error."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self._error = highspy.HighsStatus.kError
        for name, value in {"output_flag": False, **options}.items():
            self.setOptionValue(name, value)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method, error = getattr(self._highs, name), self._error

        def checked(*arguments: Any) -> Any:
            result = method(*arguments)
            if type(result) is type(error) and result == error:
                raise RefusedError(f"the LP solver HiGHS refused a call of {name}")
            return result

        setattr(self, name, checked)
        return checked

    def run(self) -> str:
        """The name of the model's status. A run that fails leaves the model whole, so it raises nothing."""
        _used.release = type(self._highs).resetGlobalScheduler
        return "kSolveError" if self._highs.run() == self._error else str(self._highs.getModelStatus().name)

    def search(self, work: float, entries: int, cost: costs.Operation) -> Floats | None:
        """The best point of a MIP search that takes about so much work, in a model of so many entries."""
        left = max(run.remaining(), 0.0)
        self.setOptionValue("time_limit", min(left / 2, MIP_OVERRUN * work) if math.isfinite(left) else left)
        self._watch_for_interrupt()
        self.run()
        steps, solution = self.iterations, self.getSolution()
        cost.spend(entries=entries, steps=steps, step_entries=steps * entries)
        return np.array(solution.col_value) if solution.value_valid else None

    def _watch_for_interrupt(self) -> None:
        """Let Ctrl-C end a MIP search, which may be long."""

        def answer(event: Any) -> None:
            event.data_in.user_interrupt = run.current().interrupted

        self._highs.cbMipInterrupt.subscribe(answer)

    @property
    def iterations(self) -> int:
        """Those of the last run."""
        status, count = self._highs.getInfoValue("simplex_iteration_count")
        return max(count, 0) if status.name == "kOk" else FAILED_RUN


def as_lower(ends: Any) -> Any:
    """Lower bounds that HiGHS accepts. They are never higher than these."""
    return np.fmin(ends, LARGEST_BOUND)


@contextmanager
def threads_released() -> Iterator[None]:
    """The first run of HiGHS fixes the size of its pool of threads, and a later run that asks for another
    size fails. So the pool is ended after our use. HiGHS makes a new one when it is needed."""
    try:
        yield
    finally:
        _release_threads()


def _release_threads() -> None:
    if (release := vars(_used).pop("release", None)) is not None:
        release(True)


if hasattr(os, "register_at_fork"):  # a child would wait for ever for the threads that only its parent has
    os.register_at_fork(before=_release_threads)
