"""Worker processes that never import the user's script, so that it needs no `__main__` guard."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any, cast

START = "import sys, pickle; sys.path[:] = pickle.load(sys.stdin.buffer); import {0} as m; m.serve()"
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The workers fill the cores themselves. The last variable is for Apple's Accelerate, which threadpoolctl
cannot limit once it is loaded."""


class Processes:
    """Each job gets an idle process or a new one. They end with `close`, or when this process does."""

    def __init__(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: list[subprocess.Popen[bytes]] = []

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        process = self._idle.pop() if self._idle else self._start()
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def converse() -> None:
            try:
                _send(process.stdin, (job, arguments))
                result, failure = pickle.load(cast(IO[bytes], process.stdout))
            except Exception as error:
                future.set_exception(error)
            else:
                self._idle.append(process)
                future.set_result(result) if failure is None else future.set_exception(RuntimeError(failure))

        threading.Thread(target=converse, name="sparsepop", daemon=True).start()
        return future

    def _start(self) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", START.format(__name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD,
            # Ctrl-C is for the caller alone. Windows has no sessions, and only Windows has this flag.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._all.append(process)
        _send(process.stdin, sys.path)
        return process

    def close(self) -> None:
        for process in self._all:
            process.kill()
            with suppress(OSError), process:
                pass
        self._idle, self._all = [], []


def _send(pipe: Any, message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """In the worker. Anything that a library prints must stay out of the replies."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError):
        while True:
            job, arguments = pickle.load(sys.stdin.buffer)
            try:
                _send(replies, (job(*arguments), None))
            except Exception as error:
                _send(replies, (None, repr(error)))
