"""Linearization, the paper's (15) to (16): each monomial x^alpha becomes a variable y_alpha."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.bases import Bases
from sparsepop_py.relaxation.entries import Entries
from sparsepop_py.relaxation.equalities import Equations
from sparsepop_py.relaxation.pruning import surviving_elements
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, Ints, offsets, sum_by, triangle

DENSE_MOMENTS = 24
"""A constraint outside the cliques goes to the solver's low-rank part if it has more moments than this."""


@dataclass(frozen=True, eq=False)
class Linearization:
    """Variable k of `sdp` is the moment of moments[k]. Its constraints are, in order: the equations,
    the blocks of side one, the system's second-order cones, and the other blocks."""

    sdp: ConicProblem
    moments: Ints
    bases: Bases
    equations: Equations

    @cached_property
    def block_rows(self) -> Ints:
        """The first row of each block of `bases`."""
        cones = self.sdp.cones
        return np.append(cones.zero + np.arange(cones.linear), cones.semidefinite_starts[:-1])

    @property
    def constraint_cliques(self) -> Ints:
        """The clique of each constraint of the SDP, or -1."""
        cones, homes = self.sdp.cones, self.bases.cliques
        free = np.full(len(cones.second_order), -1)
        return np.concatenate([self.equations.cliques, homes[: cones.linear], free, homes[cones.linear :]])


def linearize(
    system: System, bases: Bases, terms: Entries, equations: Equations, prune: bool
) -> Linearization:
    tables = system.objective, equations.table, system.cones
    constant = np.zeros((1, 0), dtype=np.int32)
    numbers, distinct = mono.number(mono.stack([constant, *(t.monomials for t in tables), terms.monomials]))
    run.checkpoint()
    _, in_objective, in_equations, in_cones, in_blocks = np.split(
        numbers, np.cumsum([1, *(len(t.rows) for t in tables)])
    )
    used = np.zeros(len(distinct), dtype=bool)
    used[numbers[: len(numbers) - len(in_blocks)]] = True
    alive = surviving_elements(terms, in_blocks, used, len(bases.monomials), prune)
    kept = slice(None) if alive.all() else np.flatnonzero(alive[terms.later] & alive[terms.earlier])
    later, earlier, in_blocks = terms.later[kept], terms.earlier[kept], in_blocks[kept]
    used[in_blocks] = True
    order, cones, rows = _lay_out(bases, alive, later, earlier, equations.table.size, system.cone_sizes)
    rows = np.concatenate([equations.table.rows, cones.second_order_starts[0] + system.cones.rows, rows])
    columns = np.cumsum(used, dtype=np.int32 if len(used) < 2**31 else np.int64) - 2
    values = np.concatenate(
        [equations.table.coefficients, system.cones.coefficients, terms.coefficients[kept]]
    )
    count = int(columns[-1]) + 1
    matrix, constants = _affine(
        rows, columns[np.concatenate([in_equations, in_cones, in_blocks])], values, cones.rows, count
    )
    objective = sum_by(columns[in_objective] + 1, system.objective.coefficients, count + 1)
    bases = bases.select(alive).take(order)
    sdp = ConicProblem(objective[1:], matrix, constants, cones, float(objective[0]))
    return with_dense_rows(
        Linearization(sdp, mono.trim(mono.chosen(distinct[1:], used[1:])), bases, equations)
    )


def _lay_out(
    bases: Bases, alive: Bools, later: Ints, earlier: Ints, equations: int, cone_sizes: Ints
) -> tuple[Ints, Cones, Ints]:
    """The order of the surviving blocks, the cones, and the row of each term."""
    counted, block = offsets(alive), bases.blocks
    sides = np.diff(counted[bases.starts])
    scalars, matrices = np.flatnonzero(sides == 1), np.flatnonzero(sides > 1)
    cones = Cones(equations, len(scalars), cone_sizes, sides[matrices])
    first_row = np.zeros(len(sides), dtype=np.int64)
    first_row[scalars], first_row[matrices] = (
        equations + np.arange(len(scalars)),
        cones.semidefinite_starts[:-1],
    )
    place = counted[:-1] - counted[bases.starts[block]]
    rows = (first_row[block] + triangle(place))[later] + place[earlier]
    return offsets(sides > 0)[np.append(scalars, matrices)], cones, rows


def _affine(
    rows: Ints, columns: Ints, values: Floats, height: int, width: int
) -> tuple[sparse.csr_array, Floats]:
    """The matrix, and the constants from the terms in column -1."""
    varying, fixed = np.flatnonzero(columns >= 0), np.flatnonzero(columns < 0)
    index = np.int32 if max(len(rows), height) < 2**31 else np.int64
    entries = values[varying], (rows.astype(index)[varying], columns.astype(index, copy=False)[varying])
    constants = sum_by(rows[fixed], values[fixed], height)
    return sparse.csr_array(entries, shape=(height, width)), constants


def with_dense_rows(linearization: Linearization) -> Linearization:
    """Mark, in place, the long constraints outside the cliques for the solver's low-rank part."""
    sdp = linearization.sdp
    starts = sdp.cones.starts
    wide = np.diff(sdp.matrix.indptr[starts]) > DENSE_MOMENTS * np.minimum(np.diff(starts), 10)
    object.__setattr__(sdp, "dense", np.flatnonzero(wide & (linearization.constraint_cliques < 0)))
    return linearization
