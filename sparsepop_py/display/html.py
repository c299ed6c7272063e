"""Tables for notebooks. They set no colour, so they suit any theme, and every cell is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from sparsepop_py.display.summary import Rows, printable


def _cell(text: str, tag: str, align: str) -> str:
    # A dollar sign in an element of its own cannot open a formula.
    content = escape(printable(text)).replace("$", "<span>$</span>")
    return f'<{tag} style="text-align:{align};padding:2px 10px">{content}</{tag}>'


def _table(rows: Iterable[str], caption: str = "") -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    title = f"<div>{escape(printable(caption))}</div>" if caption else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{title}<table style="margin-left:0">{body}</table></div>'
    )


def labelled(rows: Rows, caption: str = "") -> str:
    return _table((_cell(label, "th", "left") + _cell(text, "td", "left") for label, text in rows), caption)


def matrix(caption: str, labels: Sequence[str], cells: Sequence[Sequence[str]]) -> str:
    head = "".join(_cell(label, "th", "right") for label in ["", *labels])
    lines = (
        _cell(label, "th", "right") + "".join(_cell(c, "td", "right") for c in line)
        for label, line in zip(labels, cells, strict=True)
    )
    return _table([head, *lines], caption)
