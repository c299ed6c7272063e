"""Tables of numbers in a text, read at the speed of C. Only a mistake is looked for line by line."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sparsepop_py.support.arrays import Bools, Floats, Ints, rank_rows
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import fits
from sparsepop_py.support.text import Source

MOST_ROWS = 10**8
"""The limit on the declared variables, and on the declared rows; an LMI of side k has k (k + 1) / 2."""
NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
WORD = re.compile(r"\S+")

_BYTES_PER_ROW = 64
_LINE = re.compile(r"\S[^\n]*")
_DECIMAL_COMMA = re.compile(r"\s[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?(?!\S)")
_FORTRAN_EXPONENT = re.compile(r"[dD](?<=[0-9.].)(?=[+-]?[0-9])")
_PASTED = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\xa0\u2009\u202f\ufeff", " "))


class Scanner:
    """A source, and its text with comments and punctuation turned to spaces, so that offsets agree."""

    def __init__(self, source: Source, comments: re.Pattern[str], punctuation: str = "") -> None:
        text = source.text if source.text.isascii() else source.text.translate(_PASTED)
        text = comments.sub(lambda comment: " " * len(comment[0]), text)
        for mark in punctuation + "\x1a":  # the last is the end-of-file mark of DOS
            text = text.replace(mark, " ")
        self.source, self.text = source, _FORTRAN_EXPONENT.sub("e", text)

    def error(self, message: str, offset: int) -> InputError:
        return self.source.error(message, offset)

    def lines(self, start: int, end: int) -> Iterator[re.Match[str]]:
        """The lines that are not blank."""
        return _LINE.finditer(self.text, start, end)

    def hint(self, line: re.Match[str]) -> str:
        comma = _DECIMAL_COMMA.search(" " + self.source.text[line.start() : line.end()])
        return "; if the comma is a decimal comma, write a point" if comma else ""

    def count(self, word: str, offset: int, name: str) -> int:
        """A declared dimension."""
        if not NUMBER.fullmatch(word) or float(word) < 0 or float(word) % 1 > 0:
            raise self.error(f"{name} must be a whole number and not negative", offset)
        if float(word) > MOST_ROWS:
            raise self.error(f"{name} is above the limit of {MOST_ROWS:,}", offset)
        return int(float(word))

    def require_room(self, rows: float, offset: int) -> None:
        if rows > MOST_ROWS:
            raise self.error(
                f"the declared cones have {rows:,.0f} entries in all; the limit is {MOST_ROWS:,}", offset
            )
        if not fits(rows * _BYTES_PER_ROW):
            raise self.error(
                f"the declared cones have {rows:,.0f} entries in all, too many for the free memory", offset
            )

    def table(self, start: int, end: int, fields: tuple[str, ...]) -> Table:
        """The lines between two offsets, each with one number for each field."""
        if not WORD.search(self.text, start, end):
            return Table(self, start, end, fields, np.zeros((0, len(fields))))
        try:
            values = np.loadtxt(
                io.BytesIO(self.text[start:end].encode()), comments=None, ndmin=2, encoding="utf-8"
            )
        except ValueError:
            raise self._mistake(start, end, fields) from None
        if values.shape[1] != len(fields) or not np.isfinite(values).all():
            raise self._mistake(start, end, fields)
        return Table(self, start, end, fields, values)

    def _mistake(self, start: int, end: int, fields: tuple[str, ...]) -> InputError:
        for line in self.lines(start, end):
            words = list(WORD.finditer(self.text, *line.span()))
            for word in words:
                if not NUMBER.fullmatch(word[0]) or not math.isfinite(float(word[0])):
                    return self.error(f"expected a finite number{self.hint(line)}", word.start())
            if len(words) != len(fields):
                expected = f"expected {len(fields)} on this line ({', '.join(fields)})"
                return self.error(f"found {len(words)} numbers but {expected}{self.hint(line)}", line.start())
        return self.error("expected lines of numbers", start)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of numbers that still know their lines."""

    scanner: Scanner
    start: int
    end: int
    fields: tuple[str, ...]
    numbers: Floats

    @property
    def values(self) -> Floats:
        """The last field."""
        return self.numbers[:, -1]

    def error(self, message: str, row: int, field: int = 0) -> InputError:
        line = next(islice(self.scanner.lines(self.start, self.end), row, None))
        words = list(WORD.finditer(self.scanner.text, *line.span()))
        return self.scanner.error(message, words[field].start())

    def require(self, holds: Bools, message: str) -> None:
        if not holds.all():
            raise self.error(message, int(holds.argmin()))

    def indices(self, field: int, first: int, count: int | Ints) -> Ints:
        """A field that numbers `count` things from `first` on, renumbered from 0."""
        numbers = self.numbers[:, field] - first
        valid = (numbers >= 0) & (numbers < count) & (numbers == np.floor(numbers))
        if not valid.all():
            row = int(valid.argmin())
            last = first + np.broadcast_to(count, valid.shape)[row] - 1
            cause = (
                f"must be a whole number from {first} to {last}" if last >= first else "was never declared"
            )
            raise self.error(f"the {self.fields[field]} {cause}", row, field)
        return numbers.astype(np.int64)

    def refuse_repeats(self, *keys: Ints) -> None:
        """Programs differ on whether a repeated entry adds to the first or replaces it."""
        rank, first = rank_rows(*keys)
        message = "this entry was given before"
        if "column" in self.fields:
            message += " (a symmetric matrix takes only one of the entries i, j and j, i)"
        self.require(first[rank] == np.arange(len(rank)), message)
