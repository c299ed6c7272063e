"""The cache is tried on a small package of kernels, in processes of their own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import sparsepop_py as spop
from sparsepop_py.support import jit

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="it has no locks, and no background processes")
NOTICE = "Compiling the numerical kernels. This is done only once.\n"
INNER = """
from sparsepop_py.support.jit import compiled
@compiled
def inner(x):
    return x * {}
"""
OUTER = """
from sparsepop_py.support.jit import compiled, rehearsals
from toy.inner import inner
rehearsals["toy"] = __name__
@compiled
def first(x):
    return inner(x) + 1
@compiled
def second(x):
    return inner(x) + 2
def rehearse():
    first(1), second(1)
"""
START = """
import sys
from sparsepop_py.display.progress import progress_for
from sparsepop_py.support import background, kernel_cache, run
from toy.outer import first, second
background.cores = lambda: {cores}
with progress_for(None) as progress, run.running(None, progress):
    {code}
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Gives the folder of the cache."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "__init__.py").touch()
    (tmp_path / "toy" / "inner.py").write_text(INNER.format(10))
    (tmp_path / "toy" / "outer.py").write_text(OUTER)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(Path(spop.__file__).parents[1])]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "sparsepop_py"


def started(code, cores=1, stderr=subprocess.PIPE):
    command = [sys.executable, "-B", "-u", "-c", START.format(code=code, cores=cores)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr, text=True)


def output(code, cores=1):
    return started(code, cores).communicate()


def test_a_change_to_a_kernel_reaches_its_callers_in_other_files(toy):
    assert output("print(first(1))") == ("11\n", NOTICE)
    assert output("print(first(1))") == ("11\n", "")
    Path("toy/inner.py").write_text(INNER.format(20))
    assert output("print(first(1))") == ("21\n", NOTICE)


def test_damaged_entries_are_made_anew(toy):
    code = "print(first(1), first(0.5), first(1j), second(1), second(0.5))"
    assert output(code) == (answer := "11 6.0 (1+10j) 12 7.0\n", NOTICE)
    files = sorted(toy.glob("*-*"))
    whole = [file.read_bytes() for file in files]
    flipped = bytearray(whole[2])
    flipped[len(flipped) // 4] ^= 1
    for file, damaged in zip(files, [b"", whole[1][:-9], flipped, whole[4], whole[3]], strict=True):
        file.write_bytes(damaged)
    assert output(code) == (answer, NOTICE)
    assert output(code) == (answer, "")


def test_a_cache_that_cannot_be_written_is_still_read(toy):
    """Permissions do not bind root, so a folder stands where the file of locks must be."""
    output("first(1)")
    (toy / "locks").unlink()
    (toy / "locks").mkdir()
    before = sorted(toy.iterdir())
    assert output("print(first(1))") == ("11\n", "")
    assert output("print(second(1))", cores=2) == ("12\n", NOTICE)
    assert sorted(toy.iterdir()) == before


def test_a_cache_that_cannot_be_made_or_filled_does_no_harm(toy):
    toy.parent.touch()
    assert output("print(first(1))", cores=2) == ("11\n", NOTICE)
    toy.parent.unlink()
    if sys.platform != "win32":
        full = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (99, 99)); print(first(1))"
        assert output(full) == ("11\n", NOTICE)
        assert os.listdir(toy) == ["locks"]


@POSIX
def test_processes_that_share_a_cache_get_their_own_code_and_give_one_notice(toy):
    calls = {"first(1), first(0.5)": "11 6.0\n", "first(0.5), first(1)": "6.0 11\n", "first(1j)": "(1+10j)\n"}
    with open("errors", "w") as errors:
        processes = [started(f"print({call}); sys.stdin.read()", stderr=errors) for call in calls]
        assert [process.stdout.readline() for process in processes] == list(calls.values())
        assert [process.communicate()[0] for process in processes] == [""] * 3
    assert Path("errors").read_text() == NOTICE
    assert output("print(first(1), first(0.5), first(1j))") == ("11 6.0 (1+10j)\n", "")


