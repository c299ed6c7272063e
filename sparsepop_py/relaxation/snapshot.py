"""A relaxation and its presolve as named arrays, and back: the body of a side file since version 2.

A name is the path to a field, such as "reduction.system.lower". Reading puts the arrays into place and
derives nothing. The names that `_Reader` asks for are the format, so they stay if a class changes.
"""

from __future__ import annotations

import base64
import dataclasses
import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.reformulations.elimination import Elimination
from sparsepop_py.conic.reformulations.restatement import Restatement
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.eliminated import Eliminated
from sparsepop_py.presolve.frame import Frame, overview
from sparsepop_py.presolve.linear_bounds import Combined
from sparsepop_py.presolve.propagation import Propagated
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.relaxation.bases import Bases
from sparsepop_py.relaxation.build import Framed, MomentRelaxation
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.relaxation.equalities import Equations
from sparsepop_py.relaxation.generators import Atoms, Generators
from sparsepop_py.relaxation.index_sets import verify
from sparsepop_py.relaxation.level import Level, Strength
from sparsepop_py.relaxation.linearization import Linearization, with_dense_rows
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.support.memory import require_memory

Arrays = dict[str, Any]
OF_THE_PROBLEM = "definitions", "typed", "irrational"
"""These fields of a system hold graphs, which the way back takes from the problem itself."""


def parts_of(box: Box, built: MomentRelaxation) -> dict[str, Any]:
    framed = built.framed
    own = "cliques", "generators", "integer_equalities", "linearization"
    return {name: getattr(built, name) for name in own} | {
        "box": {"lower": box.system.lower, "upper": box.system.upper},
        "derivations": list(box.derivations),
        "reduction": dataclasses.replace(framed.reduction, graph=None),
        "frame": framed.frame,
        "framed": framed.system,
        "quotient": framed.quotient,
        "order": built.level.order,
        "strength": built.level.strength,
    }


def flattened(parts: dict[str, Any]) -> Arrays:
    return dict(pair for name, part in parts.items() for pair in _arrays(name, part))


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Lists of records, and exact numbers, are stored as JSON."""
    if isinstance(value, sparse.csr_array):
        value = {"data": value.data, "indices": value.indices, "indptr": value.indptr}
    elif dataclasses.is_dataclass(value):
        value = _record(value)
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        for key, part in value.items():
            yield from _arrays(f"{name}.{key}", part)
    elif isinstance(value, list | dict) or getattr(value, "dtype", None) == np.dtype(object):
        yield name, np.array(json.dumps(_plain(value), separators=(",", ":")).encode())
    elif value is not None:
        yield name, np.asarray(value)


def _record(value: Any) -> dict[str, Any]:
    return {
        field.name: getattr(value, field.name)
        for field in dataclasses.fields(value)
        if field.name not in OF_THE_PROBLEM
    }


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: _plain(part) for name, part in _record(value).items()}
    value = (
        value.tolist()
        if hasattr(value, "tolist")
        else list(value.items())
        if isinstance(value, dict)
        else value
    )
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return [hex(value.numerator), hex(value.denominator)] if isinstance(value, Fraction) else value


def _exact(number: Any) -> Any:
    return Fraction(int(number[0], 16), int(number[1], 16)) if isinstance(number, list) else number


def packed(parts: dict[str, Any]) -> str:
    """A NumPy .npz archive, in base 64. Its checksums show any damage."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in flattened(parts).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return base64.b64encode(buffer.getvalue()).decode()


def unpacked(text: str) -> Arrays:
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(text, validate=True))) as archive:
            require_memory(
                2.0 * sum(entry.file_size for entry in archive.infolist()),
                "the side file must be read on a machine with more memory",
            )
            return {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
            }
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(str(error)) from None


def restored(arrays: Arrays, problem: System, choices: RelaxationOptions) -> tuple[Box, MomentRelaxation]:
    read, stated = _Reader(arrays), Box.of(problem, plain=True).stated
    derived = dataclasses.replace(stated, lower=arrays["box.lower"], upper=arrays["box.upper"])
    reduction, frame = read.reduction(problem.size), Frame(*read("frame", "centre scale"))
    quotient, reach = Quotient(*read("quotient", "signs pairs labels")), frame.reach(derived, reduction.kept)
    framed = Framed(
        reduction, frame, read.system("framed"), quotient, reach, overview(reduction.system, None)
    )
    level = Level(
        int(arrays["order"]), Strength(int(arrays["strength"])), choices.term_sparsity, choices.term_steps
    )
    cliques, made = read.cliques(), read.linearization()
    built = MomentRelaxation(
        framed,
        cliques,
        level,
        read.generators(),
        arrays["integer_equalities"],
        made,
        verify(cliques.sets, made),
    )
    return Box(stated, derived, None, tuple(read.derivations())), built


