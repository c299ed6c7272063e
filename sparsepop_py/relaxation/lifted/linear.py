"""Nodes as linear programs in HiGHS, each started from the basis of the last.

HiGHS only suggests multipliers. What they prove is worked out from our own copy of the rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.duals import Combination, Solution, Sum
from sparsepop_py.relaxation.lifted.envelopes import Envelopes
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints

OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
OLD_AGE = 40
"""A cut leaves when so many solves have had no use for it."""
NUDGE = 2e-8
"""A column with one end gets a cost towards the other side, so that rounding cannot flip its reduced cost."""


class LinearRelaxer:
    patience = (60, 2), (3, 0)

    def __init__(self, lifting: Lifting, cuts: Rows | None = None) -> None:
        import highspy

        self.lifting, self.rows, self._envelopes = (
            lifting,
            lifting.rows + cuts if cuts else lifting.rows,
            Envelopes(lifting, False),
        )
        self._highs: Any = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._ranges, self._all = lifting.ranges(lifting.root), np.arange(lifting.width, dtype=np.int32)
        self._highs.addVars(lifting.width, self._ranges[0], -self._ranges[1])
        self._ends = self._envelopes.ends(self._ranges)
        self._values, self._ages = self._envelopes.values(self._ends), np.zeros(len(self.rows))
        count, self._nudge, self._cost = self._envelopes.size, NUDGE, np.zeros(lifting.width)
        self._append(self._envelopes.matrix(self._values, np.arange(count)), np.zeros(count, dtype=bool))
        self._append(self.rows.matrix, self.rows.equal)
        self._take(self.rows)
        self._objective_size = float(np.abs(self.rows.matrix[[0]].data[:-1]).max(initial=1e-6).clip(max=1))

    def _append(self, matrix: sparse.csr_array, equal: np.ndarray) -> None:
        lower = -matrix[:, [self.lifting.one]].toarray().ravel()
        matrix = matrix.copy()
        matrix.data[(matrix.indices == self.lifting.one) | ~(np.abs(matrix.data) < 1e15)] = 0
        matrix.eliminate_zeros()
        lower, upper = np.clip(lower, -1e19, 1e19), np.where(equal, np.clip(lower, -1e19, 1e19), np.inf)
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def _take(self, rows: Rows) -> None:
        self.rows, self._transposed, self._absolute = rows, rows.matrix.T, abs(rows.matrix).T
        self._entries = rows.matrix.nnz + 6 * (self._envelopes.size + len(rows)) + 4 * self.lifting.width

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        if not len(cuts):
            return False
        run.spend(1e-3 + 3e-8 * self._entries)
        old = self._ages > OLD_AGE
        old[: len(self.lifting.rows)] = False
        if 10 * old.sum() > len(old):
            self._highs.deleteRows(
                int(old.sum()), (self._envelopes.size + np.flatnonzero(old)).astype(np.int32)
            )
            self.rows, self._ages = self.rows.where(~old), self._ages[~old]
        self._append(cuts.matrix, cuts.equal)
        self._take(self.rows + cuts)
        self._ages = np.append(self._ages, np.zeros(len(cuts)))
        return True

    @property
    def cuts(self) -> Rows:
        return self.rows.where(np.arange(len(self.rows)) >= len(self.lifting.rows))

    def save(self) -> object:
        return None

    def restore(self, saved: object) -> None:
        """The last basis is as good as the parent's, since most nodes follow their parent."""

    def _move_to(self, ranges: Floats) -> None:
        moved = np.flatnonzero((ranges != self._ranges).any(axis=0)).astype(np.int32)
        self._highs.changeColsBounds(len(moved), moved, ranges[0, moved], -ranges[1, moved])
        self._ranges, envelopes = ranges, self._envelopes
        # A row is left as it is if it still holds, and is nearly as tight or has a two-valued factor.
        ends, factors = envelopes.ends(ranges), envelopes.columns[1:3]
        two_valued = np.append(self.lifting.two_valued, False)[np.minimum(factors, self.lifting.size)]
        ends = np.where(two_valued, self._ends, ends)
        changed = (ends < self._ends) | (ends - self._ends > -0.02 * ranges.sum(axis=0)[factors])
        chords = slice(envelopes.products, None)  # the least change can make one exact
        changed[:, chords] = ends[:, chords] != self._ends[:, chords]
        rows = np.flatnonzero((changed | (np.isinf(self._ends) & np.isfinite(ends))).any(axis=0))
        if not len(rows):
            return
        self._ends = self._ends.copy()
        self._ends[:, rows] = ends[:, rows]
        values, before = envelopes.values(self._ends), self._values
        self._values, (slots, places) = values, np.nonzero(values[:3] != before[:3])
        run.spend(3e-6 * (len(slots) + len(rows)))
        for entry in zip(
            places.tolist(),
            envelopes.columns[slots, places].tolist(),
            values[slots, places].tolist(),
            strict=True,
        ):
            self._highs.changeCoeff(*entry)
        for row, constant in zip(rows.tolist(), values[3, rows].tolist(), strict=True):
            self._highs.changeRowBounds(row, -constant, np.inf)

    def _run(self, column: int, sign: float, iterations: int = 10**7) -> str:
        """Minimize sign * column."""
        run.checkpoint()
        highs, one_ended = self._highs, np.diff(np.isinf(self._ranges).astype(float), axis=0)[0]
        cost = -self._nudge * one_ended * (self._absolute.sum(axis=1) > 0 if one_ended.any() else 0)
        cost[column] = sign / self._objective_size if column == self.lifting.level else sign
        if not np.array_equal(cost, self._cost):
            highs.changeColsCost(len(cost), self._all, cost)
            self._cost = cost
        highs.setOptionValue("simplex_iteration_limit", iterations)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(run.remaining(), 0.01))
        highs.run()
        steps = _steps(highs)
        run.spend(2e-4 + self._entries * (5e-8 + 4e-9 * steps))
        status = highs.getModelStatus().name
        if "Unbounded" in status and self._nudge and one_ended.any():
            self._nudge = 0.0
            return self._run(column, sign, iterations)
        return status

    def solve(self, ranges: Floats, threshold: float) -> Solution:
        self._move_to(ranges)
        return self._solution(self.lifting.level, 1.0)

    def extreme(self, ranges: Floats, threshold: float, variable: int, sign: int) -> Solution:
        """Minimize sign * variable, over the points whose objective is within the threshold."""
        ranges = ranges.copy()
        ranges[1, self.lifting.level] = -threshold
        self._move_to(ranges)
        self._highs.setOptionValue("simplex_strategy", 4)  # the basis stays feasible, which suits the primal
        try:
            return self._solution(variable, sign)
        finally:
            self._highs.setOptionValue("simplex_strategy", 1)

    def estimate(self, ranges: Floats) -> float:
        """A quick and unsafe look at the bound of a box, to choose a branch by."""
        self._move_to(ranges)
        status = self._run(self.lifting.level, 1.0, 60)
        return np.inf if status == "kInfeasible" else self._highs.getObjectiveValue() * self._objective_size

    def _solution(self, column: int, sign: float) -> Solution:
        status = self._run(column, sign, 5000 + 2 * self._entries)
        if status not in ("kOptimal", "kInfeasible", "kUnbounded"):
            self._highs.clearSolver()
            status = self._run(column, sign, 5000 + 2 * self._entries)
        if status == "kInfeasible":
            _, found, ray = self._highs.getDualRay()
            return Solution(None, self._combination(np.array(ray)) if found else None)
        solution = self._highs.getSolution()
        if not (solution.dual_valid and solution.value_valid) or status == "kUnbounded":
            return Solution(None, None)
        y = np.array(solution.row_dual)
        own = y[self._envelopes.size :]
        self._ages = np.where(own != 0, 0, self._ages + 1)
        return Solution(np.array(solution.col_value), self._combination(y), self._absolute @ np.abs(own))

    def _combination(self, y: Floats) -> Combination:
        envelopes, rows, ends, width = self._envelopes, self.rows, self._ends, self.lifting.width
        y = np.where(np.abs(y) > 1e-13 * np.abs(y).max(initial=0), y, 0.0)
        first, own = y[: envelopes.size], y[envelopes.size :]
        own = np.where(rows.equal, own, np.maximum(own, 0))
        used: Ints = np.flatnonzero((first > 0) & (self._values[0] != 0))
        columns, terms = envelopes.columns[:, used].ravel(), (self._values[:, used] * first[used]).ravel()

        def reasons() -> Sum:
            stated = [(rows.facts[k], own.item(k)) for k in np.flatnonzero(own).tolist()]
            return stated + list(zip(envelopes.facts(ends, used), first[used].tolist(), strict=True))

        slopes = self._transposed @ own + np.bincount(columns, terms, width)
        sizes = self._absolute @ np.abs(own) + np.bincount(columns, np.abs(terms), width)
        return Combination(slopes, sizes, len(used) + int(np.count_nonzero(own)), reasons)

    def integer_point(self, ranges: Floats, threshold: float, seconds: float) -> Floats | None:
        """HiGHS's own search for a point of the rows with whole integers, for about so many seconds' work."""
        import highspy

        self._move_to(ranges)
        search, integers = highspy.Highs(), np.flatnonzero(self.lifting.system.integer).astype(np.int32)
        search.setOptionValue("output_flag", False)
        search.passModel(self._highs.getLp())
        search.changeColsCost(len(self._all), self._all, 1.0 * (self._all == self.lifting.level))
        search.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        search.changeColBounds(self.lifting.level, -np.inf, threshold)
        search.setOptionValue("time_limit", max(run.remaining() / 2, 0.01))
        search.setOptionValue("mip_max_nodes", max(1, int(seconds / (1e-3 + 3e-7 * self._entries))))
        search.setOptionValue("mip_rel_gap", 1e-3)
        search.run()
        run.spend(0.015 + 2e-6 * self._entries + (5e-5 + 1.5e-8 * self._entries) * _steps(search))
        solution = search.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None


def _steps(highs: Any) -> int:
    """After a run that failed, the count is not set."""
    status, count = highs.getInfoValue("simplex_iteration_count")
    return max(count, 0) if status.name == "kOk" else 50
