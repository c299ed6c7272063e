"""Free variables that only one row still holds, and only linearly. Such a row constrains nothing else.

Solving it for that variable changes only the objective, and may leave more such variables. So a triangular
set of forms becomes the variables with no fill, however many there are.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools


def singletons(system: System, allowed: Bools, usable: Bools) -> list[tuple[int, int]]:
    """Pairs of an `allowed` variable and a `usable` equality, in the order in which they can be taken out."""
    free, (objective, rows, *others) = np.append(allowed & ~system.integer, False), system.tables
    for table in (objective, rows):
        free[table.monomials[mono.degrees(table.monomials) > 1]] = False
    for table in others:
        free[table.monomials] = False
    free[rows.monomials[~usable[rows.rows]]] = False
    if not free.any() or not rows.degree:
        return []
    return _peeled(rows.select(free[rows.monomials[:, -1]]), system.size)


def _peeled(rows: Table, size: int) -> list[tuple[int, int]]:
    """Each term is one variable. Once a variable is in one row, the sum of its rows' numbers is that row."""
    variables, starts = mono.widen(rows.monomials, 1)[:, -1], rows.starts
    counts, sums = np.bincount(variables, minlength=size), np.bincount(variables, rows.rows, size).astype(int)
    waiting, found = np.flatnonzero(counts == 1)[::-1].tolist(), []
    while waiting:
        if counts[variable := waiting.pop()] == 1:
            found.append((variable, row := int(sums[variable])))
            others = variables[starts[row] : starts[row + 1]]
            counts[others] -= 1
            sums[others] -= row
            waiting += others[counts[others] == 1].tolist()
    return found
