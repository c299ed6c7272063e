"""Nodes as linear programs in HiGHS, each started from the basis of the last.

HiGHS only suggests multipliers. What they prove is worked out from our own copy of the rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.duals import Combination, Sum
from sparsepop_py.relaxation.lifted.envelopes import Envelopes
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Patience, Relaxer, Solution
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.highs import Highs, RefusedError, as_lower
from sparsepop_py.support.steps import Steps

OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
LARGEST_ENTRY = 1e15
"""HiGHS refuses a larger coefficient."""
OLD_AGE, OLD_SHARE = 40, 0.1
"""Cuts leave when so many solves have had no use for them, once they are this share of the rows."""
NUDGE = 2e-8
"""A column with one end gets a cost towards the other side, so that rounding cannot flip its reduced cost."""
STALE = 0.02
"""An envelope is rewritten once a factor's bound has moved inward by this share of its range."""
NEGLIGIBLE = 1e-13
"""A multiplier below this share of the largest is taken for zero."""
LEAST_STEPS, TRIAL_STEPS = 5000, 60
"""A solve may take the first number of pivots and two for each entry. A trial of a branch takes the
second."""
PAUSE = 3000
"""A long solve pauses after so many pivots."""
MOST_TOUCHED = 80_000
"""A pivot in a larger LP costs no more, since it touches only a part."""
MIP_OVERRUN = 10.0
"""A limit on nodes does not bound the root of a MIP search. Under a time limit, it ends at so many times its
work."""
MIP_OPTIONS: dict[str, Any] = {"mip_rel_gap": 1e-3, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
"""A MIP search is for a point, not a bound. It ends at a wide gap, since its rows are only a relaxation, and
does without restarts and strong branching, which would double its time."""


class LinearRelaxer(Relaxer):
    """It saves no basis, since most nodes follow their parent."""

    at_root, below_root, is_quick, dive = Patience(60, 2), Patience(3, 0), True, 0.6

    def __init__(self, lifting: Lifting, cuts: Rows | None = None) -> None:
        self.lifting, self._envelopes, self._highs = lifting, Envelopes(lifting, False), Highs(OPTIONS)
        run.checkpoint()
        self.rows = lifting.rows + cuts if cuts else lifting.rows
        self._ranges, self._all = lifting.ranges(lifting.root), np.arange(lifting.width, dtype=np.int32)
        self._highs.addVars(lifting.width, as_lower(self._ranges[0]), -as_lower(self._ranges[1]))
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
        matrix.data[(matrix.indices == self.lifting.one) | ~(np.abs(matrix.data) < LARGEST_ENTRY)] = 0
        matrix.eliminate_zeros()
        lower, upper = as_lower(lower), np.where(equal, -as_lower(-lower), np.inf)
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def _take(self, rows: Rows) -> None:
        self.rows, self._transposed, self._absolute = rows, rows.matrix.T, abs(rows.matrix).T
        self._entries = rows.matrix.nnz + 6 * (self._envelopes.size + len(rows)) + 4 * self.lifting.width

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        if not len(cuts):
            return False
        costs.LP_ROWS.spend(entries=self._entries)
        old = self._ages > OLD_AGE
        old[: len(self.lifting.rows)] = False
        if old.mean() > OLD_SHARE:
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

    def _move_to(self, ranges: Floats) -> None:
        moved = np.flatnonzero((ranges != self._ranges).any(axis=0)).astype(np.int32)
        self._highs.changeColsBounds(
            len(moved), moved, as_lower(ranges[0, moved]), -as_lower(ranges[1, moved])
        )
        self._ranges, envelopes = ranges, self._envelopes
        # A row is left as it is if it still holds, and is nearly as tight or has a two-valued factor.
        ends, factors = envelopes.ends(ranges), envelopes.columns[1:3]
        two_valued = np.append(self.lifting.two_valued, False)[np.minimum(factors, self.lifting.size)]
        ends = np.where(two_valued, self._ends, ends)
        changed = (ends < self._ends) | (ends - self._ends > -STALE * ranges.sum(axis=0)[factors])
        chords = slice(envelopes.products, None)  # the least change can make one exact
        changed[:, chords] = ends[:, chords] != self._ends[:, chords]
        rows = np.flatnonzero((changed | (np.isinf(self._ends) & np.isfinite(ends))).any(axis=0))
        if not len(rows):
            costs.LP_CHANGE.spend()
            return
        self._ends = self._ends.copy()
        self._ends[:, rows] = ends[:, rows]
        values, before = envelopes.values(self._ends), self._values
        self._values, (slots, places) = values, np.nonzero(values[:3] != before[:3])
        costs.LP_CHANGE.spend(changes=len(slots) + len(rows))
        for entry in zip(
            places.tolist(),
            envelopes.columns[slots, places].tolist(),
            values[slots, places].tolist(),
            strict=True,
        ):
            self._highs.changeCoeff(*entry)
        for row, lower in zip(rows.tolist(), as_lower(-values[3, rows]).tolist(), strict=True):
            self._highs.changeRowBounds(row, lower, np.inf)

    def _run(self, column: int, sign: float, pivots: int) -> str:
        """Minimize sign * column, for at most so many pivots."""
        run.checkpoint()
        highs, one_ended = self._highs, np.diff(np.isinf(self._ranges).astype(float), axis=0)[0]
        cost = -self._nudge * one_ended * (self._absolute.sum(axis=1) > 0 if one_ended.any() else 0)
        cost[column] = sign / self._objective_size if column == self.lifting.level else sign
        if not np.array_equal(cost, self._cost):
            highs.changeColsCost(len(cost), self._all, cost)
            self._cost = cost
        highs.setOptionValue("simplex_iteration_limit", pivots)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(run.remaining(), 0.0))
        status = highs.run()
        steps, touched = highs.iterations, min(self._entries, MOST_TOUCHED)
        costs.LP_SOLVE.spend(entries=self._entries, steps=steps, step_entries=steps * touched)
        if "Unbounded" in status and self._nudge and one_ended.any():
            self._nudge = 0.0
            return self._run(column, sign, pivots)
        return status

    def _optimized(self, column: int, sign: float) -> Steps[str]:
        most = LEAST_STEPS + 2 * self._entries
        for _ in range(0, most, PAUSE):
            if (status := self._run(column, sign, PAUSE)) != "kIterationLimit":
                break
            yield
        return status

    def solve(self, ranges: Floats, threshold: float) -> Steps[Solution]:
        self._move_to(ranges)
        return self._solution(self.lifting.level, 1.0)

    def extreme(self, ranges: Floats, threshold: float, variable: int, sign: int) -> Steps[Solution]:
        ranges = ranges.copy()
        ranges[1, self.lifting.level] = -threshold
        self._move_to(ranges)
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # the basis stays feasible
        try:
            return (yield from self._solution(variable, sign))
        finally:
            self._highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def estimate(self, ranges: Floats) -> float:
        self._move_to(ranges)
        status = self._run(self.lifting.level, 1.0, TRIAL_STEPS)
        return np.inf if status == "kInfeasible" else self._highs.getObjectiveValue() * self._objective_size

    def _solution(self, column: int, sign: float) -> Steps[Solution]:
        status = yield from self._optimized(column, sign)
        if status not in ("kOptimal", "kInfeasible", "kUnbounded"):
            self._highs.clearSolver()
            status = yield from self._optimized(column, sign)
        if status == "kInfeasible":
            _, found, ray = self._highs.getDualRay()
            return Solution(None, self._combination(np.array(ray)) if found else None)
        solution = self._highs.getSolution()
        if not (solution.dual_valid and solution.value_valid) or status == "kUnbounded":
            return Solution()
        y = np.array(solution.row_dual)
        own = y[self._envelopes.size :]
        self._ages = np.where(own != 0, 0, self._ages + 1)
        return Solution(np.array(solution.col_value), self._combination(y), self._absolute @ np.abs(own))

    def _combination(self, y: Floats) -> Combination:
        envelopes, rows, ends, width = self._envelopes, self.rows, self._ends, self.lifting.width
        y = np.where(np.abs(y) > NEGLIGIBLE * np.abs(y).max(initial=0), y, 0.0)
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

    def integer_point(self, ranges: Floats, threshold: float, work: float) -> Floats | None:
        """By HiGHS's own search."""
        self._move_to(ranges)
        entries, integers = self._entries, np.flatnonzero(self.lifting.system.integer).astype(np.int32)
        nodes = max(1, int(work / costs.MIP_NODE.seconds(entries=entries)))
        left = max(run.remaining(), 0.0)
        seconds = min(left / 2, MIP_OVERRUN * work) if np.isfinite(left) else left
        search = Highs({"time_limit": seconds, "mip_max_nodes": nodes, **MIP_OPTIONS})
        try:
            search.passModel(self._highs.getLp())
            search.changeColsCost(len(self._all), self._all, 1.0 * (self._all == self.lifting.level))
            search.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
            search.changeColBounds(self.lifting.level, -np.inf, -as_lower(-threshold))
        except RefusedError:  # an envelope has an entry that HiGHS accepts as a change, but not in a model
            return None
        search.watch_for_interrupt()
        search.run()
        steps = search.iterations
        costs.MIP_SEARCH.spend(entries=entries, steps=steps, step_entries=steps * entries)
        solution = search.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None
