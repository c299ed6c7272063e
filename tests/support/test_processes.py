import os

from sparsepop_py.support.processes import Processes


def test_a_worker_starts_with_one_thread_for_every_kind_of_blas(monkeypatch):
    names = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
    for name in names:
        monkeypatch.setenv(name, "8")
    workers = Processes()
    try:
        assert [workers.submit(os.getenv, name).result() for name in names] == ["1"] * 4
    finally:
        workers.close()
    assert [os.environ[name] for name in names] == ["8"] * 4
