"""The tokens of a long text, as one index each into the distinct ones.

Arrays cut the text where a token surely ends, and find the equal pieces. The format's own pattern then
splits each distinct piece, so the tokens are those that it would find in the whole text.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, count
from string import ascii_letters, digits
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.support.arrays import Bools, Ints, offsets, ranges, run_starts

LONG_TEXT = 10_000
"""From so many characters on, arrays save more than it costs to set them up."""
_LONGEST_SHARED = 32
"""A piece of more bytes than this is unlikely to come twice, and is not compared with the others."""
_SPACE, _ALONE, _LETTER, _DIGIT, _OTHER, _GUARD = range(6)
_CLASS_OF = {
    **dict.fromkeys(" \t", _SPACE),
    **dict.fromkeys("+-*/^(),;\n", _ALONE),
    **dict.fromkeys(f"{ascii_letters}_", _LETTER),
    **dict.fromkeys(digits, _DIGIT),
    **dict.fromkeys("\"'#[", _GUARD),
}
_CLASSES = bytes(_CLASS_OF.get(chr(byte), _OTHER) for byte in range(256))
_MASKS = np.array([256**length - 1 for length in range(9)], dtype=np.uint64)
_LINE_END = ord("\n")
_PADDING = 8
"""Bytes are compared eight at a time."""
_POINT, _NO_DIGIT, _NO_NAME = 1, 2 * _LONGEST_SHARED, 4 * _LONGEST_SHARED**2
_WEIGHTS = np.full(256, _NO_NAME, dtype=np.int32)
"""Their sum over a short piece tells how many of its bytes are of each sort."""
_WEIGHTS[list(f"{ascii_letters}_".encode())] = _NO_DIGIT
_WEIGHTS[list(f"{digits}\n".encode())], _WEIGHTS[ord(".")] = 0, _POINT


@dataclass(frozen=True, eq=False)
class Words:
    """Token t is distinct[indices[t]]. A word may be there twice."""

    distinct: NDArray[Any]
    indices: Ints

    @staticmethod
    def of(text: str, pattern: re.Pattern[str], spellings: Mapping[str, str]) -> Words:
        raw = b" " + text.encode(errors="surrogatepass") + b" " * _PADDING
        starts, lengths = _pieces(raw)
        pieces, samples = _equal_pieces(raw, starts, lengths)
        data, starts, lengths = np.frombuffer(raw, np.uint8), starts[samples], lengths[samples]
        is_plain, plain = _plain(data, starts, lengths)
        others, own, ends = _split(_lines(data, starts[~is_plain], lengths[~is_plain]), pattern)
        begins, counts = np.cumsum(is_plain) - 1, np.ones(len(samples), dtype=np.int64)
        firsts = np.append(0, ends + 1)[:-1]
        # The line of a piece that is itself a line end has nothing else.
        counts[~is_plain] = ends - firsts + (data[starts[~is_plain]] == _LINE_END)
        begins[~is_plain], own = len(plain) + firsts, np.append(np.arange(len(plain)), len(plain) + own)
        indices = np.append(_expanded(pieces, own, begins, counts), own[-1])
        return Words(np.fromiter(chain(plain, map(spellings.get, others, others)), object), indices)


def is_long(text: str) -> bool:
    return len(text) >= LONG_TEXT


def _expanded(pieces: Ints, tokens: Ints, begins: Ints, counts: Ints) -> Ints:
    """The tokens of all the pieces, of which nearly all have one."""
    others = np.flatnonzero((counts != 1).take(pieces))
    sizes, firsts = counts[pieces[others]], tokens[begins].take(pieces)
    rest = tokens[ranges(begins[pieces[others]], sizes)]
    places = np.repeat(others - np.arange(len(others)), sizes)
    return np.insert(np.delete(firsts, others), places, rest) if len(others) else firsts


def _pieces(raw: bytes) -> tuple[Ints, Ints]:
    """Where the pieces start, and their lengths. No token lies in two of them."""
    data, classes = np.frombuffer(raw, np.uint8), np.frombuffer(raw.translate(_CLASSES), np.uint8).copy()
    signs = np.flatnonzero((data[:-1] | 32 == ord("e")) & (classes[1:] == _ALONE)) + 1
    classes[signs[(data[signs] == ord("+")) | (data[signs] == ord("-"))]] = _OTHER
    stars = np.flatnonzero((data[:-1] == ord("*")) & (data[1:] == ord("*")))
    classes[stars] = classes[stars + 1] = _OTHER
    if len(guards := np.flatnonzero(classes == _GUARD)):
        classes[_guarded(data, guards)] = _OTHER
    joins, cuts = classes > _ALONE, np.zeros(len(raw), dtype=bool)
    cuts[1:] = ~(joins[1:] & joins[:-1])
    cuts[_ends_of_names(data, classes, cuts)] = True
    filled = classes != _SPACE
    starts = np.flatnonzero(cuts & filled)
    return starts, np.flatnonzero(cuts[1:] & filled[:-1]) + 1 - starts


def _guarded(data: Ints, guards: Ints) -> Bools:
    """Marks what may be inside a token: the line after a quote or a comment's mark, and an index."""
    lines = np.append(np.flatnonzero(data == _LINE_END), len(data) - _PADDING)
    closing = np.append(np.flatnonzero(data == ord("]")), len(data) - _PADDING)
    ends, indices = lines[np.searchsorted(lines, guards)], data[guards] == ord("[")
    ends[indices] = np.minimum(ends[indices], closing[np.searchsorted(closing, guards[indices])])
    ends = np.maximum.accumulate(ends)
    changes = np.zeros(len(data), dtype=np.int8)
    apart = np.append(True, guards[1:] > ends[:-1])
    changes[guards[apart]], changes[ends[np.roll(apart, -1)]] = 1, -1
    return np.cumsum(changes, dtype=np.int8).view(np.bool_)


