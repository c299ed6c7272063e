"""Sparse sums whose terms join distant variables: one that all share, or those at a stride."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsepop_py.families.entries import Range, best_known, exactly, family, named
from sparsepop_py.families.parts import AT_ONES, AT_ORIGIN, CGLT, numbered
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem


@family(f"CUTEst; {CGLT}", Range(2), exactly(0, "at (1, ..., 1, 0)"))
def arwhead(n: int) -> Problem:
    """sum over i < n of (x[i]^2 + x[n]^2)^2 - 4 x[i] + 3"""
    x = variables("x", n)
    return Problem(((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3).sum())


@family(f"CUTEst; {CGLT}", Range(5), best_known({100: 378.7691918, 1000: 3983.817951}))
def bdqrtic(n: int) -> Problem:
    """sum over i < n-3 of (3 - 4 x[i])^2 + (x[i]^2 + 2 x[i+1]^2 + 3 x[i+2]^2 + 4 x[i+3]^2 + 5 x[n]^2)^2"""
    x = variables("x", n)
    quadratic = x[:-4] ** 2 + 2 * x[1:-3] ** 2 + 3 * x[2:-2] ** 2 + 4 * x[3:-1] ** 2 + 5 * x[-1] ** 2
    return Problem(((3 - 4 * x[:-4]) ** 2 + quadratic**2).sum())


def _dixmaan(letter: str, beta: float, gamma: float, k: int) -> Callable[[int], Problem]:
    weight = ("", "(i/n) ", "(i/n)^2 ")[k]
    chained = f" + sum over i < n of {beta} x[i]^2 (x[i+1] + x[i+1]^2)^2" if beta else ""
    formula = (
        f"1 + sum of {weight}x[i]^2{chained} + sum over i <= 2m of {gamma} x[i]^2 x[i+m]^4"
        f" + sum over i <= m of {gamma} {weight}x[i] x[i+2m], where n = 3m"
    )
    note = "" if beta else f"CUTEst now calls it dixmaan{letter}1."

    @family("CUTEst; Dixon and Maany (1988)", Range(3, multiple=3), exactly(1, "at the origin"), note)
    @named(f"dixmaan{letter}", formula)
    def dixmaan(n: int) -> Problem:
        (x, i), m = numbered(n), n // 3
        weights = (i / n) ** k
        near = (beta * x[:-1] ** 2 * (x[1:] + x[1:] ** 2) ** 2).sum() if beta else 0
        far = (gamma * x[: 2 * m] ** 2 * x[m:] ** 4).sum() + (gamma * weights[:m] * x[:m] * x[2 * m :]).sum()
        return Problem(1 + (weights * x**2).sum() + near + far)

    return dixmaan


dixmaana = _dixmaan("a", 0, 0.125, 0)
dixmaanb = _dixmaan("b", 0.0625, 0.0625, 0)
dixmaanc = _dixmaan("c", 0.125, 0.125, 0)
dixmaand = _dixmaan("d", 0.26, 0.26, 0)
dixmaane = _dixmaan("e", 0, 0.125, 1)
dixmaanf = _dixmaan("f", 0.0625, 0.0625, 1)
dixmaang = _dixmaan("g", 0.125, 0.125, 1)
dixmaanh = _dixmaan("h", 0.26, 0.26, 1)
dixmaani = _dixmaan("i", 0, 0.125, 2)
dixmaanj = _dixmaan("j", 0.0625, 0.0625, 2)
dixmaank = _dixmaan("k", 0.125, 0.125, 2)
dixmaanl = _dixmaan("l", 0.26, 0.26, 2)


@family("CUTEst; Li (1990)", Range(1), AT_ONES)
def liarwhd(n: int) -> Problem:
    """sum of 4 (x[i]^2 - x[1])^2 + (x[i] - 1)^2"""
    x = variables("x", n)
    return Problem((4 * (x**2 - x[0]) ** 2 + (x - 1) ** 2).sum())


def _ncvxbqp(
    number: int, convex: str, count: Callable[[int], int], best: float, note: str = ""
) -> Callable[[int], Problem]:
    formula = (
        f"sum of s i (x[i] + x[2i] + x[3i])^2 / 2, with indices modulo n, s = 1 for i <= {convex} and "
        "s = -1 after, and 0.1 <= x <= 10"
    )

    @family("CUTEst", Range(4), best_known({100: best}), note)
    @named(f"ncvxbqp{number}", formula)
    def ncvxbqp(n: int) -> Problem:
        x, i = numbered(n)
        sums = x + x[(2 * i - 1) % n] + x[(3 * i - 1) % n]
        return Problem((np.where(i <= count(n), i, -i) / 2 * sums**2).sum(), bounds=(0.1, 10))

    return ncvxbqp


ncvxbqp1 = _ncvxbqp(1, "n/4", lambda n: n // 4, -1995577.65)
ncvxbqp2 = _ncvxbqp(2, "n/2", lambda n: n // 2, -1333045.53)
ncvxbqp3 = _ncvxbqp(
    3, "3 floor(n/4)", lambda n: 3 * (n // 4), -670848.7173, "CUTEst lists -660,133 for n = 100."
)


@family("CUTEst; Shanno (1978)", Range(2), AT_ONES, "As in CUTEst, x[n] occurs in no term.")
def nondia(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i < n of 100 (x[1] - x[i]^2)^2"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + (100 * (x[0] - x[:-1] ** 2) ** 2).sum(), variables=x)


@family("CUTEst", Range(1), AT_ORIGIN)
def sparsqur(n: int) -> Problem:
    """sum of i (x[i]^2 + x[2i]^2 + x[3i]^2 + x[5i]^2 + x[7i]^2 + x[11i]^2)^2 / 8, with indices modulo n"""
    x, i = numbered(n)
    squares = x**2
    sums = sum(squares[(k * i - 1) % n] for k in (1, 2, 3, 5, 7, 11))
    return Problem((i / 8 * sums**2).sum())


@family("CUTEst; Toint", Range(2), AT_ONES)
def tquartic(n: int) -> Problem:
    """(x[1] - 1)^2 + sum over i > 1 of (x[1]^2 - x[i]^2)^2"""
    x = variables("x", n)
    return Problem((x[0] - 1) ** 2 + ((x[0] ** 2 - x[1:] ** 2) ** 2).sum())
