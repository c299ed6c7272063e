"""The one place that decodes text files, and that turns an offset in a text into a located error."""

from __future__ import annotations

import codecs
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from sparsepop_py.support.compression import unpacked
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike

_CONTENTS: ContextVar[dict[str, bytes]] = ContextVar("contents")
_CONTEXT = 30
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


@dataclass(frozen=True)
class Source:
    """A text, and the name of the file that it came from, if any."""

    text: str
    name: str = ""
    guessed: bool = False
    """Whether the bytes were not Unicode, so that what lies beyond ASCII rests on a guessed code page."""

    def error(self, message: str, offset: int) -> InputError:
        return InputError(self._located(message, offset))

    def warn(self, message: str, offset: int) -> None:
        warnings.warn(self._located(message, offset), InputWarning, stacklevel=2)

    def _located(self, message: str, offset: int) -> str:
        start = self.text.rfind("\n", 0, offset) + 1
        line, column = self.text.count("\n", 0, start) + 1, offset - start + 1
        place = f"{self.name}:{line}:{column}" if self.name else f"line {line}, column {column}"
        before = self.text[max(start, offset - _CONTEXT) : offset]
        after = self.text[offset : offset + _CONTEXT].partition("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in before + after).strip()
        return f"{place}: {message}, in `{excerpt}`" if excerpt else f"{place}: {message}"


@contextmanager
def remembering(contents: dict[str, bytes]) -> Iterator[None]:
    """Files that are read within come from `contents`, and are put there if they are not yet."""
    token = _CONTENTS.set(contents)
    try:
        yield
    finally:
        _CONTENTS.reset(token)


def read_bytes(path: PathLike) -> bytes:
    """The contents of a file, compressed or not."""
    try:
        if (data := (known := _CONTENTS.get({})).get(str(path))) is None:
            data = known[str(path)] = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from error
    return unpacked(data, path)


def read_source(path: PathLike) -> Source:
    """The text of a file, compressed or not, with every kind of line end made a newline."""
    text, guessed = _decode(read_bytes(path))
    if text is None:
        raise InputError(f"{path}: is not a text file in a known encoding; save it as UTF-8")
    for line_end in _LINE_ENDS:
        text = text.replace(line_end, "\n")
    if "\0" in text:
        message = "a NUL byte: this is not a text file in a known encoding; save it as UTF-8"
        raise Source(text, str(path)).error(message, text.index("\0"))
    # A second byte-order mark comes from saving twice, and Ctrl-Z ends a DOS file.
    return Source(text.lstrip("\ufeff").rstrip("\x1a"), str(path), guessed)


def _decode(data: bytes) -> tuple[str | None, bool]:
    """The text, and whether its code page is a guess."""
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None) or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        # The five bytes that Windows-1252 lacks do occur in comments written in other code pages.
        return (None, False) if encoding else (data.decode("cp1252", errors="replace"), True)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each ASCII character."""
    even, odd = data[0:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd) > 2 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) > 2 * odd.count(0) else None
