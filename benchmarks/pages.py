"""Tables and lists as Markdown, and their places between the markers of a page."""

import re
import textwrap
from collections.abc import Iterable, Sequence

DASH = "–"
WIDTH = 120


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A column whose heading ends with a colon is aligned right."""
    rule = "".join("--:|" if name.endswith(":") else "---|" for name in head)
    lines = [f"| {' | '.join(map(str, row))} |" for row in ([name.rstrip(":") for name in head], *rows)]
    return "\n".join([lines[0], f"|{rule}", *lines[1:]])


def wrapped(text: str, indent: str = "") -> str:
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, **options)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(wrapped(f"- {item}", "  ") for item in items)


def paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def number(value: float | None, style: str) -> str:
    return DASH if value is None else format(value, style) if value else "0"


def yes(flag: object) -> str:
    return "yes" if flag else "no"


def filled(page: str, blocks: dict[str, str]) -> str:
    """The page with each block between its marker and the next `<!-- end -->`."""

    def block(found: re.Match[str]) -> str:
        # Without the empty line, some renderers take the closing marker for a row of the table.
        return f"<!-- {found[1]} -->\n\n{blocks[found[1]]}\n\n<!-- end -->"

    names = "|".join(map(re.escape, blocks))
    return re.sub(rf"(?s)<!-- ({names}) -->\n.*?<!-- end -->", block, page)
