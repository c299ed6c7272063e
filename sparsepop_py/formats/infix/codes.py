"""What each token of a long text is, and the values of its numerals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import compress, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.formats.infix.sums import LARGEST, Integers
from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.arithmetic import Arithmetic
from sparsepop_py.syntax.parser import Parser
from sparsepop_py.syntax.tokens import END, NEWLINE, decimal
from sparsepop_py.syntax.words import Words

WORD, NUMERAL, OPEN, CLOSE, PLUS, MINUS, TIMES, OVER, RAISED, COMMA, SQR, POWER = range(12)
EQUAL, AT_LEAST, AT_MOST, STOP, LINE, FOREIGN = range(12, 18)
"""A format may add codes of its own after these, which no formula holds."""
MOST_FACTORS = 64
"""Of a product, and the greatest exponent and degree. Monomials are all as wide as the widest."""

_CODES = {
    **dict(zip("()+-*/^,", range(OPEN, SQR), strict=True)),
    **{"sqr": SQR, "power": POWER, ";": STOP, END: STOP, NEWLINE: LINE},
}
_POWERS = np.array([10**places for places in range(100)], dtype=object)
"""A numeral that is shorter than this list, and has no exponent, is surely within range."""


class Codes:
    """The tokens that are kept: their `codes`, their `indices` among the words, and their `positions`."""

    def __init__(self, words: Words, own: Mapping[str, int], doubles: bool) -> None:
        self.words, self.doubles = words, doubles
        heads = words.distinct.astype("U2").view(np.uint32).reshape(-1, 2)
        leading = np.where(heads[:, 0] == ord("."), heads[:, 1], heads[:, 0])
        numerals = np.flatnonzero(is_numeral := (leading >= ord("0")) & (leading <= ord("9")))
        codes, known = np.empty(len(heads), dtype=np.int8), _CODES | dict(own)
        codes[~is_numeral] = list(map(known.get, map(str.lower, words.distinct[~is_numeral]), repeat(WORD)))
        self.tops, self.bottoms = np.ones((2, len(codes)), dtype=object)
        self.tops[numerals], self.bottoms[numerals] = _quotients(words.distinct[numerals], doubles)
        codes[numerals] = np.where(self.bottoms[numerals].astype(bool), NUMERAL, FOREIGN)
        self.indices, self.positions = words.indices, np.arange(len(words.indices))
        self.codes, self._is_numeral = codes.take(self.indices), codes == NUMERAL

    @staticmethod
    def of(parser: Parser, own: Mapping[str, int]) -> Codes | None:
        """None for a short text, and for the arithmetic of an earlier release."""
        if parser.words is None or type(parser.typing) is not Arithmetic:
            return None
        return Codes(parser.words, own, parser.doubles)

    def keep(self, kept: Ints) -> None:
        self.codes, self.indices, self.positions = self.codes[kept], self.indices[kept], self.positions[kept]

    def exponents(self, indices: Ints) -> Ints:
        """The value of each of these words if it is a small positive integer, and else 0."""
        own, found = distinct(indices), np.zeros(len(self.tops), dtype=np.int64)
        own = own[self._is_numeral[own]]
        own = own[
            (self.tops[own] % self.bottoms[own] == 0) & (self.tops[own] <= MOST_FACTORS * self.bottoms[own])
        ]
        found[own] = self.tops[own] // self.bottoms[own]
        return found[indices]

    def keys(self, places: Ints, key: Callable[[str], int]) -> Ints:
        """For each word, its key if it stands at one of these places, and else -1."""
        occurs, keys = np.zeros(len(self.tops), dtype=bool), np.full(len(self.tops), -1)
        occurs[self.indices[places]] = True
        keys[occurs] = list(map(key, self.words.distinct[occurs]))
        return keys


def among(codes: Ints, *wanted: int) -> Ints:
    marks = np.zeros(128, dtype=bool)
    marks[list(wanted)] = True
    return np.frombuffer(codes.tobytes().translate(marks.tobytes() * 2), dtype=bool)


def _quotients(numerals: NDArray[Any], doubles: bool) -> tuple[Integers, Integers]:
    """The exact values, with 0 / 0 for one that is out of range."""
    tops, bottoms = np.empty((2, len(numerals)), dtype=object)
    lines = "\n".join([*numerals, ""]).encode()
    data, places = np.frombuffer(lines, np.uint8), np.zeros(len(numerals), dtype=np.int64)
    ends, points = np.flatnonzero(data == ord("\n")), np.flatnonzero(data == ord("."))
    with_point, is_plain = np.searchsorted(ends, points), np.diff(ends, prepend=-1) < len(_POWERS)
    places[with_point] = ends[with_point] - points - 1
    is_plain[with_point] &= not doubles
    is_plain[np.searchsorted(ends, np.flatnonzero(data > ord("9")))] = False
    tops[is_plain] = np.fromiter(
        map(int, compress(lines.replace(b".", b"").split(), is_plain.tolist())), object
    )
    bottoms[is_plain] = _POWERS[places[is_plain]]
    tops[~is_plain], bottoms[~is_plain] = np.frompyfunc(_quotient, 2, 2)(numerals[~is_plain], doubles)
    return tops, bottoms


def _quotient(numeral: str, doubles: bool) -> tuple[int, int]:
    try:
        value = double if doubles and repr(double := float(numeral)) == numeral else decimal(numeral)
    except (InputError, ValueError):
        return 0, 0
    top, bottom = value.as_integer_ratio()
    return (top, bottom) if top < LARGEST and bottom < LARGEST else (0, 0)
