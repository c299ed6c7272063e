"""An executor or a Dask client as a sweep or a tree sees it. No method waits long for a cluster."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from sparsepop_py.support import run
from sparsepop_py.support.parallel import cores

LOOK_EVERY, PATIENCE = 0.05, 60.0
"""While it waits for a round, a run looks at the clock so often. After so many seconds it gives the round
up."""
CENSUS_WAIT = 2.0
"""A scheduler that does not count its workers within so many seconds is taken to have none."""


class Pool:
    """A concurrent.futures executor, which reports all its troubles through its futures."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self.failures: dict[str, None] = {}
        """what has gone wrong in its rounds, in words"""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments)

    def round(self, function: Callable[[Any, float], Any], tasks: Iterable[Any]) -> list[Any]:
        """function(task, the seconds left) for each task. A result is None, or missing at the end of the
        list, if its worker fails or does not answer in time."""
        futures = list[Future[Any]]()
        until = min(time.monotonic() + PATIENCE, run.current().deadline + run.SHORT_STEP)
        try:
            futures.extend(self.submit(function, task, max(run.remaining(), LOOK_EVERY)) for task in tasks)
        except Exception as error:  # each kind of pool has its own way of being broken or shut down
            self.failures[f"the executor refused a task: {error!r}"] = None
        while not (all(future.done() for future in futures) or self.loss() or self.lacks_workers()):
            if time.monotonic() > until or run.current().interrupted:
                break
            wait(futures, LOOK_EVERY)
        return list(map(self._result, futures))

    def _result(self, future: Future[Any]) -> Any:
        if future.done() and not future.cancelled():
            if (error := future.exception()) is None:
                return future.result()
            self.failures[f"a worker failed with {error!r}"] = None
        elif run.remaining() > 0 and not run.current().interrupted:
            self.failures[self.loss() or "a worker gave no answer"] = None
        future.cancel()
        return None

    def loss(self) -> str | None:
        """Why no more results can come, if that is so."""
        return None

    def workers(self) -> int:
        """How many tasks it can run at once, at present."""
        return int(getattr(self._executor, "_max_workers", cores()))

    def lacks_workers(self) -> bool:
        return False

    def close(self) -> None:
        """Leaves the executor open, since it is the caller's."""


class DaskPool(Pool):
    """The client's own `get_executor` never ends a future that is cancelled while its result is fetched,
    and the client's blocking calls can wait for ever if it is closed meanwhile. So both are avoided."""

    def __init__(self, client: Any) -> None:
        super().__init__(client)
        self._census: Future[Any] | None = None
        self._empty = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        task = self._executor.submit(function, *arguments, pure=False)
        future = self._awaited(task.result)
        future.add_done_callback(lambda _: task.release())  # the cluster drops a task that nobody wants
        return future

    def loss(self) -> str | None:
        client = self._executor
        status, stream = client.status, client.scheduler_comm
        if status == "running" and stream is not None and not stream.closed():
            return None
        cluster = getattr(getattr(client.cluster, "status", None), "name", None)
        if cluster in ("closing", "closed"):
            return "the Dask cluster was closed"
        if client.status in ("closing", "closed"):
            return "the Dask client was closed"
        return "the Dask client lost its scheduler"

    def workers(self) -> int:
        count = 0
        with suppress(Exception):  # what became of the scheduler is for `loss` to say
            count = (
                0 if self.loss() else sum(self._awaited(self._executor.nthreads).result(CENSUS_WAIT).values())
            )
        if not count:
            self.failures[self.loss() or "the Dask client had no worker"] = None
        return count

    def lacks_workers(self) -> bool:
        """By the scheduler's last answer. It is asked again, unless an answer is still due."""
        if self._census is None or self._census.done():
            with suppress(Exception):  # what became of the scheduler is for `loss` to say
                last, self._census = self._census, self._awaited(self._executor.nthreads)
                self._empty = last is not None and not last.result()
        return self._empty

    def close(self) -> None:
        if self._census is not None:
            self._census.cancel()

    def _awaited(self, method: Callable[[], Any]) -> Future[Any]:
        """On the client's event loop, its methods return awaitables."""
        import asyncio

        async def call() -> Any:
            return await method()

        loop = self._executor.loop.asyncio_loop
        return asyncio.run_coroutine_threadsafe(call(), loop)


def pool_for(executor: Any) -> Pool:
    return DaskPool(executor) if hasattr(executor, "get_executor") else Pool(executor)