@POSIX
def test_a_suspended_process_keeps_no_other_from_compiling(toy):
    holder = started(
        "print(kernel_cache.claim(first._entry._file((first._entry.call.typeof_pyval(1),)))); input()"
    )
    assert holder.stdout.readline() == "True\n"
    impatient = "from sparsepop_py.support import compilation; compilation.PATIENCE = 0.1; print(first(1))"
    assert output(impatient) == ("11\n", NOTICE)
    holder.communicate("\n")


@POSIX
def test_the_next_kernel_is_compiled_in_the_background(toy):
    process = started("print(first(1)); sys.stdin.read()", cores=2)
    assert process.stdout.readline() == "11\n"
    assert not psutil.wait_procs(psutil.Process(process.pid).children(), 120)[1]
    assert process.communicate() == ("", NOTICE)
    assert output("print(second(1))") == ("12\n", "")


@POSIX
@pytest.mark.parametrize("killed", [False, True])
def test_a_background_process_ends_with_its_parent(toy, killed):
    Path("toy/outer.py").write_text(OUTER + "    import time; time.sleep(600)\n")
    process = started("print(first(1)); sys.stdin.read()", cores=2)
    assert process.stdout.readline() == "11\n"
    [child] = psutil.Process(process.pid).children()
    if killed:
        process.send_signal(signal.SIGKILL)
    assert process.communicate(timeout=120) == ("", NOTICE)
    assert has_ended(child, 60 if killed else 0)


def has_ended(process, seconds):
    """Where nobody adopts orphans, one stays a zombie."""
    for _ in range(10 * seconds + 1):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


def test_compiling_does_not_stop_a_stage_that_a_full_cache_would_let_go_on(toy):
    code = "run.current().most_work = -1; print(first(1))"
    assert output(code) == ("11\n", NOTICE)
    late = "run.current().limit = run.current().deadline = 0; second(1)"
    assert "the time limit was reached" in output(late)[1]


def test_a_loop_is_compiled_once_its_runs_together_have_paid_for_that(toy):
    """The interpreter returns NumPy's float, and compiled code returns Python's."""
    Path("toy/loop.py").write_text(
        "from sparsepop_py.support.jit import Loop\n@Loop\ndef head(x):\n    return x[0]\n"
    )
    code = (
        "import numpy; from toy.loop import head;"
        "print(type(head(numpy.ones({}))).__name__, 'numba' in sys.modules)"
    )
    large = code.format(int(0.6 * jit.COMPILE_SECONDS / jit.ENTRY_SECONDS))
    assert [output(large) for _ in range(3)] == [("float64 False\n", ""), *[("float True\n", "")] * 2]
    assert output(code.format(1000)) == ("float64 False\n", "")


def test_a_cached_routine_is_not_interpreted_even_once_when_numba_is_loaded(toy):
    Path("toy/routine.py").write_text(
        "from sparsepop_py.support.jit import Routine\n@Routine\ndef head(x):\n    return x[0]\n"
    )
    code = "import numba, numpy; from toy.routine import head; {}; print(type(head(numpy.ones(1))).__name__)"
    kinds = [output(code.format(step))[0] for step in ("pass", "head.expect(10)", "pass")]
    assert kinds == ["float64\n", "float\n", "float\n"]


def test_the_rehearsal_has_the_types_of_a_real_solve():
    from numba import typeof

    calls = jit.rehearsed("sparsepop_py.conic.ipm.rehearsal")
    assert spop.solve_conic(spop.relax(spop.families.chained_wood(4000)).sdp).status == "optimal"
    assert len({kernel for kernel, _ in calls}) > 5
    for kernel, arguments in calls:
        assert tuple(map(typeof, arguments)) in kernel._entry.call.signatures, kernel


def test_the_answer_has_the_same_bits_with_an_empty_a_half_filled_and_a_full_cache(toy):
    code = (
        "import sparsepop_py as spop, hashlib;"
        "found = spop.solve_conic(spop.relax(spop.families.chained_wood(4000)).sdp);"
        "print(found.status, hashlib.sha256(found.x.tobytes() + found.y.tobytes()).hexdigest())"
    )
    answer, notice = output(code, cores=2)
    assert answer.startswith("optimal") and notice == NOTICE
    assert output(code) == (answer, "")
    for file in sorted(toy.glob("*-*"))[::2]:
        file.unlink()
    assert output(code) == (answer, NOTICE)
