"""Files of polynomial problems. Each format reads a file into a `Statement`, and some write one back."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from sparsepop_py.conic.files import is_conic
from sparsepop_py.formats.gams.reader import read_gams
from sparsepop_py.formats.gams.writer import gams_lines
from sparsepop_py.formats.lp.reader import read_lp, read_pip
from sparsepop_py.formats.matlab import read_matlab
from sparsepop_py.formats.mps.reader import read_mps
from sparsepop_py.formats.nl.reader import read_nl
from sparsepop_py.formats.poema import read_poema
from sparsepop_py.formats.pop.reader import read_pop
from sparsepop_py.formats.pop.writer import pop_lines
from sparsepop_py.modelling.history import Step
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.support.compression import extension
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike, write_text
from sparsepop_py.support.text import remembering

_READERS = {
    ".pop": read_pop,
    ".gms": read_gams,
    ".json": read_poema,
    ".mat": read_matlab,
    ".nl": read_nl,
    ".lp": read_lp,
    ".mps": read_mps,
    ".pip": read_pip,
}
_WRITERS = {".pop": pop_lines, ".gms": gams_lines}


def read(path: PathLike) -> Statement:
    """The problem in a file, compressed or not, whose extension tells its format."""
    reader = _READERS.get(extension(path))
    if reader is None and is_conic(path):
        raise InputError(f"{path}: is a conic problem; use `sparsepop conic`, or `read_conic` in Python")
    if reader is None:
        raise InputError(f"{path}: unknown format; the name of a problem file ends in {', '.join(_READERS)}")
    with remembering(contents := dict[str, bytes]()):
        return replace(reader(path), _history=(Step("file", (reader, path, contents)),))


def write(statement: Statement, path: PathLike) -> None:
    lines = _WRITERS.get(Path(path).suffix.lower())
    if lines is None:
        raise InputError(f"{path}: unknown format; a problem is written as {' or '.join(_WRITERS)}")
    write_text(path, "\n".join([*lines(statement), ""]))
