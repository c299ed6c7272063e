"""Names in an LP file that may not have been meant as names. The format allows ( ) / , and ; in them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from sparsepop_py.syntax.tokens import SUPERSCRIPTS

_FORMULA = re.compile(
    rf"(?:abs|sqrt|sqr|exp|log|ln|sin|cos|tan)?\((.+)\)|([^/]+)/.*|(.+?)[,;{SUPERSCRIPTS}]", re.IGNORECASE
)
_MARKS = re.compile(rf"[()/,;{SUPERSCRIPTS}]")
"""A name with none of these cannot be taken for a formula."""


def unclosed(name: str) -> int:
    """How many more parentheses it opens than it closes."""
    return name.count("(") - name.count(")")


def name_doubts(
    used: Mapping[str, int], listed: Mapping[str, int], bounded: Mapping[str, int]
) -> Iterator[tuple[str, str, int]]:
    """Each doubt, its name and its position, from those of the names in formulas, in lists and in bounds."""
    folded = {name.lower() for name in used}
    for name, position in used.items() if _MARKS.search("".join(used)) else ():
        if unclosed(name):
            yield "{} is read as a name, though its parentheses do not match", name, position
        elif (formula := _FORMULA.fullmatch(name)) and any(
            stem in used or stem in bounded or stem in listed for stem in formula.groups()
        ):
            yield "{} is read as one name, not as a formula", name, position
    for name, position in bounded.items():
        if name not in used and name.lower() in folded:
            yield (
                "{} is bounded, but the constraints and the objective spell it with other capitals",
                name,
                position,
            )
    for name, position in listed.items():
        if name not in used and name not in bounded:
            yield "{} is listed here but occurs nowhere else, and is read as a new variable", name, position
