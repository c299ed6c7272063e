"""The chained and banded functions on which sparse relaxations are usually compared."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.families.entries import Range, best_known, exactly, family
from sparsepop_py.families.parts import AT_ONES, AT_ORIGIN, CGLT, MGH, SPARSEPOP, ZERO, band
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem

_BALL_SIZE = 20
_BALLS, _FOURS = Range(_BALL_SIZE, multiple=_BALL_SIZE), Range(4, multiple=4)
_CS_TSSOS = "Wang, Magron, Lasserre and Mai (2022)"


@family(f"{SPARSEPOP}; Kobayashi, Kim and Kojima (2006)", _FOURS, exactly(1, "at all ones"))
def chained_wood(n: int) -> Problem:
    """1 + sum over i = 1, 3 .. n-3 of 100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2 + 90 (x[i+3] - x[i+2]^2)^2
    + (1 - x[i+2])^2 + 10 (x[i+1] + x[i+3] - 2)^2 + 0.1 (x[i+1] - x[i+3])^2"""
    a, b, c, d = _chain(variables("x", n))
    return Problem(
        minimize=1
        + (100 * (b - a**2) ** 2 + (1 - a) ** 2).sum()
        + (90 * (d - c**2) ** 2 + (1 - c) ** 2).sum()
        + (10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2).sum()
    )


@family(SPARSEPOP, Range(2), exactly(1, "at (1 or -1, 1, ..., 1)"))
def generalized_rosenbrock(n: int) -> Problem:
    """1 + sum over i > 1 of 100 (x[i] - x[i-1]^2)^2 + (1 - x[i])^2"""
    x = variables("x", n)
    return Problem(minimize=1 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[1:]) ** 2).sum())


@family(SPARSEPOP, _FOURS, AT_ORIGIN)
def chained_singular(n: int) -> Problem:
    """sum over i = 1, 3 .. n-3 of (x[i] + 10 x[i+1])^2 + 5 (x[i+2] - x[i+3])^2 + (x[i+1] - 2 x[i+2])^4
    + 10 (x[i] - x[i+3])^4"""
    a, b, c, d = _chain(variables("x", n))
    quadratic = (a + 10 * b) ** 2 + 5 * (c - d) ** 2
    return Problem(minimize=quadratic.sum() + ((b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum())


@family(SPARSEPOP, Range(1), exactly(0, "at more than one point"))
def broyden_tridiagonal(n: int) -> Problem:
    """sum of ((3 - 2 x[i]) x[i] - x[i-1] - 2 x[i+1] + 1)^2, with x[0] = x[n+1] = 0"""
    x = variables("x", n)
    padded = np.hstack([0, x, 0])
    return Problem(least_squares=(3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1)


@family(f"{SPARSEPOP}; {MGH}", Range(1), ZERO)
def broyden_banded(n: int) -> Problem:
    """sum of (x[i] (2 + 5 x[i]^2) + 1 - sum over j = i-5 .. i+1, j != i, of x[j] (1 + x[j]))^2"""
    x = variables("x", n)
    return Problem(least_squares=x * (2 + 5 * x**2) + 1 - band(n, (-5, -4, -3, -2, -1, 1)) @ (x * (1 + x)))


@family(f"{SPARSEPOP}; CUTEst; {CGLT}", Range(3), AT_ORIGIN)
def nondquar(n: int) -> Problem:
    """(x[1] - x[2])^2 + (x[n-1] - x[n])^2 + sum over i < n-1 of (x[i] + x[i+1] + x[n])^4"""
    x = variables("x", n)
    return Problem((x[0] - x[1]) ** 2 + ((x[:-2] + x[1:-1] + x[-1]) ** 4).sum() + (x[-2] - x[-1]) ** 2)


@family(
    f"{SPARSEPOP}; CUTEst; Lescrenier (1989)",
    Range(2),
    AT_ONES,
    "CUTEst also has x[i] >= 1 for odd i, which leaves the minimum as it is.",
)
def nonscomp(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of 4 (x[i] - x[i-1]^2)^2, with -100 <= x <= 100"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + (4 * (x[1:] - x[:-1] ** 2) ** 2).sum(), bounds=(-100, 100))


@family(_CS_TSSOS, _BALLS, best_known({40: 38.05140, 100: 97.44521}))
def generalized_rosenbrock_balls(n: int) -> Problem:
    """generalized_rosenbrock, with each 20 consecutive variables in a unit ball"""
    return _in_balls(generalized_rosenbrock(n), n)


@family(_CS_TSSOS, _BALLS, best_known({40: 31.23353, 100: 79.83355}))
def broyden_tridiagonal_balls(n: int) -> Problem:
    """broyden_tridiagonal, with each 20 consecutive variables in a unit ball"""
    return _in_balls(broyden_tridiagonal(n), n)


@family(_CS_TSSOS, _BALLS, best_known({40: 574.51169, 100: 1485.75872}))
def chained_wood_balls(n: int) -> Problem:
    """chained_wood, with each 20 consecutive variables in a unit ball"""
    return _in_balls(chained_wood(n), n)


def _chain(x: PolynomialArray) -> list[PolynomialArray]:
    """The vectors x_i, x_(i+1), x_(i+2) and x_(i+3) over i = 1, 3, ..., n - 3."""
    return [x[shift : len(x) - 3 + shift : 2] for shift in range(4)]


def _in_balls(problem: Problem, n: int) -> Problem:
    members = np.arange(n)
    balls = sparse.coo_array((np.ones(n), (members // _BALL_SIZE, members)))
    return problem.with_constraints(balls @ variables("x", n) ** 2 <= 1)
