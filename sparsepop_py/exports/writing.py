"""Writing one relaxation for an outside solver: its file, the side file, SDPA's parameters and the
commands."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from sparsepop_py.conic.backends.sdpa import parameter_text
from sparsepop_py.conic.files import Header, write_conic
from sparsepop_py.formulation import Formulation
from sparsepop_py.relaxation.side_file import SUFFIX, Exported, restatement_for, write_side_file
from sparsepop_py.single.relaxation import in_own_sense
from sparsepop_py.support.compression import extension
from sparsepop_py.support.files import PathLike, write_text

START = {"lambdaStar": 100.0}
"""SDPA's own starting point, for which all but a plain export are scaled."""


@dataclass(frozen=True)
class Written(Header):
    """What an export wrote, and how to solve it.

    Attributes:
        file: The name of the exported file.
        scale: The bound on your problem is `scale * (the file's optimal value) + offset`.
        offset: See `scale`.
        version: The version of the comments at the head of the file.
        side_file: The name of the file that maps the SDP back to your problem.
        commands: For "sdpa" and for "csdp", the list of words that solves the file. Neither program reads
            a CBF file or a compressed file, so the dict is then empty.
        solution_file: The name of the file that either command writes.
    """

    file: str = field(default="", compare=False)
    side_file: str = field(default="", compare=False)
    solution_file: str | None = field(default=None, compare=False)
    commands: dict[str, list[str]] = field(default_factory=dict, compare=False)


def export(model: Formulation, exported: Exported, path: PathLike, doubt: str) -> Written:
    """`doubt` is a warning for the file's comments."""
    sdp = in_own_sense(model, exported.built.linearization.sdp)
    order, size, name = exported.built.level.order, model.system.size, os.fspath(path)
    comment = f"Relaxation of order {order} of a polynomial problem in {size} variables"
    restatement = restatement_for(sdp, exported.choices, for_programs=extension(path) == ".dat-s")
    restated = restatement.applied_to(sdp)
    header = write_conic(restated, path, scale=restatement.scale, comments=filter(None, [comment, doubt]))
    write_side_file(model, replace(exported, restatement=restatement), header, path)
    written = Written(header.scale, header.offset, header.version, name, name + SUFFIX)
    if not name.lower().endswith(".dat-s"):
        return written
    file = os.path.join(os.curdir, name) if name.startswith("-") else name  # or it would be taken for a flag
    parameters = _parameter_file(file, parameter_text(restated, {} if exported.choices.plain else START))
    solution = f"{file}.sol"
    sdpa, csdp = ["sdpa", "-ds", file, "-o", solution, "-p", parameters], ["csdp", file, solution]
    return replace(written, solution_file=solution, commands={"sdpa": sdpa, "csdp": csdp})


def _parameter_file(file: str, text: str) -> str:
    """The first of its names that is free, or that has this very text. So an edited one is never lost."""
    for number in count(1):
        path = Path(name := f"{file}.param{number if number > 1 else ''}")
        if not os.path.lexists(path):
            write_text(path, text)
            break
        if path.is_file() and path.stat().st_size == len(text) and path.read_bytes() == text.encode():
            break
    return name
