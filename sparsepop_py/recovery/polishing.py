"""Moving a nearly feasible point onto the constraints as stated, by Gauss-Newton steps of least norm.

A local solver stops at a residual near 1e-10 of the scaled problem. feasibility.py asks for the last digit.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.conic.margins import cone_normals, unit_diagonal
from sparsepop_py.conic.packing import packing
from sparsepop_py.conic.problem import Cones
from sparsepop_py.recovery.feasibility import Judge, Residuals
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Bools, Floats, Ints, owners

STEPS, PATIENCE = 60, 3
"""Where constraints only touch, a step gains one bit. So many steps may pass without a gain."""
NEAR = 1e-4
"""A point is polished if it is roughly feasible, or needs no longer a step than this, in its lengths."""
DENSE_ENTRIES = 40_000
FUTILE, DUST = 1e-20, 1e-12
"""Steps shorter than the first share of the lengths are chasing zeros, such as flows that vanish together,
by a bit each. The variables below the second share are then tried at zero."""


def polished(judge: Judge, x: Floats, lengths: Floats, sweeps: int = 2) -> Floats | None:
    """A feasible point near x, or None. `lengths` are the variables' scales, which weigh the steps.

    Variables at a bound or at zero stay there for as long as the others make headway. Those near zero
    are tried there up to `sweeps` times.
    """
    system, active = judge.system, np.arange(judge.cones.count) < judge.cones.zero
    fixed = system.integer | (system.lower == system.upper) | (system.semicontinuous & (x == 0))
    held, least, stalled, released = (
        fixed | (x == system.lower) | (x == system.upper) | (x == 0),
        np.inf,
        0,
        0,
    )
    for number in range(STEPS):
        if (residuals := judge.residuals(x)) is None or (residuals.excesses <= 1).all():
            return x if residuals is not None and judge.holds(x, residuals) else None
        active |= residuals.excesses > 0
        rows, targets = _linearized(judge.cones, residuals, active, lengths * ~fixed)
        distance = float(np.abs(targets).max(initial=0))
        if not np.isfinite(distance) or (not number and distance > NEAR and not judge.holds_roughly(x)):
            return None
        if sweeps and distance < FUTILE and (swept := _without_dust(judge, x, lengths)) is not None:
            found, sweeps = polished(judge, swept, lengths, sweeps - 1), 0
            if found is not None:
                return found
        least, stalled = (distance, 0) if distance < 0.8 * least else (least, stalled + 1)
        if stalled >= PATIENCE:
            if released == 2 or (held == fixed).all():
                return None
            held, least, stalled, released = fixed, np.inf, 0, released + 1
        with run.overtime(run.SHORT_STEP):  # a stage that is out of time still polishes its last point
            run.checkpoint()
        if number >= PATIENCE:  # the caller counts the usual few
            costs.POLISHING_STEP.spend()
        moved = x + lengths * least_norm(rows * ~held, targets)
        # No number of steps would reach a zero, and a row whose terms all vanish needs it exactly.
        moved[np.abs(moved) < 1e-6 * np.abs(x)] = 0
        x = np.where(fixed, x, np.clip(moved, system.lower, system.upper))
        held = held | (x != moved)
    return None


def _without_dust(judge: Judge, x: Floats, lengths: Floats) -> Floats | None:
    system = judge.system
    dust = (np.abs(x) < DUST * lengths) & (x != 0) & (system.lower <= 0) & (system.upper >= 0)
    return np.where(dust, 0.0, x) if dust.any() else None


def _linearized(
    cones: Cones, residuals: Residuals, active: Bools, lengths: Floats
) -> tuple[sparse.csr_array, Floats]:
    """Rows of length one for the active constraints, and how far along each the step must go."""
    weights, constraints = _scalar_forms(cones, residuals, active)
    values, errors = weights @ residuals.values, abs(weights) @ residuals.errors
    wrong = np.where(constraints < cones.zero, np.abs(values), -values) > errors / 4
    rows = (weights @ residuals.jacobian * lengths).tocsr()
    norms = np.sqrt((rows * rows).sum(axis=1))
    with np.errstate(all="ignore"):
        return (rows * np.where(norms > 0, 1 / norms, 0)[:, None]).tocsr(), np.where(
            wrong, -values / norms, 0
        )


def _scalar_forms(cones: Cones, residuals: Residuals, active: Bools) -> tuple[sparse.csr_array, Ints]:
    """Weights that sum a constraint's rows to a number that must not be negative; and whose each one is."""
    scalars, values = cones.zero + cones.linear, residuals.values
    which = np.append(np.arange(scalars), scalars + owners(cones.second_order))
    entries = np.append(np.ones(scalars), cone_normals(cones, values)), (which, np.arange(len(which)))
    first = scalars + len(cones.second_order)
    constraints = np.flatnonzero(active[:first])
    parts = [sparse.csr_array(entries, shape=(first, cones.rows))[constraints]]
    for block in np.flatnonzero(active[first:]).tolist():
        layout, (start, stop) = (
            packing(int(cones.semidefinite[block])),
            cones.semidefinite_starts[block : block + 2],
        )
        matrix = layout.slack(values[None, start:stop])
        factors = unit_diagonal(matrix, layout.slack(residuals.errors[None, start:stop]))[0]
        factors[factors == 0] = factors.max() or 1.0
        spectrum, vectors = np.linalg.eigh(matrix[0] * factors * factors[:, None])
        low = (vectors.T * factors)[: max(1, np.count_nonzero(spectrum < 1e-9))]
        forms = sparse.coo_array(layout.pack_dual(low[:, :, None] * low[:, None, :]))
        parts.append(sparse.csr_array((forms.data, (forms.row, start + forms.col)), (len(low), cones.rows)))
        constraints = np.append(constraints, np.full(len(low), first + block))
    return sparse.vstack(parts, format="csr"), constraints


def least_norm(rows: sparse.sparray, targets: Floats, damping: float = 0.0) -> Floats:
    """The shortest step with rows @ step = targets, or the nearest to that if rows depend on each other."""
    count, size = rows.shape
    if count * size <= DENSE_ENTRIES and not damping:
        dense = rows.toarray()
        return np.linalg.lstsq(dense, targets, rcond=1e-12)[0] * dense.any(axis=0)
    from scipy.sparse.linalg import splu

    system = sparse.block_array(
        [[sparse.eye_array(size), rows.T], [rows, -(damping or 1e-14) * sparse.eye_array(count)]],
        format="csc",
    )
    try:
        factor = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return np.zeros(size)
    return factor.solve(np.append(np.zeros(size), targets))[:size]
