"""How a bulk reader leaves a file to the general one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.syntax.arithmetic import READING, Arithmetic

Read = TypeVar("Read")


class DeclinedError(Exception):
    """The file has something that the bulk reader is not sure of."""


def require(*conditions: Any) -> None:
    """Each is a truth value, or an array of them that must all hold."""
    if not all(map(np.all, conditions)):
        raise DeclinedError


def require_distinct(values: Ints) -> None:
    require(len(distinct(values)) == len(values))


def attempted(read: Callable[[], Read]) -> Read | None:
    """None if it declines. The rounded arithmetic of earlier releases goes term by term, so not in bulk."""
    if READING.get() is not Arithmetic:
        return None
    try:
        with without_collection():
            return read()
    except (DeclinedError, InputError, OverflowError):
        return None
