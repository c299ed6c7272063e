"""BLAS keeps to one thread during a solve; dense.py says why, and shares the work itself."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sparsepop_py.support.highs import threads_released


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads its BLAS, so that the controller finds it)

    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> AbstractContextManager[Any]:
    return _libraries().limit(limits=1)


@contextmanager
def numerics() -> Iterator[None]:
    """How the libraries are set for a run. Overflow on the way is expected: every answer is checked for
    finiteness where it is judged."""
    with np.errstate(all="ignore"), blas_threads(), threads_released():
        yield
