"""The two ways to solve a node's LP: our simplex method, and HiGHS where a dense inverse would be too large.

Both only suggest a point and multipliers. What those prove is worked out from our own copy of the rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.kernels import simplex
from sparsepop_py.relaxation.lifted.kernels.inverse import BASIC, LOWER, PIVOTS, SIZE, VISITED, Basis
from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.relaxation.lifted.kernels.simplex import Iterate, minimize
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.highs import Highs, as_lower

FIRST_CUT = 1 << 30
"""The names of cuts begin here."""
LARGEST_UNIT = 100.0
"""A column's least scale is its width, or the root of that if it is less, but no more than this."""
INTERPRETED, SOLVES = 5e-7, 50
"""In the interpreter, a first solve takes about so many seconds for each row or product, times each entry. A
tree is likely to take so many times as long."""
OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
STATUSES = {
    "kOptimal": simplex.OPTIMAL,
    "kInfeasible": simplex.INFEASIBLE,
    "kUnbounded": simplex.UNBOUNDED,
    "kIterationLimit": simplex.UNFINISHED,
}
LARGEST_ENTRY, NEGLIGIBLE = 1e15, 1e-13
"""HiGHS refuses a coefficient above the first. A multiplier below the second share of the largest is zero."""
MOST_MOVED = 2e9
"""HiGHS may move every entry of its matrix to change one. Where the changes times the entries exceed this,
which would take about half a second, the model is built anew."""
MOST_TOUCHED = 80_000
"""A pivot of HiGHS in a larger LP costs no more, since it touches only a part."""


class Program(ABC):
    """After a solve, `x` has the columns and `y` the multipliers of the rows."""

    x: Floats
    y: Floats

    def __init__(self, lifting: Lifting) -> None:
        self._level, self._width = lifting.level, lifting.width
        self._size = float(np.abs(lifting.rows.matrix[[0]].data[:-1]).max(initial=1e-6).clip(max=1))

    @abstractmethod
    def take(self, matrix: Matrix, kept: Bools) -> None:
        """The new rows begin with those of the old ones that are `kept`."""

    @abstractmethod
    def solve(self, box: Floats, changed: Bools, end: int, nudged: bool, stopping: bool, pivots: int) -> int:
        """As `simplex.minimize`."""

    def is_tight(self) -> Bools:
        """The rows that must be kept."""
        return self.y != 0

    def working_arrays(self) -> list[np.ndarray]:
        """Putting back what these held undoes a solve. There are none if that cannot be done."""
        return []

    def save(self) -> Any:
        """The basis, if one can be restored."""
        return None

    def restore(self, saved: Any) -> None:
        return None


