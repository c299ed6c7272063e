"""What every entry point sets up around its work."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sparsepop_py.conic.ipm.threads import numerics
from sparsepop_py.display.progress import progress_for
from sparsepop_py.support import run


@contextmanager
def supervised(time_limit: float | None, progress: bool | None, log: bool = False) -> Iterator[None]:
    with progress_for(progress, log) as display, run.running(time_limit, display), numerics():
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For work that has no best so far to return."""
    try:
        with supervised(None, None):
            yield
    except run.Stopped:
        raise KeyboardInterrupt from None
