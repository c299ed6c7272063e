"""Relaxations whose coefficients overflow, as they do when very wide bounds are scaled to size one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sparsepop_py.support.errors import LimitError

OVERFLOW = "the coefficients of the relaxation overflow double precision"


class Overflow(LimitError):
    """A search passes over such a relaxation, as it does over one that is too large."""


@contextmanager
def overflow_explained() -> Iterator[None]:
    """`ConicProblem` and SciPy refuse such numbers in their own terms, which mean nothing to the user."""
    try:
        yield
    except ValueError as error:
        if not re.search("not finite|infs or NaNs", str(error)):
            raise
        raise Overflow(OVERFLOW) from None
