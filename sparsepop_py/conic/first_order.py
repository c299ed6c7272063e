"""ADMM, for problems whose Schur complement is out of reach. A step costs one eigendecomposition a block.

With the rows scaled so that dot products are inner products, one vector v holds both sides:

    s = the projection of v on the cones,     x = rho (s - v),
    (A' A) y = A' (s - h + x / rho) - c / rho,     next v = h + A y - x / rho.

A' A is factored once, and is nearly diagonal in a moment relaxation. Anderson's method extrapolates v.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from sparsepop_py.conic.checks import dual_value, objective_value
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.packing import blocks_by_side, entry_weights
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, reduce_runs
from sparsepop_py.support.steps import Steps, finish

USUAL_ITERATIONS, MOST_ITERATIONS = 400, 6000
MEMORY, LOOK_EVERY = 10, 20
EQUALITY_WEIGHT, DRIFT = 3.0, 0.1
BALANCE = 0.3
"""rho is kept near this share of |x| / |s|. Balancing the residuals instead took ten times the steps."""


def predicted_seconds(cubes: float, nonzeros: float) -> float:
    """`cubes` sums the cubes of the blocks' sides."""
    return USUAL_ITERATIONS * costs.FIRST_ORDER_STEP.seconds(cubes=cubes, nonzeros=nonzeros)


class _Projection:
    """On the cones. Where few eigenvalues of a large block were positive last time, only those are found."""

    def __init__(self, cones: Cones) -> None:
        self.cones, self._blocks, self._ranks = cones, list(blocks_by_side(cones)), dict[int, int]()
        self.weights = entry_weights(cones, np.sqrt(2))

    def __call__(self, v: Floats) -> Floats:
        cones, s = self.cones, np.maximum(v, 0)
        s[: cones.zero] = 0
        starts = cones.second_order_starts
        s[starts[0] : starts[-1]] = _on_second_order(v[starts[0] : starts[-1]], starts - starts[0])
        for layout, rows in self._blocks:
            matrices = layout.slack(v[rows] / self.weights[rows[0]])
            if layout.side < 60:
                spectrum, vectors = np.linalg.eigh(matrices)
                matrices = (vectors * np.maximum(spectrum, 0)[:, None, :]) @ vectors.mT
            else:
                matrices = np.array(
                    [self._large(m, int(key)) for m, key in zip(matrices, rows[:, 0], strict=True)]
                )
            s[rows] = layout.pack_dual(matrices) / self.weights[rows[0]]
        return s

    def _large(self, matrix: Floats, key: int) -> Floats:
        if 12 * self._ranks.get(key, len(matrix)) < len(matrix):
            spectrum, vectors = eigh(matrix.T, subset_by_value=(0, np.inf), check_finite=False)
        else:
            spectrum, vectors = eigh(matrix.T, driver="evd", check_finite=False)
        factor = vectors[:, spectrum > 0] * np.sqrt(spectrum[spectrum > 0])
        self._ranks[key] = factor.shape[1]
        return factor @ factor.T


def _on_second_order(v: Floats, starts: np.ndarray) -> Floats:
    heads, tails = v[starts[:-1]], v.copy()
    tails[starts[:-1]] = 0
    norms = np.sqrt(reduce_runs(np.add, tails**2, starts, 0.0))
    heads = np.maximum(np.maximum((heads + norms) / 2, heads), 0)
    tails *= np.repeat(np.minimum(heads / np.maximum(norms, 1e-300), 1), np.diff(starts))
    tails[starts[:-1]] = heads
    return tails


