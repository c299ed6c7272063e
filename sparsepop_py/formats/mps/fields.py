"""The fields of a line of an MPS file, in the free and the fixed format, and the comments among them."""

from __future__ import annotations

from collections.abc import Container
from itertools import pairwise

from sparsepop_py.formats.columns import number
from sparsepop_py.support.errors import InputError

_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)
_COMMENT_STARTS = 14, 39
"""A $ at the start of the third or the fifth field opens a comment."""


def fixed_fields(line: str) -> list[str]:
    """Here a name may hold spaces."""
    line = line[: next((start for start in _COMMENT_STARTS if line[start : start + 1] == "$"), None)]
    gaps = (line[end:start] for (_, end), (start, _) in pairwise(((0, 0), *_FIELDS, (len(line), 0))))
    if any(gap.strip() for gap in gaps):
        raise InputError("it is not in the fixed format")
    return [word for start, end in _FIELDS if (word := line[start:end].strip())]


def is_number(word: str) -> bool:
    try:
        number(word)
    except InputError:
        return False
    return True


def uncommented(words: list[str], least: int, names: Container[str]) -> list[str]:
    """After the first `least` words, a $ opens a comment, unless it opens a name that a number follows."""
    for k in range(least, len(words)):
        if words[k][0] == "$" and not (words[k] in names and any(map(is_number, words[k + 1 : k + 2]))):
            return words[:k]
    return words