def _ends_of_names(data: Ints, classes: Ints, cuts: Bools) -> Ints:
    """A cut in x1.lo, e1.. or x1**2 leaves far fewer distinct pieces."""
    marks = np.flatnonzero((cuts & (classes > _ALONE)) | (classes == _OTHER))
    after = marks[1:][classes[marks[:-1]] == _LETTER]
    return after[np.isin(data[after], list(b".*=<>"))]


def _equal_pieces(raw: bytes, starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """A number for each piece, the same only for equal ones; and for each number, a piece that has it."""
    eights = np.ndarray(len(raw) - 7, "<u8", raw, strides=(1,))
    numbers, unused = np.frombuffer(raw, np.uint8)[starts].astype(np.int64), 256
    longer = np.flatnonzero(lengths > 1)
    for done in range(0, _LONGEST_SHARED, 8):
        left = lengths[longer] - done
        # No UTF-8 has the byte 255, so that it can fill up.
        ranks = _ranks(eights[starts[longer] + done] | ~_MASKS[left.clip(max=8)])
        numbers[longer] = unused + (_ranks(numbers[longer] * len(ranks) + ranks) if done else ranks)
        longer, unused = longer[left > 8], unused + len(ranks)
    numbers[longer] = unused + np.arange(len(longer))
    # In the order of the text, which keeps the objects that are made for them near in memory.
    samples, is_sample = np.zeros(unused + len(longer), dtype=np.int32), np.zeros(len(numbers), dtype=bool)
    samples[numbers[::-1]] = np.arange(len(numbers) - 1, -1, -1, dtype=np.int32)
    is_sample[own := samples[numbers]] = True
    return (np.cumsum(is_sample, dtype=np.int32) - 1).take(own), np.flatnonzero(is_sample)


def _ranks(values: Ints) -> Ints:
    order, ranks = np.argsort(values), np.empty(len(values), dtype=np.int64)
    ranks[order] = np.cumsum(run_starts(values[order]), dtype=np.int64) - 1
    return ranks


def _lines(data: Ints, starts: Ints, lengths: Ints) -> Ints:
    """These pieces, one a line."""
    lengths = lengths * (data[starts] != _LINE_END) + 1
    chosen = data[ranges(starts, lengths)]
    chosen[np.cumsum(lengths) - 1] = _LINE_END
    return chosen


def _plain(data: Ints, starts: Ints, lengths: Ints) -> tuple[Bools, list[str]]:
    """The pieces that are one token in any format: a name such as x_1, or a numeral such as 2.5."""
    lines, heads = _lines(data, starts, lengths), data[starts]
    sizes = lengths * (heads != _LINE_END) + 1
    weights = np.add.reduceat(_WEIGHTS.take(lines), offsets(sizes)[:-1])
    is_name = (_WEIGHTS[heads] == _NO_DIGIT) & (weights % _NO_DIGIT == 0) & (weights < _NO_NAME)
    is_numeral = (heads >= ord("0")) & (heads <= ord("9")) & (weights <= _POINT)
    is_plain = (is_name | is_numeral) & (lengths <= _LONGEST_SHARED)
    return is_plain, lines[np.repeat(is_plain, sizes)].tobytes().decode().split()


def _split(lines: Ints, pattern: re.Pattern[str]) -> tuple[list[str], Ints, Ints]:
    """The distinct tokens, the index of each token among them, and which tokens end the lines."""
    found, firsts = pattern.findall(lines.tobytes().decode(errors="surrogatepass")), dict[str, int]()
    first = np.fromiter(map(firsts.setdefault, found, count()), np.int64, len(found))
    indices = (np.cumsum(first == np.arange(len(found)), dtype=np.int32) - 1)[first]
    return list(firsts), indices, np.flatnonzero(first == firsts.get("\n", -1))
