"""Export of a relaxation, and the side file that brings an outside solver's answer back.

The side file holds the relaxation whole (see snapshot.py), so reading it back makes no choice that a
later release could make otherwise. A file of version 1 held only the options, and goes through legacy/.
Up to version 2, the fingerprint is of the doubles that its release made as the problem was typed.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsepop_py.conic.files import Header, write_conic
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import power_of_two
from sparsepop_py.relaxation import snapshot
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike, digest, write_text
from sparsepop_py.support.text import read_source

FORMAT, VERSION, SUFFIX = "sparsepop-export", 3, ".side.json"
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


def objective_scale(sdp: ConicProblem, choices: RelaxationOptions) -> float:
    """Outside solvers' defaults suit an objective of size one; the plain relaxation is not scaled."""
    return 1.0 if choices.plain else float(power_of_two(np.abs(sdp.objective).max(initial=0)))


def export(model: Formulation, exported: Exported, sdp: ConicProblem, path: PathLike, doubt: str) -> Header:
    """Write `sdp`, which is the relaxation in the problem's own sense, and the side file beside it."""
    built, identity, size = exported.built, fingerprint(model.system), model.system.size
    comment = f"Relaxation of order {built.level.order} of a polynomial problem in {size} variables"
    scale = objective_scale(sdp, exported.choices)
    header = write_conic(sdp, path, scale=scale, comments=[comment, doubt] if doubt else [comment])
    framed, moments = built.framed, built.linearization.moments
    side = {
        "format": FORMAT,
        "version": VERSION,
        "problem": identity,
        "formulation": "recovered" if model.recovered else model.keep.name,
        "relaxation": asdict(exported.choices),
        "structure": digest(moments, sdp.cones.starts, framed.reduction.kept),
        "scale": header.scale,
        "offset": header.offset,
        "variables": model.labels(framed.reduction.kept),
        "centres": framed.frame.centre.tolist(),
        "scales": framed.frame.scale.tolist(),
        "moments": mono.as_tuples(moments),
        "snapshot": snapshot.packed(snapshot.parts_of(exported.box, built) | {"problem": identity}),
    }
    write_text(f"{path}{SUFFIX}", json.dumps(side, separators=(",", ":")) + "\n")
    return header


def fingerprint(system: System, exactly: bool = True) -> str:
    arrays = [array for table in system.tables for array in (table.rows, table.monomials, table.coefficients)]
    arrays += [table.rounding_errors for table in system.tables if exactly]
    return digest(*arrays, system.lower, system.upper, system.integer, system.semicontinuous)


def read_side_file(system: System, side: dict[str, Any], path: PathLike) -> Exported:
    """`side` has the file's fields, and `system` its fingerprint."""
    try:
        cliques = side["relaxation"]["cliques"]
        choices = RelaxationOptions(
            **side["relaxation"] | {"cliques": cliques and tuple(map(tuple, cliques))}
        )
        arrays = _migrated(system, side) if side["version"] == 1 else snapshot.unpacked(side["snapshot"])
        if str(arrays["problem"]) != side["problem"]:
            raise ValueError("its parts belong to different problems")
        return Exported(choices, *snapshot.restored(arrays, system, choices), str(arrays.get("flaw", "")))
    except _DAMAGE as error:
        raise InputError(f"{path}: the side file is damaged: {error}") from None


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
            raise ValueError("it is of another format")
        newer, _, _ = side["version"] > VERSION, side["problem"], side["structure"]
    except _DAMAGE as error:
        raise InputError(f"{path}: not the side file of an export: {error}") from None
    if newer:
        raise InputError(f"{path}: its version {side['version']} needs a newer sparsepop-py")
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
        except InputError:
            continue
        if options not in (None, side.get("relaxation")):
            continue
        if belongs(side):
            found[path] = str(side["structure"])
        elif path.name.split(".")[0] == stem:
            warnings.warn(f"{path} is of another problem, and is passed over", InputWarning, stacklevel=4)
    named = {path: structure for path, structure in found.items() if path.name.split(".")[0] == stem}
    found = named if named or choices else found
    if len(set(found.values())) > 1:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{solution}: it may belong to any of {names}; name the side file")
    return next(iter(found), None)