class DenseProgram(Program):
    def __init__(self, lifting: Lifting, matrix: Matrix, box: Floats) -> None:
        super().__init__(lifting)
        width, widths = lifting.width, np.nan_to_num(-box.sum(axis=0), posinf=1.0)
        units = np.where(widths > 0, np.minimum(np.minimum(widths, np.sqrt(widths)), LARGEST_UNIT), 1.0)
        units[[lifting.one, lifting.level]] = simplex.OF_VALUE, self._size
        core = np.zeros((width, width + 1)), *np.zeros((2, width), np.int64), np.zeros(PIVOTS + 1, np.int64)
        self._allocate(core, units, matrix)
        objective = int(np.count_nonzero(matrix.names < FIRST_CUT)) - len(lifting.rows)
        self._iterate.wanted[[lifting.level, width + objective]] = BASIC, LOWER
        minimize.expect(
            INTERPRETED * (len(lifting.rows) + lifting.factors.shape[1]) * len(matrix.values), SOLVES
        )

    def _allocate(self, core: tuple[Any, ...], units: Floats, matrix: Matrix) -> None:
        width, count = self._width, self._width + len(matrix.equal)
        state = np.where(np.arange(count) < width, LOWER, BASIC).astype(np.int8)
        place, picks, nonzeros = np.zeros((3, count), np.int64)
        self._basis = Basis(*core, place, state, *np.zeros((5, count)), picks, nonzeros)  # type: ignore[call-arg]
        value, low, high, reduced, weight = np.zeros((5, count))
        high[width:] = np.where(matrix.equal, 0.0, np.inf)
        self._matrix, self.x, self.y = matrix, value[:width], np.zeros(len(matrix.equal))
        self._iterate = Iterate(
            value, low, high, reduced, weight, np.zeros(width), units, state.copy(), self.y
        )

    def take(self, matrix: Matrix, kept: Bools) -> None:
        basis, iterate, stays = self._basis, self._iterate, np.append(np.ones(self._width, bool), kept)
        self._allocate(basis[:4], iterate.units, matrix)
        count, tight = np.count_nonzero(stays), basis.tight[: basis.counts[SIZE]]
        tight[:] = (np.cumsum(stays) - 1)[tight]
        self._basis.place[:count], self._basis.state[:count] = basis.place[stays], basis.state[stays]
        self._iterate.value[:count], self._iterate.wanted[:count] = (
            iterate.value[stays],
            iterate.wanted[stays],
        )

    def is_tight(self) -> Bools:
        return self._basis.state[self._width :] != BASIC

    def solve(self, box: Floats, changed: Bools, end: int, nudged: bool, stopping: bool, pivots: int) -> int:
        basis = self._basis
        basis.counts[VISITED] = 0
        status = minimize(
            basis, self._iterate, self._matrix, changed, box, self._level, end, nudged, stopping, pivots
        )
        costs.SIMPLEX.spend(entries=basis.counts.item(VISITED))
        return status

    def working_arrays(self) -> list[np.ndarray]:
        basis, size = self._basis, self._basis.counts[SIZE]
        lists = basis.basic, basis.tight, basis.counts, basis.place, basis.state
        return [basis.inverse[:size, :size], *lists, self._iterate.value, self._iterate.wanted]

    def save(self) -> tuple[Ints, Ints]:
        return self._iterate.wanted.copy(), self._matrix.names

    def restore(self, saved: tuple[Ints, Ints]) -> None:
        (states, names), wanted, own = saved, self._iterate.wanted, self._matrix.names
        if names is own:
            wanted[:] = states
            return
        # The cuts come last, and their names rise.
        first = len(own) - np.count_nonzero(own >= FIRST_CUT)
        wanted[: self._width + first], wanted[self._width + first :] = states[: self._width + first], BASIC
        tight = names[first:][states[self._width + first :] != BASIC]
        places = first + np.searchsorted(own[first:], tight)
        wanted[self._width + places[own.take(places, mode="clip") == tight]] = LOWER


class HighsBasis:
    """A basis of HiGHS, with the names of its rows. It cannot be pickled, so a worker gets an empty one."""

    def __init__(self, basis: Any = None, names: Ints | None = None) -> None:
        self.basis, self.names = basis, names

    def __reduce__(self) -> tuple[Any, ...]:
        return HighsBasis, ()


