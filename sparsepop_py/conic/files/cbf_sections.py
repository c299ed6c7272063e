"""The syntax of the Conic Benchmark Format: keywords, each followed by a count and that many lines."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from sparsepop_py.conic.files.scanning import MOST_ROWS, Scanner, Table
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source

FREE, ZERO, NONNEGATIVE, NONPOSITIVE, QUADRATIC, ROTATED = range(6)

_CONES = {"F": FREE, "L=": ZERO, "L+": NONNEGATIVE, "L-": NONPOSITIVE, "Q": QUADRATIC, "QR": ROTATED}
_SENSES = {
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
}
_TABLES = {
    "PSDVAR": ("side",),
    "PSDCON": ("side",),
    "OBJFCOORD": ("matrix variable", "row", "column", "value"),
    "OBJACOORD": ("variable", "value"),
    "FCOORD": ("constraint", "matrix variable", "row", "column", "value"),
    "ACOORD": ("constraint", "variable", "value"),
    "BCOORD": ("constraint", "value"),
    "HCOORD": ("LMI", "variable", "row", "column", "value"),
    "DCOORD": ("LMI", "row", "column", "value"),
}
_KEYWORDS = {"VER", "OBJSENSE", "VAR", "CON", "OBJBCOORD", *_TABLES}
_REFUSED = {
    "INT": "integer variables",
    "POWCONES": "power cones",
    "POW*CONES": "dual power cones",
    "CHANGE": "a sequence of problems",
}
_COMMENT = re.compile(r"#[^\n]*")
_LONE_WORD = re.compile(r"\n[^\S\n]*+([A-Za-z][A-Za-z*]++)[^\S\n]*+(?![^\n])")


@dataclass(frozen=True, eq=False)
class ConeList:
    kinds: Ints
    sizes: Ints

    @property
    def total(self) -> int:
        return int(self.sizes.sum())


class Sections:
    """The sections of a file by keyword. One that is absent reads as empty."""

    def __init__(self, source: Source) -> None:
        self.scanner = Scanner(source, _COMMENT)
        self._spans: dict[str, tuple[int, int]] = {}
        text = self.scanner.text
        # The added line end lets the first line match, and shifts the offsets by one.
        words = [w for w in _LONE_WORD.finditer("\n" + text) if w[1].upper() not in {*_SENSES, "NAN", "INF"}]
        first = next(self.scanner.lines(0, len(text)), None)
        if first is None or first[0].strip().upper() != "VER":
            raise self.scanner.error("a CBF file begins with the line VER", first.start() if first else 0)
        for word, end in zip(words, [w.start() for w in words[1:]] + [len(text)], strict=True):
            self._add(word[1].upper(), word.start(1) - 1, word.end(1) - 1, end)
        if self.number("VER") not in (1, 2, 3, 4):
            raise self.error("the version must be 1, 2, 3 or 4", "VER")

    def _add(self, keyword: str, offset: int, start: int, end: int) -> None:
        if keyword in _REFUSED:
            if set(self.scanner.text[start:end].split()) == {"0"}:  # an empty section states nothing
                return
            raise self.scanner.error(f"{keyword} ({_REFUSED[keyword]}) is not supported", offset)
        if keyword not in _KEYWORDS:
            raise self.scanner.error("unknown keyword", offset)
        if keyword in self._spans:
            raise self.scanner.error(f"{keyword} appears a second time", offset)
        self._spans[keyword] = start, end

    def offset(self, keyword: str) -> int:
        return self._spans[keyword][0] - len(keyword) if keyword in self._spans else 0

    def error(self, message: str, keyword: str) -> InputError:
        return self.scanner.error(message, self.offset(keyword))

    def maximize(self) -> bool:
        start, end = self._spans.get("OBJSENSE", (0, 0))
        sense = self.scanner.text[start:end].strip().upper()
        if sense not in _SENSES:
            raise self.error("the file needs OBJSENSE, followed by a line with MIN or MAX", "OBJSENSE")
        return _SENSES[sense]

    def number(self, keyword: str) -> float:
        if keyword not in self._spans:
            return 0.0
        values = self.scanner.table(*self._spans[keyword], ("value",)).values
        if len(values) != 1:
            raise self.error(f"{keyword} must be followed by one number", keyword)
        return float(values[0])

    def table(self, keyword: str) -> Table:
        if keyword not in self._spans:
            return self.scanner.table(0, 0, _TABLES[keyword])
        (count,), start, end = self._counts(keyword, "the number of lines")
        table = self.scanner.table(start, end, _TABLES[keyword])
        if len(table.values) != count:
            raise self.error(f"{keyword} announces {count} lines but has {len(table.values)}", keyword)
        return table

    def sides(self, keyword: str) -> Ints:
        return self.table(keyword).indices(0, 1, MOST_ROWS) + 1

    def cones(self, keyword: str) -> ConeList:
        if keyword not in self._spans:
            return ConeList(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))
        (total, count), start, end = self._counts(keyword, "the total size", "the number of cones")
        known: dict[str, tuple[int, int]] = {}  # long lists repeat a few lines
        listed = [
            known.get(line[0]) or known.setdefault(line[0], self._cone(line))
            for line in self.scanner.lines(start, end)
        ]
        cones = ConeList(*np.array(listed, dtype=np.int64).reshape(-1, 2).T)
        if (len(listed), cones.total) != (count, total):
            found = f"{len(listed)} of total size {cones.total}"
            raise self.error(
                f"{keyword} announces {count} cones of total size {total} but has {found}", keyword
            )
        return cones

    def _cone(self, line: re.Match[str]) -> tuple[int, int]:
        words = line[0].upper().split()
        if len(words) != 2:
            raise self.scanner.error("expected the name of a cone and its size", line.start())
        if words[0] not in _CONES:
            message = f"the cone {words[0][:20]!r} is not supported; the cones are {', '.join(_CONES)}"
            raise self.scanner.error(message, line.start())
        kind, size = _CONES[words[0]], self.scanner.count(words[1], line.start(), "the size of a cone")
        if size < (least := {QUADRATIC: 1, ROTATED: 2}.get(kind, 0)):
            raise self.scanner.error(f"a cone {words[0]} needs a size of at least {least}", line.start())
        return kind, size

    def _counts(self, keyword: str, *names: str) -> tuple[list[int], int, int]:
        """The numbers on the first line of a section, and the span of the other lines."""
        start, end = self._spans[keyword]
        line = next(self.scanner.lines(start, end), None)
        if line is None or len(words := line[0].split()) != len(names):
            raise self.error(f"{keyword} must be followed by a line with {' and '.join(names)}", keyword)
        counts = [
            self.scanner.count(word, line.start(), name) for word, name in zip(words, names, strict=True)
        ]
        return counts, line.end(), end
