"""Functions with a sum over all variables. Those with one in every term have a low limit on n."""

from __future__ import annotations

import numpy as np

from sparsepop_py.families.entries import Range, best_known, family
from sparsepop_py.families.parts import ANDREI, AT_ONES, AT_ORIGIN, JAMIL_YANG, MGH, ZERO, numbered
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem


@family(f"CUTEst; {MGH}", Range(2, 500), AT_ONES, "CUTEst's product has only x[1] .. x[10], whatever n is.")
def brownal(n: int) -> Problem:
    """(x[1] x[2] ... x[n] - 1)^2 + sum over i < n of (x[i] + x[1] + ... + x[n] - n - 1)^2"""
    x = variables("x", n)
    return Problem(((x[:-1] + x.sum() - n - 1) ** 2).sum() + (np.prod(x) - 1) ** 2)


@family(MGH, Range(1, 1000), ZERO, "CUTEst's inteqnels adds the squares of two more variables.")
def integral_equation(n: int) -> Problem:
    """sum of (x[i] + h/2 sum over j of min(t[i], t[j]) (1 - max(t[i], t[j])) (x[j] + t[j] + 1)^3)^2, with
    h = 1 / (n + 1) and t[i] = i h"""
    x, i = numbered(n)
    t = i / (n + 1)
    kernel = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))
    return Problem(((x + t[0] / 2 * (kernel @ (x + t + 1) ** 3)) ** 2).sum())


@family(
    f"CUTEst; {MGH}",
    Range(1),
    best_known({4: 2.2499775e-5, 10: 7.0876515e-5, 1000: 0.00968617543}),
    "CUTEst lists 2.24997e-4 for n = 4.",
)
def penalty1(n: int) -> Problem:
    """(sum of x[i]^2 - 1/4)^2 + 0.00001 sum of (x[i] - 1)^2"""
    x = variables("x", n)
    return Problem(1e-5 * ((x - 1) ** 2).sum() + ((x**2).sum() - 0.25) ** 2)


@family("CUTEst; Oren (1974)", Range(1), AT_ORIGIN)
def power(n: int) -> Problem:
    """(sum of i x[i]^2)^2"""
    x, i = numbered(n)
    return Problem((i * x**2).sum() ** 2)


@family(ANDREI, Range(1, 2000), AT_ONES)
def staircase(n: int) -> Problem:
    """sum of (x[1] + ... + x[i] - i)^2"""
    x, i = numbered(n)
    return Problem(((np.tri(n) @ x - i) ** 2).sum())


@family(f"CUTEst; {MGH}", Range(1), AT_ONES)
def vardim(n: int) -> Problem:
    """s^2 + s^4 + sum of (x[i] - 1)^2, where s is the sum of i (x[i] - 1)"""
    x, i = numbered(n)
    s = (i * (x - 1)).sum()
    return Problem(((x - 1) ** 2).sum() + s**2 + s**4)


@family(
    f"CUTEst; {MGH}",
    Range(2, 31),
    best_known({6: 0.00228767005, 12: 4.72238e-10}),
    "CUTEst lists 2.2756e-9 for n = 12.",
)
def watson(n: int) -> Problem:
    """x[1]^2 + (x[2] - x[1]^2 - 1)^2 + sum over t = 1/29 .. 29/29 of (p'(t) - p(t)^2 - 1)^2, where p(t) is
    the sum of x[i] t^(i-1)"""
    x, t, j = variables("x", n), np.arange(1, 30)[:, None] / 29, np.arange(n)
    misfit = (j[1:] * t ** (j[1:] - 1)) @ x[1:] - (t**j @ x) ** 2 - 1
    return Problem((misfit**2).sum() + x[0] ** 2 + (x[1] - x[0] ** 2 - 1) ** 2)


@family(JAMIL_YANG, Range(1), AT_ORIGIN)
def zakharov(n: int) -> Problem:
    """s^2 + s^4 + sum of x[i]^2, where s is the sum of i x[i] / 2"""
    x, i = numbered(n)
    s = (i / 2 * x).sum()
    return Problem((x**2).sum() + s**2 + s**4)
