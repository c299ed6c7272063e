"""Sparse Gauss-Jordan elimination of a conic problem's equalities.

Each equality is solved for one variable, its pivot, so the variables that are left keep their meaning.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints, offsets, owners

LEAST_PIVOTS = 0.2, 0.02, 1e-3
"""A pivot is at least such a share of its row's largest coefficient. Small ones make large entries, so the
next share is tried only if the one before has filled the problem in."""
MOST_GROWTH, SMALL_FILL = 3, 10_000
"""It has, if the matrix has grown by more than this factor and so many entries."""
CANCELLED, DEPENDENT, CONTRADICTORY = 1e-13, 1e-9, 1e-6
"""Shares of the terms that make up a number. Below the first, the number is zero. An equality whose
coefficients are all below the second repeats others, unless its constant is above the third."""
WORK_PER_ENTRY, LEAST_WORK = 50, 3_000_000
"""Elimination stops after so many updates for each entry of the equalities, and so many more. It would fill
the problem in, so the other equalities stay."""
CONSTANT = -1
Row = dict[int, float]


@dataclass(frozen=True, eq=False)
class Elimination:
    """y = origin + basis @ w, where w is y without the `pivots`. Equality rows[k] was solved for pivots[k],
    and those listed in `left` stay. The others were dependent."""

    origin: Floats
    basis: sparse.csr_array
    pivots: Ints
    rows: Ints
    left: Ints

    @property
    def kept(self) -> Ints:
        return np.delete(np.arange(len(self.origin)), self.pivots)

    def _rows_left(self, stated: ConicProblem) -> Ints:
        return np.append(self.left, np.arange(stated.cones.zero, stated.cones.rows))

    def applied_to(self, stated: ConicProblem) -> ConicProblem:
        rows, cones = self._rows_left(stated), replace(stated.cones, zero=len(self.left))
        if not len(self.pivots):
            return replace(
                stated, matrix=stated.matrix[rows], constant=stated.constant[rows], cones=cones, dense=None
            )
        whole = sparse.vstack([sparse.csr_array(stated.objective[None]), stated.matrix[rows]], format="csr")
        matrix, constant = _product(whole, self.basis), np.append(stated.offset, stated.constant[rows])
        sizes, constant = np.abs(constant) + abs(whole) @ np.abs(self.origin), constant + whole @ self.origin
        constant[np.abs(constant) <= CANCELLED * sizes] = 0
        objective = matrix[:1].toarray()[0]
        return ConicProblem(objective, matrix[1:], constant[1:], cones, float(constant[0]), stated.maximize)

    def invert(self, stated: ConicProblem, answer: Answer) -> Answer:
        """The multipliers of the eliminated equalities are those that meet the pivots' dual equations."""
        from scipy.sparse.linalg import splu

        whole, y, x = answer.claim == "solution", None, None
        if answer.y is not None:
            y = whole * self.origin + self.basis @ answer.y
        if answer.x is not None:
            x = np.zeros(stated.cones.rows)
            x[self._rows_left(stated)] = answer.x
            if len(self.pivots):
                lacking = (whole * stated.cost - x @ stated.matrix)[self.pivots]
                square = sparse.csc_matrix(stated.matrix[self.rows][:, self.pivots])
                x[self.rows] = splu(square).solve(lacking, "T")
        return replace(answer, y=y, x=x)


def _product(a: sparse.csr_array, b: sparse.csr_array) -> sparse.csr_array:
    """Without the entries that are only what rounding left of a cancellation."""
    product = a @ b
    return sparse.csr_array(product * (abs(product) > CANCELLED * (abs(a) @ abs(b))))


def no_elimination(problem: ConicProblem) -> Elimination:
    none, identity = np.zeros(0, dtype=np.int64), sparse.eye_array(problem.variables, format="csr")
    return Elimination(np.zeros(problem.variables), identity, none, none, np.arange(problem.cones.zero))


def eliminate(problem: ConicProblem) -> Elimination:
    """The most stable elimination that keeps the problem sparse, or else the sparsest."""
    tried: list[tuple[tuple[bool, int], Elimination]] = []
    for share in LEAST_PIVOTS:
        found = _eliminated(problem, share)
        entries = (abs(problem.matrix[problem.cones.zero :]) @ abs(found.basis)).nnz
        if not len(found.left) and entries <= MOST_GROWTH * problem.matrix.nnz + SMALL_FILL:
            return found
        tried.append(((len(found.left) > 0, entries), found))
    return min(tried, key=lambda pair: pair[0])[1]


