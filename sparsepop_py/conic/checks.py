"""The checks that every answer goes through, ours or an outside solver's, before it gets a status."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from sparsepop_py.conic.packing import blocks_by_side, identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer, ConicSolution, ConicStatus
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, reduce_runs
from sparsepop_py.support.parallel import each

TOLERANCE = 1e-6
"""An answer is optimal if all six DIMACS errors are below this."""
INACCURATE, NEGLIGIBLE, LARGE_SIDE = 1e-3, 1e-8, 200
SAMPLE = 50
"""The eigenvalues of so many blocks suggest a shift that makes all the others definite."""
RAY_TOLERANCE = 1e-6
"""A ray rules out every solution up to the reciprocal of this, on the scale of the data.

That is enough to end a run and to guide a search. A status needs a witness too.
"""
_ROUNDING = 1e-15


def violations(cones: Cones, vector: Floats, dual: bool, negligible: float = 0.0) -> Floats:
    """For each constraint, how far the vector's least eigenvalue is below zero; none for equalities.

    In a large block or among many, a violation may be given as more, up to `negligible`. That spares the
    eigenvalues.
    """
    blocks = np.zeros(len(cones.semidefinite))
    for layout, rows in blocks_by_side(cones):
        matrices = layout.dual(vector[rows]) if dual else layout.slack(vector[rows])
        blocks[np.searchsorted(cones.semidefinite_starts, rows[:, 0])] = _shortfalls(matrices, negligible)
    return np.maximum(np.append(_scalar_shortfalls(cones, vector), blocks), 0)


def is_interior(cones: Cones, vector: Floats, dual: bool) -> bool:
    """Whether every LMI is definite, and no other cone is left."""
    return not (_scalar_shortfalls(cones, vector) > 0).any() and all(
        _are_definite(layout.dual(vector[rows]) if dual else layout.slack(vector[rows]), 0.0)
        for layout, rows in blocks_by_side(cones)
    )


def _scalar_shortfalls(cones: Cones, vector: Floats) -> Floats:
    starts = cones.second_order_starts
    squares = np.square(vector[starts[0] : starts[-1]])
    squares[starts[:-1] - starts[0]] = 0
    tails = np.sqrt(reduce_runs(np.add, squares, starts - starts[0], 0.0))
    return np.concatenate(
        [np.zeros(cones.zero), -vector[cones.zero : starts[0]], tails - vector[starts[:-1]]]
    )


def _are_definite(matrices: Floats, shift: float) -> bool:
    side = matrices.shape[-1]
    shifted = matrices + shift * np.eye(side) if shift else matrices
    if side >= LARGE_SIDE:
        return not any(lapack.dpotrf(m.T, True, False)[1] for m in shifted)
    try:
        return bool(np.isfinite(np.linalg.cholesky(shifted)[:, -1, -1]).all())
    except np.linalg.LinAlgError:
        return False


def _shortfalls(matrices: Floats, negligible: float) -> Floats | float:
    shifts = [0.0, negligible] if matrices.shape[-1] >= LARGE_SIDE else [0.0]
    if negligible and len(matrices) > 4 * SAMPLE:
        worst = -np.linalg.eigvalsh(matrices[:: len(matrices) // SAMPLE])[:, 0].min()
        shifts = [min(negligible, max(0.0, 2 * worst)), negligible]
    for shift in dict.fromkeys(shifts):
        if _are_definite(matrices, shift):
            return shift
    return -np.linalg.eigvalsh(matrices)[:, 0]


def dimacs_errors(problem: ConicProblem, y: Floats, x: Floats) -> tuple[float, ...]:
    cones, slack = problem.cones, problem.constant + problem.matrix @ y
    cost_size = 1 + np.abs(problem.objective).max(initial=0)
    constant_size = 1 + np.abs(problem.constant).max(initial=0)
    primal, dual = objective_value(problem, y), dual_value(problem, x)
    value_size = 1 + abs(primal) + abs(dual)

    def violation(dual: int) -> float:
        negligible = NEGLIGIBLE * (cost_size if dual else constant_size)
        return float(violations(cones, x if dual else slack, bool(dual), negligible).max(initial=0))

    outside = each(violation, 2) if cones.rows > 50_000 else [violation(0), violation(1)]
    errors = (
        np.linalg.norm(x @ problem.matrix - problem.cost) / cost_size,
        outside[1] / cost_size,
        np.linalg.norm(slack[: cones.zero]) / constant_size,
        outside[0] / constant_size,
        problem.sign * (primal - dual) / value_size,
        x[cones.zero :] @ slack[cones.zero :] / value_size,
    )
    return tuple(map(float, errors))


def objective_value(problem: ConicProblem, y: Floats) -> float:
    return float((problem.objective * y).sum()) + problem.offset


def dual_value(problem: ConicProblem, x: Floats) -> float:
    return problem.offset - problem.sign * float((problem.constant * x).sum())


def proves_infeasible(problem: ConicProblem, x: Floats, tolerance: float = RAY_TOLERANCE) -> bool:
    """Whether x lies in the dual cone, with matrix.T @ x = 0 and constant . x < 0."""
    x = into_dual_cone(problem.cones, x)
    gain = -float(problem.constant @ x)
    if not gain > 1e-10 * float(np.abs(problem.constant) @ np.abs(x)):
        return False
    # A variable may need to be as large as a constraint's constant over its own coefficient there.
    matrix, starts, sizes = problem.matrix, problem.cones.starts, np.ones(problem.variables)
    constants = reduce_runs(np.maximum, np.abs(problem.constant), starts, 0.0)
    np.maximum.at(
        sizes, matrix.indices, np.repeat(constants, np.diff(matrix.indptr[starts])) / np.abs(matrix.data)
    )
    excess = np.maximum(np.abs(x @ matrix) - _ROUNDING * (np.abs(x) @ abs(matrix)), 0)
    return bool(excess @ sizes <= tolerance * gain)


def proves_unbounded(problem: ConicProblem, y: Floats, tolerance: float = RAY_TOLERANCE) -> bool:
    """Whether matrix @ y lies in the cone while the cost falls along y."""
    gain = -float(problem.cost @ y)
    if not gain > 1e-10 * float(np.abs(problem.cost) @ np.abs(y)):
        return False
    cones, matrix, image = problem.cones, problem.matrix, problem.matrix @ y
    excess = violations(cones, image, dual=False)
    excess[: cones.zero] = np.abs(image[: cones.zero])
    # A multiplier may need to be as large as the cost of a variable over its coefficient.
    ratios = np.abs(problem.cost[matrix.indices] / matrix.data)
    sizes = np.maximum(
        reduce_runs(np.maximum, ratios, matrix.indptr[cones.starts], 0.0), ratios.max(initial=0) * 1e-3
    )
    noise = _ROUNDING * reduce_runs(np.add, abs(matrix) @ np.abs(y), cones.starts, 0.0)
    return bool(np.maximum(excess - noise, 0) @ sizes <= tolerance * gain)


def into_dual_cone(cones: Cones, x: Floats) -> Floats:
    """x plus just enough of each cone's unit element to lie in it."""
    excess = violations(cones, x, dual=True)
    return x + np.repeat(excess, np.diff(cones.starts)) * identity(cones) if excess.any() else x


