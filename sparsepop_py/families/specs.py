"""Text that names a problem, such as "random_constrained:100,seed=3". It is never run as code."""

from __future__ import annotations

import difflib
import re

from sparsepop_py.families.entries import ENTRIES, Family, checked_keywords
from sparsepop_py.problem import Problem
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.printing import shorten

_WHOLE = r"[0-9](_?[0-9]){0,99}"
_DECIMAL = r"[+-]?([0-9]{1,99}(\.[0-9]{0,99})?|\.[0-9]{1,99})([eE][+-]?[0-9]{1,3})?"
_MOST_SUGGESTIONS = 5


def from_spec(spec: str) -> Problem:
    """Make a test problem from a string, as the command line does.

    Args:
        spec: `NAME:SIZE`, followed by `,KEYWORD=VALUE` for each keyword. The string is never run as code.

    Returns:
        The problem.

    Raises:
        InputError: If there is no such family or keyword, or a value is out of range.

    Examples:
        >>> spop.families.from_spec("max_cut:30,seed=3")
        <Problem: maximize a polynomial of degree 2; variables: 30, constraints: 30>
    """
    name, _, arguments = spec.partition(":")
    entry = look_up(name)
    size, *settings = arguments.split(",")
    try:
        if not re.fullmatch(_WHOLE, size):
            raise InputError(f"the size must be a whole number, as in {name}:100")
        return entry.build(int(size), **checked_keywords(_keywords(settings), entry._ranges))
    except InputError as error:
        raise InputError(f"{shorten(spec)}: {error}") from None


def look_up(name: str) -> Family:
    if name in ENTRIES:
        return ENTRIES[name]
    typed = shorten(name).lower()
    near = [known for known in ENTRIES if typed in known] or difflib.get_close_matches(typed, ENTRIES)
    examples = ", ".join((near or list(ENTRIES))[:_MOST_SUGGESTIONS])
    raise InputError(f"unknown family {shorten(name)!r}; `sparsepop families` lists them, such as {examples}")


def _keywords(settings: list[str]) -> dict[str, int | float | str]:
    keywords: dict[str, int | float | str] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"expected KEYWORD=VALUE after the size, not {shorten(setting)!r}")
        if name in keywords:
            raise InputError(f"the keyword {shorten(name)!r} is given twice")
        keywords[name] = _number(text)
    return keywords


def _number(text: str) -> int | float | str:
    """What is no number stays text, for the keyword's own check to refuse."""
    if re.fullmatch(f"[+-]?{_WHOLE}", text):
        return int(text)
    return float(text) if re.fullmatch(_DECIMAL, text) else text
