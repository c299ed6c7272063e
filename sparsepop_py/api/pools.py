"""An executor or a Dask client as a sweep sees it. No method waits for an answer from a cluster."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any


class Pool:
    """A concurrent.futures executor, which reports all its troubles through its futures."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments)

    def loss(self) -> str | None:
        """Why no more results can come, if that is so."""
        return None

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