def column_sizes(problem: ConicProblem) -> Floats:
    sizes = np.zeros(problem.variables)
    np.maximum.at(sizes, problem.matrix.indices, np.abs(problem.matrix.data))
    return sizes


def _checked_ray(problem: ConicProblem, claim: str, y: Floats | None, x: Floats | None) -> ConicSolution:
    from sparsepop_py.conic.witnesses.judging import dual_ray, improving_ray

    if claim == "infeasible" and x is not None and proves_infeasible(problem, x):
        if ray := dual_ray(problem, x):
            reason = f"a ray of the dual shows that no point meets the constraints{grounds(ray.proved)}"
            x = ray.vector / -float(problem.constant @ ray.vector)
            return ConicSolution("infeasible", reason, x=x, proved=ray.proved)
        doubt = "the problem may be weakly infeasible, or all its feasible points may be very far away"
    elif claim == "unbounded" and y is not None and proves_unbounded(problem, y):
        if ray := improving_ray(problem, y):
            reason = f"a ray improves the objective without limit{grounds(ray.proved)}"
            y = ray.vector / -float(problem.cost @ ray.vector)
            return ConicSolution("unbounded", reason, y=y, proved=ray.proved)
        doubt = "the dual may have no solution, there may be a duality gap, or the optimum may be far away"
    else:
        return ConicSolution(
            "unknown", f"the solver claims that the problem is {claim}, but its ray fails the check"
        )
    try:
        run.checkpoint()
    except run.Stopped as stop:
        return ConicSolution(
            "unknown", f"{stop}, so the solver's claim that the problem is {claim} was not checked"
        )
    finding = f"the solver claims that the problem is {claim}, but its ray holds only approximately"
    return ConicSolution("unknown", f"{finding}: {doubt}")


def grounds(proved: bool) -> str:
    """The end of the reason for `infeasible` or `unbounded`."""
    return " (checked exactly)" if proved else " (checked by a wide margin in floating point, but not proved)"


def check(problem: ConicProblem, answer: Answer, tolerance: float = TOLERANCE) -> ConicSolution:
    """The status that the answer's own numbers support, whatever the solver claims.

    `unbounded` speaks of the ray alone: whether there is a point is left to the caller.
    """
    y, x = (v if v is not None and np.isfinite(v).all() else None for v in (answer.y, answer.x))
    iterations = answer.iterations
    if answer.claim != "solution":
        return replace(_checked_ray(problem, answer.claim, y, x), iterations=iterations)
    if y is None or x is None:
        return ConicSolution("unknown", answer.message or "the solver gave no answer", iterations=iterations)
    errors = dimacs_errors(problem, y, x)
    worst = max(map(abs, errors))
    status: ConicStatus = (
        "optimal" if worst <= tolerance else "inaccurate" if worst <= INACCURATE else "unknown"
    )
    reason = f"the largest DIMACS error is {worst:.1e}"
    if status != "optimal" and answer.message:
        reason = f"{answer.message}; {reason}"
    return ConicSolution(
        status, reason, objective_value(problem, y), dual_value(problem, x), y, x, errors, iterations
    )
