"""Getting the machine code of a kernel: from the cache, from another process, or by compiling it here."""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from sparsepop_py.support import kernel_cache, run
from sparsepop_py.support.memory import without_collection

NOTICE = "Compiling the numerical kernels. This is done only once."
LOOK_EVERY, PATIENCE = 0.02, 15.0
"""While another process compiles a kernel, this one looks for it so often. After so many seconds it takes
the other to be suspended."""
_OTHER_NUMBA = AttributeError, TypeError
"""Storing and loading use Numba's private methods. If a later version changes them, the cache is lost."""
_CONFIG: Any = numba.config  # its settings are made at import, where no type checker sees them


def inner(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """For calls from other kernels. It is never cached, so that a kernel's code is made from its sources
    alone, whatever else the cache holds."""
    options = options | {"no_cpython_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if options.get("_nrt") is False:  # Numba would compile a helper anew for each constant that it is passed
        with suppress(*_OTHER_NUMBA):
            template = dispatcher.get_call_template
            dispatcher.get_call_template = lambda given, named: template(tuple(map(_widened, given)), named)
    return dispatcher


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


class Entry:
    """For calls from Python. The function's qualified name must change whenever its code does."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], missed: Callable[[], None]):
        self._name, self._missed = function.__qualname__, missed
        self.call = numba.njit(**options)(function)
        if not _CONFIG.DISABLE_JIT:
            self._compile, self.call.compile = self.call.compile, self._obtain

    def _obtain(self, types: tuple[Any, ...]) -> Any:
        """Numba calls this for each new combination of the arguments' types."""
        with global_compiler_lock, without_collection(), _off_the_clock():
            if types not in self.call.overloads and not self._load(types):
                _stop_if_asked()
                self._missed()
                with _claimed(self._file(types)):
                    if not self._load(types):
                        self._make(types)
            return self.call.overloads[types].entry_point

    def prepare(self, arguments: tuple[Any, ...]) -> None:
        """Put the code for such arguments in the cache, unless another process is doing so."""
        types = tuple(map(self.call.typeof_pyval, arguments))
        if kernel_cache.claim(file := self._file(types)):
            if kernel_cache.load(file) is None:
                with global_compiler_lock:
                    self._make(types)
            kernel_cache.release(file)

    def _file(self, types: tuple[Any, ...]) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        target = self.call.targetctx.codegen().magic_tuple(), int(_CONFIG.OPT), _CONFIG.BOUNDSCHECK
        key = repr((list(map(str, types)), versions, target))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def _load(self, types: tuple[Any, ...]) -> bool:
        """Numba's own cache would first set up the whole compiler, which takes longer than the rest."""
        if (stored := kernel_cache.load(self._file(types))) is None:
            return False
        with suppress(*_OTHER_NUMBA):
            rtsys.initialize(self.call.targetctx)
            self.call.add_overload(CompileResult._rebuild(self.call.targetctx, *pickle.loads(stored)))
        return types in self.call.overloads

    def _make(self, types: tuple[Any, ...]) -> None:
        self._compile(types)
        made = self.call.overloads[types]
        with suppress(*_OTHER_NUMBA):
            if not made.library.has_dynamic_globals:  # those are addresses in this process
                kernel_cache.save(self._file(types), serialize.dumps(made._reduce()))


@contextmanager
def _claimed(file: str) -> Iterator[None]:
    until = time.monotonic() + PATIENCE
    while not kernel_cache.claim(file) and time.monotonic() < until:
        _stop_if_asked()
        time.sleep(LOOK_EVERY)
    try:
        yield
    finally:
        kernel_cache.release(file)


def _stop_if_asked() -> None:
    """Not for the work that is counted, or a run would stop at a place that depends on the cache."""
    if run.current().interrupted or time.monotonic() > max(run.current().limit, run.current().deadline):
        run.checkpoint()


@contextmanager
def _off_the_clock() -> Iterator[None]:
    """The wait counts against the user's time limit, but not against a stage's share of it."""
    current, started = run.current(), time.monotonic()
    yield
    if current.deadline < current.limit:
        current.deadline = min(current.deadline + time.monotonic() - started, current.limit)


@cache
def announce() -> None:
    """Once for all the processes that write to one place."""
    place = ""
    with suppress(OSError):
        place = f"{(status := os.fstat(2)).st_dev} {status.st_ino}"
    if kernel_cache.claim(f"notice {place}"):
        run.current().progress.notice(NOTICE)
