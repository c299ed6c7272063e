"""Sharing a job among the machine's cores.

How a job is cut depends on the number of cores alone, so the same number gives the same digits.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

IN_CACHE = 32_768
"""The temporaries of so many items stay in the cache."""
BATCHES_PER_THREAD = 4
"""Fewer are not worth a thread."""
_single_threaded: ContextVar[bool] = ContextVar("_single_threaded", default=False)
"""Set by whoever already keeps every core busy."""


@contextmanager
def on_one_thread(wanted: bool = True) -> Iterator[None]:
    token = _single_threaded.set(wanted)
    try:
        yield
    finally:
        _single_threaded.reset(token)


def cores() -> int:
    """How many cores this process may use; OMP_NUM_THREADS caps it."""
    if _single_threaded.get():
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cap = os.environ.get("OMP_NUM_THREADS", "")
    return min(count, max(1, int(cap))) if cap.isdecimal() else count


def shares(work: float, least: float) -> int:
    """Into how many parts to cut this much work, if a part is worth a thread from `least` on."""
    return max(1, min(cores(), int(work / least))) if work >= 2 * least else 1


class _Worker:
    """A thread that waits on a queue. Handing it a job takes a third of the time that a Future does."""

    def __init__(self) -> None:
        self.jobs: SimpleQueue[Any] = SimpleQueue()
        self.results: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._serve, name="sparsepop", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self.results.put(_outcome(*self.jobs.get()))


def _outcome(context: Context, job: Callable[[int], Any], part: int) -> tuple[Any, BaseException | None]:
    try:
        return context.run(job, part), None
    except BaseException as error:
        return None, error


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _worker() -> _Worker:
    try:
        return _idle.pop()
    except IndexError:
        return _Worker()


def each(job: Callable[[int], T], parts: int) -> list[T]:
    """job(0), ..., job(parts - 1) at once. They must release the interpreter lock to gain anything."""
    if parts < 2 or cores() == 1:
        return [job(part) for part in range(parts)]
    workers = [_worker() for _ in range(1, parts)]
    for part, worker in enumerate(workers, 1):
        worker.jobs.put((copy_context(), job, part))
    try:
        first = job(0)
    finally:
        outcomes = [worker.results.get() for worker in workers]
        _idle.extend(workers)
    for _, error in outcomes:
        if error is not None:
            raise error
    return [first, *(result for result, _ in outcomes)]


def in_batches(job: Callable[[slice], T], count: int, size: int) -> list[T]:
    """The job on each run of `size` among so many items, in order. The runs do not depend on the cores."""
    batches = [slice(start, start + size) for start in range(0, count, size)]
    parts = shares(len(batches), BATCHES_PER_THREAD)
    found = each(lambda part: list(map(job, batches[part::parts])), parts)
    return [found[k % parts][k // parts] for k in range(len(batches))]


def itemwise(job: Callable[[slice], NDArray[Any]], count: int) -> NDArray[Any]:
    """job(slice(count)), for a job that gives a row for each item, made in batches that fit the cache."""
    first = job(slice(0, IN_CACHE))
    if count <= IN_CACHE:
        return first
    whole = np.empty((count, *first.shape[1:]), dtype=first.dtype)
    in_batches(lambda own: np.copyto(whole[own], job(own) if own.start else first), count, IN_CACHE)
    return whole
