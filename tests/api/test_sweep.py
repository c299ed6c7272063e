import asyncio
import multiprocessing
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from queue import SimpleQueue
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info

import sparsepop_py as spop
from sparsepop_py.api import sweep
from sparsepop_py.search.loop import Search
from sparsepop_py.support.parallel import cores

PATIENCE = 60
"""Only a test that fails waits so long."""


@contextmanager
def dask_client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


EXECUTORS = {
    "none": nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    "dask": dask_client,
}


@pytest.mark.parametrize("kind", EXECUTORS)
def test_results_come_in_order_and_one_failure_loses_nothing(kind):
    x, y = spop.variables("x y")
    problems = [spop.Problem((x - k) ** 2 + (y - x) ** 2 + k) for k in range(4)]
    problems.insert(2, spop.Problem(x**6 + y**2))
    with EXECUTORS[kind]() as executor:
        results = spop.solve_many(problems, executor=executor, order=2)
    failed = results.pop(2)
    assert failed.status == "unknown" and "least order" in failed.reason
    assert [result.status for result in results] == ["optimal"] * 4
    assert [result[y] for result in results] == pytest.approx([0, 1, 2, 3], abs=1e-6)
    assert results[1].certify().certified_bound == pytest.approx(1, abs=1e-6)


def test_workers_keep_to_one_thread_and_leave_the_process_as_it_was(monkeypatch):
    def threads():
        return [
            library["num_threads"]
            for library in threadpool_info()
            if library["prefix"] == "libscipy_openblas"
        ]

    problem, seen, search = spop.Problem("x^2"), [], Search.run
    spop.solve(problem)
    before = threads()
    monkeypatch.setattr(Search, "run", lambda self: (seen.append((cores(), *threads())), search(self))[1])
    with ThreadPoolExecutor(2) as executor:
        spop.solve_many([problem] * 4, executor)
    assert {count for counts in seen[1:] for count in counts} == {1} and threads() == before


def test_a_mistake_in_the_options_is_raised_at_once():
    with pytest.raises(spop.InputError, match="gap"):
        spop.solve_many([spop.Problem("x^2")], gap=-1)


def in_background(function, *arguments, **keywords):
    """In a daemon thread, so that a call that never ends fails its test and holds up nothing."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments, **keywords))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def parabolas(count):
    return [spop.Problem(f"(x - 1)^2 + {k}") for k in range(count)]


def endings(call):
    """The value of each problem that was solved, and the reason of each that is unknown."""
    return [r.reason if r.status == "unknown" else round(r.value, 6) for r in call.result(PATIENCE)]


@pytest.fixture
def statuses(monkeypatch):
    """Every status line of the sweep. Its notices go where they would."""
    lines, progress_for = [], sweep.progress_for

    @contextmanager
    def recording(wanted):
        with progress_for(wanted) as display:
            display.status = lines.append
            yield display

    monkeypatch.setattr(sweep, "progress_for", recording)
    return lines


def waits(statuses):
    return sum("waiting for a Dask worker" in line for line in statuses)


@pytest.fixture
def cluster():
    """It has no workers yet."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://", "processes": False}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture(params=["cluster", "address"])
def client(request, cluster):
    """One that is made from an address has an event loop of its own, which stops when it is closed."""
    from distributed import Client

    with Client(cluster if request.param == "cluster" else cluster.scheduler_address) as client:
        yield client


def test_a_shutdown_that_cancels_ends_the_sweep_and_keeps_what_is_done(statuses):
    gate, held = threading.Event(), threading.Event()

    class Stalling(ThreadPoolExecutor):
        """Its thread is held up after the first problem, so it never sees the others."""

        def submit(self, *arguments):
            future = super().submit(*arguments)
            super().submit(lambda: (held.set(), gate.wait()))
            return future

    executor = Stalling(1)
    try:
        call = in_background(spop.solve_many, parabolas(3), executor)
        until(lambda: statuses and held.is_set())
        executor.shutdown(wait=False, cancel_futures=True)
        assert endings(call) == [0, "the solve was cancelled", "the solve was cancelled"]
    finally:
        gate.set()


@pytest.mark.parametrize(
    "cancel",
    [Future.cancel, lambda future: future.set_exception(asyncio.CancelledError())],
    ids=["never notified", "asyncio"],
)
def test_one_cancelled_future_costs_only_its_problem(cancel):
    tasks = SimpleQueue()
    executor = SimpleNamespace(submit=lambda *task: (tasks.put((future := Future(), *task)), future)[1])
    call = in_background(spop.solve_many, parabolas(2), executor)
    cancel(tasks.get(timeout=PATIENCE)[0])
    future, function, *arguments = tasks.get(timeout=PATIENCE)
    future.set_result(function(*arguments))
    assert endings(call) == ["the solve was cancelled", 1]


@pytest.mark.parametrize("client", ["cluster"], indirect=True)
@pytest.mark.parametrize(("progress", "notices"), [(None, 1), (True, 1), (False, 0)])
def test_a_sweep_says_once_that_it_waits_for_a_worker(cluster, client, statuses, capsys, progress, notices):
    call = in_background(spop.solve_many, parabolas(2), client, progress=progress)
    until(lambda: waits(statuses) >= 2)
    assert not call.done()
    cluster.scale(1)
    assert endings(call) == [0, 1]
    assert capsys.readouterr().err.count("has no workers") == notices
    statuses.clear()
    assert endings(in_background(spop.solve_many, parabolas(2), client, progress=progress)) == [0, 1]
    assert not waits(statuses) and "has no workers" not in capsys.readouterr().err


def test_a_task_cancelled_through_dask_costs_only_its_problem(cluster, client, statuses, monkeypatch):
    tasks, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: (tasks.append(submit(*a, **k)), tasks[-1])[1])
    call = in_background(spop.solve_many, parabolas(3), client)
    until(lambda: waits(statuses))
    client.cancel(tasks[1])
    cluster.scale(1)
    assert endings(call) == [0, "the solve was cancelled", 2]


def test_a_client_that_is_closed_during_a_sweep_or_before(client, statuses):
    call = in_background(spop.solve_many, parabolas(2), client)
    until(lambda: waits(statuses))
    client.close()
    assert endings(call) == ["the Dask client was closed"] * 2
    assert endings(in_background(spop.solve_many, parabolas(2), client)) == ["the Dask client was closed"] * 2


def test_a_cluster_that_goes_away_ends_the_sweep(cluster, client, statuses):
    call = in_background(spop.solve_many, parabolas(2), client)
    until(lambda: waits(statuses))
    reason = "the Dask cluster was closed" if client.cluster else "the Dask client lost its scheduler"
    cluster.close()
    assert endings(call) == [reason] * 2


def test_ctrl_c_takes_the_tasks_off_the_cluster(cluster, client, monkeypatch):
    def interrupt(*_):
        until(lambda: len(cluster.scheduler.tasks) == 2)
        raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "wait", interrupt)
    assert endings(in_background(spop.solve_many, parabolas(2), client)) == ["the sweep was interrupted"] * 2
    until(lambda: not cluster.scheduler.tasks)


def test_an_elimination_order_reaches_each_problem():
    x, y = spop.variables("x y")
    problems = [spop.Problem(x**4 + y**4 - x * y)]
    (result,) = spop.solve_many(problems, chordal=[y, x])
    assert result.status == "optimal" and result.value == pytest.approx(-1 / 8)  # at x = y = 1/2
    with pytest.raises(spop.InputError, match="min-fill"):
        spop.solve_many(problems, chordal="least")
