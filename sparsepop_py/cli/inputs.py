"""What a subcommand does before its work: it imports modules, and reads what the arguments name."""

from __future__ import annotations

import json
import os
import re
import time
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import click

import sparsepop_py as spop
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.imports import importing


def quick_imports() -> AbstractContextManager[None]:
    """For a block of imports. The shortcuts change the whole process, so they are taken only in our own."""
    own_process = click.get_current_context().obj
    return importing() if own_process else nullcontext()


def load(problem: str) -> spop.Problem:
    """The problem in the file of this name, or else the test family that the name specifies."""
    is_family = not os.path.exists(problem) and (
        problem in spop.families.FAMILIES or re.fullmatch(r"\w\w+:[^/\\]*", problem)
    )
    return spop.families.from_spec(problem) if is_family else spop.read(problem)


def start_point(problem: spop.Problem, path: str) -> dict[str, Any]:
    """The values that an earlier answer in JSON gives to this problem's variables."""
    try:
        with open(path, encoding="utf-8-sig") as file:
            point = json.load(file)["x"]
        return {name: point[name] for name in set(problem.names).intersection(point.keys())}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f'{path}: --start needs a JSON object with a point in its field "x", as `solve --json` prints'
        ) from None


def time_left(limit: float | None, started: float) -> float | None:
    """Reading counts against the limit."""
    return None if limit is None else max(limit - (time.monotonic() - started), 1e-9)


def parsed_options(options: tuple[str, ...]) -> dict[str, Any]:
    """Each NAME=VALUE, with the value as a number or a Boolean where it reads as one."""
    parsed = {}
    for option in options:
        name, equals, text = option.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, not {option!r}")
        try:
            parsed[name] = json.loads(text.lower())
        except ValueError:
            parsed[name] = text
    return parsed
