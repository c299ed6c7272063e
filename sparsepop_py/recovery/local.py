"""Local refinement of a point, in the frame, with the integers rounded and then held fixed."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, product, takewhile

import numpy as np

from sparsepop_py.conic.packing import packing
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives, GraphDerivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.supports import bound_rows, cone_inequalities, has_spheres
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.barrier import LEAST_MU, TOTAL_STEPS, Barrier
from sparsepop_py.recovery.convex_start import convex_start
from sparsepop_py.recovery.framed_graph import framed_graph
from sparsepop_py.recovery.manifold import Manifold
from sparsepop_py.recovery.restoration import restored
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats, offsets, triangle

DENSE_SIZE = 50
"""Up to so many variables, a problem with constraints goes to SciPy's SLSQP first."""
MET = 1e-10
NOISE = 1e-14
"""SLSQP sees a smaller value of a row as zero. Signs that are mere rounding can crash its inner solver."""
CUT_ROUNDS, CUT_STEPS = 30, 40
DIVE_NODES = 16
FAR = 0.02
"""A search that ends with a violation above this starts again by restoring feasibility."""
ALONG_STEPS = 40
"""A good start on the equalities needs far fewer steps."""
HEAVY = 100.0
"""The weight of a barrier that outweighs the objective, whose coefficients are at most one."""

warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning, "scipy.optimize")


