"""The tokens of an LP file as arrays, with one character for the kind of each, so that a regular expression
can check the grammar.

A variable is v, a numeral n, an infinity i, `free` f, a label l and a comparison <. The signs [ ] * ^ / stand
for themselves. Plus and minus are no tokens: the token after them is V, N, I or { in place of v, n, i or [.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.words import Words, padded
from sparsepop_py.support.arrays import Bools, Ints, ranges

_BLANK, _LETTER, _COMPARISON, _SINGLE = range(4)
_COMMENT = re.compile(r"\\[^\n]*+")


def _table(default: int, entries: dict[bytes, int]) -> Ints:
    table = np.full(256, default, dtype=np.uint8)
    for characters, value in entries.items():
        table[list(characters)] = value
    return table


def is_one_of(characters: Ints, chosen: bytes) -> Bools:
    return np.logical_or.reduce([characters == character for character in chosen])


_CLASSES = _table(_LETTER, {b" \t\n": _BLANK, b"<>=": _COMPARISON, b"+-*^:[]": _SINGLE})
_DIGITS = b"0123456789."
_KINDS = _table(ord("v"), {_DIGITS: ord("n"), b"<>=": ord("<")} | {bytes([c]): c for c in b"+-*^:[]/,"})
_SIGNED = _table(ord("?"), {bytes([plain]): signed for plain, signed in zip(b"vni[", b"VNI{", strict=True)})


def split(text: str) -> Words:
    """As the general reader splits it, except that a numeral must not run into a name."""
    text, data = padded(_COMMENT.sub("", text))
    classes = np.frombuffer(bytearray(data).translate(_CLASSES.tobytes()), dtype=np.uint8)
    _join_indices(data, classes)
    slashes = np.flatnonzero(data == ord("/"))
    classes[slashes[classes[slashes - 1] != _LETTER]] = _SINGLE
    signs = np.flatnonzero(is_one_of(data, b"+-"))
    signs = signs[is_one_of(data[signs - 1], b"eE") & (classes[signs] == _SINGLE)]
    classes[exponents := signs[is_one_of(data[signs - 2], _DIGITS)]] = _LETTER
    is_edge = (classes[1:] != classes[:-1]) | (classes[1:] == _SINGLE)
    edges = np.flatnonzero(is_edge) + 1
    filled = np.flatnonzero(classes[edges] != _BLANK)
    words = Words(text, data, edges[filled], edges[filled + 1])
    require(is_one_of(words.initials[np.searchsorted(words.starts, exponents) - 1], _DIGITS))
    require(words.lengths[is_one_of(words.initials, b"[/")] == 1)
    return words


def _join_indices(data: Ints, classes: Ints) -> None:
    """The brackets of a name such as x[1,-2] count as letters, with all that is between them."""
    opening = np.flatnonzero(data == ord("["))
    opening = opening[(classes[opening - 1] == _LETTER) | (data[opening - 1] == ord("]"))]
    if len(opening):
        stops = np.flatnonzero((classes == _BLANK) | is_one_of(data, b"[]^*"))
        closing = stops[np.searchsorted(stops, opening, side="right")]
        require(data[closing] == ord("]"))
        classes[ranges(opening, closing + 1 - opening)] = _LETTER


@dataclass(frozen=True, eq=False)
class Tokens:
    words: Words
    kinds: Ints
    is_negative: Bools
    opens_line: Bools

    @staticmethod
    def of(words: Words, opens_line: Bools) -> Tokens:
        """For the words of one section."""
        kinds = _KINDS[words.initials]
        colons, names = np.flatnonzero(kinds == ord(":")), np.flatnonzero(kinds == ord("v"))
        require(colons > 0, ~opens_line[colons], kinds[colons - 1] == ord("v"))
        special = names[words[names].among(("inf", "infinity", "free"))]
        kinds[special] = words.initials[special] | ord(" ")
        kinds[colons - 1] = ord("l")
        is_sign = is_one_of(kinds, b"+-")
        require(~is_sign[-1:])
        kept = np.flatnonzero(~is_sign & (kinds != ord(":")))
        is_odd = np.logical_xor.accumulate(kinds == ord("-"))[kept]
        is_negative, is_signed = is_odd ^ np.append(False, is_odd[:-1]), is_sign[kept - 1]
        # A token opens its line if the first of its signs does.
        opens_line = opens_line[np.where(is_signed, np.append(0, kept[:-1] + 1), kept)]
        return Tokens(
            words[kept], np.where(is_signed, _SIGNED[kinds[kept]], kinds[kept]), is_negative, opens_line
        )

    def require(self, grammar: str) -> None:
        require(re.fullmatch(grammar.encode(), self.kinds.tobytes()) is not None)

    def marks(self, kinds: bytes) -> Bools:
        """Marks the tokens of these kinds, and has a last entry for the neighbours of the outermost."""
        return np.append(is_one_of(self.kinds, kinds), False)

    def at(self, kinds: bytes) -> Ints:
        return np.flatnonzero(is_one_of(self.kinds, kinds))
