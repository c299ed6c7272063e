"""Bounds that the linear constraints imply together, found by linear programming."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.extremes import push_ends
from sparsepop_py.presolve.propagation import HUGE, facts
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats, Ints, power_of_two
from sparsepop_py.support.highs import Highs, RefusedError, as_lower
from sparsepop_py.support.steps import Steps, finish

MOST_VARIABLES = 150
MARGIN = 1e-7
ATTAINED = 1e-6
"""A solution attains a bound if it lies within this share of max(1, its size)."""


@dataclass(frozen=True, eq=False)
class Combined:
    """sign * x[variable] >= value, by this nonnegative combination of the rows of `facts`."""

    variable: int
    sign: int
    value: float
    rows: Ints
    weights: Floats


def linear_bounds(system: System, cutoff: float | None = None) -> tuple[System, list[Combined]]:
    table = facts(system, cutoff)
    rows = np.flatnonzero((table.degrees == 1) & (table.lengths > 1))
    linear = table.take(rows)
    # HiGHS has absolute tolerances, so each row is brought to size one.
    units = 1 / power_of_two(linear.largest(linear.coefficients * mono.degrees(linear.monomials)))
    linear = linear.scaled(units)
    varying = linear.varying()
    if system.size > MOST_VARIABLES or np.count_nonzero(varying.lengths > 1) < 2:
        return system, []
    columns = varying.monomials[:, -1]
    matrix = sparse.csr_array((varying.coefficients, (varying.rows, columns)), shape=(len(rows), system.size))
    box, constants, found = np.array([system.lower, -system.upper]), linear.constant_terms(), list[Combined]()
    program = _Program(matrix, constants)

    def push(variable: int, sign: int) -> Steps[Floats | None]:
        yield from ()
        cost, bounds = sign * np.eye(1, system.size, variable)[0], box * [[1], [-1]]
        status, x, weights = program.minimize(cost, bounds)
        if (
            status == "kInfeasible"
            and cutoff is None
            and (ray := _farkas(matrix, constants, bounds)) is not None
        ):
            suspicion = Infeasible("the linear constraints contradict each other")
            suspicion.derivations = tuple(found)
            suspicion.combination = rows[ray > 0], (units * ray)[ray > 0]
            raise suspicion
        if status != "kOptimal":
            return None
        side, value = int(sign < 0), _proved_value(cost - weights @ matrix, weights, constants, bounds, x)
        value = float(np.ceil(value)) if system.integer[variable] else value
        if box[side, variable] + _near(x)[variable] < value <= -box[1 - side, variable]:
            box[side, variable] = value
            found.append(Combined(variable, sign, value, rows[weights > 0], (units * weights)[weights > 0]))
        return x

    with suppress(RefusedError):
        finish(push_ends(box, np.unique(columns), push, _near))
    return replace(system, lower=box[0], upper=0.0 - box[1]), found


class _Program:
    """The rows matrix . x + constants >= 0 in HiGHS, which starts each solve from the last one's basis."""

    def __init__(self, matrix: sparse.csr_array, constants: Floats) -> None:
        self._matrix, self._constants = matrix, constants

    @cached_property
    def _highs(self) -> Highs:
        highs, matrix, (count, size) = Highs({"presolve": "off"}), self._matrix, self._matrix.shape
        highs.addVars(size, np.zeros(size), np.zeros(size))
        sides = as_lower(-self._constants), np.full(count, np.inf)
        highs.addRows(count, *sides, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return highs

    def minimize(self, cost: Floats, bounds: Floats) -> tuple[str, Floats, Floats]:
        """The status, the minimizer, and the rows' multipliers."""
        highs, every = self._highs, np.arange(len(cost), dtype=np.int32)
        highs.changeColsBounds(len(cost), every, as_lower(bounds[0]), -as_lower(-bounds[1]))
        highs.changeColsCost(len(cost), every, cost)
        status, solution = highs.run(), highs.getSolution()
        costs.PRESOLVE_LP.spend(entries=self._matrix.nnz)
        return status, np.array(solution.col_value), np.maximum(solution.row_dual, 0)


def _near(x: Floats) -> Floats:
    return ATTAINED * np.maximum(1, np.abs(x))


def _farkas(matrix: sparse.csr_array, constants: Floats, box: Floats) -> Floats | None:
    """Weights under which the rows contradict the box: the duals of the least t that eases them all."""
    eased = sparse.hstack([matrix, np.ones((matrix.shape[0], 1))], format="csr")
    cost = np.eye(1, eased.shape[1], matrix.shape[1])[0]
    status, x, weights = _Program(eased, constants).minimize(cost, np.column_stack([box, [0, np.inf]]))
    return weights if status == "kOptimal" and x[-1] > 0 else None


def _proved_value(remainder: Floats, weights: Floats, constants: Floats, box: Floats, seen: Floats) -> float:
    """The bound that the multipliers give. Unless they cancel a variable with no box exactly, which the
    exact replay decides, it does not hold."""
    ends = np.where(remainder > 0, box[0], box[1])
    unbounded = ~np.isfinite(ends)
    if np.abs(remainder[unbounded]).max(initial=0) > 1e-12:
        return -np.inf
    parts = np.append(remainder * np.where(unbounded, seen, ends), -weights * constants)
    value = parts.sum() - MARGIN * np.abs(parts).sum()
    return float(value) if abs(value) < HUGE else -np.inf
