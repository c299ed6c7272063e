"""Tabu search for a quadratic in bounded integers, with linear constraints.

Each step moves one variable by one, and bars it from moving again for a while. Violated rows are charged for,
at a price that rises while the walk is infeasible and falls while it is feasible. So the walk keeps crossing
the boundary, and two steps make an exchange along an equality.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import Loop

WALK_ENTRIES, LEAST_STEPS = 4_000_000, 200
"""A walk reads so many entries. A problem suits if that allows so many steps."""
PRICE_STEP, PRICE_RANGE = 1.1, 1e6
"""The factor by which each step changes the price of a violation, and the most by which all of them do."""
MET = 1e-9
"""A smaller violation of a row, whose largest coefficient is one, is rounding."""
TENURES = 0.03, 0.35
"""Each walk draws its longest bar from between these shares of the number of variables."""


class Tabu:
    """Walks on one system, in its own variables."""

    @staticmethod
    def suits(system: System) -> bool:
        rows = system.equalities, system.inequalities
        is_linear = all(table.degree <= 1 for table in rows) and not (
            system.cones.size or system.matrices.size
        )
        is_boxed = system.integer.all() and np.isfinite(system.upper - system.lower).all()
        is_small = LEAST_STEPS * (system.size + sum(len(table.rows) for table in rows)) <= WALK_ENTRIES
        return bool(is_linear and is_boxed and is_small and system.objective.degree == 2)

    @staticmethod
    def suffices(system: System) -> bool:
        """With no constraints to meet, no other heuristic need move the integers."""
        return not system.has_constraints and Tabu.suits(system)

    def __init__(self, system: System) -> None:
        size, objective = system.size, system.objective
        self._ends = np.array([np.ceil(system.lower), np.floor(system.upper)])
        first, second = objective.monomials.T % (size + 1)
        form = sparse.csr_array((objective.coefficients, (first, second)), shape=(size + 1, size + 1))
        self._hessian, self._linear = (form + form.T)[:size, :size].tocsr(), form[[size]].toarray()[0, :size]
        rows = Table.stack([system.equalities, system.inequalities])
        rows = rows.scaled(1 / rows.largest(rows.coefficients * mono.degrees(rows.monomials)).clip(1e-300))
        terms, self._rows = rows.varying(), rows
        self._columns = sparse.csr_array(
            (terms.coefficients, (terms.monomials.ravel(), terms.rows)), shape=(size, rows.size)
        )
        self._equalities, self._price = system.equalities.size, np.abs(objective.varying().coefficients).max()

    def walk(self, start: Floats, rng: np.random.Generator) -> Floats | None:
        """The best feasible point on the way, if there was any."""
        x, hessian, columns = np.clip(np.round(start), *self._ends), self._hessian, self._columns
        each = len(x) + columns.nnz
        # With a random byte for each entry read, the size of the arguments tells whether compiling pays.
        noise = np.frombuffer(bytearray(rng.bytes(WALK_ENTRIES // each * each)), np.uint8).reshape(-1, each)
        tenure = 2 + int(len(x) * np.exp(rng.uniform(*np.log(TENURES))))
        best, barred = np.full(len(x), np.nan), np.zeros(len(x), dtype=np.int64)
        costs.TABU_SEARCH.spend(entries=noise.size)
        _walk(
            x, self._ends, hessian @ x + self._linear, hessian.diagonal(), *_arrays(hessian),
            self._rows.evaluate(x), self._equalities, *_arrays(columns),
            float(self._price), tenure, noise, barred, best,
        )  # fmt: skip
        return None if np.isnan(best).any() else best


def _arrays(matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@Loop
def _walk(
    x: Floats, ends: Floats, slopes: Floats, curvature: Floats,
    starts: Ints, partners: Ints, products: Floats,
    values: Floats, equalities: int, firsts: Ints, rows: Ints, entries: Floats,
    unit: float, tenure: int, noise: NDArray[np.uint8], barred: Ints, best: Floats,
) -> None:  # fmt: skip
    """Its arguments are the point, the objective's slopes and Hessian, the rows' values and their columns."""
    value, least, price = 0.0, np.inf, unit
    for step in range(len(noise)):
        violation = 0.0
        for r in range(len(values)):
            violation += abs(values[r]) if r < equalities else max(-values[r], 0.0)
        if violation <= MET and value < least:
            least = value
            for v in range(len(x)):
                best[v] = x[v]
        price = price * PRICE_STEP if violation > MET else price / PRICE_STEP
        price = min(max(price, unit / PRICE_RANGE), unit * PRICE_RANGE)
        chosen, move, lowest = -1, 0.0, np.inf
        for v in range(len(x)):
            for side in range(2):
                if x[v] == ends[side, v]:
                    continue
                sign, added = 2.0 * side - 1.0, 0.0
                for k in range(firsts[v], firsts[v + 1]):
                    old = values[rows[k]]
                    new = old + sign * entries[k]
                    added += abs(new) - abs(old) if rows[k] < equalities else min(old, 0.0) - min(new, 0.0)
                change = sign * slopes[v] + curvature[v] / 2
                score = change + price * added + MET * unit * float(noise[step, v])
                is_record = violation + added <= MET and value + change < least - MET * unit
                if score < lowest and (barred[v] <= step or is_record):
                    chosen, move, lowest = v, sign, score
        if chosen >= 0:
            value += move * slopes[chosen] + curvature[chosen] / 2
            x[chosen] += move
            barred[chosen] = step + 2 + int(noise[step, 0]) * tenure // 256
            for k in range(starts[chosen], starts[chosen + 1]):
                slopes[partners[k]] += move * products[k]
            for k in range(firsts[chosen], firsts[chosen + 1]):
                values[rows[k]] += move * entries[k]
