"""Sums whose terms each join a few neighbouring variables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.families.classic import generalized_rosenbrock
from sparsepop_py.families.entries import Minimum, Range, best_known, exactly, family, named, per_variable
from sparsepop_py.families.parts import ANDREI, AT_ONES, BUCKLEY, JAMIL_YANG, MGH, TOINT, ZERO, band, numbered
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem


@family(
    "CUTEst; Bartholomew-Biggs and Hernandez (1992)", Range(2), exactly(0.015, "at (0.9, ..., 0.9, 0.95)")
)
def biggsb1(n: int) -> Problem:
    """(x[1] - 1)^2 + (1 - x[n])^2 + sum over i < n of (x[i+1] - x[i])^2, with 0 <= x[i] <= 0.9 for i < n"""
    x = variables("x", n)
    objective = (x[0] - 1) ** 2 + ((x[1:] - x[:-1]) ** 2).sum() + (1 - x[-1]) ** 2
    return Problem(objective, bounds={x[:-1]: (0, 0.9)})


@family(
    "CUTEst",
    Range(7, 1_000_000),
    exactly(0, "at the origin"),
    "CUTEst credits it to Moré, Garbow and Hillstrom, but their function is broyden_banded.",
)
def brybnd(n: int) -> Problem:
    """sum of (2 x[i] + 5 x[i]^p - x[i+1] - x[i+1]^2 - sum over j = i-5 .. i-1 of (x[j] + x[j]^(5-p)))^2,
    where p = 2 for 5 < i < n-1 and p = 3 elsewhere, and x is 0 outside 1 .. n"""
    x, i = numbered(n)
    middle, below, above = (i > 5) & (i < n - 1), band(n, range(-5, 0)), band(n, [1])
    powers = np.where(middle, 5 * x**2 - below @ x**3, 5 * x**3 - below @ x**2)
    return Problem(least_squares=2 * x + powers - below @ x - above @ (x + x**2))


@family(f"CUTEst; {BUCKLEY}", Range(2), AT_ONES, "CUTEst has only n = 2.")
def cube(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of 100 (x[i] - x[i-1]^3)^2"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + (100 * (x[1:] - x[:-1] ** 3) ** 2).sum())


def _curly(width: int) -> Callable[[int], Problem]:
    # The map from x to q is triangular with ones on its diagonal, so each term reaches its own minimum.
    @family("CUTEst; Gould", Range(1, 1_000_000), per_variable(-100.31629024133107))
    @named(f"curly{width}", f"sum of q^4 - 20 q^2 - 0.1 q, where q = x[i] + ... + x[min(i+{width}, n)]")
    def curly(n: int) -> Problem:
        q = band(n, range(width + 1)) @ variables("x", n)
        return Problem((q**4 - 20 * q**2 - 0.1 * q).sum())

    return curly


curly10, curly20, curly30 = _curly(10), _curly(20), _curly(30)


@family(f"CUTEst; {BUCKLEY}", Range(3), AT_ONES)
def dixon3dq(n: int) -> Problem:
    """(x[1] - 1)^2 + (x[n] - 1)^2 + sum over 1 < i < n of (x[i] - x[i+1])^2"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + ((x[1:-1] - x[2:]) ** 2).sum() + (x[-1] - 1) ** 2)


@family(JAMIL_YANG, Range(2), exactly(0, "at x[i] = 2^(2^(1-i) - 1)"))
def dixon_price(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of i (2 x[i]^2 - x[i-1])^2"""
    x, i = numbered(n)
    return Problem((x[0] - 1) ** 2 + (i[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2).sum())


@family("CUTEst; Li (1990)", Range(2), best_known({36: 219.284592, 2000: 12003.28459}))
def edensch(n: int) -> Problem:
    """16 + sum over i < n of (x[i] - 2)^4 + (x[i] x[i+1] - 2 x[i+1])^2 + (x[i+1] + 1)^2"""
    x = variables("x", n)
    a, b = x[:-1], x[1:]
    return Problem(16 + ((a - 2) ** 4 + (a * b - 2 * b) ** 2 + (b + 1) ** 2).sum())


@family(
    f"CUTEst; {TOINT}",
    Range(2),
    best_known({2: 0, 1000: 1108.194719}),
    "CUTEst lists 0, which holds only for n = 2.",
)
def engval1(n: int) -> Problem:
    """sum over i < n of (x[i]^2 + x[i+1]^2)^2 - 4 x[i] + 3"""
    x = variables("x", n)
    return Problem(((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3).sum())


@family(f"CUTEst; {TOINT}", Range(2), AT_ONES)
def extrosnb(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of 100 (x[i] - x[i-1]^2)^2"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + (100 * (x[1:] - x[:-1] ** 2) ** 2).sum())


@family("CUTEst; Fletcher (1992)", Range(2), AT_ONES)
def fletchcr(n: int) -> Problem:
    """sum over i < n of 100 (x[i+1] - x[i]^2)^2 + (1 - x[i])^2"""
    x = variables("x", n)
    return Problem((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


@family(
    f"CUTEst; {MGH}",
    Range(2),
    best_known({2: 0, 1000: 1401.313706}),
    "CUTEst lists 121,470 for n = 1,000, which is a local minimum.",
)
def freuroth(n: int) -> Problem:
    """sum over i < n of ((5 - b) b^2 + a - 2 b - 13)^2 + ((1 + b) b^2 + a - 14 b - 29)^2, where a = x[i]
    and b = x[i+1]"""
    x = variables("x", n)
    a, b = x[:-1], x[1:]
    return Problem((((5 - b) * b**2 + a - 2 * b - 13) ** 2 + ((1 + b) * b**2 + a - 14 * b - 29) ** 2).sum())


@family(
    "CUTEst; Nash (1984)", Range(2), exactly(1, "at (1 or -1, 1, ..., 1)"), "It is generalized_rosenbrock."
)
def genrose(n: int) -> Problem:
    """1 + sum over i > 1 of 100 (x[i] - x[i-1]^2)^2 + (1 - x[i])^2"""
    return generalized_rosenbrock(n)


@family(f"CUTEst; {MGH}", Range(1), ZERO)
def morebv(n: int) -> Problem:
    """sum of (2 x[i] - x[i-1] - x[i+1] + h^2 (x[i] + i h + 1)^3 / 2)^2, with h = 1 / (n + 1) and
    x[0] = x[n+1] = 0"""
    x, i = numbered(n)
    t, padded = i / (n + 1), np.hstack([0, x, 0])
    return Problem(((2 * x - padded[:-2] - padded[2:] + t[0] ** 2 / 2 * (x + t + 1) ** 3) ** 2).sum())


@family(f"CUTEst; {TOINT}", Range(2), exactly(0, "at x[i] = 2^(1-i)"))
def tridia(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of i (2 x[i] - x[i-1])^2"""
    x, i = numbered(n)
    return Problem((x[0] - 1) ** 2 + (i[1:] * (2 * x[1:] - x[:-1]) ** 2).sum())


@family(
    ANDREI,
    Range(2),
    Minimum("unbounded, along (-t, 0, -t, 0, ...)", True, lambda n: -np.inf),
    "Collections list a local minimum.",
)
def tridiagonal2(n: int) -> Problem:
    """sum over i < n of (x[i] x[i+1] - 1)^2 + 0.1 (x[i] + 1) (x[i+1] + 1)"""
    x = variables("x", n)
    return Problem(((x[:-1] * x[1:] - 1) ** 2 + 0.1 * (x[:-1] + 1) * (x[1:] + 1)).sum())
