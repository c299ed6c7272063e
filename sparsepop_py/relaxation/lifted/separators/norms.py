"""Tangents of the root of a quadratic that is never negative, as sqrt(x^2 + y^2), which is a norm.

If t^2 = u' Q u with Q semidefinite, and g = Q w / s with s^2 >= w' Q w, then Q - g g' is semidefinite too.
So t^2 >= (g' u)^2, and t >= g' u.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.gram import is_semidefinite
from sparsepop_py.relaxation.lifted.kinks import Polynomial, square_roots
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

MOST_VARIABLES, BITS = 8, 40
"""A tangent is made in whole numbers of so many bits, which is quick for a form in so few variables."""
VIOLATED = 1e-8
"""A tangent is added if the point misses it by this share of 1 plus the norm."""
"""The point of tangency is rounded to so many bits, which keeps the proof's numbers short."""


@dataclass(frozen=True, eq=False)
class _Norm:
    """`weight` times the `equality` is t^2 - u' Q u, where u is the `basis` and Q is `gram` / `unit`^2."""

    t: int
    equality: int
    weight: Fraction
    basis: list[tuple[int, ...]]
    gram: np.ndarray
    unit: int


class Norms:
    def __init__(self, lifting: Lifting) -> None:
        self._lifting, exact = lifting, {kink.equality for kink in lifting.kinks}
        found = (_norm(*root) for root in square_roots(lifting.system) if root[1] not in exact)
        self._norms = [norm for norm in found if norm is not None]

    def __call__(self, z: Floats) -> Iterator[Row]:
        for norm in self._norms:
            costs.NORM_VALUE.spend()
            u = np.array([z[m[0]] if m else 1.0 for m in norm.basis])
            value = math.sqrt(max(u @ (norm.gram / norm.unit**2).astype(float) @ u, 0.0))
            if math.isfinite(value) and value - z[norm.t] > VIOLATED * (1 + value):
                yield self._tangent(norm, u)

    def _tangent(self, norm: _Norm, u: Floats) -> Row:
        costs.NORM_TANGENT.spend()
        w = np.array([round(entry) for entry in (u / np.abs(u).max() * 2**BITS).tolist()], dtype=object)
        slopes = 2**BITS * norm.gram @ w
        s = math.isqrt(2**BITS * slopes @ w) + 1
        rest = (s * s * norm.gram - np.outer(slopes, slopes))[np.tril_indices(len(w))].tolist()
        line = [(m, Fraction(slope, s * norm.unit)) for m, slope in zip(norm.basis, slopes, strict=True)]
        form = "form", [(m, 0.0, 1.0) for m in norm.basis], rest
        squares = [(("equality", norm.equality), norm.weight), (form, Fraction(1, (s * norm.unit) ** 2))]
        fact = "root", ("bound", norm.t, 1, 0.0), line, ("sum", squares)
        return self._lifting.row({(norm.t,): 1} | {m: -c for m, c in line}, fact)


def _norm(t: int, equality: int, weight: Fraction, square: Polynomial) -> _Norm | None:
    basis = [(), *sorted({(v,) for m in square for v in m})]
    unit = 2 * math.lcm(*(c.denominator for c in square.values()))
    if (t,) in basis or not 1 < len(basis) <= MOST_VARIABLES + 1 or unit > 2**200:
        return None
    halves = [[square.get(tuple(sorted(m + n)), 0) * unit**2 / (1 + (m != n)) for n in basis] for m in basis]
    gram = np.array([list(map(int, line)) for line in halves], dtype=object)
    convex = is_semidefinite(Algebra(math.inf), len(basis), gram[np.tril_indices(len(basis))].tolist())
    return _Norm(t, equality, weight, basis, gram, unit) if convex else None