def _eliminated(problem: ConicProblem, least_pivot: float) -> Elimination:
    """Short equalities come first, and each takes the pivot that occurs in the fewest other constraints."""
    work, zero = _Equalities(problem), problem.cones.zero
    budget, left = LEAST_WORK + WORK_PER_ENTRY * int(problem.matrix.indptr[zero]), []
    for r in sorted(range(zero), key=lambda r: len(work.rows[r])):
        run.checkpoint()
        if work.updates > budget or not work.take(r, least_pivot):
            left.append(r)
    return work.result(problem.variables, np.array(sorted(left), dtype=np.int64))


class _Equalities:
    """Each row is a dict of coefficients, with its constant under CONSTANT."""

    def __init__(self, problem: ConicProblem) -> None:
        cones, matrix = problem.cones, problem.matrix
        ends = matrix.indptr[: cones.zero + 1].tolist()
        columns, values = matrix.indices[: ends[-1]].tolist(), matrix.data[: ends[-1]].tolist()
        self.rows: list[Row] = [
            dict(zip(columns[a:b], values[a:b], strict=True)) | {CONSTANT: constant}
            for (a, b), constant in zip(pairwise(ends), problem.constant[: cones.zero].tolist(), strict=True)
        ]
        self._sizes = [max(map(abs, row.values())) for row in self.rows]
        """the largest term that has gone into each row"""
        self._uses: defaultdict[int, set[int]] = defaultdict(set)
        for r, row in enumerate(self.rows):
            for column in row:
                self._uses[column].add(r)
        constraint, own = owners(np.diff(matrix.indptr[cones.starts])), slice(ends[-1], None)
        places = constraint[own], matrix.indices[own]
        incidence = sparse.csr_array((np.ones(len(places[0])), places), (cones.count, problem.variables))
        self._cones: list[int] = np.bincount(incidence.indices, minlength=problem.variables).tolist()
        """about how many cones hold each variable"""
        self._pivots, self.updates = dict[int, int](), 0

    def take(self, r: int, least_pivot: float) -> bool:
        """Solve this equality for a pivot, or drop it. False if it contradicts the others, and must stay."""
        row = self.rows[r]
        sizes = {column: abs(value) for column, value in row.items() if column != CONSTANT}
        if (largest := max(sizes.values(), default=0.0)) <= DEPENDENT * self._sizes[r]:
            for column in row:
                self._uses[column].discard(r)
            return abs(row.get(CONSTANT, 0.0)) <= CONTRADICTORY * self._sizes[r]
        eligible = (column for column, size in sizes.items() if size >= least_pivot * largest)
        pivot = min(eligible, key=lambda j: (self._cones[j], len(self._uses[j]), -sizes[j], -j))
        slope, self._pivots[pivot] = row.pop(pivot), r
        self.rows[r] = value = {column: -entry / slope for column, entry in row.items() if entry}
        for other in self._uses.pop(pivot) - {r}:
            self._substitute(other, pivot, value)
        for column in value.keys() - {CONSTANT}:
            self._cones[column] = max(self._cones[column], self._cones[pivot])
        return True

    def _substitute(self, r: int, pivot: int, value: Row) -> None:
        row, self.updates = self.rows[r], self.updates + len(value)
        factor = row.pop(pivot)
        for column, entry in value.items():
            total = row.get(column, 0.0) + (term := factor * entry)
            self._sizes[r] = max(self._sizes[r], abs(term))
            if abs(total) > CANCELLED * abs(term):
                row[column] = total
                self._uses[column].add(r)
            else:
                row.pop(column, None)
                self._uses[column].discard(r)

    def result(self, size: int, left: Ints) -> Elimination:
        pivots, rows = (np.array(list(own), dtype=np.int64) for own in (self._pivots, self._pivots.values()))
        values, origin = [self.rows[r] for r in rows.tolist()], np.zeros(size)
        origin[pivots] = [value.pop(CONSTANT, 0.0) for value in values]
        is_kept = np.isin(np.arange(size), pivots, invert=True)
        kept, counts = np.flatnonzero(is_kept), np.array(list(map(len, values)), dtype=np.int64)
        columns = np.array([column for value in values for column in value], dtype=np.int64)
        entries = np.append(np.ones(len(kept)), [entry for value in values for entry in value.values()])
        places = np.append(kept, np.repeat(pivots, counts)), offsets(is_kept)[np.append(kept, columns)]
        return Elimination(origin, sparse.csr_array((entries, places), (size, len(kept))), pivots, rows, left)
