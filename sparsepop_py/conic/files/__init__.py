"""Files of conic problems, SDPA and CBF, and the solution files of SDPA and CSDP."""

from __future__ import annotations

from collections.abc import Iterable

from sparsepop_py.conic.files.cbf_reader import is_cbf, read_cbf
from sparsepop_py.conic.files.cbf_writer import cbf_text
from sparsepop_py.conic.files.header import Header
from sparsepop_py.conic.files.sdpa_reader import is_sdpa, read_sdpa
from sparsepop_py.conic.files.sdpa_writer import sdpa_text
from sparsepop_py.conic.files.solutions import read_answer
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.compression import extension, packing
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike, replacing
from sparsepop_py.support.text import read_source

__all__ = ["Header", "is_conic", "read_conic", "read_solution", "write_conic"]

_READERS = {".dat-s": read_sdpa, ".cbf": read_cbf}
_WRITERS = {".dat-s": sdpa_text, ".cbf": cbf_text}


def read_conic(path: PathLike) -> ConicProblem:
    """Read a linear, second-order cone or semidefinite program from an SDPA or CBF file.

    The format is recognized from the contents, so `path` may be any name. The file may be compressed with
    gzip, bzip2 or xz. The objective is the one in the file: the scale and offset in the comments of an
    exported file are not applied. A fault in the file raises `InputError`, with its line and column.
    """
    source = read_source(path)
    reader = read_cbf if is_cbf(source) else read_sdpa if is_sdpa(source) else _READERS.get(extension(path))
    if reader is None:
        raise InputError(
            f"{path}: unknown format; the file is neither an SDPA file nor a CBF file. "
            "For a polynomial problem, use `sparsepop solve`, or `read` in Python"
        )
    return reader(source)


def is_conic(path: PathLike) -> bool:
    """Whether the name or the contents are those of a conic file."""
    try:
        return extension(path) in _READERS or is_cbf(source := read_source(path)) or is_sdpa(source)
    except InputError:
        return False


def read_solution(problem: ConicProblem, path: PathLike, scale: float = 1.0) -> Answer:
    """The unchecked answer in SDPA's or CSDP's solution of the .dat-s file written for this problem.

    `scale` is the one given to `write_conic`, or that of its header: the sign is ignored.
    """
    return read_answer(problem, read_source(path), abs(float(scale)))


def write_conic(
    problem: ConicProblem, path: PathLike, *, scale: float = 1.0, comments: Iterable[str] = ()
) -> Header:
    """Write a conic problem to a file that other solvers can read.

    Args:
        problem: The problem to write.
        path: A name that ends in `.dat-s` for SDPA's sparse format, or in `.cbf` for the Conic Benchmark
            Format. A further ending `.gz`, `.bz2` or `.xz` compresses the file.
        scale: The objective is divided by this number. It must be a power of two, so that nothing is rounded.
        comments: Lines of text for the top of the file.

    Returns:
        An object with the fields `scale` and `offset`, which are also written in the file's comments. The
            problem's optimal value is `scale * (the file's optimal value) + offset`.
    """
    if extension(path) not in _WRITERS:
        raise InputError(
            f"{path}: unknown format; the name must end in .dat-s or .cbf, "
            "which may be followed by .gz, .bz2 or .xz"
        )
    lines = [comments] if isinstance(comments, str) else comments
    header, pieces = _WRITERS[extension(path)](problem, float(scale), lines)
    with replacing(path) as scratch, scratch.open("wb") as file, packing(file, path) as packed:
        packed.writelines(pieces)
    return header
