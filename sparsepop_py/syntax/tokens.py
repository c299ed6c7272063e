"""The tokens of a formula, as typed or as pasted from a paper, and a cursor that locates errors."""

from __future__ import annotations

import json
import math
import re
from array import array
from functools import cached_property

from sparsepop_py.polynomial.table import Number
from sparsepop_py.polynomial.terms import ratio
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax.printing import shorten

STRICT = "a strict inequality is not allowed, since a minimum may then not exist; write <= or >="
UNEQUAL = "'not equal' is not a polynomial constraint; write <=, >= or =="
MAX_NUMBER_LENGTH = 4000
NEWLINE, END = "\n", ""
NUMBER = re.compile(r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
DECIMAL_COMMA = "if this is a decimal comma, write a point; numbers take no thousands separator"

_WORD = rf"[^\W\d{SUPERSCRIPTS}¼-¾⅐-⅞ⁱⁿᵀ][^\W{SUPERSCRIPTS}¼-¾⅐-⅞ⁱⁿᵀ]*+"
_INDEX = r"\[ *+[0-9]++(?: *+, *+[0-9]++)*+ *+\]"
_NAME = re.compile(rf"{_WORD}(?:{_INDEX})*+")
_QUOTED = r'"(?:[^"\\\n]|\\.)*+"?'
_SIGNS = rf"[{SUPERSCRIPTS}]++|\*\*|[<>=!]=|=[<>]|<>"

# One character for one, so that offsets hold.
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙∗✕＊", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", " ")
    | dict(zip("＋＝（）ˆ＾“”‘’", "+=()^^\"\"''", strict=True))
)
_SPELLINGS = (
    dict.fromkeys(("≤", "≦", "⩽", "=<"), "<=")
    | dict.fromkeys(("≥", "≧", "⩾", "=>"), ">=")
    | dict.fromkeys(("≠", "<>"), "!=")
    | {"∞": "inf", "**": "^"}
)


def token_pattern(own: str, comment: str = "") -> re.Pattern[str]:
    """A format's own tokens, which take precedence, and those that all formats share."""
    return re.compile(rf"[^\S\n]*+{comment}({NUMBER.pattern}|{own}|{_WORD}|{_SIGNS}|\S|\n|\Z)")


def is_name(token: str) -> bool:
    """Whether this is a name without quotes."""
    return (token.isascii() and token.isidentifier()) or _NAME.fullmatch(token) is not None


def is_quoted(token: str) -> bool:
    return len(token) > 1 and token[0] == '"'


def unquoted(token: str) -> str:
    try:
        return json.loads(token)
    except ValueError:
        raise InputError("this quoted name lacks its closing quote, or is not a valid JSON string") from None


def decimal(numeral: str) -> Number:
    """The exact value of a decimal numeral."""
    if len(numeral) > MAX_NUMBER_LENGTH:
        raise InputError(f"the number is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    mantissa, _, exponent = numeral.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits, shift = int(whole + fraction), int(exponent or 0) - len(fraction)
    if not digits:
        return 0
    if not 0 < abs(float(numeral)) < math.inf:
        raise InputError(f"{shorten(numeral)} is out of the range of finite floating-point numbers")
    return digits * 10**shift if shift >= 0 else ratio(digits, 10**-shift)


class Cursor:
    """A position in the tokens of a text. With `lines`, a line end counts unless a bracket is open."""

    pattern = token_pattern(rf"{_NAME.pattern}|{_QUOTED}", comment=r"(?:#[^\n]*+)?+")
    spellings = _SPELLINGS

    def __init__(self, source: Source, lines: bool = False) -> None:
        self.source = source
        self._text = source.text if source.text.isascii() else source.text.translate(_PASTED)
        self.tokens = self._split()
        self.position = 0
        self.open_brackets = 0 if lines else 1
        if source.guessed:
            self._warn_of_code_page()

    def _split(self) -> list[str]:
        found = self.pattern.findall(self._text)
        return list(map(self.spellings.get, found, found))

    @cached_property
    def offsets(self) -> array[int]:
        """Found only when a message needs one, which spares every token the cost."""
        return array("q", (match.start(1) for match in self.pattern.finditer(self._text)))

    def _warn_of_code_page(self) -> None:
        for position, token in enumerate(self.tokens):
            if not token.isascii():
                self.warn("the file is not Unicode and was read as Windows-1252; save it as UTF-8", position)
                return

    def error(self, message: str, position: int | None = None) -> InputError:
        return self.source.error(message, self.offsets[self.position if position is None else position])

    def warn(self, message: str, position: int) -> None:
        self.source.warn(message, self.offsets[position])

    def unexpected(self, expected: str) -> InputError:
        token = self.tokens[self.position]
        if token in ("<", ">", "!="):
            return self.error(UNEQUAL if token == "!=" else STRICT)
        found = {END: "the end of the text", NEWLINE: "the end of the line"}.get(token, f"'{shorten(token)}'")
        if len(token) == 1 and not token.isprintable() and token != NEWLINE:
            found = f"the invisible character U+{ord(token):04X}"
        hint = f"; {DECIMAL_COMMA}" if self.splits_digits() else ""
        return self.error(f"expected {expected}, found {found}{hint}")

    def splits_digits(self) -> bool:
        """Whether the token is a comma with a numeral directly on each side."""
        at = self.position
        if (
            self.tokens[at] != ","
            or not at
            or not all(map(NUMBER.fullmatch, self.tokens[at - 1 : at + 2 : 2]))
        ):
            return False
        return self.offsets[at + 1] - self.offsets[at - 1] == len(self.tokens[at - 1]) + 1

    def peek(self) -> str:
        token = self.tokens[self.position]
        return self.skip_newlines() if token == NEWLINE and self.open_brackets else token

    def skip_newlines(self) -> str:
        while (token := self.tokens[self.position]) == NEWLINE:
            self.position += 1
        return token

    def accept(self, token: str) -> bool:
        """Pass the token, which is given in lower case, if it is next."""
        found = self.peek().lower() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(f"'{token}'")
