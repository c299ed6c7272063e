"""Refusing work that cannot fit, before it is allocated."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sparsepop_py.support.errors import TooLargeError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_SURELY_FITS = 2**28
_MAPPED_ENTRIES = 2**22
"""Longer arrays of doubles are mapped apart from the heap, so they never fill the holes in it."""


def available_memory() -> float:
    import psutil

    available, process = float(psutil.virtual_memory().available), psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        available = min(available, limit - process.memory_info().vms)
    try:
        return min(available, float(_CONTAINER_LIMIT.read_bytes()))
    except (OSError, ValueError):  # not in a container, or one with no limit
        return available


def fits(size: float) -> bool:
    return size <= _SURELY_FITS or size <= available_memory()


def require_memory(size: float, advice: str) -> None:
    if not fits(size):
        amount = f"about {size / 1e9:,.1f} GB" if size < 1e15 else "more than a million GB"
        raise TooLargeError(
            f"this problem needs {amount} of memory, but only {available_memory() / 1e9:,.1f} GB is free: "
            f"{advice}"
        )


def return_freed(entries: int) -> None:
    """Give the holes in the C library's heap back to the system, before work on arrays of so many entries."""
    if entries > _MAPPED_ENTRIES and sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def without_collection() -> Iterator[None]:
    """Exact arithmetic makes millions of tuples and no cycles. Searching them takes a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