def restatement(arrays: Arrays, sdp: ConicProblem) -> Restatement | None:
    """None before version 4."""
    if "restatement.weight" not in arrays:
        return None
    read, name = _Reader(arrays), "restatement.elimination"
    origin, pivots, rows, left = read(name, "origin pivots rows left")
    shape = sdp.variables, sdp.variables - len(pivots)
    basis = sparse.csr_array(tuple(read(f"{name}.basis", "data indices indptr")), shape=shape)
    basis.check_format()
    return Restatement(
        Elimination(origin, basis, pivots, rows, left), *read("restatement", "weight scale spare")
    )


class _Reader:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def __call__(self, name: str, fields: str) -> list[Any]:
        found = (self._arrays[f"{name}.{field}"] for field in fields.split())
        return [array if array.ndim else array.item() for array in found]

    def _listed(self, name: str) -> Any:
        return json.loads(self._arrays[name].item()) if name in self._arrays else []

    def _table(self, name: str) -> Table:
        size, rows, monomials, coefficients = self(name, "size rows monomials coefficients")
        exact = [_exact(number) for number in self._listed(f"{name}.exact")]
        return Table(size, rows, monomials, coefficients, np.array(exact, dtype=object) if exact else None)

    def _sets(self, name: str) -> IndexSets:
        return IndexSets(*self(name, "starts members universe"))

    def system(self, name: str) -> System:
        tables, arrays = (
            "objective equalities inequalities cones matrices",
            "lower upper integer semicontinuous cone_sizes matrix_sides",
        )
        fields = dict(zip(arrays.split(), self(name, arrays), strict=True))
        return System(**fields, **{table: self._table(f"{name}.{table}") for table in tables.split()})  # type: ignore[arg-type]

    def derivations(self) -> Iterator[Propagated | Combined]:
        for step in self._listed("derivations"):
            if "weights" in step:
                claim = step["variable"], step["sign"], step["value"]
                yield Combined(*claim, np.array(step["rows"], dtype=np.int64), np.array(step["weights"]))
            else:
                yield Propagated(*(np.array(step[name]) for name in ("variables", "signs", "values", "rows")))

    def reduction(self, size: int) -> Reduction:
        kept, equalities, inequalities = self("reduction", "kept equalities inequalities")
        steps = [
            Eliminated(s["variable"], {tuple(m): _exact(c) for m, c in s["value"]}, s["reason"], s["row"])
            for s in self._listed("reduction.steps")
        ]
        bounds = [(variable, sign) for variable, sign in self._listed("reduction.bound_rows")]
        return Reduction(self.system("reduction.system"), size, kept, equalities, inequalities, steps, bounds)

    def cliques(self) -> Cliques:
        parent, fill = self("cliques", "parent fill")
        sets, supports, constraints = (
            self._sets(f"cliques.{n}") for n in ("sets", "supports", "constraints")
        )
        return Cliques(sets, parent, supports, fill, constraints)

    def generators(self) -> Generators:
        sides, factors, scalar_only = self("generators", "sides factors scalar_only")
        atoms = Atoms(self._table("generators.atoms.table"), *self("generators.atoms", "kinds indices"))
        return Generators(self._table("generators.table"), sides, atoms, factors, scalar_only)

    def linearization(self) -> Linearization:
        cones = Cones(*self("linearization.sdp.cones", "zero linear second_order semidefinite"))
        objective, constant, offset = self("linearization.sdp", "objective constant offset")
        entries = tuple(self("linearization.sdp.matrix", "data indices indptr"))
        matrix = sparse.csr_array(entries, shape=(cones.rows, len(objective)))
        matrix.check_format()
        bases = Bases(*self("linearization.bases", "starts generators cliques monomials components"))
        name = "linearization.equations"
        equations = Equations(self._table(f"{name}.table"), *self(name, "sources monomials cliques"))
        sdp = ConicProblem(objective, matrix, constant, cones, offset)
        return with_dense_rows(Linearization(sdp, self._arrays["linearization.moments"], bases, equations))
