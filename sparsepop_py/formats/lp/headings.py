"""Which words of an LP file are headings. A variable or a row may have a heading's name, as `gen` or `end`.

A heading opens its line. What stands beside the word decides, and where it stands alone, its indentation.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from sparsepop_py.syntax.tokens import END, NEWLINE, NUMBER, Cursor

SENSES = (
    dict.fromkeys(("<", "<=", "=<", "≤"), -1) | dict.fromkeys((">", ">=", "=>", "≥"), 1) | {"=": 0, "==": 0}
)
GOALS = {stem + end: stem == "max" for stem in ("min", "max") for end in ("", "imize", "imise", "imum")}
SECTIONS = {
    **dict.fromkeys(
        ("subject to", "such that", "st", "st.", "s.t.", "s.t", "lazy constraints", "user cuts"), "rows"
    ),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("semi - continuous", "semicontinuous", "semis", "semi"), "semicontinuous"),
    **dict.fromkeys(
        ("sos", "sos1", "sos2", "general constraints", "general constraint", "gencons"), "refused"
    ),
    **dict.fromkeys(("genconstrs", "pwl", "pwlobj", "scenario", "semi - integer", "semi integer"), "refused"),
    "end": "end",
}
FIRST_WORDS = frozenset(heading.split()[0] for heading in SECTIONS)
_LISTS = "integer", "binary", "semicontinuous"
_SIGNS = "+", "-"
_OPERATORS = frozenset((*SENSES, "^", "*", "]"))
_LONGEST_ABBREVIATION = len("semi")


class Heading(NamedTuple):
    section: str
    start: int
    end: int


def find_headings(cursor: Cursor) -> dict[int, Heading]:
    """By position. The cursor is at the word that opens the objective."""
    return _Layout(cursor).headings()


def _candidates(tokens: list[str]) -> Iterator[Heading]:
    for at, token in enumerate(tokens):
        if at and tokens[at - 1] == NEWLINE and token.lower() in FIRST_WORDS:
            for end in range(min(at + 3, len(tokens) - 1), at, -1):
                if section := SECTIONS.get(" ".join(tokens[at:end]).lower()):
                    yield Heading(section, at, end)
                    break


def _style(word: str) -> tuple[bool, ...]:
    return word.islower(), word.isupper(), len(word) > _LONGEST_ABBREVIATION


class _Layout:
    def __init__(self, cursor: Cursor) -> None:
        self._cursor, self._tokens = cursor, cursor.tokens
        self._candidates = {word.start: word for word in _candidates(cursor.tokens)}
        self._open = Heading("objective", cursor.position, cursor.position + 1)
        self._last_rows = max((w.start for w in self._candidates.values() if w.section == "rows"), default=0)
        spelled = {self._tokens[start] for start in self._candidates}
        self._variables = {
            token for at, token in enumerate(self._tokens) if token in spelled and self._is_operand(at)
        }
        """The words that are spelled like a heading, and that somewhere can only be a variable."""

    def headings(self) -> dict[int, Heading]:
        found = {}
        for word in self._candidates.values():
            colon = self._tokens[word.end] == ":"
            if word.end > word.start + 1 or not (self._is_label(word) if colon else self._is_variable(word)):
                self._open = found[word.start] = word._replace(end=word.end + colon)
            elif not colon:
                self._variables.add(self._tokens[word.start])
        return found

    def _is_operand(self, at: int) -> bool:
        following = self._tokens[at + 1]
        return following != ":" and (at not in self._candidates or following in _OPERATORS)

    def _after(self, at: int) -> int:
        """The next position, past any line ends."""
        at += 1
        while self._tokens[at] == NEWLINE:
            at += 1
        return at

    def _before(self, at: int) -> int:
        at -= 1
        while self._tokens[at] == NEWLINE:
            at -= 1
        return at

    def _is_label(self, word: Heading) -> bool:
        """A heading too may have a colon, but then nothing else on its line."""
        if self._tokens[word.end + 1] not in (NEWLINE, END):
            return True
        if self._open.section == "objective":
            return self._before(word.start) < self._open.end and word.start < self._last_rows
        if self._open.section != "rows" or word.section in ("rows", "bounds", "refused"):
            return False
        at = self._after(word.end)
        while self._tokens[at] not in (END, ":", *SENSES) and at not in self._candidates:
            at += 1
        return self._tokens[at] in SENSES

    def _is_variable(self, word: Heading) -> bool:
        tokens, section = self._tokens, self._open.section
        beside, following = tokens[word.end], tokens[self._after(word.start)]
        if beside in _OPERATORS or (following in SENSES and self._is_indented(word.start)):
            return True
        if word.section == "end" and following == END:
            return False
        is_known = tokens[word.start] in self._variables
        if section in _LISTS:
            return is_known and self._is_listed(word)
        if section == "bounds" and beside.lower() == "free":
            return is_known or word.section not in _LISTS or self._is_indented(word.start)
        if tokens[self._before(word.start)] in (*_SIGNS, "*", "[", *SENSES):
            return is_known or beside in _SIGNS or self._is_indented(word.start)
        return self._is_term(word) or (is_known and self._is_indented(word.start))

    def _is_term(self, word: Heading) -> bool:
        """Whether what follows shows the word to be part of the objective or of a row."""
        tokens, after = self._tokens, self._after(word.start)
        if tokens[after] not in _SIGNS:
            # The rows follow the objective, so no other section comes between them.
            is_last = after in self._candidates and self._candidates[after].section == "rows"
            is_inside = word.section != "rows" or (is_last and self._is_indented(word.start))
            return self._open.section == "objective" and is_last and is_inside
        if after > word.end and not self._is_indented(word.start):
            return False
        if word.section == "rows":  # a row may open with a sign, but only after some heading of rows
            return word.start < self._last_rows if self._open.section == "objective" else after == word.end
        limit, sense = [*tokens[after + 1 : after + 3], END, END][:2]
        is_bound = sense in SENSES and (NUMBER.fullmatch(limit) or limit.lower().startswith("inf"))
        return not (word.section == "bounds" and is_bound)

    def _is_listed(self, word: Heading) -> bool:
        """For the name of a variable that opens a line in a list of variables."""
        tokens, previous, following = self._tokens, self._before(word.start), self._after(word.start)
        if word.section in ("end", self._open.section) and self._is_flush(previous, following):
            return True
        if self._is_indented(word.start):
            return True
        if not self._is_flush(previous, following):
            return False
        name, heading = tokens[word.start], tokens[self._open.start]
        if word.section not in _LISTS:  # rows, bounds and sets all need a colon, a comparison or `free`
            return not self._has_statement(following)
        if _style(name) == _style(heading):
            raise self._cursor.error(
                f"'{name}' may be a variable or a heading; indent the variables", word.start
            )
        self._cursor.warn(f"'{name}' is read as a variable under '{heading}', not as a heading", word.start)
        return True

    def _has_statement(self, at: int) -> bool:
        """Whether the line that holds this position goes on with more than names."""
        start = at
        while self._tokens[at] not in (NEWLINE, END):
            at += 1
        line = self._tokens[start:at]
        return start not in self._candidates and (
            ":" in line or any(token in SENSES or token.lower() == "free" for token in line[1:])
        )

    def _is_flush(self, previous: int, following: int) -> bool:
        """Whether the lines around show no indentation by which to tell entries from headings."""
        return not (self._is_indented(previous) or self._is_indented(following))

    def _is_indented(self, at: int) -> bool:
        """Whether its line is indented further than the heading of the open section."""
        return self._indents[at] > self._indents[self._open.start]

    @cached_property
    def _indents(self) -> list[int]:
        indents, line_start, indent = [], 0, None
        for token, offset in zip(self._tokens, self._cursor.offsets, strict=True):
            indent = offset - line_start if indent is None else indent
            indents.append(indent)
            if token == NEWLINE:
                line_start, indent = offset + 1, None
        return indents
