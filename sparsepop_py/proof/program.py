"""The sum-of-squares side of a relaxation in rationals, with each Gram matrix on a face X = V U V'.

    target = a constant + sum over the entries e of the matrices U of u_e * columns[e]

holds modulo the multiples of the equalities. The linear multipliers of second-order cones are left out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import ZERO, Algebra, Monomial, Poly, exact
from sparsepop_py.conic.precise import CONSTANT, Row
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.proof.absorption import closed
from sparsepop_py.proof.candidates import Identity
from sparsepop_py.proof.draft import Draft
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.proof.translation import Translation
from sparsepop_py.support import run
from sparsepop_py.support.arrays import triangle

Vector = dict[int, fmpq]
"""A column of V, by the elements of the block's basis."""
ALLOWANCE = 1e9
"""The exact work, in the checker's units, after which the numbers are taken to have grown too long."""


@dataclass(frozen=True, eq=False)
class Face:
    """The columns of V, for the block that starts at this row of the relaxation."""

    first: int
    vectors: list[Vector]

    def entries(self) -> Iterator[dict[int, fmpq]]:
        """For each entry of U's lower triangle, the rows of the relaxation that one unit of it fills."""
        for a, later in enumerate(self.vectors):
            for earlier in self.vectors[: a + 1]:
                rows: dict[int, fmpq] = {}
                for i, p in later.items():
                    for j, q in earlier.items():
                        row = self.first + triangle(max(i, j)) + min(i, j)
                        rows[row] = rows.get(row, ZERO) + p * q
                yield rows

    def within(self, vectors: list[Vector]) -> Face:
        """The face of this face whose columns are these combinations of its own."""
        combined: list[Vector] = [{} for _ in vectors]
        for total, weights in zip(combined, vectors, strict=True):
            for k, weight in weights.items():
                total.update({i: total.get(i, ZERO) + weight * c for i, c in self.vectors[k].items()})
        return replace(self, vectors=[{i: c for i, c in total.items() if c} for total in combined])


class Rows:
    """The exact polynomial of each row of a relaxation, modulo its equalities."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.algebra = translation, Algebra(ALLOWANCE)
        linearization = translation.relaxation.linearization
        self._zeros = np.zeros(linearization.sdp.cones.rows)
        draft = Draft(translation, "objective", self._zeros)
        self.equalities = Span(
            self.algebra, ((row, draft.column(row)) for row in range(linearization.sdp.cones.zero))
        )
        self.target, self.columns, self.whole = (
            self.equalities.remainder(draft.remainder()),
            dict[int, Poly](),
            list[Face](),
        )
        for first, side in zip(
            linearization.block_rows.tolist(), linearization.bases.sides.tolist(), strict=True
        ):
            run.checkpoint()
            rows = range(first, first + triangle(side))
            self.columns.update({row: self.equalities.remainder(draft.column(row)) for row in rows})
            kept = [i for i in range(side) if self.columns[first + triangle(i) + i]]
            self.whole.append(Face(first, [{i: fmpq(1)} for i in kept]))

    def identities(self, values: dict[int, fmpq]) -> Iterator[Identity]:
        """The step with these values in the rows of the blocks, if its Gram matrices are semidefinite."""
        draft = Draft(self.translation, "objective", self._zeros)
        draft.correct({row: value for row, value in values.items() if value})
        draft.correct(self.equalities.weights(draft.remainder()))
        yield from closed(self.translation, draft, draft.remainder_terms())


class Program:
    def __init__(self, rows: Rows, faces: Sequence[Face]) -> None:
        self.rows, self.faces = rows, [face for face in faces if face.vectors]
        self.sides = [len(face.vectors) for face in self.faces]
        self._entries = [entry for face in self.faces for entry in face.entries()]
        self.columns: list[Poly] = [{} for _ in self._entries]
        for column, entry in zip(self.columns, self._entries, strict=True):
            for row, weight in entry.items():
                rows.algebra.add_multiple(column, weight, rows.columns[row])
        # Short columns take the corrections, since they keep the numbers short.
        self._span = Span(rows.algebra, sorted(enumerate(self.columns), key=lambda pair: len(pair[1])))
        self.moments: dict[Monomial, int] = self._span.pivots

    @cached_property
    def is_consistent(self) -> bool:
        """Whether any matrices at all, semidefinite or not, give the target."""
        return bool(self.moments) and not any(self._span.remainder(self.rows.target))

    def data(self, level: float | None = None) -> tuple[list[Row], list[Fraction], float]:
        """The rows, costs and offset of the moment side. With a `level`, the constant is fixed at that
        and nothing is maximized, so that a solver ends in the middle of all the Gram matrices that fit."""
        target, index = (
            dict(self.rows.target),
            self.moments | {(): CONSTANT if level is None else len(self.moments)},
        )
        target[()] = target.get((), ZERO) - exact(level or 0.0)
        rows: list[Row] = [
            {index[m]: as_fraction(c) for m, c in column.items() if m in index} for column in self.columns
        ]
        cost = [as_fraction(target.get(m, ZERO)) for m, k in index.items() if k != CONSTANT]
        return rows, cost, nearest(target[()]) if level is None else 0.0

    def in_doubles(self, level: float | None = None) -> ConicProblem:
        rows, cost, offset = self.data(level)
        entries = [(e, k % (len(cost) + 1), float(c)) for e, row in enumerate(rows) for k, c in row.items()]
        places, variables, values = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (places, variables)), shape=(len(rows), len(cost) + 1))
        constant, cones = matrix[:, [-1]].toarray().ravel(), Cones(semidefinite=np.array(self.sides))
        return ConicProblem(np.array(cost, dtype=float), matrix[:, :-1], constant, cones, offset)

    def identities(self, u: Sequence[float | Fraction]) -> Iterator[Identity]:
        """The step from a nearly exact dual vector of `data()`, after its residual is removed exactly."""
        if not all(isinstance(value, Fraction) or math.isfinite(value) for value in u):
            return
        values, rest, filled = list(map(exact, u)), dict(self.rows.target), dict[int, fmpq]()
        for value, column in zip(values, self.columns, strict=True):
            self.rows.algebra.add_multiple(rest, -value, column)
        for entry, change in self._span.weights(rest).items():
            values[entry] += change
        for value, rows in zip(values, self._entries, strict=True):
            filled.update({row: filled.get(row, ZERO) + value * weight for row, weight in rows.items()})
        yield from self.rows.identities(filled)
