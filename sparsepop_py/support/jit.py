"""Numba kernels, compiled on first need and cached on disk. Nothing here loads Numba before then.

No result depends on the cache. A `Kernel` rounds otherwise than NumPy, so its caller chooses it by the
problem alone, and waits for it. A `Loop` gives the same bits either way, so it is compiled when that pays.
"""

from __future__ import annotations

import hashlib
import re
import sys
import time
from collections.abc import Callable
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.support import kernel_cache, run
from sparsepop_py.support.memory import without_collection

if TYPE_CHECKING:
    from sparsepop_py.support.compilation import Entry

ENTRY_SECONDS = 5e-7
"""What the interpreter takes for each entry of a loop's arrays."""
NUMBA_SECONDS, LOAD_SECONDS, COMPILE_SECONDS = 0.25, 0.002, 0.6
"""To import Numba, to load a loop from the cache, and to compile one."""
ROUTINE_SECONDS = 2.5
"""A routine is compiled once it has been interpreted for so long, in all runs."""
LONGEST_WAIT = 0.1
"""A look into the cache takes milliseconds itself, so a loop is interpreted for twice as long before each
next one, up to so many seconds."""
_UNCOUNTED = {"_nrt": False}
"""Without this, each call would count references to every array in its arguments."""
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

rehearsals: dict[str, str] = {}
"""For a package of kernels, the module whose `rehearse()` calls them in the order of a real run."""
_rehearsed: list[tuple[Kernel, tuple[Any, ...]]] | None = None


class Kernel:
    """A compiled function, for Python and for other kernels. It may close over numbers and kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.py_func, self.targetoptions = function, _OPTIONS | options  # Numba looks for these, to inline

    def __call__(self, *arguments: Any) -> Any:
        if _rehearsed is None:
            return self._entry.call(*arguments)
        _rehearsed.append((self, arguments))
        return _STAND_INS.get(self.py_func.__annotations__.get("return", ""))

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def name(self) -> str:
        """It changes with all that the machine code is made from."""
        function = self.py_func
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        options = {name: sorted(v) if isinstance(v, set) else v for name, v in self.targetoptions.items()}
        made_of = source_digest(function.__module__), function.__code__.co_firstlineno, closure, options
        return f"{function.__name__}_{hashlib.sha256(repr(made_of).encode()).hexdigest()[:12]}"

    @cached_property
    def _entry(self) -> Entry:
        with without_collection():
            from sparsepop_py.support.compilation import Entry

            self.py_func.__qualname__ = self.name
            return Entry(self.py_func, self.targetoptions, self._before_waiting)

    @cached_property
    def _numba_type_(self) -> Any:
        from sparsepop_py.support.compilation import inner

        self.py_func.__qualname__ = self.name
        self._inner = inner(self.py_func, self.targetoptions)  # its type holds it only weakly
        return self._inner._numba_type_

    def _before_waiting(self) -> None:
        from sparsepop_py.support import background, compilation

        compilation.announce()
        if rehearsal := rehearsals.get(self.py_func.__module__.rpartition(".")[0]):
            background.begin(compile_rehearsed, rehearsal)


_STAND_INS = {"bool": True, "float": 1.0, "int": 0}
"""What a kernel returns in a rehearsal, where it is not run."""


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    return Kernel(function, **options)


def reordering(function: Callable[..., Any]) -> Any:
    """Compiled with leave to reorder its sums, so that they can use vectors."""
    return Kernel(function, fastmath={"reassoc", "contract"})


class Loop(Kernel):
    """A plain loop over arrays. It is interpreted until that has taken as long as getting its code would."""

    spent = 0.0
    """the seconds of all the loops in the interpreter, by prediction"""
    _own, _wait, _is_compiled, _compile_seconds = 0.0, LOAD_SECONDS, False, COMPILE_SECONDS

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_compiled:
            seconds = ENTRY_SECONDS * sum(a.size for a in arguments if isinstance(a, np.ndarray))
            self._is_compiled = self._pays(seconds)
        return (self._entry.call if self._is_compiled else self.py_func)(*arguments)

    def _before_waiting(self) -> None:
        """The wait is too short to explain."""

    def _pays(self, seconds: float) -> bool:
        self._own += seconds
        Loop.spent += seconds
        is_at_hand = "numba" in sys.modules or run.current().compiling or Loop.spent > NUMBA_SECONDS
        if not is_at_hand or self._own < self._wait:
            return False
        self._wait = min(2 * self._wait, LONGEST_WAIT)
        if kernel_cache.has_any(f"{self.name}-"):
            return True
        # Earlier runs count too, or a loop that takes a little in each of them would never be compiled.
        tally, total = f"{self.name}.seconds", self._own
        total += float(kernel_cache.load(tally) or 0)
        if kernel_cache.save(tally, repr(total).encode()):
            self._own = 0.0
        return total > self._compile_seconds


class Routine(Loop):
    """A loop whose time cannot be told from its arguments, so it is timed. It allocates nothing, and may call
    `helper` functions."""

    _compile_seconds, _was_called = ROUTINE_SECONDS, False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, **_UNCOUNTED)

    def __call__(self, *arguments: Any) -> Any:
        if not self._was_called:  # on a large problem, one call could take the interpreter seconds
            self._was_called = True
            self._is_compiled |= "numba" in sys.modules and kernel_cache.has_any(f"{self.name}-")
        if self._is_compiled:
            return self._entry.call(*arguments)
        started, result = time.perf_counter(), self.py_func(*arguments)
        self.expect(time.perf_counter() - started)
        return result

    def expect(self, seconds: float, repeats: int = 0) -> None:
        """Count so much time in the interpreter, which may still be to come. Its likely `repeats` count
        towards loading Numba, but not towards compiling."""
        Loop.spent += repeats * seconds
        self._is_compiled = self._is_compiled or self._pays(seconds)

    def _before_waiting(self) -> None:
        Kernel._before_waiting(self)


class _Helper(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def helper(function: Callable[..., Any]) -> Any:
    """A part of a `Routine`, which is compiled with it and else interpreted."""
    return _Helper(function, **_UNCOUNTED)


def rehearsed(rehearsal: str) -> list[tuple[Kernel, tuple[Any, ...]]]:
    """The calls that the module's `rehearse()` would make. No other thread may call a kernel meanwhile."""
    global _rehearsed
    _rehearsed = calls = list[tuple[Kernel, tuple[Any, ...]]]()
    try:
        import_module(rehearsal).rehearse()
    finally:
        _rehearsed = None
    return calls


def compile_rehearsed(rehearsal: str) -> None:
    """From the last kernel to the first, since whoever waits for them begins at the first."""
    with without_collection():
        calls = rehearsed(rehearsal)
        first = {kernel: place for place, (kernel, _) in reversed(list(enumerate(calls)))}
        for kernel, arguments in sorted(calls, key=lambda call: -first[call[0]]):
            kernel._entry.prepare(arguments)


@cache
def source_digest(module: str) -> str:
    """Of the module and all that it imports of its package, since a kernel holds the code and the
    constants of those too."""
    sources, waiting = dict[str, str](), [module]
    while waiting:
        name = waiting.pop()
        is_own = name.partition(".")[0] == module.partition(".")[0]
        if is_own and name not in sources and (found := sys.modules.get(name)):
            sources[name] = text = _source(found)
            for package, names in _IMPORT.findall(text):
                waiting += [package, *(f"{package}.{own}" for own in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@cache
def _source(module: Any) -> str:
    """Through its loader, which can also read an archive."""
    return module.__loader__.get_data(module.__file__).decode("latin-1")
