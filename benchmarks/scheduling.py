"""Running the tasks of a part, side by side or alone, and keeping each record as soon as it is made."""

import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from measuring import take_core
from plan import OURS, Part, Record, Task
from records import Records

LONG = 60
"""A task that took so many seconds is not repeated for the sake of a kernel that was compiled meanwhile."""


def cores_for(part: Part) -> list[int]:
    """One for each worker."""
    return sorted(os.sched_getaffinity(0))[: None if part.one_core else 1]


def minutes(part: Part, tasks: list[Task]) -> float:
    return sum(task.estimate for task in tasks) / len(cores_for(part)) / 60


def _kernels() -> set[Path]:
    """The cache also holds tallies of the time that loops were interpreted. Those have a suffix."""
    return {path for path in Path(os.environ["NUMBA_CACHE_DIR"]).glob("*/*") if not path.suffix}


def performed(task: Task) -> Record:
    """Compilation happens once on a user's machine, so a task that met with it is measured again."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or after Ctrl-C the worker would begin its next task
    before, started = _kernels(), time.perf_counter()
    record = task.function(*task.arguments)
    if task.side == OURS and _kernels() != before and time.perf_counter() - started < LONG:
        return task.function(*task.arguments)
    return record


def measure(part: Part, tasks: dict[str, Task], records: Records) -> None:
    """`tasks` are those that are wanted, by their keys."""
    context, cores = multiprocessing.get_context("spawn"), cores_for(part)
    free = context.SimpleQueue()
    for core in cores:
        free.put(core)
    pool = ProcessPoolExecutor(len(cores), context, take_core if part.one_core else None, (free,))
    try:
        futures = {pool.submit(performed, task): key for key, task in tasks.items()}
        for future in as_completed(futures):
            error, key = future.exception(), futures[future]
            record = {"failed": f"{type(error).__name__}: {error}"} if error else future.result()
            records.add(key, record)
            said = f"FAILED: {record['failed']}" if error else record.get("verdict", "measured")
            print(time.strftime("%X"), key.rsplit(" ", 2)[0], said, file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
