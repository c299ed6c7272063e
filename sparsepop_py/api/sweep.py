"""Many problems at once, on any executor."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from typing import Any

from sparsepop_py.api import functions
from sparsepop_py.api.result import Result
from sparsepop_py.conic.ipm.threads import blas_threads
from sparsepop_py.display.progress import progress_for
from sparsepop_py.problem import Problem
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.parallel import on_one_thread
from sparsepop_py.support.pools import Pool, pool_for
from sparsepop_py.support.run import Progress, Stop

POLL = 0.2
"""The seconds between looks at a pool from which no result comes."""


def solve_many(
    problems: Iterable[Problem], executor: Any = None, *, progress: bool | None = None, **options: Any
) -> list[Result]:
    """Solve several problems, one after another or in parallel.

    One failure does not lose the other results. A problem that fails, is cancelled, or is left unsolved by
    Ctrl-C or by the loss of a Dask client gets the status "unknown", with the cause as its `reason`.

    Args:
        problems: A list or other iterable of problems.
        executor: A `concurrent.futures` executor or a Dask client. Each of its workers solves one problem at
            a time, on one thread. If a Dask client has no workers, the call says so and waits for one. By
            default the problems are solved in this process, one after another.
        progress: Whether to show how many are done. By default that shows only in a terminal or a notebook.
        **options: Keywords of `solve`, which apply to each problem separately: `order`, `gap`, `time_limit`,
            `solver`, `solver_options`, `prove`, `branch`, `start`, `all_minimizers`, `log`, `dense`, `plain`,
            `term_sparsity`, `term_steps`, `chordal` and `cliques`.

    Returns:
        A result for each problem, in the order of the problems.

    Raises:
        InputError: If an item is not a `Problem`, or an option is not valid.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> problems = [spop.Problem(x * y, subject_to=[x**2 + y**2 <= size]) for size in (1, 2, 4)]
        >>> [round(result.value, 6) for result in spop.solve_many(problems, time_limit=60)]
        [-0.5, -1.0, -2.0]
    """
    if isinstance(problems, Problem):
        raise InputError("solve_many needs a list of problems; for one problem, use solve")
    SolveOptions(executor=executor)  # refuses what is not an executor
    problems, done = list(problems), dict[int, Result]()
    for position, problem in enumerate(problems):
        if not isinstance(problem, Problem):
            raise InputError(f"item {position} is a {type(problem).__name__}, not a Problem")
    if problems:
        _check(options)
    # The number of BLAS threads belongs to the process, so workers that are threads have it set from here.
    with progress_for(progress) as display, blas_threads(), suppress(KeyboardInterrupt):
        if executor is None:
            _here(problems, options, done, display)
        else:
            _elsewhere(problems, options, done, display, pool_for(executor))
    return [done.get(k) or Result(p, "unknown", "the sweep was interrupted") for k, p in enumerate(problems)]


def _check(options: dict[str, Any]) -> None:
    """A mistake in the options is the caller's, so an empty problem is solved to raise it at once.

    The options that name variables cannot be tried on that problem.
    """
    skipped = {"cliques", "start", "log"}
    if not isinstance(options.get("chordal"), str):
        skipped.add("chordal")
    functions.solve(Problem(), progress=False, **{k: v for k, v in options.items() if k not in skipped})


def _here(
    problems: list[Problem], options: dict[str, Any], done: dict[int, Result], display: Progress
) -> None:
    for position, problem in enumerate(problems):
        display.status(f"{position:,} of {len(problems):,} problems done")
        done[position] = _solve(problem, options, alone=True)
        if done[position]._stop is Stop.INTERRUPTED:
            return


def _elsewhere(
    problems: list[Problem], options: dict[str, Any], done: dict[int, Result], display: Progress, pool: Pool
) -> None:
    pending: dict[Future[Result], int] = {}
    loss, told = None, False
    try:
        for position, problem in enumerate(problems):
            if loss := pool.loss():
                break
            try:
                pending[pool.submit(_solve, problem, options)] = position
            except Exception as error:  # the pool is broken or shut down
                done[position] = _failure(problem, error, pool.loss())
        while pending:
            if (waiting := pool.lacks_workers()) and not told:
                display.notice("The Dask client has no workers: waiting for one to join.")
                told = True
            count = f"{len(done):,} of {len(problems):,} problems done"
            display.status(f"{count}, waiting for a Dask worker to join" if waiting else count)
            wait(pending, POLL, FIRST_COMPLETED)
            loss = loss or pool.loss()
            # `wait` leaves out a cancelled future until its executor has seen it, which may be never.
            for future in [future for future in pending if future.done()]:
                position = pending.pop(future)
                done[position] = _outcome(problems[position], future, pool)
            if loss:
                break
        if loss:
            done |= {k: Result(p, "unknown", loss) for k, p in enumerate(problems) if k not in done}
    finally:
        pool.close()
        for future in pending:
            future.cancel()


def _outcome(problem: Problem, future: Future[Result], pool: Pool) -> Result:
    import asyncio

    try:
        result = future.result()
    except (CancelledError, asyncio.CancelledError):  # the second is no Exception
        return Result(problem, "unknown", pool.loss() or "the solve was cancelled")
    except Exception as error:
        return _failure(problem, error, pool.loss())
    result.problem = problem
    return result


def _solve(problem: Problem, options: dict[str, Any], alone: bool = False) -> Result:
    try:
        with on_one_thread(not alone):
            return functions.solve(problem, progress=False, **options)
    except Exception as error:
        return _failure(problem, error)


def _failure(problem: Problem, error: Exception, loss: str | None = None) -> Result:
    return Result(problem, "unknown", loss or f"the solve failed: {type(error).__name__}: {error}")
