"""The side file of an export, which brings an outside solver's answer back.

The side file holds the relaxation whole (see snapshot.py), so reading it back makes no choice that a later
release could make otherwise. A file of version 1 held only the options, and goes through legacy/. Up to
version 3, the SDP was written as it stands. Up to version 2, the fingerprint is of the doubles that its
release made as the problem was typed.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsepop_py.conic.files import Header
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.reformulations.restatement import Restatement, size_of
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.box import Box
from sparsepop_py.relaxation import snapshot
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.support.compression import extension
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike, digest, write_text
from sparsepop_py.support.text import read_source

FORMAT, VERSION, SUFFIX = "sparsepop-export", 4, ".side.json"
OF_THE_GRAPH = 3
"""From this version on, the fingerprint is of the exact expansion."""
RESTATED = 4
"""From this version on, the SDP is restated for outside solvers, and their coarse numbers are cleaned."""
_DAMAGE = ValueError, LookupError, TypeError, AttributeError, RecursionError


@dataclass(frozen=True, eq=False)
class Exported:
    """A relaxation as it was written. `flaw` says why it gives no bound, if its release built it wrongly."""

    choices: RelaxationOptions
    box: Box
    built: MomentRelaxation
    flaw: str
    deviations: tuple[float, float] | None = None
    """how far its objective, and as a share its constraints, were seen to be from the typed ones"""
    restatement: Restatement | None = None
    """what was done to the SDP for the file, if its side file says"""
    version: int = VERSION


def restatement_for(sdp: ConicProblem, choices: RelaxationOptions, for_programs: bool) -> Restatement:
    """The plain relaxation is left alone. A CBF file, and any up to version 3, has only its objective
    scaled."""
    if for_programs and not choices.plain:
        return Restatement.for_programs(sdp)
    return Restatement.as_stated(sdp, 1.0 if choices.plain else size_of(sdp.objective))


def write_side_file(model: Formulation, exported: Exported, header: Header, path: PathLike) -> None:
    """For the export at this path, which was written with that header."""
    built, identity, restatement = exported.built, fingerprint(model.system), exported.restatement
    assert restatement is not None
    parts = snapshot.parts_of(exported.box, built) | {"problem": identity, "restatement": restatement}
    framed, moments = built.framed, built.linearization.moments[restatement.elimination.kept]
    side = {
        "format": FORMAT,
        "version": VERSION,
        "problem": identity,
        "formulation": "recovered" if model.recovered else model.keep.name,
        "relaxation": asdict(exported.choices),
        "structure": digest(moments, built.linearization.sdp.cones.starts, framed.reduction.kept),
        "file_format": extension(path),
        "scale": header.scale,
        "offset": header.offset,
        "variables": model.labels(framed.reduction.kept),
        "centres": framed.frame.centre.tolist(),
        "scales": framed.frame.scale.tolist(),
        "moments": mono.as_tuples(moments),
        "snapshot": snapshot.packed(parts),
    }
    write_text(f"{path}{SUFFIX}", json.dumps(side, separators=(",", ":")) + "\n")


def fingerprint(system: System, exactly: bool = True) -> str:
    arrays = [array for table in system.tables for array in (table.rows, table.monomials, table.coefficients)]
    arrays += [table.rounding_errors for table in system.tables if exactly]
    return digest(*arrays, system.lower, system.upper, system.integer, system.semicontinuous)


def read_side_file(system: System, side: dict[str, Any], path: PathLike) -> Exported:
    """`side` has the file's fields, and `system` its fingerprint."""
    try:
        choices = RelaxationOptions(**{name: _frozen(value) for name, value in side["relaxation"].items()})
        arrays = _migrated(system, side) if side["version"] == 1 else snapshot.unpacked(side["snapshot"])
        if str(arrays["problem"]) != side["problem"]:
            raise ValueError("its parts belong to different problems")
        box, built = snapshot.restored(arrays, system, choices)
        sdp = built.linearization.sdp
        restatement = snapshot.restatement(arrays, sdp) or restatement_for(sdp, choices, for_programs=False)
        return Exported(choices, box, built, str(arrays.get("flaw", "")), None, restatement, side["version"])
    except _DAMAGE as error:
        raise InputError(f"{path}: the side file is damaged: {error}") from None


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _migrated(system: System, side: dict[str, Any]) -> snapshot.Arrays:
    from sparsepop_py.legacy.rebuild import rebuild

    with np.errstate(all="ignore"):
        parts = rebuild(system, side)
    if parts is None:
        raise ValueError("the relaxation that it describes could not be built again")
    return snapshot.flattened(parts | {"problem": side["problem"]})


def fields(path: PathLike) -> dict[str, Any]:
    text = read_source(path).text
    try:
        side = json.loads(text)
        if side["format"] != FORMAT:
            raise ValueError("its field 'format' names another kind of file")
        newer, _, _ = side["version"] > VERSION, side["problem"], side["structure"]
    except _DAMAGE as error:
        raise InputError(f"{path}: not the side file of an export: {error}") from None
    if newer:
        raise InputError(f"{path}: a side file of version {side['version']} needs a newer sparsepop-py")
    return side


def find_side_file(
    solution: PathLike, belongs: Callable[[dict[str, Any]], object], choices: RelaxationOptions | None = None
) -> Path | None:
    """The side file beside the solution that `belongs` to the problem; among several, the one of its name.

    With `choices`, only a file of that name will do, and only if it was exported with them.
    """
    stem, found = Path(solution).name.split(".")[0], {}
    options = choices and json.loads(json.dumps(asdict(choices)))
    for path in sorted(Path(solution).parent.glob(f"*{SUFFIX}")):
        try:
            side = fields(path)
        except InputError as error:
            if path.name.split(".")[0] == stem:
                warnings.warn(f"{error}; the file is ignored", InputWarning, stacklevel=4)
            continue
        if options not in (None, side.get("relaxation")) or side.get("file_format") == ".cbf":
            continue
        if belongs(side):
            found[path] = str(side["structure"])
        elif path.name.split(".")[0] == stem:
            warnings.warn(f"{path} belongs to another problem, and is ignored", InputWarning, stacklevel=4)
    named = {path: structure for path, structure in found.items() if path.name.split(".")[0] == stem}
    found = named if named or choices else found
    if len(set(found.values())) > 1:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{solution}: the solution may belong to any of {names}; name the side file")
    return next(iter(found), None)
