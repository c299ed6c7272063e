"""The words of an ASCII text, as arrays of their offsets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.support.arrays import Bools, Ints, inverse, run_starts

LONGEST = 560
"""The longest name that the LP format allows. Each 8 characters of the longest word cost a pass."""
NEWLINE, SPACE = b"\n "
_CHUNK = 8
_MASKS = np.array([256**k - 1 for k in range(_CHUNK + 1)], dtype=np.uint64)
_SMALL_LETTERS = np.uint64(int.from_bytes(b" " * _CHUNK))
"""A capital and its small letter differ in the bit of a space."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_PRINTABLE = bytes([*b"\t\n", *range(SPACE, 127)])


def padded(text: str) -> tuple[str, Ints]:
    """The text and its bytes, with blanks around them so that no look to either side falls off."""
    text = f"\n\n{text}\n{' ' * (LONGEST + _CHUNK)}"
    require(text.isascii() and not (data := text.encode()).translate(None, _PRINTABLE))
    return text, np.frombuffer(data, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class Words:
    """Word k is text[starts[k] : ends[k]], and `data` has the bytes of the text."""

    text: str
    data: Ints
    starts: Ints
    ends: Ints

    def __post_init__(self) -> None:
        require(self.lengths.max(initial=0) <= LONGEST)

    @staticmethod
    def split(text: str) -> Words:
        """At white space."""
        text, data = padded(text)
        filled = data > SPACE
        edges = np.flatnonzero(filled[1:] != filled[:-1]) + 1
        return Words(text, data, edges[::2].copy(), edges[1::2].copy())

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: Ints | Bools | slice) -> Words:
        return Words(self.text, self.data, self.starts[which], self.ends[which])

    @cached_property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    @cached_property
    def initials(self) -> Ints:
        return self.data[self.starts]

    def opens_line(self) -> Bools:
        """Marks the first word of each line."""
        first = np.zeros(len(self) + 1, dtype=bool)
        first[np.searchsorted(self.starts, np.flatnonzero(self.data == NEWLINE))] = True
        return first[:-1]

    def is_flush(self) -> Bools:
        """Marks the words in the first column."""
        return self.data[self.starts - 1] == NEWLINE

    def spelled(self) -> list[str]:
        text = self.text
        return [text[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def _chunk(self, offset: int, which: Ints | slice = slice(None)) -> Ints:
        """Eight characters of each word as one number, with zeros after the word's end."""
        everywhere = np.ndarray(len(self.data) - _CHUNK, "<u8", self.data, strides=(1,))
        return everywhere[self.starts[which] + offset] & _MASKS.take(
            self.lengths[which] - offset, mode="clip"
        )

    def _later_chunks(self) -> Iterator[tuple[Ints, Ints]]:
        offset, longer = _CHUNK, np.flatnonzero(self.lengths > _CHUNK)
        while len(longer):
            yield longer, self._chunk(offset, longer)
            offset += _CHUNK
            longer = longer[self.lengths[longer] > offset]

    def numbered(self) -> tuple[Ints, Ints]:
        """A number for each word, by the first appearance of its spelling; and those first appearances."""
        opening, later = self._chunk(0), list(self._later_chunks())
        hashes = opening.copy()
        for longer, chunk in later:
            mixed = hashes[longer] * _MIXER
            hashes[longer] = (mixed ^ (mixed >> np.uint64(32))) * _MIXER + chunk
        order = np.argsort(hashes)
        is_new = run_starts(hashes[order])
        firsts = np.minimum.reduceat(order, np.flatnonzero(is_new))
        appearance, numbers = np.argsort(firsts), np.empty(len(self), dtype=np.int64)
        numbers[order] = inverse(appearance)[np.cumsum(is_new) - 1]
        firsts = firsts[appearance]
        if later:  # else a hash is the word itself
            twins = firsts[numbers]
            require(self.lengths == self.lengths[twins], opening == opening[twins])
            for k, (longer, chunk) in enumerate(later, 1):
                require(chunk == self._chunk(k * _CHUNK, twins[longer]))
        return numbers, firsts

    def mapped(self, meaning: Callable[[str], int]) -> Ints:
        """The meaning of each word, which is asked once for each spelling."""
        numbers, firsts = self.numbered()
        return np.array(list(map(meaning, self[firsts].spelled())), dtype=np.int64)[numbers]

    def among(self, keywords: Collection[str]) -> Ints:
        """The positions of the words that are one of these in any case. They are given in small letters."""
        openings = np.array([word.encode()[:_CHUNK] for word in keywords], dtype="S8").view("<u8")
        openings, own = np.sort(openings | _SMALL_LETTERS), self._chunk(0) | _SMALL_LETTERS
        alike = np.flatnonzero(openings.take(np.searchsorted(openings, own), mode="clip") == own)
        return alike[self[alike].mapped(lambda word: word.lower() in keywords) > 0]

    def indices(self, uses: Ints, declarations: Ints) -> Ints:
        """For the words at some positions, the index of each among the distinct words at others."""
        count, (numbers, firsts) = len(declarations), self[np.append(declarations, uses)].numbered()
        require(len(firsts) == count, firsts < count)
        return numbers[count:]