class SparseProgram(Program):
    """A saved basis serves for as long as the rows stay the same."""

    _held: HighsBasis | None = None
    """the basis that HiGHS has now, if it has been saved"""

    def __init__(self, lifting: Lifting, matrix: Matrix, box: Floats) -> None:
        super().__init__(lifting)
        self._one, self._box, self._cost = lifting.one, box.copy(), np.zeros(lifting.width)
        self._highs, self._all = (
            model_of(matrix, box, self._one, OPTIONS),
            np.arange(lifting.width, dtype=np.int32),
        )
        self._matrix, self._seen, self.y = matrix, matrix.values.copy(), np.zeros(len(matrix.equal))

    def take(self, matrix: Matrix, kept: Bools) -> None:
        self._highs.deleteRows(int((~kept).sum()), np.flatnonzero(~kept).astype(np.int32))
        _add_rows(self._highs, matrix, int(kept.sum()), self._one)
        self._matrix, self.y, self._held = matrix, np.zeros(len(matrix.equal)), None

    def save(self) -> HighsBasis:
        self._held = self._held or HighsBasis(self._highs.getBasis(), self._matrix.names)
        return self._held

    def restore(self, saved: HighsBasis) -> None:
        if saved is not self._held and saved.names is self._matrix.names and saved.basis.valid:
            self._highs.setBasis(saved.basis)
            self._held = saved

    def _move_to(self, box: Floats, changed: Bools) -> None:
        highs, matrix, moved = self._highs, self._matrix, np.flatnonzero((box != self._box).any(axis=0))
        highs.changeColsBounds(
            len(moved), moved.astype(np.int32), as_lower(box[0, moved]), -as_lower(box[1, moved])
        )
        places = np.flatnonzero(matrix.values[: 4 * len(changed)] != self._seen[: 4 * len(changed)])
        costs.LP_CHANGE.spend(changes=len(places))
        self._box, self._seen[places], changed[:] = box, matrix.values[places], False
        if len(places) * len(matrix.values) > MOST_MOVED:
            self._rebuild()
            return
        for place, column, value in zip(
            *(a.tolist() for a in (places, matrix.columns[places], self._seen[places])), strict=True
        ):
            if column == self._one:
                highs.changeRowBounds(place // 4, float(as_lower(-value)), np.inf)
            else:
                highs.changeCoeff(place // 4, column, value)

    def _rebuild(self) -> None:
        basis, self._cost = self._highs.getBasis(), np.zeros(self._width)
        self._highs = model_of(self._matrix, self._box, self._one, OPTIONS)
        if basis.valid:
            self._highs.setBasis(basis)

    def solve(self, box: Floats, changed: Bools, end: int, nudged: bool, stopping: bool, pivots: int) -> int:
        run.checkpoint()
        matrix, is_main, box = self._matrix, end >> 1 == self._level, box.copy()
        box[1, self._level] = -np.inf if is_main else box[1, self._level]
        self._move_to(box, changed)
        highs, self._held = self._highs, None
        cost = -simplex.NUDGE * nudged * np.diff(np.isinf(box).astype(float), axis=0)[0]
        cost *= np.diff(matrix.column_starts) > 0
        cost[end >> 1] = 1 / self._size if is_main else 1 - 2 * (end & 1)
        if not np.array_equal(cost, self._cost):
            highs.changeColsCost(len(cost), self._all, cost)
            self._cost = cost
        highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX if is_main else PRIMAL_SIMPLEX)
        highs.setOptionValue("simplex_iteration_limit", pivots)
        if (status := self._run()) == simplex.INACCURATE:
            highs.clearSolver()
            status = self._run()
        return self._read(status)

    def _run(self) -> int:
        highs, entries = self._highs, len(self._matrix.values) + 2 * len(self.y) + 4 * self._width
        highs.setOptionValue("time_limit", highs.getRunTime() + max(run.remaining(), 0.0))
        status, steps = highs.run(), highs.iterations
        costs.LP_SOLVE.spend(entries=entries, steps=steps, step_entries=steps * min(entries, MOST_TOUCHED))
        return STATUSES.get(status, simplex.INACCURATE)

    def _read(self, status: int) -> int:
        if status == simplex.INFEASIBLE:
            _, found, weights = self._highs.getDualRay()
        else:
            solution = self._highs.getSolution()
            found, weights = solution.dual_valid and solution.value_valid, solution.row_dual
            self.x = np.array(solution.col_value) if found else np.full(self._width, np.nan)
        y = np.array(weights) if found else 0 * self.y
        y = np.where(self._matrix.equal, y, np.maximum(y, 0))
        self.y = np.where(np.abs(y) > NEGLIGIBLE * np.abs(y).max(initial=0), y, 0.0)
        return status if found or status in (simplex.UNBOUNDED, simplex.UNFINISHED) else simplex.INACCURATE


def model_of(matrix: Matrix, box: Floats, one: int, options: dict[str, Any]) -> Highs:
    highs = Highs(options)
    highs.addVars(box.shape[1], as_lower(box[0]), -as_lower(box[1]))
    _add_rows(highs, matrix, 0, one)
    return highs


def _add_rows(highs: Highs, matrix: Matrix, first: int, one: int) -> None:
    shape = len(matrix.equal), len(matrix.column_starts) - 1
    rows = sparse.csr_array(
        (matrix.values, matrix.columns.astype(np.int32), matrix.starts.astype(np.int32)), shape
    )
    rows = rows[first:].copy()
    rows.sum_duplicates()
    lower = -rows[:, [one]].toarray().ravel()
    rows.data[(rows.indices == one) | ~(np.abs(rows.data) < LARGEST_ENTRY)] = 0
    rows.eliminate_zeros()
    lower, upper = as_lower(lower), np.where(matrix.equal[first:], -as_lower(-lower), np.inf)
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
