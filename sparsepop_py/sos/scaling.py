"""The frame x = centre + scale * z of one requirement, in which the points that matter have size one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.frame import Frame, overview
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.support.arrays import Floats, power_of_two

LARGE, FAR = 50, 8.0
"""A lower bound is centred on a local minimizer if it has so many variables, or that lies so far out."""


def frame_of(requirement: Requirement, shift: bool, far: Floats | None = None) -> Frame:
    """A shift gives more digits, but hides the zeros that a polynomial is known to have at the origin.

    `far` has centres for the variables that have no box.
    """
    system, free = requirement.problem.system, (requirement.unknown < 0) & ~requirement.vector
    objective = system.objective
    unknown = np.append(requirement.unknown >= 0, False)[objective.monomials].any(axis=1)
    known = replace(system, objective=objective.select(np.flatnonzero(~unknown)))
    lower, upper = _box(known)
    boxed = np.isfinite(upper - lower) & (upper > lower)
    centre: Floats = np.zeros(system.size)
    if shift:
        centre = np.where(boxed, (lower + upper) / 2, np.where(lower <= upper, np.clip(0, lower, upper), 0))
        if not system.has_constraints and (mono.degrees(objective.monomials[unknown]) == 1).all():
            centre = _minimizer(known) if not requirement.vector.any() else centre
    grid = power_of_two(np.where(boxed, upper - lower, 1.0)) / np.where(boxed, 16, 2**16)
    centre = np.round(centre / grid) * grid * free
    if far is not None:
        centre = np.where(boxed | (far == 0), centre, np.clip(far, lower, upper) * free)
    reach = np.round(np.maximum(upper - centre, centre - lower) / grid) * grid
    scale = np.where(boxed, reach, 1.0 if boxed[free].all() else _balanced(known, centre))
    return Frame(centre, np.where(free, scale, 1.0))


def _box(system: System) -> tuple[Floats, Floats]:
    if system.has_constraints:
        with suppress(Infeasible):
            system = Box.of(system, plain=False).tightened(None).system
    return system.lower, system.upper


def _minimizer(system: System) -> Floats:
    origin = np.zeros(system.size)
    if system.objective.degree % 2 or not system.objective.degree:
        return origin
    framed = Framed.of(Reduction.none(system), overview(system, None), system)
    if system.size < LARGE and framed.frame.scale.max() < FAR:
        return origin
    x = framed.to_original(next(LocalSolver(framed).refine(origin, 80)))
    wanted = system.size >= LARGE or np.abs(x).max() > FAR
    return x if wanted and (np.abs(framed.frame.to_z(x)) < 100).all() else origin


def _balanced(system: System, centre: Floats) -> Floats:
    """The scales that make the terms of each row most alike in size, where they are far from one."""
    table = Table.stack(system.tables)
    if not 1 < len(table.rows) < 20_000:
        return np.ones(system.size)
    table = Frame(centre, np.ones(system.size)).table(table)
    if centre.any():  # the slopes at a minimizer are only the rounding of its place
        table = table.select((table.rows > 0) | (mono.degrees(table.monomials) != 1))
    terms, columns = np.nonzero(table.monomials != mono.ONE)
    count = len(table.rows)
    powers = sparse.csr_array(
        (np.ones(len(terms)), (terms, table.monomials[terms, columns])), (count, system.size)
    )
    rows = sparse.csr_array((np.full(count, 1e3), (np.arange(count), table.rows)), (count, table.size))
    exponents = lsqr(
        sparse.hstack([powers, rows]), -np.log2(np.abs(table.coefficients)), damp=1e-2, atol=1e-10, btol=1e-10
    )[0][: system.size]
    return 2.0 ** np.where(np.abs(exponents) > 2.5, np.round(exponents).clip(-60, 60), 0)
