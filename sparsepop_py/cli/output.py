"""Printing an answer to standard output, and a complaint to standard error."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from sparsepop_py.display.summary import Rows


def show(answer: dict[str, Any] | Rows) -> None:
    """Print a dict as JSON, and rows as a table."""
    from sparsepop_py.display import summary

    if isinstance(answer, dict):
        fields = {name: _finite(value) for name, value in answer.items()}
        click.echo(json.dumps({"format_version": summary.FORMAT_VERSION} | fields, allow_nan=False))
    else:
        click.echo(summary.as_text(answer))


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def complain(kind: str, message: object) -> None:
    from sparsepop_py.display import summary

    click.echo(f"sparsepop: {kind}: {summary.printable(str(message))}", err=True)
