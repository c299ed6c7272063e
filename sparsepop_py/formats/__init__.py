"""Files of polynomial problems. Each format reads a file into a `Statement`, and some write one back."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from sparsepop_py.modelling.history import Step
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.support.compression import extension
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike, write_text
from sparsepop_py.support.text import remembering

_READERS = {
    ".pop": "pop.reader:read_pop",
    ".gms": "gams.reader:read_gams",
    ".json": "poema:read_poema",
    ".mat": "matlab:read_matlab",
    ".nl": "nl.reader:read_nl",
    ".lp": "lp.reader:read_lp",
    ".mps": "mps.reader:read_mps",
    ".pip": "lp.reader:read_pip",
}
_WRITERS = {".pop": "pop.writer:pop_lines", ".gms": "gams.writer:gams_lines"}


def _imported(place: str | None) -> Any:
    """The function at MODULE:NAME. A format is imported only for a file that is in it."""
    if place is None:
        return None
    module, name = place.split(":")
    return getattr(import_module(f"{__name__}.{module}"), name)


def read(path: PathLike) -> Statement:
    """The problem in a file, compressed or not, whose extension tells its format."""
    reader = _imported(_READERS.get(extension(path)))
    if reader is None:
        from sparsepop_py.conic.files import is_conic

        if is_conic(path):
            raise InputError(
                f"{path}: the file is a conic problem; use `sparsepop conic`, or `read_conic` in Python"
            )
        raise InputError(f"{path}: unknown format; the name of a problem file ends in {', '.join(_READERS)}")
    with remembering(contents := dict[str, bytes]()):
        return replace(reader(path), _history=(Step("file", (reader, path, contents)),))


def write(statement: Statement, path: PathLike) -> None:
    lines = _imported(_WRITERS.get(Path(path).suffix.lower()))
    if lines is None:
        raise InputError(f"{path}: unknown format; a problem is written as {' or '.join(_WRITERS)}")
    write_text(path, "\n".join([*lines(statement), ""]))
