"""Successive linear programs, in which the integers may move too.

Each step minimizes the linearized objective, plus a price for the violation of each linearized row, within a
radius. Linear rows are kept exactly. So a search can begin anywhere, and never jams as a barrier method does.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import cone_inequalities
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats
from sparsepop_py.support.highs import Highs, RefusedError

STEPS, WIDEST, NARROWEST = 40, 2.0, 1e-4
"""A descent has so many steps at most, and its radius stays between these."""
POOR, GOOD, SETTLED = 0.25, 0.6, 3e-6
"""The radius shrinks if a step gains less than the first share of its promise, and grows if it gains the
second. A descent ends when the promise falls to the last share of max(1, the merit's size)."""
MET, HIGHEST_PRICE = 1e-6, 1e4
"""A descent that ends with a larger violation goes on at ten times the price, up to the second number."""
MIP_OPTIONS = {"mip_rel_gap": 1e-2, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
"""The rows are only linearized, so a rough answer will do."""
SPARED = "rins", "rens", "root_reduced_cost", "feasibility_jump"
"""These heuristics of HiGHS would take most of a small MIP's time. Older releases lack some switches."""


class Place(NamedTuple):
    """A point with the values of the rows, the objective first, and the sum of their violations."""

    z: Floats
    values: Floats
    violation: float

    def merit(self, price: float) -> float:
        return float(np.nan_to_num(self.values[0] + price * self.violation, nan=math.inf, posinf=math.inf))


class LinearSteps:
    """In the frame of a local solver. Matrix inequalities are left to that solver."""

    def __init__(self, local: LocalSolver) -> None:
        self._system, self._rows = (system := local.system), local.derivatives
        table = Table.stack(
            [system.objective, system.equalities, system.inequalities, cone_inequalities(system)]
        )
        self._is_equality = np.arange(1, table.size) <= system.equalities.size
        self._is_curved = table.degrees[1:] > 1
        self._in_products = np.zeros(system.size, dtype=bool)
        self._in_products[mono.variables(table.monomials[mono.degrees(table.monomials) > 1])] = True
        self._units = np.where(system.integer, local.units(), 1.0)
        identity = sparse.eye_array(table.size - 1, format="csc")
        self._slacks = sparse.hstack(
            [identity[:, self._is_curved], -identity[:, self._is_curved & self._is_equality]], format="csc"
        )
        self._highs = Highs({"presolve": "off"})
        self._basis: Any = None

    def at(self, z: Floats) -> Place:
        costs.BARRIER_TRIAL.spend(terms=len(self._rows.table.rows))
        values = self._rows.evaluate(z)
        return Place(z, values, float(self._violations(values[1:]).sum()))

    def descend(self, place: Place, radius: float, price: float) -> Place:
        """With the integers held. It may end infeasible."""
        ends = self.ends(place.z, self._system.integer)
        for _ in range(STEPS):
            run.checkpoint()
            is_off = self._violations(place.values[1:])[~self._is_curved].max(initial=0) > MET
            if (found := self._step(place, ends, radius, price, 0.0)) is None:
                if not is_off or radius >= WIDEST:
                    break
                radius *= 4
                continue
            (new, promised), merit = found, place.merit(price)
            gain, promise = merit - new.merit(price), merit - promised
            length = np.abs(new.z - place.z)[self._in_products].max(initial=0)
            place = new if is_off or gain > 0 else place
            if is_off:
                continue
            if promise <= SETTLED * max(abs(merit), 1.0) or radius < NARROWEST:
                if place.violation <= MET or price >= HIGHEST_PRICE:
                    break
                price, radius = 10 * price, max(radius, 10 * NARROWEST)
            elif gain < POOR * promise:
                radius = min(radius, length) / 3
            elif gain > GOOD * promise:
                radius = min(2 * radius, WIDEST)
        return place

    def jump(self, place: Place, ends: Floats, radius: float, price: float, work: float) -> Place | None:
        """One step within these ends, in which the integers move too. Its search takes about so much work."""
        return None if (found := self._step(place, ends, radius, price, work)) is None else found[0]

    def ends(self, z: Floats, held: Bools) -> Floats:
        return np.where(held, z, [self._system.lower, self._system.upper])

    def _violations(self, values: Floats) -> Floats:
        return np.where(self._is_equality, np.abs(values), np.maximum(-values, 0))

    def _step(
        self, place: Place, ends: Floats, radius: float, price: float, work: float
    ) -> tuple[Place, float] | None:
        """Where it leads, and the merit that the linear model has there."""
        integer, z = self._system.integer, place.z
        jacobian = sparse.csr_array(self._rows.jacobian(z) * self._units)
        if not (np.isfinite(jacobian.data).all() and np.isfinite(place.values).all()):
            return None
        reach = np.where(self._in_products, np.maximum(radius, integer * self._units), np.inf)
        room = np.clip(ends - z, -reach, reach) / self._units
        room[:, integer] = np.ceil(room[0, integer] - MET), np.floor(room[1, integer] + MET)
        try:
            highs = Highs(MIP_OPTIONS) if work else self._highs
            self._load(highs, jacobian, place.values[1:], room, price, integer & bool(work))
            step = self._search(highs, jacobian.nnz, work) if work else self._solve(jacobian.nnz)
        except RefusedError:
            return None
        if step is None:
            return None
        step = np.where(integer, np.round(step[: len(z)]), step[: len(z)])
        linear = place.values + jacobian @ step
        moved = np.clip(z + self._units * step, *ends)
        return self.at(moved), float(linear[0] + price * self._violations(linear[1:]).sum())

    def _load(
        self,
        highs: Highs,
        jacobian: sparse.csr_array,
        values: Floats,
        room: Floats,
        price: float,
        whole: Bools,
    ) -> None:
        matrix, slacks = (
            sparse.hstack([jacobian[1:].tocsc(), self._slacks], "csc"),
            (0, self._slacks.shape[1]),
        )
        highs.passModel(
            *matrix.shape[::-1], matrix.nnz, 1, 1, 0.0,
            np.pad(jacobian[[0]].toarray()[0], slacks, constant_values=price),
            np.pad(room[0], slacks), np.pad(room[1], slacks, constant_values=np.inf),
            -values, np.where(self._is_equality, -values, np.inf),
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            np.pad(whole, slacks).astype(np.int32),
        )  # fmt: skip

    def _solve(self, entries: int) -> Floats | None:
        highs = self._highs
        if self._basis is not None:
            highs.setBasis(self._basis)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(run.remaining(), 0.0))
        is_solved, steps = highs.run() == "kOptimal", highs.iterations
        costs.LINEAR_STEP.spend(entries=entries, steps=steps, step_entries=steps * entries)
        self._basis = highs.getBasis() if is_solved else self._basis
        return np.array(highs.getSolution().col_value) if is_solved else None

    def _search(self, highs: Highs, entries: int, work: float) -> Floats | None:
        highs.setOptionValue("mip_max_nodes", 1 + int(work / costs.MIP_NODE.seconds(entries=entries)))
        for name in SPARED:
            with suppress(RefusedError):
                highs.setOptionValue(f"mip_heuristic_run_{name}", False)
        return highs.search(work, entries, costs.LINEAR_JUMP)
