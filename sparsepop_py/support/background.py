"""Processes that compile, on the idle cores, the kernels that this one will need next.

They only fill the cache. They print nothing, and end with this process, however that ends.
"""

from __future__ import annotations

import atexit
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from sparsepop_py.support import kernel_cache
from sparsepop_py.support.parallel import cores
from sparsepop_py.support.processes import Processes

MOST_PROCESSES = 3
"""For each cache. With more, the wait would still be that for the longest kernel."""


@cache
def begin(job: Callable[[str], None], argument: str) -> None:
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")  # not if it is embedded
    if not (is_python and kernel_cache.is_shared()):
        return
    for place in range(min(cores() - 1, MOST_PROCESSES)):
        if kernel_cache.claim(f"background {place}"):
            _start(job, argument)


def _start(job: Callable[[str], None], argument: str) -> None:
    processes = Processes()
    atexit.register(processes.close)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lambda: atexit.unregister(processes.close))
    with suppress(OSError):  # no process can be started
        processes.submit(_while_wanted, job, argument).add_done_callback(lambda _: processes.close())


def _while_wanted(job: Callable[[str], None], argument: str) -> None:
    """The pipe from the parent is closed even if that is killed."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    job(argument)