class _Anderson:
    """The combination of the last few images whose residuals cancel best."""

    def __init__(self, size: int) -> None:
        self._images, self._residuals = np.zeros((2, MEMORY, size))
        self._gram = np.zeros((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count, self._last = 0, np.inf

    def next(self, v: Floats, image: Floats) -> Floats:
        size = float(np.linalg.norm(residual := image - v))
        if self._count > 1 and size > 2 * self._last:  # the extrapolation did harm: go on from before it
            before = self._images[(self._count - 1) % MEMORY].copy()
            self.forget()
            return before
        slot, self._count, self._last = self._count % MEMORY, self._count + 1, size
        used = min(self._count, MEMORY)
        self._images[slot], self._residuals[slot] = image, residual
        self._gram[slot, :used] = self._gram[:used, slot] = self._residuals[:used] @ residual
        gram = self._gram[:used, :used]
        weights = np.linalg.solve(gram + (1e-10 * size**2 + 1e-300) * np.eye(used), np.ones(used))
        return weights / weights.sum() @ self._images[:used]


class FirstOrder:
    """It finds no rays, so it is for problems that are known to have a solution."""

    def __init__(self, problem: ConicProblem, settings: Settings) -> None:
        self.problem, self.settings, self.history = problem, settings, list[Iteration]()
        self._project = _Projection(problem.cones)
        self._weights = self._project.weights.copy()
        self._weights[: problem.cones.zero] = EQUALITY_WEIGHT
        self._a, self._h = (problem.matrix * self._weights[:, None]).tocsr(), self._weights * problem.constant
        self._transposed = self._a.T.tocsr()

    def solve(self) -> Answer:
        with np.errstate(all="ignore"):
            return finish(self.steps())

    def steps(self) -> Steps[Answer]:
        """x meets its equations, and lies in the cones only as nearly as the method has converged."""
        best = Answer("solution", None, None)
        try:
            with suppress(np.linalg.LinAlgError):
                for best in self._iterates(_normal_solver(self._a)):
                    line = self.history[-1]
                    if max(line.primal_residual, line.dual_residual, line.gap) <= self.settings.tolerance:
                        break
                    if self.settings.enough is not None and self.settings.enough(best):
                        break
                    yield
        except run.Stopped as stop:
            return replace(best, message=str(stop), stopped=True)
        return replace(best, message="the first-order method ended")

    def _iterates(self, normal: Callable[[Floats], Floats]) -> Iterator[Answer]:
        a, h, cost, start = self._a, self._h, self.problem.cost, self.settings.start
        v, anderson = h if start is None else h + a @ start, _Anderson(len(h))
        rho = 0.1 * (float(np.linalg.norm(cost)) or 1.0) / (1 + float(np.linalg.norm(v)))
        cubes = float((self.problem.cones.semidefinite**3.0).sum())
        earlier: Floats = np.zeros(len(h))

        def step(v: Floats) -> tuple[Floats, Floats, Floats]:
            run.checkpoint()
            costs.FIRST_ORDER_STEP.spend(cubes=cubes, nonzeros=a.nnz)
            s = self._project(v)
            y = normal(self._transposed @ (2 * s - v - h) - cost / rho)
            return s, y, h + a @ y - s

        for number in range(1, MOST_ITERATIONS + 1):
            s, y, move = step(v)
            if number % LOOK_EVERY == 0:
                x = rho * (s - v)
                residual = cost - self._transposed @ x
                yield self._record(number, y, (x + a @ normal(residual)) * self._weights, move, residual)
                change = BALANCE * float(np.linalg.norm(s - v) / np.linalg.norm(s))
                drifts, earlier = np.linalg.norm(move - earlier) < DRIFT * np.linalg.norm(move), move
                if drifts:
                    v = _along_drift(v, move, lambda v: step(v)[2])
                    anderson.forget()
                    continue
                if 0 < change < np.inf and not 0.5 < change < 2:
                    rho, v = rho * change, s - (s - v) / change
                    anderson.forget()
                    continue
            v = anderson.next(v, v + move)

    def _record(self, number: int, y: Floats, x: Floats, primal: Floats, dual: Floats) -> Answer:
        problem = self.problem
        values = objective_value(problem, y), dual_value(problem, x)
        gap = abs(values[0] - values[1]) / (1 + abs(values[0]) + abs(values[1]))
        errors = (
            float(np.linalg.norm(r) / (1 + np.abs(data).max(initial=0)))
            for r, data in ((primal, problem.constant), (dual, problem.objective))
        )
        self.history.append(Iteration(number, *values, next(errors), next(errors), gap, gap))
        run.report(f"first-order step {number}, gap {gap:.1e}")
        return Answer("solution", y, x, number)


def _along_drift(v: Floats, move: Floats, move_at: Callable[[Floats], Floats]) -> Floats:
    """While the rank is wrong every move is the same, so all those that go that way are made at once."""
    low, high = 1.0, 4.0
    while high < 1e7 and _goes_on(move, move_at(v + high * move)):
        low, high = high, 4 * high
    for _ in range(4):
        middle = (low + high) / 2
        low, high = (middle, high) if _goes_on(move, move_at(v + middle * move)) else (low, middle)
    return v + low * move


def _goes_on(move: Floats, later: Floats) -> bool:
    return bool(move @ later > 0 and later @ later < 900 * (move @ move))


def _normal_solver(a: sparse.csr_array) -> Callable[[Floats], Floats]:
    from scipy.sparse.linalg import splu

    normal = (a.T @ a).tocsc()
    normal = sparse.csc_matrix(normal + sparse.diags_array(1e-15 * normal.diagonal() + 1e-100))
    return splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
