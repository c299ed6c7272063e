"""The names of the sections of an MPS file, and its lines sorted into them as arrays."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.mps import quadratic
from sparsepop_py.support.arrays import Bools, Ints

REFUSED = "SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "PWLCON", "PWLNAM", "CSECTION", "SCENARIOS"
SENSES = {stem + end: stem == "MAX" for stem in ("MIN", "MAX") for end in ("", "IMIZE", "IMISE")}
SENSE_COMMENT = re.compile(r"\*\s*+SENSE\s*+:\s*+(\w++)\s*+", re.IGNORECASE)
"""PuLP states the sense nowhere else."""
_LETTERS = {"NAME": "N", "OBJSENSE": "O", "ROWS": "R", "COLUMNS": "C", "RHS": "H", "RANGES": "G"} | {
    "BOUNDS": "B",
    "ENDATA": "E",
    **dict(zip(quadratic.SECTIONS, "umsc", strict=True)),
}
_OTHERS = *REFUSED, "LAZYCONS", "USERCUTS", "OBJSENS", "OBJNAME"
_HEADINGS = frozenset(name.lower() for name in (*_LETTERS, *_OTHERS))
_COMMENT = re.compile(r"^\*.*+", re.MULTILINE)
_ORDER = re.compile(rb"(?:N?O?|ON)RCH?G?B?[umsc]*+E")


@dataclass(frozen=True, eq=False)
class Lines:
    """Line k has counts[k] words from the position starts[k], and its heading is number sections[k]."""

    starts: Ints
    counts: Ints
    sections: Ints

    def __getitem__(self, which: Ints | Bools) -> Lines:
        return Lines(self.starts[which], self.counts[which], self.sections[which])

    def pairs(self) -> tuple[Ints, Ints]:
        """Each line ends in one or two pairs of a name and a number. For each: its line, and its position."""
        require(self.counts >= 2, self.counts <= 5)
        lines, second = np.nonzero(np.column_stack([self.counts >= 2, self.counts >= 4]))
        return lines, (self.starts + self.counts % 2)[lines] + 2 * second


class Sections:
    """Those of a file with its headings flush left and in the usual order, and no comment in an entry."""

    def __init__(self, text: str) -> None:
        if not text.isascii():  # a remark may be in any language
            text = _COMMENT.sub(lambda line: line[0] if SENSE_COMMENT.fullmatch(line[0]) else "", text)
        self.words = words = Words.split(text)
        starts = np.flatnonzero(words.opens_line())
        counts, first = np.diff(starts, append=len(words)), words[starts]
        is_comment = first.is_flush() & (first.initials == ord("*"))
        self._comments = first.starts[is_comment]
        require(np.repeat(is_comment, counts)[(words.initials == ord("*")) | (words.initials == ord("$"))])
        starts, counts, first = starts[~is_comment], counts[~is_comment], first[~is_comment]
        named, is_heading = first.among(_HEADINGS), np.zeros(len(starts), dtype=bool)
        is_heading[named] = first[named].is_flush()
        require(is_heading[named] | (counts[named] > 2), is_heading[:1], is_heading[-1:])
        lines = Lines(starts, counts, np.cumsum(is_heading) - 1)
        self.headings, self._entries = lines[is_heading], lines[~is_heading]
        letters = words[self.headings.starts].mapped(lambda word: ord(_LETTERS.get(word.upper(), "?")))
        self.letters = letters.astype(np.uint8)
        require(_ORDER.fullmatch(self.letters.tobytes()) is not None, not len(self.entries("NAME").starts))
        has_row, counts = self.are("QSECTION", "QCMATRIX"), self.headings.counts
        require((counts == 1 + has_row) | self.are("NAME", "OBJSENSE"))

    def are(self, *names: str) -> Bools:
        return np.isin(self.letters, [ord(_LETTERS[name]) for name in names])

    def entries(self, *names: str) -> Lines:
        return self._entries[self.are(*names)[self._entries.sections]]

    def maximize(self) -> bool:
        """OBJSENSE and the comments must agree."""
        text, heading, lines = self.words.text, self.headings[self.are("OBJSENSE")], self.entries("OBJSENSE")
        require(heading.counts <= 2, lines.counts == 1)
        stated = self.words[np.append(heading.starts[heading.counts == 2] + 1, lines.starts)].spelled()
        require(self._comments < self.words.starts[-1])
        comments = (SENSE_COMMENT.fullmatch(text, at, text.index("\n", at)) for at in self._comments.tolist())
        senses = {SENSES.get(word.upper()) for word in (*stated, *(found[1] for found in comments if found))}
        require(None not in senses, len(senses) <= 1)
        return True in senses
