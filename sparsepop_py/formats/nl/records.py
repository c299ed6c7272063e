"""The records of an .nl file as arrays, in either encoding. In a text, a record is a line."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from sparsepop_py.formats.bulk.declining import DeclinedError, require
from sparsepop_py.formats.bulk.numerals import naturals, reals
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.nl.operators import SUM
from sparsepop_py.support.arrays import Ints, owners, ranges

_COMMENT = re.compile(r"#[^\n]*+")
_SIZES = {"h": 2, "i": 4, "d": 8, "s": 4}
_READERS: dict[str, Callable[[Words], Any]] = {"d": reals, "s": Words.spelled}
LAYOUTS = {
    **dict.fromkeys("Covlkxd", "i"),
    **dict.fromkeys("OJG", "ii"),
    **dict.fromkeys("rb3", ""),
    **dict.fromkeys("n124", "d"),
    **{"s": "h", "0": "dd", "V": "iii", "S": "iis"},
}
"""What follows each letter, in the codes of `struct`. A string is its length and its characters."""
_LISTS = {
    ord("k"): (1, 4),
    ord("S"): (5, 8),
    **dict.fromkeys(b"xd", (1, 12)),
    **dict.fromkeys(b"JGV", (5, 12)),
}
"""For the records that open a list: where its count stands, and the size of an entry."""


class Records(Protocol):
    letters: Ints
    """The first character of each record. Where that is no letter of its own, it is a digit or a zero."""

    def fields(self, records: Ints, layout: str, lettered: bool = True) -> list[Any]:
        """For each code of the layout, an array of integers or of exact numbers, or a list of strings."""


class TextRecords:
    def __init__(self, text: str) -> None:
        self._words = words = Words.split(_COMMENT.sub("", text))
        self._starts = np.flatnonzero(words.opens_line())
        self._counts, self.letters = np.diff(self._starts, append=len(words)), words.initials[self._starts]

    def fields(self, records: Ints, layout: str, lettered: bool = True) -> list[Any]:
        starts, letters = self._starts[records], self.letters[records]
        first = self._words[starts]
        is_apart = lettered & ((letters <= ord("9")) | (not layout))
        require(self._counts[records] == len(layout) + is_apart, first.lengths[is_apart] == 1)
        words = [self._words[starts + is_apart + k] for k in range(len(layout))]
        if lettered and layout:
            words[0] = replace(words[0], starts=words[0].starts + ~is_apart)
        return [_READERS.get(code, naturals)(own) for code, own in zip(layout, words, strict=True)]


class BinaryRecords:
    def __init__(self, data: bytes, order: str) -> None:
        self._data, self._order = data, order
        try:
            starts, lists = _walked(data, order)
        except (KeyError, struct.error):
            raise DeclinedError from None
        firsts, counts, sizes = np.array(lists, dtype=np.int64).reshape(-1, 3).T
        listed = firsts[own := owners(counts)] + sizes[own] * ranges(0, counts)
        self._starts = np.sort(np.append(np.array(starts, dtype=np.int64), listed))
        self.letters = np.frombuffer(data, dtype=np.uint8)[self._starts]
        self.letters[np.searchsorted(self._starts, listed)] = 0

    def fields(self, records: Ints, layout: str, lettered: bool = True) -> list[Any]:
        require((self.letters[records] != 0) == lettered)
        places, found = self._starts[records] + lettered, list[Any]()
        for code in layout:
            found.append(self._field(places, code))
            places = places + _SIZES[code]
        return found

    def _field(self, places: Ints, code: str) -> Any:
        if code == "s":
            spans = zip(places + _SIZES[code], self._field(places, "i"), strict=True)
            return [self._data[start : start + length].decode("latin-1") for start, length in spans]
        count = max(len(self._data) - _SIZES[code] + 1, 0)
        values = np.ndarray(count, self._order + code, self._data, strides=(1,))[places]
        require(~np.isnan(values))
        return Rationals.of_doubles(values.astype(float)) if code == "d" else values.astype(np.int64)


def _walked(data: bytes, order: str) -> tuple[list[int], list[tuple[int, int, int]]]:
    """Where each record with a letter starts; and the start, count and size of each list of the others."""
    sizes = {ord(letter): 1 + sum(map(_SIZES.__getitem__, layout)) for letter, layout in LAYOUTS.items()}
    integer, long_sum = struct.Struct(order + "i").unpack_from, b"o" + struct.pack(order + "i", SUM)
    starts, lists, place, operator, suffix = [], [], 0, ord("o"), ord("S")
    while place < len(data):
        starts.append(start := place)
        place += sizes[letter := data[place]]
        if letter == operator and data[start:place] == long_sum:
            lists.append((place, 1, 4))
            place += 4
        elif letter in _LISTS:
            offset, size = _LISTS[letter]
            (count,), length = integer(data, start + offset), 0
            if letter == suffix:
                (length,), size = integer(data, place - 4), size + (integer(data, start + 1)[0] & 4)
            if count < 0 or length < 0:
                raise DeclinedError
            lists.append((place + length, count, size))
            place += length + count * size
    require(place == len(data))
    return starts, lists