class LocalSolver:
    def __init__(self, framed: Framed) -> None:
        self.framed, self.system = framed, framed.system

    @cached_property
    def graph(self) -> Graph:
        """Its one table is the objective, of size one and with no constant, then the scalar constraints."""
        graph, expanded = framed_graph(self.framed), self.system.objective
        size = expanded.largest(expanded.coefficients * (mono.degrees(expanded.monomials) > 0)).clip(1e-300)
        objective = graph.tables[0].select(mono.degrees(graph.tables[0].monomials) > 0).scaled(1 / size)
        rows = Table.stack([objective, *graph.tables[1:], cone_inequalities(self.system)])
        return replace(graph, tables=(rows,))

    @cached_property
    def _constraints(self) -> _Constraints:
        return _Constraints(self, self.graph.tables[0])

    @property
    def derivatives(self) -> Derivatives:
        """Of the rows of `graph`."""
        return self._constraints.derivatives

    def refine(self, start: Floats, steps: int = TOTAL_STEPS, until: float = np.inf) -> Iterator[Floats]:
        """Local minimizers near the start; the caller checks which of them are feasible.

        A dive ends when the run's work reaches `until`.
        """
        system, integer = self.system, self.system.integer
        z = np.clip(np.nan_to_num(start), system.lower, system.upper)
        if not integer.any():
            yield self._minimize(z, ~integer, steps)
            return
        yield self._minimize(self.rounded(z), ~integer, steps)
        nodes = takewhile(lambda _: run.current().work < until, range(DIVE_NODES + len(z) // 4))
        yield from islice(self._dive(z, np.ones(len(z), dtype=bool), nodes), 2)

    def from_convex_start(self, steps: int) -> Floats | None:
        """A feasible local minimizer, if the objective alone has a minimizer and that leads to one."""
        return None if (start := convex_start(self.system)) is None else self.along_equalities(start, steps)

    def along_equalities(self, start: Floats, steps: int) -> Floats | None:
        """A feasible local minimizer, from a search that leaves the inequalities and bounds to the end."""
        system, own = self.system, self._constraints
        rows = own.of(own.table.take(np.arange(own.split))) if own.table.size > own.split else own.derivatives
        free, count = ~system.integer, system.equalities.size
        if has_spheres(system.equalities, system.size):
            z = Manifold(rows, system.equalities).descend(start, free)
        else:  # the rows of a long recurrence must be kept to exactly
            z = Barrier(rows, count).minimize(restored(rows, count, start, free), free, LEAST_MU, ALONG_STEPS)
        if not np.abs(rows.evaluate(z)[1:]).max(initial=0) <= MET:
            return None
        inside = np.clip(z, system.lower, system.upper)
        if np.abs(inside - z).max() > MET or own.excess(inside) > 2 * MET:
            inside = self._minimize(inside, ~system.integer, steps)
        return inside if self._constraints.excess(inside) <= FAR else None

    def from_deep_inside(self, start: Floats, steps: int) -> Floats:
        """With a barrier so heavy that it seeks the inside of the inequalities before a low value."""
        z = np.clip(start, self.system.lower, self.system.upper)
        return self._constraints.by_barrier(z, ~self.system.integer, HEAVY, steps)

    def completed(self, start: Floats, steps: int) -> Floats:
        """The local minimizer with the integers rounded and held."""
        z = np.clip(np.nan_to_num(start), self.system.lower, self.system.upper)
        return self._minimize(self.rounded(z), ~self.system.integer, steps)

    def is_stuck_at(self, z: Floats) -> bool:
        """Whether a violated constraint has no slope there, as x^2 + y^2 >= 1 has none at the origin."""
        derivatives, split = self._constraints.derivatives, self._constraints.split
        values = derivatives.evaluate(z)
        slopes = np.bincount(derivatives.rows, np.abs(derivatives.jacobian_values(z)), len(values))
        violated = np.append(values[1:split] != 0, values[split:] < 0)
        return bool((violated & (slopes[1:] == 0)).any())

    def rounded(self, z: Floats) -> Floats:
        frame, system = self.framed.frame, self.system
        z = np.where(self.framed.quotient.signs, np.where(z < 0, -1.0, 1.0), z)
        return np.where(
            system.integer, np.clip(frame.to_z(np.round(frame.to_x(z))), system.lower, system.upper), z
        )

    def neighbours(self, z: Floats, strides: Iterable[int] = (1,)) -> Iterator[Floats]:
        """The local minimizers after one integer has moved by one of the strides."""
        system, units = self.system, self.units()
        for variable, stride, sign in product(np.flatnonzero(system.integer), strides, (-1, 1)):
            moved = z.copy()
            moved[variable] += sign * stride * units[variable]
            if system.lower[variable] <= moved[variable] <= system.upper[variable]:
                run.checkpoint()
                yield self._minimize(moved, ~system.integer, 40)

    def _dive(self, z: Floats, free: Bools, nodes: Iterator[int]) -> Iterator[Floats]:
        """Depth first: fix the integers that are whole already and one that is not, to either neighbour."""
        if next(nodes, None) is None:
            return
        open_ = np.flatnonzero(free & self.system.integer)
        z = self._minimize(z, free, 60 if len(open_) else TOTAL_STEPS)
        if self._constraints.excess(z) > 1e-6:
            return
        if not len(open_):
            yield z
            return
        nearest, unit = self.rounded(z), self.units()
        distance = np.abs(nearest - z)[open_] / unit[open_]
        fractional = open_[distance > 1e-6]
        chosen = (
            fractional[np.argsort(distance[distance > 1e-6])[: 1 + len(fractional) // 8]]
            if len(fractional)
            else open_
        )
        free = free.copy()
        free[chosen] = False
        yield from self._dive(np.where(free, z, nearest), free, nodes)
        if len(fractional):
            last = chosen[-1]
            nearest[last] += np.sign(z[last] - nearest[last]) * unit[last]
            yield from self._dive(np.where(free, z, nearest), free, nodes)

    def units(self) -> Floats:
        """The distance in the frame between two values of an integer."""
        return np.where(self.framed.quotient.signs, 2.0, 1 / self.framed.frame.scale)

    def _minimize(self, z: Floats, free: Bools, steps: int) -> Floats:
        """A matrix inequality enters through cuts v' G(z) v >= 0 along its lowest eigenvectors."""
        if not free.any():
            return z
        constraints = self._constraints
        for _ in range(CUT_ROUNDS if len(self.system.matrix_sides) else 1):
            if len(self.system.matrix_sides):
                cuts, least = self._eigenvector_cuts(z)
                if least > -MET and constraints is not self._constraints:
                    break
                constraints = _Constraints(self, Table.stack([constraints.table, cuts]))
            z, steps = constraints.minimize(z, free, steps), min(steps, CUT_STEPS)
        return z

    def _eigenvector_cuts(self, z: Floats) -> tuple[Table, float]:
        matrices, sides = self.system.matrices, self.system.matrix_sides
        values, cuts, least = matrices.evaluate(z), [], 0.0
        for side, start in zip(sides.tolist(), offsets(triangle(sides)), strict=False):
            rows, layout = start + np.arange(triangle(side)), packing(side)
            spectrum, vectors = np.linalg.eigh(layout.slack(np.nan_to_num(values[rows])))
            least = min(least, float(spectrum[0]))
            for vector in vectors.T[: max(1, np.count_nonzero(spectrum < 1e-3))]:
                cuts.append(
                    matrices.take(rows).scaled(layout.pack_dual(np.outer(vector, vector))).summed(0 * rows, 1)
                )
        return Table.stack(cuts), least


class _Constraints:
    """One smooth problem, and the two methods that minimize it."""

    def __init__(self, local: LocalSolver, table: Table) -> None:
        self.system, self.split = local.system, 1 + local.system.equalities.size
        self.table, self._layers = table, local.graph.layers

    @cached_property
    def barrier(self) -> Barrier:
        system = self.system
        lower, upper = np.flatnonzero(np.isfinite(system.lower)), np.flatnonzero(np.isfinite(system.upper))
        bounds = bound_rows(lower, system.lower[lower], 1.0), bound_rows(upper, system.upper[upper], -1.0)
        return Barrier(self.of(Table.stack([self.table, *bounds])), self.split - 1)

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.of(self.table)

    def of(self, table: Table) -> Derivatives:
        graph = Graph(self.system.size, self._layers, (table,))
        return GraphDerivatives(graph) if graph.layers else Derivatives(table, graph.variables)

    def excess(self, z: Floats) -> float:
        values = (self.derivatives if self._layers else self.table).evaluate(z)
        return float(max(np.abs(values[1 : self.split]).max(initial=0), -values[self.split :].min(initial=0)))

    def minimize(self, z: Floats, free: Bools, steps: int) -> Floats:
        system = self.system
        constrained = self.table.size > 1 or np.isfinite([system.lower, system.upper]).any()
        if constrained and np.count_nonzero(free) <= DENSE_SIZE and self.table.size <= 5 * DENSE_SIZE:
            found, converged = self._slsqp(z, free, steps)
            if (converged and self.excess(found) <= MET) or steps < TOTAL_STEPS:
                return found
            z = found if self.excess(found) < max(1e-3, self.excess(z)) else z
        found = self.by_barrier(z, free, 1e-6 if self.excess(z) < 1e-4 else 1e-2, steps)
        if self.split > 1 and self.excess(found) > FAR:
            nearer = restored(self.barrier.derivatives, self.split - 1, z, free)
            if self.excess(nearer) < FAR:
                found = self.by_barrier(nearer, free, 1e-2, max(steps, 150))
        return found

    def by_barrier(self, z: Floats, free: Bools, mu: float, steps: int) -> Floats:
        return np.clip(self.barrier.minimize(z, free, mu, steps), self.system.lower, self.system.upper)

    def _slsqp(self, start: Floats, free: Bools, steps: int) -> tuple[Floats, bool]:
        from scipy.optimize import minimize

        derivatives = self.derivatives
        cache: dict[bool, tuple[bytes, Floats]] = {}
        moving = np.bincount(derivatives.rows, free[derivatives.columns], self.table.size) > 0

        def at(part: Floats, derivative: bool) -> Floats:
            if cache.get(derivative, (None,))[0] != part.tobytes():
                run.checkpoint()
                costs.SLSQP_VALUES.spend(terms=len(self.table.rows))
                z = start.copy()
                z[free] = part
                value = derivatives.dense_jacobian(z)[:, free] if derivative else derivatives.evaluate(z)
                if not derivative:
                    value[1:][np.abs(value[1:]) < NOISE] = 0
                cache[derivative] = part.tobytes(), value
            return cache[derivative][1]

        rows = np.flatnonzero(moving[1:]) + 1
        if np.count_nonzero(rows < self.split) > np.count_nonzero(free):
            return start, False  # SLSQP takes no more equalities than variables, and overruns its memory
        constraints = [
            {"type": kind, "fun": lambda v, r=part: at(v, False)[r], "jac": lambda v, r=part: at(v, True)[r]}
            for kind, part in (("eq", rows[rows < self.split]), ("ineq", rows[rows >= self.split]))
            if len(part)
        ]
        found = start.copy()
        answer = minimize(
            lambda v: at(v, False)[0],
            start[free],
            jac=lambda v: at(v, True)[0].copy(),
            method="SLSQP",
            bounds=np.column_stack([self.system.lower[free], self.system.upper[free]]),
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": min(steps, 150)},
        )
        size, taken = len(answer.x), answer.get("nit", 0)
        costs.SLSQP_RUN.spend(steps=taken, flops=taken * size**2 * (self.table.size + 2 * size))
        found[free] = answer.x if np.isfinite(answer.x).all() else start[free]
        return found, answer.get("status", 0) in (0, 8)  # it has none if every variable is fixed
