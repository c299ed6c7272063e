"""The deadline, Ctrl-C and progress of the current run, shared by all its stages."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum

from sparsepop_py.support.errors import InputError

SHORT_STEP = 0.3
"""A step that cannot be interrupted may be predicted to end so many seconds after the deadline."""


class Stop(Enum):
    """Why a run ended. Code compares the members; the values are the words that the user reads."""

    GAP_CLOSED = "the gap is closed"
    ORDER_FIXED = "the search stopped at the order that you gave"
    OUT_OF_REACH = "no stronger relaxation is useful and affordable"
    BUDGET = "the default budget of about a minute's work is spent"
    UNSPLITTABLE = "further branching cannot improve the bound"
    ONE_RELAXATION = "only one relaxation was solved"
    INTERRUPTED = "the run was interrupted"
    TIME_LIMIT = "the time limit was reached"
    ITERATION_LIMIT = "the iteration limit was reached"
    STEP_TOO_LONG = "the next step is predicted to outlast the time limit"
    TOO_MUCH_WORK = "the step took far more work than was predicted"
    SOLVE_TOO_LONG = "a relaxation is predicted to take longer than the time that is left"
    NO_SOLVES = (
        "a proof would need a run of the built-in solver, which is made only with prove=True (--prove), "
        "and only if the outside solver did not fail"
    )


class Stopped(Exception):
    """The run must end early, for the reason `why`. Whoever holds a best answer catches it."""

    def __init__(self, why: Stop) -> None:
        super().__init__(why.value)
        self.why = why


class Progress:
    """Receives news of a run. This base class ignores it."""

    def status(self, text: str) -> None:
        """What is being done now; it replaces the last status."""

    def notice(self, text: str) -> None:
        """Something to say once and leave in view."""

    def log(self, line: str) -> None:
        """A line of the log, for a user who has asked for it."""


@dataclass
class Run:
    progress: Progress
    deadline: float = math.inf
    interrupted: bool = False
    stage: str = ""
    compiling: bool = False
    """whether Numba is sure to be loaded in this run"""
    patience: float = 0.6
    """the kernels are loaded for a solve in which they are predicted to save so many seconds"""
    work: float = 0.0
    """the seconds that the run has taken by count of operations, which is the same every time"""
    most_work: float = math.inf
    """the work at which the present stage is given up"""
    interpreted: float = 0.0
    """the seconds that compiled kernels would have saved so far, by prediction"""
    limit: float = math.inf
    """when the user's time is up; `deadline` is that of the present stage"""
    solves: int = 0
    may_solve: bool = True
    """whether our own solver may run. Where an outside solver's answer is judged, its runs are counted"""
    started: float = field(default_factory=time.monotonic)
    timings: dict[str, float] = field(default_factory=dict)
    """the seconds of each phase, up to the time `since` at which the present one began"""
    phase: str = "other"
    since: float = field(default_factory=time.monotonic)

    def turn_to(self, phase: str) -> None:
        now = time.monotonic()
        self.timings[self.phase] = self.timings.get(self.phase, 0.0) + now - self.since
        self.phase, self.since = phase, now


@dataclass
class Meter:
    """The work and the seconds of all the blocks that it has been `running` over."""

    work: float = 0.0
    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        work, started = current().work, time.monotonic()
        try:
            yield
        finally:
            self.work += current().work - work
            self.seconds += time.monotonic() - started


_current: ContextVar[Run | None] = ContextVar("run", default=None)


def current() -> Run:
    return _current.get() or Run(Progress())


def spend(seconds: float) -> None:
    current().work += seconds


def elapsed() -> float:
    return time.monotonic() - current().started


def remaining() -> float:
    return current().deadline - time.monotonic()


def checkpoint() -> None:
    if current().interrupted:
        raise Stopped(Stop.INTERRUPTED)
    if remaining() <= 0:
        raise Stopped(Stop.TIME_LIMIT)
    if current().work > current().most_work:
        raise Stopped(Stop.TOO_MUCH_WORK)


def begin_solve() -> None:
    if not current().may_solve:
        raise Stopped(Stop.NO_SOLVES)
    current().solves += 1


def afford(seconds: float) -> None:
    """A checkpoint before a step that cannot be interrupted."""
    checkpoint()
    if seconds > remaining() + SHORT_STEP:
        raise Stopped(Stop.STEP_TOO_LONG)


def stage(text: str) -> None:
    """Enter a new stage, unless the run must stop."""
    checkpoint()
    current().stage = text
    current().progress.status(text)


def report(text: str) -> None:
    run = current()
    run.progress.status(f"{run.stage}: {text}" if run.stage else text)


@contextmanager
def running(time_limit: float | None, progress: Progress) -> Iterator[None]:
    if time_limit is not None and (isinstance(time_limit, str | bytes) or not time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    limit = time.monotonic() + (time_limit or math.inf)
    run = Run(progress, limit, limit=limit)
    token = _current.set(run)
    try:
        with _deferring_interrupt(run):
            yield
    finally:
        _current.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Count the block's time under this name, but for the phases within it."""
    run = current()
    before = run.phase
    run.turn_to(name)
    try:
        yield
    finally:
        run.turn_to(before)


def timings() -> dict[str, float]:
    """The seconds of each phase so far."""
    run = current()
    run.turn_to(run.phase)
    return dict(run.timings)


def deadline_in(seconds: float) -> AbstractContextManager[None]:
    """Move the deadline for one block, to ration a stage."""
    return deadline_at(time.monotonic() + seconds)


def overtime(seconds: float) -> AbstractContextManager[None]:
    """Let one block go on until so long after the user's time is up, to finish what is nearly done."""
    return deadline_at(current().limit + seconds)


@contextmanager
def work_within(work: float) -> Iterator[None]:
    """Stop one block once it has taken so much work."""
    run = current()
    before, run.most_work = run.most_work, run.work + work
    try:
        yield
    finally:
        run.most_work = before


@contextmanager
def deadline_at(deadline: float) -> Iterator[None]:
    run = current()
    before, run.deadline = run.deadline, deadline
    try:
        yield
    finally:
        run.deadline = before


@contextmanager
def _deferring_interrupt(run: Run) -> Iterator[None]:
    """A first Ctrl-C stops at the next checkpoint, where the state is whole; a second stops at once."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        if run.interrupted:
            raise KeyboardInterrupt
        run.interrupted = True

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
