"""A definite quadratic as a sum of squares of linear forms, in exact arithmetic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from sparsepop_py.checker.algebra import exact
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.relaxation.lifted.kinks import Polynomial
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support import costs

MOST_VARIABLES = 200
"""A larger group is left alone, since the check of its squares takes cubic time."""
FLAT, MARGIN = 1e-11, 1e-10
"""With a unit diagonal, a form is semidefinite if no eigenvalue is below minus the first number. The second
is taken off its diagonal, to outweigh the rounding of its factor."""
ON_DIAGONAL = 0.9
"""Where there are integers, this share of the least eigenvalue stays on the variables' own squares. Their
chords and perspective cuts beat any tangent."""
MOST_BITS = 120
"""An exact factor with longer numbers is given up for a rounded one."""


class Squares(NamedTuple):
    """`terms` are a group in a row that is >= 0, so it `is_convex` if they curve down. With that sign taken
    off, they are the weighted `squares` of forms, plus the `rest`, plus any semidefinite `remainder`."""

    terms: Polynomial
    is_convex: bool
    squares: list[tuple[Fraction, Polynomial]]
    rest: Polynomial
    remainder: tuple[Polynomial, Fact] | None = None

    @property
    def has_low_rank(self) -> bool:
        """Whether it is exactly the squares of at most half as many forms as it has variables."""
        rank = len(self.squares) + sum(len(m) == 2 for m in self.rest)
        return self.remainder is None and 2 * rank <= len({v for m in self.terms for v in m})


def groups(terms: Any) -> Iterator[Polynomial]:
    """The terms of degree one and two in each set of variables that the products connect, if each of those
    has a square."""
    squared = {m[0] for m in terms if len(m) == 2 and m[0] == m[1]}
    pairs = [m for m in terms if len(m) == 2 and m[0] != m[1]]
    if len(squared) < 2 or not pairs:
        return
    variables, ends = np.unique(pairs, return_inverse=True)
    graph = sparse.coo_array((np.ones(len(pairs)), ends.reshape(-1, 2).T), shape=(len(variables),) * 2)
    label = dict(
        zip(variables.tolist(), connected_components(graph, directed=False)[1].tolist(), strict=True)
    )
    found = defaultdict[int, Polynomial](dict)
    for m, c in terms.items():
        if 0 < len(m) <= 2 and m[0] in label:
            found[label[m[0]]][m] = Fraction(c)
    yield from (own for own in found.values() if squared.issuperset(v for m in own for v in m))


def as_squares(terms: Polynomial, system: System) -> Squares | None:
    """None if the group is indefinite, or too large."""
    variables = sorted({v for m in terms for v in m})
    if len(variables) > MOST_VARIABLES:
        return None
    basis, sign = [*((v,) for v in variables), ()], 1 if terms[(variables[0],) * 2] > 0 else -1
    costs.FACTORING.spend(entries=len(basis) ** 2)
    halves = [
        [sign * Fraction(terms.get(tuple(sorted(m + n)), 0)) / (1 + (m != n)) for n in basis] for m in basis
    ]
    doubles = np.array(halves, dtype=float)
    units = np.sqrt(doubles.diagonal()[:-1])
    if not (units > 0).all() or not np.isfinite(doubles).all():
        return None
    if (least := np.linalg.eigvalsh(doubles[:-1, :-1] / units / units[:, None])[0]) < -FLAT:
        return None
    middle = (system.upper[variables] + system.lower[variables]) / 2
    is_boxed = bool(np.isfinite(middle).all())
    kept = np.full(len(variables), ON_DIAGONAL * least * system.integer.any())
    if (least <= 2 * MARGIN or not kept.any()) and (found := _exactly(halves, basis)):
        return Squares(terms, sign < 0, *found)
    if least <= 2 * MARGIN / (1 - ON_DIAGONAL):
        if not is_boxed:
            return None
        kept[:] = -2 * MARGIN
    return Squares(terms, sign < 0, *_rounded(halves, doubles, basis, kept, middle))


def _exactly(halves: list[list[Fraction]], basis: list[Any]) -> tuple[Any, Polynomial] | None:
    """By symmetric elimination. A form in one variable is left as it is."""
    rows, squares, count = [list(map(exact, row)) for row in halves], [], len(basis) - 1
    while (pivot := rows[k := max(range(count), key=lambda j: rows[j][j])][k]) > 0:
        line = [entry / pivot for entry in rows[k]]
        if max(entry.height_bits() for entry in (pivot, *line)) > MOST_BITS:
            return None
        if sum(map(bool, line[:-1])) < 2 and all(sum(map(bool, row[:-1])) < 2 for row in rows[:-1]):
            break
        squares.append(
            (as_fraction(pivot), {m: as_fraction(c) for m, c in zip(basis, line, strict=True) if c})
        )
        rows = [[a - row[k] * b for a, b in zip(row, line, strict=True)] if row[k] else row for row in rows]
    if any(rows[i][j] for i in range(count) for j in range(i)) or any(rows[j][j] < 0 for j in range(count)):
        return None
    return squares, _polynomial(rows, basis)


def _rounded(
    halves: list[list[Fraction]], doubles: Any, basis: list[Any], kept: Any, middle: Any
) -> tuple[Any, Polynomial, tuple[Polynomial, Fact]]:
    """By Cholesky's factor. With a box, the forms are zero at its middle and linear terms are left. Without
    one those go into the squares, which a cutoff then confines."""
    is_boxed = bool(np.isfinite(middle).all())
    count, diagonal = len(basis) - 1, doubles.diagonal()[:-1]
    factor = np.linalg.cholesky(doubles[:-1, :-1] - np.diag((kept + MARGIN) * diagonal))
    shifts = -middle @ factor if is_boxed else linalg.solve_triangular(factor, doubles[-1, :-1], lower=True)
    lines, rest = (
        np.vstack([factor, shifts]),
        np.diag(np.append(kept * diagonal, -(1 + MARGIN) * shifts @ shifts)),
    )
    lines[:-1][np.abs(factor) < MARGIN**2 * np.sqrt(diagonal)[:, None]] = 0
    whole, left = (
        fmpq_mat([list(map(exact, row)) for row in rows]) for rows in (lines.tolist(), rest.tolist())
    )
    gram = fmpq_mat([list(map(exact, row)) for row in halves]) - whole * whole.transpose() - left
    for j in range(count + 1 if is_boxed else 0):
        left[j, count] = left[count, j] = left[j, count] + gram[j, count]
        gram[j, count] = gram[count, j] = 0
    numerators, denominator = gram.numer_denom()
    triangle = [int(numerators[i, j]) for i in range(count + 1) for j in range(i + 1)]
    fact = "sum", [(("form", [(m, 0.0, 1.0) for m in basis], triangle), Fraction(1, int(denominator)))]
    forms = [{m: Fraction(c) for m, c in zip(basis, line, strict=True) if c} for line in lines.T.tolist()]
    squares = [(Fraction(1), form) for form in forms]
    return squares, _polynomial(left.tolist(), basis), (_polynomial(gram.tolist(), basis), fact)


def _polynomial(rows: list[list[fmpq]], basis: list[Any]) -> Polynomial:
    return {
        tuple(sorted(m + n)): as_fraction(rows[i][j]) * (1 + (i != j))
        for i, m in enumerate(basis)
        for j, n in enumerate(basis[: i + 1])
        if rows[i][j]
    }
