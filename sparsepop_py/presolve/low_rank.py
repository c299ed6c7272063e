"""Recovering the few linear forms in which the dense part of an expanded polynomial is written.

If that part is g(C x), the matrix of its derivatives has the rank of C, and its null space is the
directions in which the part does not change. The sparse rest spoils some entries, so each row of C is found
by a vote among random columns, in doubles. The answer is exact: the rest is what an exact expansion leaves.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from flint import fmpq_mat

from sparsepop_py.checker.algebra import Algebra, Monomial, Poly, exact
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

MOST_FORMS, FEWEST_VARIABLES, HIGHEST_DEGREE = 4, 9, 6
COLUMNS, VOTES, TRIES = 40, 40, 6


def as_few_forms(terms: Terms, size: int) -> tuple[list[Terms], Terms] | None:
    """Linear forms, and the polynomial with variable `size` + k for the k-th, if it is then far shorter."""
    mixed = [m for m in terms if 1 < len(m) == len(set(m))]
    uses = Counter(v for m in mixed for v in m)
    variables = sorted(v for v, count in uses.items() if count >= FEWEST_VARIABLES - 1)
    dense = {
        d: [m for m in mixed if len(m) == d]
        for d, count in Counter(map(len, mixed)).items()
        if count >= 3 * len(variables)
    }
    if len(variables) < FEWEST_VARIABLES or not dense or max(dense) > HIGHEST_DEGREE:
        return None
    # No form is longer than the most uses of one variable, and the forms must hold three terms in four.
    within = uses.most_common(MOST_FORMS * (max(uses.values()) + 1))
    if 2 * sum(count for _, count in within) < 3 * len(mixed):
        return None
    run.checkpoint()
    rng, p = np.random.default_rng(0), {m: exact(c) for m, c in terms.items()}
    for _ in range(TRIES if _may_have_low_rank(p, variables, dense, rng) else 0):
        run.checkpoint()
        if (weights := _weights(p, variables, dense, rng)) is not None:
            count = len(weights[variables[0]])
            forms: dict[int, Poly] = {
                size + k: {(v,): row[k] for v, row in weights.items() if row[k]} for k in range(count)
            }
            inner = {
                tuple(size + k for k in m): c
                for own in dense.values()
                for m, c in _inner(p, own, weights, rng).items()
            }
            algebra = Algebra(math.inf)
            rest = algebra.add_multiple(p | inner, exact(-1), algebra.compose(inner, forms))
            if 3 * len(rest) <= 2 * len(p) and 4 * sum(len(set(m)) > 1 for m in rest) <= len(mixed):
                return list(map(_terms, forms.values())), _terms(rest)
    return None


def _may_have_low_rank(
    p: Poly, variables: list[int], dense: dict[int, list[Monomial]], rng: np.random.Generator
) -> bool:
    """A quick look: some small part of the matrix, away from its diagonal, must be singular."""
    for _ in range(2 * TRIES):
        columns = [m[1:] for own in dense.values() for m in (own[k] for k in rng.integers(len(own), size=6))][
            -6:
        ]
        others = [v for v in rng.permutation(variables).tolist() if not any(v in m for m in columns)]
        part = [[_entry(p, (*m, v)) for m in columns] for v in others[: MOST_FORMS + 2]]
        if len(part) <= MOST_FORMS or fmpq_mat(part).rank() <= MOST_FORMS:
            return True
    return False


def _terms(p: Poly) -> Terms:
    return {m: as_fraction(c) for m, c in p.items()}


def _orderings(monomial: Monomial) -> int:
    return math.factorial(len(monomial)) // math.prod(map(math.factorial, Counter(monomial).values()))


def _entry(p: Poly, factors: Monomial) -> Any:
    """Of the symmetric tensor of the terms of this degree."""
    return p.get(monomial := tuple(sorted(factors)), exact(0)) / _orderings(monomial)


def _weights(
    p: Poly, variables: list[int], dense: dict[int, list[Monomial]], rng: np.random.Generator
) -> dict[int, list[Any]] | None:
    """Each variable's coefficient in each form: its row of derivatives as a sum of the pivots' rows."""
    drawn = (own[k] for own in dense.values() for k in rng.integers(len(own), size=COLUMNS))
    columns = sorted({m[:k] + m[k + 1 :] for m in drawn for k in [rng.integers(len(m))]})
    matrix = [[_entry(p, (*m, v)) for m in columns] for v in variables]
    rounded = np.array([[int(c.p) / int(c.q) for c in row] for row in matrix])
    rounded /= np.abs(rounded).max(axis=0).clip(1e-300)
    pivots = [int(rng.integers(len(variables)))]
    while (vote := _vote(rounded, pivots, rng))[0].min() < 0.5:
        if len(pivots) == min(MOST_FORMS, len(columns) // 3):
            return None
        pivots.append(int(vote[0].argmin()))
    try:
        return {
            v: fmpq_mat([[matrix[i][j] for i in pivots] for j in chosen])
            .solve(fmpq_mat([[row[j]] for j in chosen]))
            .entries()
            for v, row, chosen in zip(variables, matrix, vote[1], strict=True)
        }
    except ZeroDivisionError:  # singular
        return None


def _vote(matrix: Floats, pivots: list[int], rng: np.random.Generator) -> tuple[Floats, Any]:
    """For each row, the most of the columns that one sum of the pivots explains, and those that gave it."""
    shares, chosen = np.zeros(len(matrix)), np.zeros((len(matrix), len(pivots)), dtype=int)
    telling = (matrix != 0) | matrix[pivots].any(axis=0)
    for _ in range(VOTES):
        columns = rng.permutation(matrix.shape[1])[: len(pivots)]
        if np.linalg.cond(square := matrix[pivots][:, columns]) < 1e7:
            error = np.abs(matrix[:, columns] @ np.linalg.solve(square, matrix[pivots]) - matrix)
            new = ((error < 1e-8) & telling).sum(axis=1) / telling.sum(axis=1).clip(1)
            new *= ((error < 1e-8) | (matrix == 0)).mean(axis=1) > 1 - 0.5 * (matrix != 0).mean(axis=1) - 1e-9
            chosen[new > shares], shares = columns, np.maximum(shares, new)
    return shares, chosen.tolist()


def _inner(
    p: Poly, monomials: list[Monomial], weights: dict[int, list[Any]], rng: np.random.Generator
) -> Poly:
    """The terms of g of one degree, from random terms whose equations agree with each other."""
    count, degree = len(next(iter(weights.values()))), len(monomials[0])
    unknowns = list(combinations_with_replacement(range(count), degree))
    monomials = [m for m in monomials if all(v in weights for v in m)]
    for _ in range(TRIES * bool(monomials)):
        rows = []
        for m in (monomials[k] for k in rng.integers(len(monomials), size=2 * len(unknowns) + 2 * count**2)):
            row = dict.fromkeys(unknowns, exact(0))
            for choice in product(range(count), repeat=degree):
                row[tuple(sorted(choice))] += math.prod(weights[v][k] for v, k in zip(m, choice, strict=True))
            rows.append([*row.values(), _entry(p, m)])
        reduced, rank = fmpq_mat(rows).rref()
        solved = {next(j for j, c in enumerate(row) if c): row[-1] for row in reduced.tolist()[:rank]}
        if len(unknowns) not in solved:
            return {unknowns[j]: c * _orderings(unknowns[j]) for j, c in solved.items() if c}
    return {}
