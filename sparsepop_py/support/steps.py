"""Work that can be paused: a generator that yields wherever it may rest, and returns its result."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import Any, TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]


def finish(steps: Steps[T]) -> T:
    """Do all of the work, with no pause."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def inside(context: Callable[[], AbstractContextManager[Any]], steps: Steps[T]) -> Steps[T]:
    """The work within a context that is left at each pause, so that it does not reach other work."""
    with closing(steps):
        while True:
            with context():
                try:
                    next(steps)
                except StopIteration as end:
                    return end.value
            yield
