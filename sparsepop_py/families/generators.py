"""Random problems of the kinds that SparsePOP generates. They are not its instances."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import RandomState

from sparsepop_py.families import draws
from sparsepop_py.families.entries import Range, family
from sparsepop_py.families.parts import SPARSEPOP
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.expression import Polynomial, psd, variables
from sparsepop_py.problem import Problem
from sparsepop_py.support.arrays import Floats

_SOURCE = f"after {SPARSEPOP}"
_SEED, _DENSITY, _CLIQUE = Range(0, 2**32 - 1), Range(0, 1, whole=False), Range(2, 20)
_on_cliques = family(
    _SOURCE, Range(2, 1_000_000), min_clique=_CLIQUE, max_clique=_CLIQUE, degree=Range(2, 12, 2), seed=_SEED
)


@_on_cliques
def random_unconstrained(
    n: int, *, min_clique: int = 2, max_clique: int = 4, degree: int = 4, seed: int = 0
) -> Problem:
    """sum over random cliques of a positive definite form in the x[i]^(degree/2), and a polynomial of
    one degree less that has half of its terms, with coefficients from (-1, 1)"""
    groups = draws.cliques(n, min_clique, max_clique, degree - 1, RandomState(seed))
    return Problem(_coercive(variables("x", n), groups, degree))


@_on_cliques
def random_constrained(
    n: int, *, min_clique: int = 2, max_clique: int = 4, degree: int = 4, seed: int = 0
) -> Problem:
    """sum over random cliques of a polynomial that has half of its terms, with coefficients from (-1, 1).
    Each clique lies in a random ellipsoid about the origin"""
    x, groups = variables("x", n), draws.cliques(n, min_clique, max_clique, degree, RandomState(seed))
    return Problem(_terms(x, groups), subject_to=[_forms(x, group) <= 1 for group in groups])


@_on_cliques
def random_with_equalities(
    n: int, *, min_clique: int = 2, max_clique: int = 4, degree: int = 4, seed: int = 0
) -> Problem:
    """random_unconstrained, with a random linear equality on each clique. All hold at one point within 1/8
    of the origin in each variable"""
    x, random = variables("x", n), RandomState(seed)
    groups = draws.cliques(n, min_clique, max_clique, degree - 1, random)
    point = draws.uniform((n,), random) / 8
    rows = [_linear(x, group) == _linear(point, group) for group in groups]
    return Problem(_coercive(x, groups, degree), subject_to=rows)


@family(_SOURCE, Range(3, 200), side=Range(1, 20), seed=_SEED)
def bilinear_matrix_inequality(n: int, *, side: int = 3, seed: int = 0) -> Problem:
    """x[n], with x[n] I - sum over i, j of u[i] v[j] B[i,j] positive semidefinite, for random symmetric
    B[i,j]. u is 1 and x[1] .. x[floor(n/2)], v is 1 and the rest before x[n], and all of those lie in
    [0, 1]"""
    x = variables("x", n)
    products = np.outer(np.hstack([1, x[: n // 2]]), np.hstack([1, x[n // 2 : -1]])).reshape(-1)
    matrices = draws.symmetric_matrices(len(products), side, RandomState(seed))
    pencil = (products @ matrices.reshape(len(products), -1)).reshape(side, side)
    return Problem(x[-1], subject_to=psd(x[-1] * np.eye(side) - pencil), bounds={x[:-1]: (0, 1)})


@family(_SOURCE, Range(2, 2000), density=_DENSITY, seed=_SEED)
def max_cut(n: int, *, density: float = 0.5, seed: int = 0) -> Problem:
    """maximize the sum over random edges of w (1 - x[i] x[j]) / 2, with x[i]^2 = 1 and whole w from -100
    to 100"""
    x, (i, j, weights) = variables("x", n), draws.weighted_pairs(n, density, RandomState(seed))
    return Problem(maximize=(weights / 2 - weights / 2 * x[i] * x[j]).sum(), subject_to=x**2 == 1)


@family(_SOURCE, Range(2, 2000), density=_DENSITY, seed=_SEED)
def binary_qp(n: int, *, density: float = 0.5, seed: int = 0) -> Problem:
    """sum over random pairs of w x[i] x[j], plus the sum of c[i] x[i], with x binary and whole w and c from
    -100 to 100"""
    x, random = variables("x", n), RandomState(seed)
    i, j, weights = draws.weighted_pairs(n, density, random)
    return Problem((weights * x[i] * x[j]).sum() + random.randint(-100, 101, n) @ x, binary=x, variables=x)


@family(_SOURCE, Range(2, 1_000_000), largest=Range(1, 10**9), seed=_SEED)
def number_partitioning(n: int, *, largest: int = 100, seed: int = 0) -> Problem:
    """(sum of a[i] x[i])^2, with x[i]^2 = 1 and random whole a[i] from 1 to largest"""
    x = variables("x", n)
    return Problem((RandomState(seed).randint(1, largest + 1, n) @ x) ** 2, subject_to=x**2 == 1)


def _coercive(x: PolynomialArray, groups: list[draws.Cliques], degree: int) -> Polynomial:
    powers = x ** (degree // 2)
    return _terms(x, groups) + sum(_forms(powers, group).sum() for group in groups)


def _linear(v: PolynomialArray | Floats, group: draws.Cliques) -> PolynomialArray | Floats:
    return (group.normals * v[group.members]).sum(axis=1)


def _forms(v: PolynomialArray, group: draws.Cliques) -> PolynomialArray:
    """Each clique's quadratic form in its entries of v."""
    i, j = np.triu_indices(group.members.shape[1])
    coefficients = np.where(i == j, 1, 2) * group.forms[:, i, j]
    return (coefficients * v[group.members[:, i]] * v[group.members[:, j]]).sum(axis=1)


def _terms(x: PolynomialArray, groups: list[draws.Cliques]) -> Polynomial:
    factors = np.concatenate([group.monomials.reshape(group.coefficients.size, -1) for group in groups])
    coefficients = np.concatenate([group.coefficients.ravel() for group in groups])
    padded = np.hstack([x, 1])  # so that the index -1 gives the factor 1
    return (coefficients * math.prod(padded[column] for column in factors.T)).sum()
