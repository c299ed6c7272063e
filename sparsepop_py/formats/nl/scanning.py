"""The header of an .nl file, and its letters, integers and numbers in either encoding."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

from sparsepop_py.formats.columns import number
from sparsepop_py.formats.nl.records import BinaryRecords, Records, TextRecords
from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import Source, read_bytes, read_source
from sparsepop_py.syntax.printing import shorten

HEADER_LINES = 10
MODELLING_SUFFIXES = "sos", "sosno", "sosref", "ref"
_LEAST_COUNTS = 3, 2, 2, 2, 2, 2, 2, 2, 5


class Scanner(Protocol):
    size: int

    def letter(self) -> str:
        """The first character of the next record, or nothing at the end."""

    def integer(self, code: str = "i") -> int: ...

    def real(self) -> Number: ...

    def name(self) -> str: ...

    def next_line(self) -> None:
        """Before a record that opens with no letter."""

    def located(self, message: str) -> str: ...

    def records(self) -> Records:
        """All that follows the header, for reading in bulk."""


class TextScanner:
    def __init__(self, source: Source) -> None:
        self._source, self.size = source, source.text.count("\n") + 1
        self._count, self._words = HEADER_LINES, list[str]()

    @cached_property
    def _lines(self) -> list[str]:
        return self._source.text.split("\n")

    def records(self) -> Records:
        return TextRecords("".join(self._source.text.split("\n", HEADER_LINES)[HEADER_LINES:]))

    def next_line(self) -> None:
        if self._words:
            raise InputError(f"'{shorten(self._words[-1])}' is left over at the end of the line")
        while not self._words and self._count < len(self._lines):
            self._words = self._lines[self._count].partition("#")[0].split()[::-1]
            self._count += 1

    def letter(self) -> str:
        self.next_line()
        word = self._words.pop() if self._words else ""
        self._words += [word[1:]] * (len(word) > 1)
        return word[:1]

    def name(self) -> str:
        if not self._words:
            raise InputError("the line or the file ends too soon")
        return self._words.pop()

    def integer(self, code: str = "i") -> int:
        if not isinstance(value := number(word := self.name()), int):
            raise InputError(f"expected an integer, found '{shorten(word)}'")
        return value

    def real(self) -> Number:
        return number(self.name())

    def located(self, message: str) -> str:
        return str(self._source.error(message, sum(len(line) + 1 for line in self._lines[: self._count - 1])))


class BinaryScanner:
    def __init__(self, data: bytes, start: int, order: str, file: PathLike) -> None:
        self._data, self._place, self._order, self._file, self.size = data, start, order, file, len(data)

    def records(self) -> Records:
        return BinaryRecords(self._data[self._place :], self._order)

    def next_line(self) -> None:
        return

    def letter(self) -> str:
        self._place += 1
        return self._data[self._place - 1 : self._place].decode("latin-1")

    def _unpacked(self, code: str) -> Any:
        try:
            (value,) = struct.unpack_from(self._order + code, self._data, self._place)
        except struct.error:
            raise InputError("the file ends too soon") from None
        self._place += struct.calcsize(self._order + code)
        return value

    def integer(self, code: str = "i") -> int:
        return int(self._unpacked(code))

    def real(self) -> Number:
        if math.isnan(value := self._unpacked("d")):
            raise InputError("a number is NaN")
        return (
            int(value)
            if value.is_integer() and abs(value) < 2**53
            else Fraction(value)
            if math.isfinite(value)
            else value
        )

    def name(self) -> str:
        return str(self._unpacked(f"{self.integer()}s").decode("latin-1"))

    def located(self, message: str) -> str:
        return f"{self._file}: byte {min(self._place, self.size):,}: {message}"


@dataclass(frozen=True)
class Header:
    """`options` are the words of the first line, and `counts` the numbers of the other nine."""

    options: list[str]
    counts: list[list[int]]

    @property
    def variables(self) -> int:
        return self.counts[0][0]

    @property
    def rows(self) -> int:
        return self.counts[0][1]

    @property
    def objectives(self) -> int:
        return self.counts[0][2]

    @property
    def nonlinear_rows(self) -> int:
        """They come first."""
        return self.counts[1][0]

    @property
    def defined(self) -> int:
        return sum(self.counts[8][:5])

    def integer_runs(self) -> list[tuple[int, int, bool]]:
        """The start and the end of each run of integer variables, and whether they are binary.

        They end the variables that are nonlinear in both, in the constraints, and in the objectives; and all.
        """
        (in_rows, in_objectives, in_both, *_), (binary, integer, *nonlinear) = self.counts[3], self.counts[5]
        ends = in_both, in_rows, max(in_rows, in_objectives), self.variables - integer, self.variables
        counts = *nonlinear[:3], binary, integer
        return [
            (end - count, end, k == 3)
            for k, (end, count) in enumerate(zip(ends, counts, strict=True))
            if count
        ]


def opened(path: PathLike) -> tuple[Header, Scanner]:
    scanner: TextScanner | BinaryScanner
    if (data := read_bytes(path))[:1] == b"b" and data[1:2] != b"\0":
        lines = data.split(b"\n", HEADER_LINES)[:HEADER_LINES]
        header = _header(source := Source(b"\n".join(lines).decode("latin-1"), str(path)))
        scanner = BinaryScanner(
            data, len(source.text) + 1, {1: "<", 2: ">"}.get(header.counts[4][2], "="), path
        )
    else:
        header, scanner = _header(source := read_source(path)), TextScanner(source)
    if max(header.variables, header.rows, header.defined, header.objectives) > scanner.size:
        raise source.error(
            "the header declares more variables or constraints than the file can hold",
            source.text.index("\n") + 1,
        )
    if any(start < 0 or end > header.variables for start, end, _ in header.integer_runs()):
        raise source.error(
            "the header's counts of integer variables do not fit its number of variables",
            source.text.index("\n") + 1,
        )
    return header, scanner


def _header(source: Source) -> Header:
    lines = source.text.split("\n", HEADER_LINES)[:HEADER_LINES]
    if len(lines) < HEADER_LINES or lines[0].lstrip()[:1] not in ("g", "b"):
        raise source.error("an .nl file opens with g or b and a header of ten lines", 0)
    counts, offset = [], len(lines[0]) + 1
    for line, least in zip(lines[1:], _LEAST_COUNTS, strict=True):
        words = line.partition("#")[0].split()
        if len(words) < least or not all(
            word.isascii() and word.isdigit() and len(word) < 12 for word in words
        ):
            raise source.error(f"expected at least {least} counts on this line of the header", offset)
        counts.append([*map(int, words), 0, 0, 0])
        offset += len(line) + 1
    return Header(lines[0].partition("#")[0].strip()[1:].split(), counts)
