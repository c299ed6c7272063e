"""Facial reduction by the points at which a requirement is zero whatever the unknowns are.

The derivative of a barrier or Lyapunov function is zero at every equilibrium. At such a point every square of
the identity must vanish, so every Gram matrix is singular, and a rounded one is not semidefinite. The null
vectors are the bases at that point. They can have far too many digits to be guessed from floating point, so
they are computed from the exact zeros. Zeros at infinity do the same to the terms of the highest degree.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import fmpq, fmpq_mat

from sparsepop_py.checker.algebra import ONE, Poly
from sparsepop_py.proof.program import Vector
from sparsepop_py.sos.equations import Block, Equations, Ranges
from sparsepop_py.sos.roots import Conjugates, real_zeros
from sparsepop_py.support.arrays import Floats

MOST_VARIABLES, MOST_REQUIREMENTS = 8, 20
"""Zeros are sought for a requirement in at most this many variables, and for this many requirements."""


def face_of_zeros(equations: Equations) -> tuple[Ranges, Floats] | None:
    """Ranges that hold every rational Gram matrix, and the moments of the zeros that force them."""
    nulls, moments = defaultdict[Block, list[list[fmpq]]](list), np.zeros(equations.count)
    templates = sorted({block.template for block in equations.blocks if block.side > 1})
    for r in templates[:MOST_REQUIREMENTS]:
        for at_infinity in False, True:
            part = _Part(equations, r, at_infinity)
            for zeros, inside in part.zeros():
                part.add_moments(zeros, inside, moments)
                for block in part.blocks:
                    nulls[block] += part.null_vectors(block, zeros)
    ranges = [_orthogonal(nulls[block]) for block in equations.blocks]
    return None if all(vectors is None for vectors in ranges) else (ranges, moments[equations.used])


class _Part:
    """The identity of one requirement, or at infinity only its terms of the highest degree."""

    def __init__(self, equations: Equations, r: int, at_infinity: bool) -> None:
        self._equations, self._template = equations, equations.templates[r]
        self._monomials = {k: m for m, k in equations.numbers[r].items()}
        blocks = [block for block in equations.blocks if block.template == r]
        self._degree = max(max(self._degrees(block)) for block in blocks) if at_infinity else None
        if at_infinity:
            self._monomials = {k: m for k, m in self._monomials.items() if len(m) == self._degree}
        self.blocks = [block for block in blocks if not at_infinity or self._degree in self._degrees(block)]

    def _degrees(self, block: Block) -> list[int]:
        """Of each diagonal entry's term."""
        degree = max((len(m) for p in self._template.entries[block.generator] for m in p), default=0)
        return [degree + 2 * len(self._equations.basis[k][0]) for k in block.elements]

    def _generator(self, block: Block) -> Poly:
        (g,) = self._template.entries[block.generator]
        return g if self._degree is None else {m: c for m, c in g.items() if len(m) == max(map(len, g))}

    def zeros(self) -> Iterator[tuple[Conjugates, list[bool]]]:
        """The common zeros, with a mark for each real one that satisfies the constraints."""
        variables = np.flatnonzero(self._template.requirement.unknown < 0).tolist()
        has_matrix = any(len(lower) > 1 for lower in self._template.entries)
        if not 0 < len(variables) <= MOST_VARIABLES or has_matrix:
            return
        own = (
            {self._monomials[k]: c for m, c in p.items() for k in m if k in self._monomials}
            for p in (self._equations.known, *self._equations.directions)
        )
        polynomials = [p for p in own if p]
        if len(polynomials) == 1 and not any(block.generator for block in self.blocks):
            # A sum of squares is least at its zeros, so its gradient vanishes there too.
            polynomials += [_derivative(polynomials[0], v) for v in variables]
        for zeros in real_zeros(polynomials, variables):
            values = zip(*(zeros.values(self._generator(block)) for block in self.blocks), strict=True)
            if any(inside := [min(own) >= 0 for own in values]):
                yield zeros, inside

    def add_moments(self, zeros: Conjugates, inside: list[bool], moments: Floats) -> None:
        values = np.array([zeros.values({m: ONE}) for m in self._monomials.values()])[:, inside]
        values = np.nan_to_num(values)
        moments[list(self._monomials)] += (values / np.abs(values).max(axis=0).clip(1e-300)).sum(axis=1)

    def null_vectors(self, block: Block, zeros: Conjugates) -> list[list[fmpq]]:
        """One for each power of t in the basis at the zeros. A constraint that is zero there forces none."""
        if zeros.exact(self._generator(block)).is_zero():
            return []
        values = [
            zeros.exact({self._equations.basis[k][0]: ONE} if self._degree in (None, degree) else {})
            for k, degree in zip(block.elements, self._degrees(block), strict=True)
        ]
        return [[value[power] for value in values] for power in range(zeros.minimal.degree())]


def _derivative(p: Poly, v: int) -> Poly:
    return {m[: m.index(v)] + m[m.index(v) + 1 :]: c * m.count(v) for m, c in p.items() if v in m}


def _orthogonal(rows: list[list[fmpq]]) -> list[Vector] | None:
    """A basis of the vectors that are orthogonal to the rows, or None if all vectors are."""
    if not any(map(any, rows)):
        return None
    echelon, rank = fmpq_mat(rows).rref()
    pivots = {next(j for j, c in enumerate(row) if c): row for row in echelon.tolist()[:rank]}
    return [
        {j: ONE} | {i: -row[j] for i, row in pivots.items() if row[j]}
        for j in range(len(rows[0]))
        if j not in pivots
    ]
