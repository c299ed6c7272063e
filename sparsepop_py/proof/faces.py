"""Facial reduction: the subspaces that every Gram matrix of an identity must keep to.

Where f has zeros at infinity, as (x - 2y)^4 + y^2 has, every Gram matrix that fits is singular, and no
rounding of one stays semidefinite. Part of their common range follows exactly from f's leading form. The
rest is guessed from their numerical null space, made rational. A wrong guess costs only time, since the
checker sees the end result.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sparsepop_py.checker.algebra import ONE, Algebra, Monomial, Poly
from sparsepop_py.conic.packing import packing
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.numbers import simple_fraction
from sparsepop_py.proof.program import Program, Vector
from sparsepop_py.support.arrays import Floats, offsets, triangle

CUTS = 1e-3, 1e-5, 1e-7, 1e-9, 1e-12
"""Eigenvalues below one of these shares of the largest may be zeros. The boldest guess comes first."""
SINGULAR = 1e-7
SEPARATION = 30.0
"""The least ratio between an eigenvalue that is kept and one that is not."""


def by_leading_form(program: Program) -> Program:
    """The Newton polytope in the best coordinates, for a problem with no constraint.

    The leading parts of the squares add up to f's leading form. So where that is constant along a
    direction, each of them is bounded along it, and is constant too.
    """
    rows = program.rows
    linearization, degree = rows.translation.relaxation.linearization, max(map(len, rows.target), default=0)
    if linearization.bases.generators.any() or linearization.sdp.cones.zero:
        return program
    leading = {m: c for m, c in rows.target.items() if len(m) == degree}
    slopes: dict[int, Poly] = {v: {} for v in rows.translation.kept}
    for m, c in leading.items():
        for v in set(m):
            slopes[v][_without(m, v)] = c * m.count(v)
    if not (directions := list(_null_space(rows.algebra, slopes))):
        return program
    monomials, starts = (
        rows.translation.monomials(linearization.bases.monomials),
        linearization.bases.starts.tolist(),
    )
    faces = []
    for face, start in zip(rows.whole, starts, strict=False):
        basis = [monomials[start + i] for vector in face.vectors for i in vector]
        changes = {k: _changes(m, directions) if 2 * len(m) == degree else {} for k, m in enumerate(basis)}
        faces.append(face.within(list(_null_space(rows.algebra, changes))))
    return Program(rows, faces)


def _without(monomial: Monomial, variable: int) -> Monomial:
    place = monomial.index(variable)
    return monomial[:place] + monomial[place + 1 :]


def _changes(monomial: Monomial, directions: list[Vector]) -> Poly:
    """Its derivatives along all the directions at once: the number of each is put before its terms."""
    numbered = enumerate(directions)
    return {
        (k, *_without(monomial, v)): d[v] * monomial.count(v)
        for k, d in numbered
        for v in set(monomial)
        if v in d
    }


def _null_space(algebra: Algebra, members: dict[int, Poly]) -> Iterator[Vector]:
    span = Span(algebra, members.items())
    for number, member in members.items():
        if number not in (weights := span.weights(member)):
            yield {number: ONE} | {k: -weight for k, weight in weights.items()}


def _spectra(program: Program, centre: Floats) -> list[tuple[Floats, Floats]]:
    parts = np.split(centre, offsets(triangle(np.array(program.sides)))[1:-1])
    return [np.linalg.eigh(packing(side).dual(part)) for side, part in zip(program.sides, parts, strict=True)]


def is_singular(program: Program, centre: Floats) -> bool:
    values = np.concatenate([values for values, _ in _spectra(program, centre)])
    return bool(values.min() < SINGULAR * values.max())


def smaller_face(program: Program, centre: Floats) -> Program | None:
    """The program on a guessed face that can still give the target. `centre` has the most rank of all."""
    spectra = _spectra(program, centre)
    largest, tried = max(values[-1] for values, _ in spectra), [[0] * len(spectra)]
    for cut in CUTS:
        nullities = [nullity_at(values, cut * largest) for values, _ in spectra]
        if nullities not in tried:
            tried.append(nullities)
            blocks = zip(program.faces, spectra, nullities, strict=True)
            faces = [
                face.within(rational_range(*spectrum, count)) if count else face
                for face, spectrum, count in blocks
            ]
            if (smaller := Program(program.rows, faces)).is_consistent:
                return smaller
    return None


def nullity_at(values: Floats, cut: float) -> int:
    count = int(np.count_nonzero(values < cut))
    while 0 < count < len(values) and values[count] < SEPARATION * abs(values[count - 1]):
        count -= 1
    return count


def rational_range(values: Floats, vectors: Floats, nullity: int) -> list[Vector]:
    """The span of the large eigenvectors in echelon form, with each entry the simplest fraction near it."""
    from scipy.linalg import qr

    if nullity == len(values):
        return []
    span = vectors[:, nullity:].T
    pivots = np.sort(qr(span, mode="r", pivoting=True)[1][: len(span)])
    error = min(0.03, 3 * np.sqrt(max(abs(values[nullity - 1]), 1e-16 * values[-1]) / values[nullity]))
    echelon = np.linalg.solve(span[:, pivots], span).tolist()
    rows = ([simple_fraction(Fraction(entry), error) for entry in row] for row in echelon)
    return [{i: entry for i, entry in enumerate(row) if entry} for row in rows]
