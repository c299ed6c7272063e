"""Nodes as linear programs: the envelopes for the node's box, the stated rows, and the cuts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.domain import Multipliers
from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.kernels import simplex
from sparsepop_py.relaxation.lifted.kernels.envelopes import refresh, survey
from sparsepop_py.relaxation.lifted.kernels.layout import matrix_of
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.programs import FIRST_CUT, DenseProgram, Program, SparseProgram, model_of
from sparsepop_py.relaxation.lifted.relaxer import Patience, Relaxer, Solution
from sparsepop_py.relaxation.lifted.rows import Lemma, Rows
from sparsepop_py.relaxation.lifted.slots import reasons_of, slots_of
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.highs import RefusedError
from sparsepop_py.support.steps import Steps

MOST_DENSE = 1200
"""An LP with more columns goes to HiGHS."""
OLD_AGE, OLD_SHARE = 200, 0.1
"""Cuts leave when so many solves have had no use for them, once they are this share of the rows."""
LEAST_STEPS, TRIAL_STEPS = 5000, 200
"""A solve may take the first number of pivots and two for each entry. A trial of a branch takes the
second."""
PAUSE, PAUSE_WORK = 1500, 0.02
"""A long solve pauses after so many pivots, and rounds of tangents after so much work."""
UNNUDGED = 10
"""Where the nudge on columns with one end makes the LP unbounded, so many solves do without it."""
FEW_ROUNDS, MANY_ROUNDS, TANGENT_GAIN = 5, 100, 0.05
"""Tangents are moved for up to so many rounds: the first number at a fractional point, unless they could end
the node. They must promise this share of the gap, or else at a whole point most of the error."""
SETTLED = 1e-9
"""No tangent is worth a round that promises less than this share of the bound."""
MIP_SPREAD = 1e10
"""Where the coefficients of one row differ by more, the points of HiGHS's MIP search are useless, and it can
crash."""
MIP_OPTIONS: dict[str, Any] = {"mip_rel_gap": 1e-3, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
"""A MIP search is for a point, not a bound. It ends at a wide gap, since its rows are only a relaxation, and
does without restarts and strong branching, which would double its time."""


class LinearRelaxer(Relaxer):
    at_root, below_root, is_quick, dive = Patience(60, 2), Patience(3, 0), True, 0.6

    def __init__(
        self, lifting: Lifting, cuts: tuple[Rows, Ints] | None = None, first_name: int = FIRST_CUT
    ) -> None:
        """`cuts` come with their names. New ones are named from `first_name` on."""
        super().__init__(lifting)
        run.checkpoint()
        self._slots, rows, names = slots_of(lifting)
        self._products, self._next_name = np.ascontiguousarray(lifting.factors.T), first_name
        self._fixed = sparse.vstack([rows, lifting.rows.matrix], format="csr")
        self._fixed_equal = np.append(np.zeros(len(names), bool), lifting.rows.equal)
        self._fixed_names = np.append(names, np.arange(len(lifting.rows)))
        self._cuts, self._names = cuts or (Rows.of([], lifting.width), np.zeros(0, np.int64))
        self._ages, self._unnudged = np.zeros(len(self._names)), 0
        self._assemble()
        self._made: Program | None = None

    def _assemble(self) -> None:
        rows = sparse.vstack([self._fixed, self._cuts.matrix], format="csr")
        equal, names = (
            np.append(self._fixed_equal, self._cuts.equal),
            np.append(self._fixed_names, self._names),
        )
        self._matrix = matrix_of(rows, equal, names)

    def _program(self, box: Floats) -> Program:
        """It is made for the first box, which sets the scales."""
        if self._made is None:
            kind = DenseProgram if self.lifting.width <= MOST_DENSE else SparseProgram
            self._made = kind(self.lifting, self._matrix, box)
        return self._made

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        if not len(cuts) or self._made is None:
            return False
        costs.LP_ROWS.spend(entries=len(self._matrix.values))
        first = len(self._fixed_names)
        old = (self._ages > OLD_AGE) & ~self._made.is_tight()[first:]
        old &= old.sum() > OLD_SHARE * len(self._matrix.equal)
        names = self._next_name + np.arange(len(cuts))
        self.facts.update(zip(names.tolist(), cuts.facts, strict=True))
        self._cuts, self._names = self._cuts.where(~old) + cuts, np.append(self._names[~old], names)
        self._ages, self._next_name = (
            np.append(self._ages[~old], np.zeros(len(cuts))),
            self._next_name + len(cuts),
        )
        self._fixed.data[:] = self._matrix.values[: self._fixed.nnz]
        self._assemble()
        self._made.take(self._matrix, np.append(np.ones(first, bool), ~old))
        return True

    def copier(self, first_name: int) -> tuple[Any, ...]:
        return self.lifting, (self._cuts, self._names), first_name

    def save(self) -> object:
        return self._made and self._made.save(), self._slots.points.copy()

    def restore(self, saved: Any) -> None:
        if saved is not None:
            basis, self._slots.points[:] = saved
            if self._made is not None and basis is not None:
                self._made.restore(basis)

    def _run(self, box: Floats, end: int, stopping: bool, pivots: int) -> int:
        refresh(self._slots, self._matrix, box)
        program, changed = self._program(box), self._slots.changed
        is_nudged, self._unnudged = self._unnudged <= 0, self._unnudged - 1
        status = program.solve(box, changed, end, is_nudged, stopping, pivots)
        if status == simplex.UNBOUNDED and is_nudged:
            self._unnudged = UNNUDGED * (end >> 1 == self.lifting.level)
            return program.solve(box, changed, end, False, stopping, pivots)
        return status

    def _optimized(self, box: Floats, end: int, stopping: bool) -> Steps[int]:
        for _ in range(0, LEAST_STEPS + 2 * len(self._matrix.values), PAUSE):
            if (status := self._run(box, end, stopping, PAUSE)) != simplex.UNFINISHED:
                break
            run.checkpoint()
            yield
        return status

    def solve(self, box: Floats, threshold: float, stopping: bool = True) -> Steps[Solution]:
        level, program, rested = self.lifting.level, self._program(box), run.current().work
        for number in range(MANY_ROUNDS):
            status = yield from self._optimized(box, 2 * level, stopping)
            if status not in (simplex.OPTIMAL, simplex.UNFINISHED):
                return self._without_point(program, status)
            x, interest = program.x, np.zeros(self.lifting.width)
            moved, is_whole, convex, error = survey(
                self._slots, self._matrix, self._products, box, x, program.y, interest
            )
            value = x.item(level)
            if not moved or not _is_promising(value, threshold, number, is_whole, convex, error):
                break
            if run.current().work > rested + PAUSE_WORK:
                rested = run.current().work
                run.checkpoint()
                yield
        if len(self._ages):
            self._ages += 1
            self._ages[program.y[len(self._fixed_names) :] != 0] = 0
        multipliers = Multipliers(self._slots, self._matrix, program.y.copy())
        return Solution(x.copy(), multipliers, interest, is_whole=is_whole, error=error)

    def _without_point(self, program: Program, status: int) -> Solution:
        if status in (simplex.INFEASIBLE, simplex.CUT_OFF):
            return Solution(
                None, Multipliers(self._slots, self._matrix, program.y), was_stopped=status == simplex.CUT_OFF
            )
        return Solution()

    def reasons(self, multipliers: Multipliers) -> Sum:
        (slots, matrix, y), first = multipliers, len(self._slots.kinds)
        rows = [
            (self.facts[matrix.names.item(k)], y.item(k))
            for k in (first + np.flatnonzero(y[first:])).tolist()
        ]
        rows = [row for row in rows if not isinstance(row[0], Lemma)]
        return rows + reasons_of(self.lifting, slots, matrix, y)

    def extreme(self, box: Floats, variable: int, sign: int) -> Steps[Solution]:
        status, program = (
            (yield from self._optimized(box, 2 * variable + (sign < 0), False)),
            self._program(box),
        )
        if status != simplex.OPTIMAL:
            return self._without_point(program, status)
        return Solution(program.x.copy(), Multipliers(self._slots, self._matrix, program.y))

    def estimate(self, box: Floats) -> float:
        """A copy of what the solve changes is quicker than the pivots that would lead back."""
        program, slots = self._program(box), self._slots
        arrays = program.working_arrays()
        arrays += [slots.ends, slots.changed, self._matrix.values[: 4 * len(slots.kinds)]] if arrays else []
        copies, basis = [own.copy() for own in arrays], None if arrays else program.save()
        status = self._run(box, 2 * self.lifting.level, True, TRIAL_STEPS)
        value = math.inf if status == simplex.INFEASIBLE else program.x.item(self.lifting.level)
        for own, copy in zip(arrays, copies, strict=True):
            own[...] = copy
        if basis is not None:
            program.restore(basis)
        costs.TRIAL.spend(entries=copies[0].size if copies else 0)
        return -math.inf if math.isnan(value) else value

    def integer_point(self, ranges: Floats, threshold: float, work: float) -> Floats | None:
        """By HiGHS's own search."""
        lifting, box, slots = self.lifting, ranges.copy(), self._slots
        if lifting.spread > MIP_SPREAD:
            return None
        slots = slots._replace(ends=slots.ends.copy(), changed=slots.changed.copy())
        matrix, box[1, lifting.level] = self._matrix._replace(values=self._matrix.values.copy()), -threshold
        refresh(slots, matrix, box)
        entries = int(np.count_nonzero(matrix.values)) + 6 * len(lifting.rows) + 4 * lifting.width
        integers = np.flatnonzero(lifting.system.integer).astype(np.int32)
        nodes = max(1, int(work / costs.MIP_NODE.seconds(entries=entries)))
        try:
            highs = model_of(matrix, box, lifting.one, {"mip_max_nodes": nodes, **MIP_OPTIONS})
            highs.changeColCost(lifting.level, 1.0)
            highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        except RefusedError:
            return None
        return highs.search(work, entries, costs.MIP_SEARCH)


def _is_promising(
    value: float, threshold: float, number: int, is_whole: bool, convex: float, error: float
) -> bool:
    """Whether another round of tangents is worth its solve. A row that is not tight yet gives its tangents no
    promise, so where there is no other error either, they are tried all the same."""
    gap = min(threshold - value, 1 + abs(value))
    if gap < 0:
        return False
    if is_whole and 2 * convex >= error:
        return convex == 0 or convex > SETTLED * (1 + abs(value))
    return convex > gap or (convex > TANGENT_GAIN * gap and number < FEW_ROUNDS)
