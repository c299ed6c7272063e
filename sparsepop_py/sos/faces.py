"""Facial reduction beyond diagonals: rational subspaces that hold the range of every Gram matrix.

Moments y that annul the directions and the known part, and whose matrices M(y) are semidefinite, force
M(y) G = 0. Such y come from the zeros of a requirement (`zeros.py`), or else from an SDP in floating point.
If they can be made rational, the face is certain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse

from sparsepop_py.checker.algebra import ZERO, Poly, exact
from sparsepop_py.checker.gram import is_semidefinite
from sparsepop_py.conic.packing import identity, packing
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import ConicSolution
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.faces import CUTS, nullity_at, rational_range
from sparsepop_py.proof.program import Vector
from sparsepop_py.sos.equations import Block, Equations, Exposure, Ranges, varying
from sparsepop_py.sos.zeros import face_of_zeros
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

MOST_ENTRIES = 6000


def smaller_faces(
    equations: Equations, solve: Callable[[ConicProblem], ConicSolution]
) -> Iterator[tuple[Equations, bool]]:
    """The program on a face, and whether that is certain to hold every solution."""
    conic = equations.conic
    if equations.starts[-1] > MOST_ENTRIES:
        return
    if all(block.face is None for block in equations.blocks) and (forced := face_of_zeros(equations)):
        if _is_certain(equations, *forced):
            yield _exposed(equations, *forced), True
            return
        yield equations.within(forced[0]), False
    found = solve(_with_trace_one(conic))
    if (
        found.y is None
        or found.x is None
        or found.objective is None
        or abs(found.objective) > 1e-5 * (1 + np.abs(conic.objective).max())
    ):
        return
    for ranges in null_spaces(equations, found.y):
        if _is_certain(equations, ranges, found.y):
            yield _exposed(equations, ranges, found.y), True
            return
    for ranges in _guesses(_spectra(equations, found.x[1 + conic.cones.zero :], dual=True), _range):
        yield equations.within(ranges), False


def _exposed(equations: Equations, ranges: Ranges, y: Floats) -> Equations:
    face = equations.within(ranges)
    face.trail = [*equations.trail, Exposure(equations, y, ranges, ZERO)]
    return face


def null_spaces(equations: Equations, y: Floats) -> Iterator[Ranges]:
    """Rational guesses of those of the moment matrices."""
    entries = (equations.conic.matrix @ y)[equations.conic.cones.zero :]
    return _guesses(_spectra(equations, entries, dual=False), _null_space)


def null_equations(equations: Equations, ranges: Ranges) -> Iterator[Poly]:
    """What moments must annul if their matrices are to annul these ranges."""
    for block, vectors in zip(equations.blocks, ranges, strict=True):
        for vector in [{i: fmpq(1)} for i in range(block.side)] if vectors is None else vectors:
            for i in range(block.side):
                row = (
                    (m, w * c) for j, w in vector.items() for m, c in equations.column(block, i, j).items()
                )
                yield equations.algebra.add({}, row)


def _with_trace_one(conic: ConicProblem) -> ConicProblem:
    """Its value is the least eigenvalue that the Gram matrices can be given."""
    matrix = sparse.vstack([sparse.csr_array((identity(conic.cones) @ conic.matrix)[None]), conic.matrix])
    cones = replace(conic.cones, zero=conic.cones.zero + 1)
    return ConicProblem(conic.objective, matrix, np.append(-1.0, 0 * conic.constant), cones)


def _spectra(equations: Equations, entries: Floats, dual: bool) -> list[tuple[Floats, Floats]]:
    parts = zip(
        map(packing, equations.sides.tolist()), np.split(entries, equations.starts[1:-1]), strict=True
    )
    return [np.linalg.eigh(layout.dual(part) if dual else layout.slack(part)) for layout, part in parts]


def _guesses(
    spectra: list[tuple[Floats, Floats]], face: Callable[..., list[Vector] | None]
) -> Iterator[Ranges]:
    largest, tried = max(values[-1] for values, _ in spectra), []
    for cut in CUTS:
        run.checkpoint()
        ranges = [face(*spectrum, nullity_at(spectrum[0], cut * largest)) for spectrum in spectra]
        if ranges not in tried and any(vectors is not None for vectors in ranges):
            tried.append(ranges)
            yield ranges


def _range(values: Floats, vectors: Floats, nullity: int) -> list[Vector] | None:
    return rational_range(values, vectors, nullity) if nullity else None


def _null_space(values: Floats, vectors: Floats, nullity: int) -> list[Vector] | None:
    """It is the range of the inverse, if the small eigenvalues are taken as they are."""
    sizes = np.abs(values).clip(1e-16 * np.abs(values).max() + 1e-300)
    return _range(1 / sizes[::-1], vectors[:, ::-1], len(values) - nullity)


def _is_certain(equations: Equations, ranges: Ranges, y: Floats) -> bool:
    """Whether rational moments near y have semidefinite matrices whose null spaces lie in these ranges."""
    annulled = [*map(varying, (equations.known, *equations.directions)), *null_equations(equations, ranges)]
    span = Span(equations.algebra, enumerate(annulled))
    near: Poly = {
        (k,): exact(round(value, 9)) for k, value in zip(equations.used.tolist(), y.tolist(), strict=True)
    }

    def moment(p: Poly) -> fmpq:
        return sum((c * near.get(m, ZERO) for m, c in span.remainder(p).items()), ZERO)

    return all(
        vectors is None or _has_rank(equations, block, moment, block.side - len(vectors))
        for block, vectors in zip(equations.blocks, ranges, strict=True)
    )


def _has_rank(equations: Equations, block: Block, moment: Callable[[Poly], fmpq], rank: int) -> bool:
    """And is semidefinite."""
    matrix = [[moment(equations.column(block, i, j)) for j in range(block.side)] for i in range(block.side)]
    common = math.lcm(*(int(entry.q) for row in matrix for entry in row))
    lower = [int((entry * common).p) for i, row in enumerate(matrix) for entry in row[: i + 1]]
    return fmpq_mat(matrix).rank() == rank and is_semidefinite(equations.algebra, block.side, lower)
