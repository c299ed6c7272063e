"""Moving a dual vector onto its equations without leaving the cones.

The change is the least in the cones' own metric, so small eigenvalues move little. With no residual
left, the dual value is a bound however far away the minimizers are.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from sparsepop_py.conic.checks import into_dual_cone
from sparsepop_py.conic.ipm.embedding import Point, norm
from sparsepop_py.conic.ipm.newton import Newton
from sparsepop_py.conic.ipm.operator import add_scaled
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.packing import blocks_by_side, entry_weights, identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

DAMPED_STEPS = 10
FACTOR_STEPS, DAMPING = 8, 1e-13
"""The steps on the factors, and the share of the largest entry that keeps their normal equations definite."""


def project(newton: Newton, point: Point) -> bool:
    """Change the dual part of the point in place, and say whether the whole step could be taken."""
    embedding = newton.embedding
    error = embedding.dual_residual(point)
    error[embedding.multipliers] = 0
    change = Point(np.zeros_like(point.w), np.zeros_like(point.s), np.zeros_like(point.x), 0.0, 0.0)
    try:
        newton.factor(point)
        newton.refine(change, error, max(1e-9 * norm(error), 1e-16 * point.tau * embedding.q_norm))
        step = min(1.0, 0.95 * newton.cones.longest_step(point.x, change.x, True, 1.06))
    except np.linalg.LinAlgError:
        return False
    _move(newton, point, step, change)
    if step == 1:
        # Conjugate residuals see only the large entries; a plain correction cleans the small ones too.
        error = embedding.dual_residual(point)
        error[embedding.multipliers] = 0
        change.w = newton.schur.solve(error)
        change.x = -newton.cones.apply(embedding.a.times(change.w), change.s)
        with suppress(np.linalg.LinAlgError):
            _move(
                newton, point, float(newton.cones.longest_step(point.x, change.x, True, 1.06) > 1.05), change
            )
    return step == 1


def _move(newton: Newton, point: Point, step: float, change: Point) -> None:
    multipliers = newton.embedding.multipliers
    if step > 0:
        add_scaled(point.x, step, change.x)
        point.w[multipliers] += step * change.w[multipliers]


def repaired(problem: ConicProblem, x: Floats) -> Floats:
    """A dual vector near x, strictly inside the cones and with as little residual as could be reached.

    x may come from any solver, or from a file with four digits. A margin is added to it first: a
    small one costs less of the bound, and one of the size of its error leaves room for any step.
    """
    newton, x = Newton.of(Plan(problem, "hkm"), None), into_dual_cone(problem.cones, x)
    error = np.abs(x @ problem.matrix - problem.cost).max(initial=0) + 1e-13 * np.abs(x).max(initial=0)
    for share in (0.03, 1.0):
        mended, exact = _damped_projection(newton, x + (share * error or 1e-300) * identity(problem.cones))
        if exact:
            break
    return mended


def _damped_projection(newton: Newton, x: Floats) -> tuple[Floats, bool]:
    """With s = x^-1, the solver's scaling is the metric of the cone at x."""
    embedding, cones = newton.embedding, newton.embedding.problem.cones
    point = Point(np.zeros(len(embedding.q)), x, x, 1.0, 0.0)
    point.w[embedding.multipliers], point.x[: cones.zero] = x[embedding.equalities], 0
    halves = entry_weights(cones, 0.5)
    for _ in range(DAMPED_STEPS):
        run.checkpoint()
        try:
            newton.cones.update(point.x * halves, point.x)
        except np.linalg.LinAlgError:
            break
        point.s = newton.cones.scaling.inverse * halves
        if project(newton, point):
            return embedding.x(point), True
    return embedding.x(point), False


def polished(problem: ConicProblem, x: Floats, noise: float) -> Floats:
    """A dual vector near x with a far smaller residual, also where none lies strictly inside the cones.

    These are Gauss-Newton steps on the factors L of X = L L', which may stay on the boundary. Their normal
    equations are the Schur complement at X and the unit slack. A second-order cone is not moved.
    Eigenvalues below the share `noise` of a block's largest are taken for zero.
    """
    newton = Newton.of(Plan(problem, "hkm"), None)
    found = [into_dual_cone(problem.cones, _truncated(problem.cones, x, noise))]
    with suppress(np.linalg.LinAlgError):
        for _ in range(FACTOR_STEPS):
            run.checkpoint()
            found = [_factor_step(newton, found[0]), min(found, key=partial(_residual, problem))]
    return min(found, key=partial(_residual, problem))


def _residual(problem: ConicProblem, x: Floats) -> float:
    return float(np.nan_to_num(np.abs(x @ problem.matrix - problem.cost).sum(), nan=np.inf))


def _factor_step(newton: Newton, x: Floats) -> Floats:
    embedding, cones = newton.embedding, newton.embedding.problem.cones
    point = Point(np.zeros(len(embedding.q)), unit := identity(cones), x.copy(), 1.0, 0.0)
    point.w[embedding.multipliers], point.x[: cones.zero] = x[embedding.equalities], 0
    error = embedding.dual_residual(point)
    error[embedding.multipliers] = 0
    point.x += DAMPING * np.abs(point.x).max(initial=0) * unit
    newton.factor(point)
    w = newton.schur.solve(error)
    x = _congruent(cones, x, unit - embedding.a.times(w) / 2)
    x[embedding.equalities] += w[embedding.multipliers]
    return x


def _truncated(cones: Cones, x: Floats, noise: float) -> Floats:
    x = x.copy()
    for layout, rows in blocks_by_side(cones):
        spectra, vectors = np.linalg.eigh(layout.dual(x[rows]))
        kept = np.where(spectra > noise * np.abs(spectra[:, -1:]), spectra, 0.0)
        x[rows] = layout.pack_dual((vectors * kept[:, None, :]) @ vectors.transpose(0, 2, 1))
    return x


def _congruent(cones: Cones, x: Floats, factors: Floats) -> Floats:
    """T X T for each scalar and block, with T in the layout of a slack."""
    moved, linear = x.copy(), slice(cones.zero, cones.zero + cones.linear)
    moved[linear] *= factors[linear] ** 2
    for layout, rows in blocks_by_side(cones):
        matrices = layout.slack(factors[rows])
        moved[rows] = layout.pack_dual(matrices @ layout.dual(x[rows]) @ matrices)
    return moved
