"""The exact check that  minimize cost . y  with  constant + matrix @ y in K  is infeasible or unbounded.

Each double counts as the binary fraction that it is. K is a product of equalities, linear inequalities,
second-order cones and LMIs, whose lower triangles are listed row by row. Vectors are given in integers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpz
from scipy import sparse

from sparsepop_py.checker.algebra import ZERO, Algebra, exact
from sparsepop_py.checker.gram import is_semidefinite


def is_dual_ray(algebra: Algebra, problem: Any, x: list[fmpz]) -> bool:
    """x is in the dual cone, matrix.T @ x = 0 and constant . x < 0. So no y is feasible.

    An entry of x that is off the diagonal of an LMI stands for both of its places.
    """
    gain, *rest = _times(algebra, sparse.hstack([_column(problem.constant), problem.matrix]).T, x)
    return gain < 0 and not any(rest) and _in_cones(algebra, problem.cones, map(fmpq, x), dual=True)


def is_improving_ray(algebra: Algebra, problem: Any, y: list[fmpz]) -> bool:
    """matrix @ y is in K and cost . y < 0. So the problem is unbounded if it has a point."""
    gain, *image = _times(algebra, sparse.vstack([_column(problem.cost).T, problem.matrix]), y)
    return gain < 0 and _in_cones(algebra, problem.cones, image, dual=False)


def is_point(algebra: Algebra, problem: Any, y: list[fmpz]) -> bool:
    """The last entry of y is the denominator of the others."""
    slack = _times(algebra, sparse.hstack([problem.matrix, _column(problem.constant)]), y)
    return y[-1] > 0 and _in_cones(algebra, problem.cones, slack, dual=False)


def _column(vector: Any) -> Any:
    return sparse.csr_array(np.reshape(vector, (-1, 1)))


def _times(algebra: Algebra, matrix: Any, vector: list[fmpz]) -> list[fmpq]:
    matrix = sparse.csr_array(matrix)
    words = max((entry.bit_length() for entry in vector), default=0) // 64
    algebra.spend((matrix.nnz + matrix.shape[0]) * (16 + words))
    by_column = dict(zip(range(matrix.shape[1]), vector, strict=True))
    terms = list(zip(matrix.data.tolist(), map(by_column.__getitem__, matrix.indices.tolist()), strict=True))
    return [
        sum((exact(a) * v for a, v in terms[i:j] if v), ZERO) for i, j in pairwise(matrix.indptr.tolist())
    ]


def _in_cones(algebra: Algebra, cones: Any, vector: Iterable[fmpq], dual: bool) -> bool:
    entries = iter(vector)
    equalities = list(islice(entries, cones.zero))
    if (any(equalities) and not dual) or any(entry < 0 for entry in islice(entries, cones.linear)):
        return False
    if not all(in_second_order_cone(islice(entries, size)) for size in cones.second_order.tolist()):
        return False
    for side in cones.semidefinite.tolist():
        rows = [list(islice(entries, i + 1)) for i in range(side)]
        for row in rows if dual else ():
            row[-1] *= 2
        if not is_rational_semidefinite(algebra, rows):
            return False
    return True


def in_second_order_cone(entries: Iterable[Any]) -> bool:
    """Of balls, whether all that they hold is in it."""
    head, *tail = entries
    return bool(head >= 0 and head * head >= sum((u * u for u in tail), ZERO))


def is_rational_semidefinite(algebra: Algebra, rows: list[list[fmpq]]) -> bool:
    """`rows` are those of the lower triangle. Rows of zeros are left out, as a definite rest is quick."""
    used = sorted({k for i, row in enumerate(rows) for j, entry in enumerate(row) if entry for k in (i, j)})
    lower = [rows[i][j] for place, i in enumerate(used) for j in used[: place + 1]]
    common = math.lcm(*{int(entry.q) for entry in lower})
    return not used or is_semidefinite(algebra, len(used), [int((entry * common).p) for entry in lower])
