"""The first line of a written file, which lets a reader refuse what it is too old for."""

from __future__ import annotations

import re

from sparsepop_py.modelling.statement import Statement
from sparsepop_py.support.text import Source

VERSION = 3
"""Version 2 adds the algebraic functions, and 3 the note on doubles. A file has the least that it needs."""
DOUBLES = "sparsepop numerals are doubles"
"""After this note, a numeral that is the shortest one of a double means that double, and not the decimal."""

# A pattern that starts with the line end is searched for far faster than one that starts with ^.
_STATED = re.compile(r"\n[ \t]*+[#*] *+sparsepop format ([0-9]{1,9})", re.IGNORECASE)


def version_lines(comment_mark: str, statement: Statement, doubles: bool) -> list[str]:
    version = VERSION if doubles else 1 if statement.graph.is_polynomial else 2
    return [f"{comment_mark} {text}" for text in [f"sparsepop format {version}", DOUBLES][: 1 + doubles]]


def has_doubles(source: Source) -> bool:
    return re.search(rf"\n[ \t]*+[#*] *+{DOUBLES}", f"\n{source.text}", re.IGNORECASE) is not None


def check_version(source: Source) -> None:
    stated = _STATED.search(f"\n{source.text}")
    if stated and int(stated[1]) > VERSION:
        message = (
            f"the file has format {stated[1]}, but this release reads up to {VERSION}; upgrade sparsepop-py"
        )
        raise source.error(message, stated.start(1) - 1)


def has_version(source: Source) -> bool:
    return _STATED.search(f"\n{source.text}") is not None
