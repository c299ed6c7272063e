"""A start from the minimizer of a convex quadratic objective alone, moved onto the equalities.

In a pose graph, or any fit of unit vectors and rotations, that start has the right direction in each of
them, while a search from the centre winds them up.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.newton_systems import Hessian, Layout
from sparsepop_py.recovery.quadratic_models import QuadraticModels
from sparsepop_py.recovery.restoration import restored
from sparsepop_py.support.arrays import Bools, Floats, sum_by

SHIFT = 1e-13
"""This share of each row is added to the diagonal, which lets a flat direction pass."""
MOST_STRETCH, MOST_ROUNDS = 1e6, 20
"""A group is resolved if it has shrunk by less than this factor. There are at most so many solves."""


def convex_start(system: System) -> Floats | None:
    """None unless the objective ties round groups together, or else is convex and curved in every variable
    with no rows but equalities."""
    if (
        system.integer.any()
        or len(system.matrix_sides)
        or not system.equalities.size
        or system.objective.degree != 2
    ):
        return None
    groups = _Groups(system)
    aligning = groups.aligning(system.objective)
    found = None if aligning is None else _minimizer(aligning, groups, ~groups.is_round)
    if found is not None or any(table.size for table in system.constraint_tables[1:]):
        return found
    return _minimizer(system.objective, groups, np.zeros(system.size, dtype=bool))


def _minimizer(objective: Table, groups: _Groups, held: Bools) -> Floats | None:
    """It shrinks towards the origin, and far from what holds it, below all rounding. So the groups that it
    resolves are stretched onto their equalities and held, and the rest is minimized again."""
    layout = Layout(models := QuadraticModels(Graph(len(held), (), (objective,))))
    z: Floats = np.zeros(len(held))
    for _ in range(MOST_ROUNDS):
        hessian = Hessian(layout, model := models.newton(z), ~held)
        if (hessian.diagonal[~held] <= 0).any() or not (solve := hessian.solver(SHIFT * hessian.sizes)):
            return None
        z = z + solve(-model.gradient * ~held)
        if not (waiting := groups.is_round & ~held).any():
            break
        stretches = groups.stretches(z)
        if (new := waiting & (stretches < MOST_STRETCH)).any():
            z = np.where(new, stretches, 1) * z
        else:  # a homogeneous objective points nowhere until one group is held
            new = groups.first_of_each_part(waiting)
            z = np.where(new, np.random.default_rng(0).uniform(-1, 1, len(z)), z)
        z, held = groups.met(np.where(waiting & ~new, 0.0, z), new), held | new
    return z


class _Groups:
    """The variables that equalities tie together. A group is round if its rows have terms of degree two and
    constants alone, as those of a unit vector or a rotation do."""

    def __init__(self, system: System) -> None:
        from scipy.sparse.csgraph import connected_components

        self._rows = rows = system.equalities
        self._tied = rows.incidence(system.size)
        terms = mono.incidence(system.objective.monomials, system.size)
        graph = self._tied.T @ self._tied
        self._labels = connected_components(graph, directed=False)[1]
        self._parts = connected_components(graph + terms.T @ terms, directed=False)[1]
        self._of_row = self._labels[rows.monomials[rows.starts[1:] - 1, -1]]
        is_other = ~np.isin(mono.degrees(rows.monomials), (0, 2))
        is_round = self._total(rows.constant_terms() != 0) > 0
        self.is_round = is_round & (self._total(sum_by(rows.rows, is_other, rows.size)) == 0)

    def _total(self, values: Floats | Bools) -> Floats:
        """For each variable, the sum over the rows of its group."""
        return sum_by(self._of_row, values, len(self._labels))[self._labels]

    def stretches(self, z: Floats) -> Floats:
        """The factor that brings each variable's round group nearest to its equalities, or infinity."""
        curved = self._rows.varying().evaluate(z)
        along, length = self._total(-curved * self._rows.constant_terms()), self._total(curved * curved)
        is_resolved = (along > 0) & (length > 0)
        return np.where(is_resolved, np.sqrt(along.clip(0) / np.where(is_resolved, length, 1)), np.inf)

    def aligning(self, objective: Table) -> Table | None:
        """The terms that tie round groups to each other or to a constant, each completed to a square.

        The other terms gain by shrinking the groups unevenly, which would turn them. None unless these
        terms alone hold each part together.
        """
        from scipy.sparse.csgraph import connected_components

        size, labels = len(self._labels), np.append(self._labels, len(self._labels))
        a, b = labels[pairs := mono.widen(objective.monomials, 2)].T
        ties = np.flatnonzero(np.append(self.is_round, True)[pairs].all(axis=1) & (a != b))
        squares = sparse.csr_array((objective.coefficients[ties] ** 2, (a[ties], b[ties])), (size + 1,) * 2)
        norms, own = (squares + squares.T).sqrt()[:size], np.flatnonzero(self.is_round)
        pieces = connected_components(norms[:, :size], directed=False)[1][self._labels[own]]
        if not len(ties) or len(np.unique(pieces)) > len(np.unique(self._parts[own])):
            return None
        rows, counts = self._rows, np.bincount(self._labels, minlength=size)[self._labels]
        curved = rows.varying()
        radii = np.sqrt(self._total(np.abs(rows.constant_terms()) / curved.largest(curved.coefficients)))
        pulls = norms[:, :size].sum(axis=1)[self._labels] / np.sqrt(counts)
        pulls[own] += norms[:, [size]].toarray()[self._labels[own], 0] / radii[own]
        diagonal = Table(1, 0 * own, np.column_stack([own, own]).astype(np.int32), pulls[own] / 2)
        return objective.select(ties) + diagonal

    def first_of_each_part(self, among: Bools) -> Bools:
        variables = np.flatnonzero(among)
        firsts = variables[np.unique(self._parts[variables], return_index=True)[1]]
        return np.isin(self._labels, self._labels[firsts])

    def met(self, z: Floats, moving: Bools) -> Floats:
        """With these groups moved onto their equalities."""
        rows = self._rows.take(np.flatnonzero(self._tied @ moving))
        return restored(Derivatives(Table.stack([Table.zeros(1), rows]), len(z)), rows.size, z, moving)
