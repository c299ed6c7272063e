"""Sums over single variables, or over small groups that share none."""

from __future__ import annotations

from sparsepop_py.families.entries import Range, exactly, family, per_variable
from sparsepop_py.families.parts import ANDREI, AT_ONES, AT_ORIGIN, BUCKLEY, JAMIL_YANG, MGH, TOINT, numbered
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem

_PAIRS, _FOURS = Range(2, multiple=2), Range(4, multiple=4)


@family(f"CUTEst; {MGH}", _PAIRS, exactly(0, "at (3, 0.5, 3, 0.5, ...)"), "CUTEst has only n = 2.")
def beale(n: int) -> Problem:
    """sum over the pairs (a, b) of (1.5 - a (1 - b))^2 + (2.25 - a (1 - b^2))^2 + (2.625 - a (1 - b^3))^2"""
    x = variables("x", n)
    a, b = x[::2], x[1::2]
    return Problem(sum(((c - a * (1 - b**k)) ** 2).sum() for k, c in enumerate((1.5, 2.25, 2.625), 1)))


@family(f"CUTEst; {TOINT}", Range(3), AT_ORIGIN)
def dqdrtic(n: int) -> Problem:
    """sum over i < n-1 of x[i]^2 + 100 x[i+1]^2 + 100 x[i+2]^2"""
    x = variables("x", n)
    return Problem((x[:-2] ** 2 + 100 * x[1:-1] ** 2 + 100 * x[2:] ** 2).sum())


@family(f"CUTEst; {BUCKLEY}", Range(1), exactly(0, "at x[i] = i"))
def dqrtic(n: int) -> Problem:
    """sum of (x[i] - i)^4"""
    x, i = numbered(n)
    return Problem(((x - i) ** 4).sum())


@family(ANDREI, _PAIRS, exactly(0, "at (10, 5000, 10, 5000, ...)"))
def hiebert(n: int) -> Problem:
    """sum over the pairs (a, b) of (a - 10)^2 + (a b - 50000)^2"""
    x = variables("x", n)
    return Problem(((x[::2] - 10) ** 2 + (x[::2] * x[1::2] - 50000) ** 2).sum())


@family(f"CUTEst; {MGH}", _FOURS, AT_ORIGIN)
def powellsg(n: int) -> Problem:
    """sum over the fours (a, b, c, d) of (a + 10 b)^2 + 5 (c - d)^2 + (b - 2 c)^4 + 10 (a - d)^4"""
    a, b, c, d = variables("x", n).reshape(-1, 4).T
    return Problem(((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum())


@family("CUTEst", Range(1), exactly(0, "wherever x[i]^2 = i"))
def qing(n: int) -> Problem:
    """sum of (x[i]^2 - i)^2"""
    x, i = numbered(n)
    return Problem(((x**2 - i) ** 2).sum())


@family(f"CUTEst; {BUCKLEY}", Range(1), exactly(0, "at x[i] = i"), "CUTEst has it as dqrtic too.")
def quartc(n: int) -> Problem:
    """sum of (x[i] - i)^4"""
    return dqrtic(n)


@family(f"CUTEst; {MGH}", _PAIRS, AT_ONES)
def srosenbr(n: int) -> Problem:
    """sum over the pairs (a, b) of 100 (b - a^2)^2 + (a - 1)^2"""
    x = variables("x", n)
    return Problem((100 * (x[1::2] - x[::2] ** 2) ** 2 + (x[::2] - 1) ** 2).sum())


@family(JAMIL_YANG, Range(1), per_variable(-39.16616570377141))
def styblinski_tang(n: int) -> Problem:
    """sum of (x[i]^4 - 16 x[i]^2 + 5 x[i]) / 2"""
    x = variables("x", n)
    return Problem((x**4 - 16 * x**2 + 5 * x).sum() / 2)


@family(f"CUTEst; {MGH}", _FOURS, AT_ONES)
def woods(n: int) -> Problem:
    """sum over the fours (a, b, c, d) of 100 (b - a^2)^2 + (1 - a)^2 + 90 (d - c^2)^2 + (1 - c)^2
    + 10 (b + d - 2)^2 + 0.1 (b - d)^2"""
    a, b, c, d = variables("x", n).reshape(-1, 4).T
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return Problem((valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2).sum())
