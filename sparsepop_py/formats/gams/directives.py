"""Comments and dollar control lines, which GAMS handles before it reads any statement.

They act as in a run with no command-line options: nothing is set but what the file itself sets.
"""

from __future__ import annotations

import re
from dataclasses import replace

from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax.printing import shorten

_DIRECTIVE = re.compile(r"\s*+\$\$?\s*+(\w*+)\s*+")
_MARKED_LINE = re.compile(r"\n(?:\*|[^\S\n]*+\$)")
"""The line end before a comment or a directive."""
_STRING = r"""(?:'[^']*+'|"[^"]*+"|[^\s='"]++)"""
_CONDITION = re.compile(
    rf"(not\s++)?(?:set(?:global|local)?\s++(\w++)|({_STRING})\s*+==\s*+({_STRING})|(gamsversion)\s++[0-9]++)\s*+",
    re.IGNORECASE,
)
_EMPTY_OPTION = re.compile(r"%gams\.u(?:ser)?[1-5]%", re.IGNORECASE)
_REFERENCE = re.compile(r"%(\w++)%")
_LONGEST_VALUE = 255
_LISTING = re.compile(
    r"(?:on|off)(?:listing|digit|symxref|symlist|uellist|uelxref|upper|empty|dollar|include|warning)"
    r"|s?title|eject|hidden|remark|log|lines|single|double|stars|offeolcom|offinline"
)


def without_directives(source: Source) -> tuple[Source, dict[str, str]]:
    """The source with all but its statements turned to spaces, so that places still hold; and what it set."""
    preprocessor = _Preprocessor(source)
    return replace(source, text="\n".join(preprocessor.lines())), preprocessor.settings


class _Preprocessor:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.offset = 0
        self.settings: dict[str, str] = {}
        self.line_comment = ""
        self.width: int | None = None
        self.awaited: tuple[list[str], int] | None = None
        """The words of the line that ends a skipped stretch, and the offset at which it began."""

    def lines(self) -> list[str]:
        """Some of them may be several lines together."""
        kept: list[str] = []
        text = self.source.text
        marked = (found.start() + 1 for found in _MARKED_LINE.finditer(text))
        start = 0
        while self.offset <= len(text):
            while start < self.offset:
                start = next(marked, len(text) + 1)
            if start > self.offset and not (self.awaited or self.line_comment) and self.width is None:
                kept.append(text[self.offset : start - 1])
                self.offset = start
                continue
            end = text.find("\n", self.offset)
            code = self._code(line := text[self.offset : end if end >= 0 else None])
            if code is None:
                return kept
            kept.append(code)
            self.offset += len(line) + 1
        if self.awaited:
            raise self.source.error(
                f"no ${' '.join(self.awaited[0])} follows this directive", self.awaited[1]
            )
        return kept

    def _code(self, line: str) -> str | None:
        """What the line adds to the statements; None if it ends them."""
        if self.awaited:
            words = self.awaited[0]
            if line.lstrip().startswith("$") and line.lstrip("$ \t").lower().split()[: len(words)] == words:
                self.awaited = None
            return ""
        if line.startswith("*"):
            return ""
        start = 0
        while found := _DIRECTIVE.match(line, start):
            name = found[1].lower()
            if name in ("exit", "stop"):
                return None
            if name not in ("if", "ifi"):
                self._obey(name, line[found.end() :].split())
                return ""
            condition = _CONDITION.match(line, found.end())
            if not self._holds(condition, ignore_case=name == "ifi") or not condition:
                return ""
            start = condition.end()
        code = " " * start + line[start : self.width]
        return code.partition(self.line_comment)[0] if self.line_comment else code

    def _holds(self, condition: re.Match[str] | None, ignore_case: bool) -> bool:
        if not condition or condition.end() == len(condition.string):
            raise self._refusal(
                "$if is supported only with `set NAME`, `gamsversion N` or `A == B`, followed by a command"
            )
        if condition[5]:  # as in a recent release
            return not condition[1]
        if condition[2]:
            return (condition[2].lower() in self.settings) != bool(condition[1])
        left, right = (self._expanded(side) for side in condition.group(3, 4))
        return (left.lower() == right.lower() if ignore_case else left == right) != bool(condition[1])

    def _expanded(self, text: str) -> str:
        text = _EMPTY_OPTION.sub("", text.strip("'\""))
        text = _REFERENCE.sub(lambda found: self.settings.get(found[1].lower(), found[0]), text)
        if "%gams." in text.lower() or "%system." in text.lower():
            raise self._refusal(f"{shorten(text)} depends on the GAMS installation")
        return text[:_LONGEST_VALUE]

    def _obey(self, name: str, words: list[str]) -> None:
        if name == "ontext":
            self.awaited = ["offtext"], self.offset
        elif name in ("onecho", "onechos", "onechov"):  # the text of another file
            self.awaited = ["offecho"], self.offset
        elif name == "maxcol" and words and words[0].isdecimal():
            self.width = int(words[0][:9])
        elif name == "goto" and words:
            self.awaited = ["label", words[0].lower()], self.offset
        elif name in ("set", "setglobal", "setlocal") and words:
            self.settings[words[0].lower()] = self._expanded(" ".join(words[1:]))
        elif name in ("eolcom", "oneolcom"):
            self.line_comment = words[0] if name == "eolcom" and words else self.line_comment or "!!"
        elif name.endswith("include"):
            raise self._refusal(f"${name} is not supported; put the text of that file in its place")
        elif name != "label" and not _LISTING.fullmatch(name):
            raise self._refusal(f"${shorten(name)} is not part of the GAMS scalar format")

    def _refusal(self, message: str) -> InputError:
        return self.source.error(message, self.offset)
