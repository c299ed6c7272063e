"""The subcommand `families`, which lists the test problems."""

from __future__ import annotations

import json
import textwrap

import click

import sparsepop_py as spop
from sparsepop_py.cli.inputs import quick_imports


@click.command()
@click.argument("names", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with one object for each family.")
def families(names: tuple[str, ...], as_json: bool) -> None:
    """List the built-in families of test problems.

    Each family is shown with its formula, its source, its allowed sizes and its minimum. Give NAMES to
    see only those families. To use a family as the PROBLEM of another command, write NAME:SIZE or
    NAME:SIZE,KEYWORD=VALUE.

    \b
    Examples:
      sparsepop families freuroth max_cut
      sparsepop solve max_cut:20,seed=3
    """
    with quick_imports():
        from sparsepop_py.families.specs import look_up

    entries = [look_up(name) for name in names] or spop.families.catalogue()
    if as_json:
        click.echo(json.dumps([entry.to_dict() for entry in entries], allow_nan=False))
    else:
        click.echo("\n\n".join(map(_described, entries)))


def _described(entry: spop.families.Family) -> str:
    fields = entry.to_dict() | {
        "sizes": str(entry.sizes),
        "keywords": ", ".join(f"{name}={default}" for name, default in entry.keywords.items()),
    }
    labels = [
        label for label in ("formula", "source", "sizes", "keywords", "minimum", "note") if fields[label]
    ]
    lines = (
        textwrap.fill(fields[label], 100, initial_indent=f"  {label:10}", subsequent_indent=" " * 12)
        for label in labels
    )
    return "\n".join([entry.name, *lines])
