"""The matrices of SDPA's dense format: F_0 to F_m, each block row by row, and a diagonal one as a vector."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from sparsepop_py.conic.files.scanning import NUMBER, WORD, Scanner
from sparsepop_py.support.arrays import Floats, Ints, offsets
from sparsepop_py.support.errors import InputError


def dense_count(variables: int, sizes: Ints) -> int:
    """How many numbers the matrices take."""
    return (variables + 1) * int(_lengths(sizes).sum())


def _lengths(sizes: Ints) -> Ints:
    return np.where(sizes > 0, sizes * sizes, -sizes)


def dense_entries(scanner: Scanner, start: int, variables: int, sizes: Ints) -> tuple[Ints, Floats]:
    """The matrix, block, row and column of each nonzero in the upper triangles, from 0, and its value."""
    values = _values(scanner, start, dense_count(variables, sizes))
    starts, places = offsets(_lengths(sizes)), np.flatnonzero(values)
    owner, within = np.divmod(places, starts[-1])
    block = np.searchsorted(starts, within, side="right") - 1
    within, size = within - starts[block], sizes[block]
    row, column = np.where(size > 0, np.divmod(within, size), within)
    unequal = values[places] != values[places + (column - row) * (size - 1)]
    if unequal.any():
        k = unequal.argmax()
        message = f"block {block[k] + 1} of F_{owner[k]} is not symmetric"
        raise _error(scanner, start, int(places[k]), f"{message} in row {row[k] + 1}, column {column[k] + 1}")
    upper = row <= column
    return np.array([owner, block, row, column])[:, upper], values[places[upper]]


def _values(scanner: Scanner, start: int, count: int) -> Floats:
    words = scanner.text[start:].split()
    wrong = {word for word in set(words) if not NUMBER.fullmatch(word) or not math.isfinite(float(word))}
    if wrong:
        first = next(k for k, word in enumerate(words) if word in wrong)
        raise _error(scanner, start, first, "expected a finite number")
    if len(words) != count:
        message = f"in SDPA's dense format these matrices take {count:,} numbers, but {len(words):,} follow"
        raise _error(scanner, start, min(count, len(words) - 1), message)
    return np.array(words, dtype=float)


def _error(scanner: Scanner, start: int, index: int, message: str) -> InputError:
    return scanner.error(message, next(islice(WORD.finditer(scanner.text, start), index, None)).start())
