"""The homogeneous self-dual embedding, in the order of elimination.

w holds the variables and the equalities' multipliers, q the costs and the equalities' constants,
and Z = [0 E'; -E 0]. A and h are the other constraints. The method drives to zero

    primal = A w + h tau - s,     dual = A' x + Z w - q tau,     gap = q . w + h . x + kappa,

and the products x . s and tau kappa. Then (w, s, x) / tau is optimal or, if tau vanishes, a ray.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.operator import Operator, add_scaled
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Iteration
from sparsepop_py.support.arrays import Floats, Ints, reduce_runs

START_SLACK = 10.0
MANY_EQUALITIES = 200


@dataclass
class Point:
    """An iterate or a search direction."""

    w: Floats
    s: Floats
    x: Floats
    tau: float
    kappa: float

    def plus(self, step: float, direction: Point) -> Point:
        """The point at this step, built in the arrays of the direction."""
        for ours, theirs in ((self.w, direction.w), (self.s, direction.s), (self.x, direction.x)):
            theirs *= step
            theirs += ours
        tau, kappa = self.tau + step * direction.tau, self.kappa + step * direction.kappa
        return Point(direction.w, direction.s, direction.x, tau, kappa)

    def towards(self, other: Point, share: float) -> Point:
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Point(*(ours + share * (theirs - ours) for ours, theirs in parts))


@dataclass(frozen=True, eq=False)
class Residuals:
    primal: Floats
    dual: Floats
    cost: float
    """c . y, the primal objective times tau"""
    dual_cost: float
    """-constant . x, the dual objective times tau"""
    complementarity: float


def norm(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector))


class Embedding:
    def __init__(self, problem: ConicProblem, equalities: Ints, steps: Ints, compiled: bool) -> None:
        self.problem, self.equalities = problem, equalities
        self.variables = steps[: problem.variables]
        self.multipliers = steps[problem.variables : problem.variables + len(equalities)]
        matrix, zero, size = problem.matrix, problem.cones.zero, len(steps)
        skipped = matrix.indptr[zero]
        columns = steps[matrix.indices[skipped:]].astype(matrix.indices.dtype)
        indptr = np.maximum(matrix.indptr - skipped, 0) if zero else matrix.indptr
        a = sparse.csr_array((matrix.data[skipped:], columns, indptr), shape=(matrix.shape[0], size))
        self.a, self.a_transposed = Operator(a, compiled), Operator(a.T, compiled)
        self.h = np.append(np.zeros(zero), problem.constant[zero:]) if zero else problem.constant
        self.z = self._skew(matrix[equalities].tocoo(), steps) if len(equalities) else None
        self.q = np.zeros(size)
        self.q[self.variables], self.q[self.multipliers] = problem.cost, problem.constant[equalities]
        self.q_norm = norm(self.q)
        self.cost_size = 1 + float(np.abs(problem.objective).max(initial=0))
        self.constant_size = 1 + float(np.abs(problem.constant).max(initial=0))

    def _skew(self, rows: sparse.coo_array, steps: Ints) -> sparse.csr_array:
        entries = rows.data, (self.multipliers[rows.row], steps[rows.col])
        e = sparse.csr_array(entries, shape=(len(steps),) * 2)
        return (e.T - e).tocsr()

    def start(self) -> Point:
        """A perfectly centred point: s outweighs each constraint's data, and A' x matches the costs."""
        problem, starts = self.problem, self.problem.cones.starts
        coefficients = reduce_runs(
            np.maximum, np.abs(problem.matrix.data), problem.matrix.indptr[starts], 0.0
        )
        scales = np.maximum(
            coefficients, np.sqrt(reduce_runs(np.add, np.square(problem.constant), starts, 0.0))
        )
        scales[scales == 0] = 1
        unit, scales = identity(problem.cones), np.repeat(START_SLACK * scales, np.diff(starts))
        x = unit / scales
        mu = (norm(problem.objective) or 1.0) / (norm(x @ abs(problem.matrix)) or 1.0)
        mu *= self._leverage()
        return Point(np.zeros(len(self.q)), unit * scales, mu * x, 1.0, mu)

    def _leverage(self) -> float:
        """Equalities whose entries differ widely in size have multipliers far above the costs. Starting
        below those takes over twice the iterations, and starting above them only a few more."""
        if (zero := self.problem.cones.zero) < MANY_EQUALITIES:
            return 1.0
        starts = self.problem.matrix.indptr[: zero + 1]
        sizes = np.abs(self.problem.matrix.data[: starts[-1]])
        spread = reduce_runs(np.maximum, sizes, starts, 1.0) / reduce_runs(np.minimum, sizes, starts, 1.0)
        return float(np.clip(np.nan_to_num(np.quantile(spread, 0.9), nan=1.0), 1.0, 1e4))

    def dual_residual(self, point: Point) -> Floats:
        residual = self.a_transposed.times(point.x, -point.tau, self.q)
        return residual if self.z is None else add_scaled(residual, 1.0, self.z @ point.w)

    def pull_of_x(self, point: Point, residuals: Residuals) -> Floats:
        """A' x, from the residual that holds it."""
        pull = add_scaled(residuals.dual.copy(), point.tau, self.q)
        return pull if self.z is None else add_scaled(pull, -1.0, self.z @ point.w)

    def residuals(self, point: Point) -> Residuals:
        primal, dual = self.a.times(point.w, point.tau, self.h), self.dual_residual(point)
        primal -= point.s
        multipliers = float(self.q[self.multipliers] @ point.w[self.multipliers])
        cost, dual_cost = float(self.q @ point.w) - multipliers, -float(self.h @ point.x) - multipliers
        return Residuals(primal, dual, cost, dual_cost, float(point.x @ point.s))

    def measure(self, number: int, point: Point, residuals: Residuals) -> Iteration:
        """The DIMACS measures, with the objective in the problem's own sense and with its offset."""
        sign, offset, tau = self.problem.sign, self.problem.offset, point.tau
        primal, dual = sign * residuals.cost / tau + offset, sign * residuals.dual_cost / tau + offset
        size = 1 + abs(primal) + abs(dual)
        equalities = norm(residuals.dual[self.multipliers])
        stationarity = norm(residuals.dual[self.variables] if equalities else residuals.dual)
        feasibility = max(equalities, residuals.primal.max(initial=0), -residuals.primal.min(initial=0))
        return Iteration(
            number,
            primal,
            dual,
            float(feasibility) / tau / self.constant_size,
            stationarity / tau / self.cost_size,
            abs(primal - dual) / size,
            residuals.complementarity / tau / tau / size,
        )

    def y(self, point: Point) -> Floats:
        return point.w[self.variables] / point.tau

    def x(self, point: Point) -> Floats:
        x = point.x / point.tau
        x[self.equalities] = point.w[self.multipliers] / point.tau
        return x
