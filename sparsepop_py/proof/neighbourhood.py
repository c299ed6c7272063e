"""A problem near one point: the values and slopes of its rows, and a step inside its inequalities."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb, fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import Algebra, exact
from sparsepop_py.checker.balls import Real
from sparsepop_py.checker.evaluation import Enclosure
from sparsepop_py.checker.facts import stated_ends
from sparsepop_py.conic.packing import packing
from sparsepop_py.conic.problem import Cones
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.problem import Problem
from sparsepop_py.recovery.typed_rows import double, in_doubles
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, Ints, once_each
from sparsepop_py.support.errors import CertificateError

TOUCHING = 1e-13
"""An inequality that so short a step would make zero, in the variables' lengths, is active."""
LEAST_MARGIN, LONGEST_STEP = 1e-17, 1e5
"""A step inside leaves at least this margin, and is at most so many margins long."""
SMALL_EIGENVALUE = 1e-7
"""As a share of the largest. A step must lift all such eigenvalues of a matrix inequality together."""
MOST_WEIGHTS = 4_000_000
"""Of the dense forms that do so for one matrix."""


@dataclass(frozen=True, eq=False)
class Guess:
    """A point in rationals, the variables that may yet move, and the scalar rows that are to be zero."""

    centre: list[fmpq]
    moving: Bools
    active: Ints


class Neighbourhood:
    """The rows are all those of the constraints, in one table. Steps are measured in `lengths`."""

    def __init__(self, problem: Problem, x: Floats, algebra: Algebra) -> None:
        self.x, self.algebra, self.domains = x, algebra, (system := problem._stated.inner())
        self._graph = replace(problem.graph, tables=(Table.stack(problem.graph.tables[1:]),))
        sizes = system.equalities.size, system.inequalities.size, system.cone_sizes, system.matrix_sides
        self.cones, self.lengths = Cones(*sizes), np.maximum(1.0, np.abs(x))
        self._held = system.integer | (system.lower == system.upper) | (system.semicontinuous & (x == 0))
        self.centre = once_each(exact, x).tolist()
        for bounds, doubles in ((system.exact_lower, system.lower), (system.exact_upper, system.upper)):
            for v, bound in bounds.items():
                if x[v] == doubles[v] and not system.integer[v]:
                    self.centre[v] = exact(bound)

    @cached_property
    def repeats(self) -> dict[int, int]:
        """The equalities that have the very terms of an earlier one, as half of those of R' R = I do."""
        rows, firsts = self._graph.tables[0].take(np.arange(self.cones.zero)).to_terms(), dict[object, int]()
        originals = (firsts.setdefault(frozenset(row.items()), k) for k, row in enumerate(rows))
        return {k: first for k, first in enumerate(originals) if first != k}

    def rows(self, chosen: Ints) -> Graph:
        return replace(self._graph, tables=(self._graph.tables[0].take(chosen),)).pruned()

    def values(self, graph: Graph, centre: list[Real]) -> Floats:
        run.checkpoint()
        centre = list(map(arb, centre)) if graph.is_polynomial else centre  # balls add far faster
        return np.array(list(map(double, Enclosure(self.algebra, graph, centre).values(graph.tables[0]))))

    @cached_property
    def _at_centre(self) -> tuple[Enclosure, Table]:
        graph = self._graph.pruned() if self._graph.is_polynomial else self._graph
        own = Enclosure(self.algebra, graph, self.centre, np.flatnonzero(~self._held).tolist())
        return own, graph.tables[0]

    @cached_property
    def free(self) -> Bools:
        """The variables that may move. One at a kink, or at the edge of a domain, has no one slope."""
        free = ~self._held
        for gradient in () if self._graph.is_polynomial else self._at_centre[0].gradients.values():
            for v, slope in gradient.items():
                free[v] &= isinstance(slope, fmpq) or slope.rad() < TOUCHING * (1 + abs(slope.mid()))
        return free

    @cached_property
    def linear(self) -> tuple[Floats, sparse.csr_array]:
        """The values at the centre, and the Jacobian by the free variables in their lengths."""
        own, table = self._at_centre
        jacobian = in_doubles(own.slopes(table), len(self.x)) * (self.lengths * self.free)
        return np.array(list(map(double, own.values(table)))), sparse.csr_array(jacobian)

    def on_active_rows(self) -> Guess:
        """With the variables at their bounds held there, and the active inequalities as equalities."""
        (values, jacobian), scalars = self.linear, self.cones.zero + self.cones.linear
        active = (values <= TOUCHING * abs(jacobian).sum(axis=1))[:scalars]
        active[: self.cones.zero] = True
        inside = (self.x > self.domains.lower) & (self.x < self.domains.upper)
        return Guess(self.centre, self.free & inside, np.flatnonzero(active))

    def inside(self, safety: float) -> Guess:
        """After a step that leaves a margin of `safety` residuals in each inequality and bound.

        Those that allow no margin are equalities in effect, and are treated so.
        """
        values, rows, equal = self._conditions()
        norms = abs(rows).sum(axis=1)
        flat = np.flatnonzero((norms == 0) & (equal | (values <= 0)))
        values, rows = values / (norms := np.where(norms > 0, norms, np.inf)), rows / norms[:, None]
        margin = max(LEAST_MARGIN, safety * np.where(equal, np.abs(values), -values).max(initial=0))
        near = np.flatnonzero(np.isfinite(norms) & (equal | (values < LONGEST_STEP * margin)))
        step, lifted = _step(sparse.csr_array(rows)[near], values[near] / margin, equal[near])
        moving, moves = self.free.copy(), (margin * step * self.lengths * self.free).tolist()
        centre = [x + exact(move) for x, move in zip(self.centre, moves, strict=True)]
        stuck, first_bound = np.union1d(near[~lifted], flat), len(values) - len(self._bounds)
        for v, _, end in (self._bounds[k - first_bound] for k in stuck[stuck >= first_bound].tolist()):
            moving[v], centre[v] = False, end
        return Guess(centre, moving, stuck[stuck < self.cones.zero + self.cones.linear])

    @cached_property
    def _bounds(self) -> list[tuple[int, int, fmpq]]:
        """The variable, the sign and the value of each bound on a free variable."""
        ends = ((v, sign, end) for sign in (1, -1) for v, end in enumerate(stated_ends(self.domains, sign)))
        return [(v, sign, sign * end) for v, sign, end in ends if end is not None and self.free[v]]

    def _conditions(self) -> tuple[Floats, sparse.csr_array, Bools]:
        """Values and slopes of the scalar rows, the cones' forms and the bounds; and which are equalities."""
        (values, jacobian), (weights, equal) = self.linear, _scalar_forms(self.cones, self.linear[0])
        slacks = [double(sign * (self.centre[v] - end)) for v, sign, end in self._bounds]
        columns, signs = np.array([bound[:2] for bound in self._bounds], dtype=int).reshape(-1, 2).T
        bounds = sparse.diags_array(self.lengths, format="csr")[columns] * signs[:, None]
        rows = sparse.vstack([weights @ jacobian, bounds], format="csr")
        return np.append(weights @ values, slacks), rows, np.pad(equal, (0, len(slacks)))


def _scalar_forms(cones: Cones, values: Floats) -> tuple[sparse.csr_array, Bools]:
    """Weights on the rows that turn each constraint into scalar ones; and which of those are equalities."""
    scalars = cones.zero + cones.linear
    parts, equal = [sparse.eye_array(scalars, format="csr")], [np.arange(scalars) < cones.zero]
    for k in range(scalars, cones.count):
        own = values[cones.starts[k] : cones.starts[k + 1]]
        forms, positive = _of_cone(own) if cones.starts[k] < cones.semidefinite_starts[0] else _of_matrix(own)
        parts.append(sparse.csr_array(forms))
        equal.append(~positive)
    return sparse.csr_array(sparse.block_diag(parts)), np.concatenate(equal)


def _of_cone(values: Floats) -> tuple[Floats, Bools]:
    """At the apex, the tail stays zero."""
    if (norm := math.hypot(*values[1:])) > TOUCHING:
        return np.append(1, -values[1:] / norm)[None], np.ones(1, dtype=bool)
    return np.eye(len(values)), np.arange(len(values)) == 0


def _of_matrix(values: Floats) -> tuple[Floats, Bools]:
    """On the eigenvectors of the small eigenvalues, the matrix stays diagonal."""
    layout = packing(math.isqrt(2 * len(values)))
    spectrum, vectors = np.linalg.eigh(layout.slack(values[None])[0])
    low = vectors.T[: max(1, np.count_nonzero(spectrum <= SMALL_EIGENVALUE * np.abs(spectrum).max()))]
    if (len(low) * len(vectors)) ** 2 > MOST_WEIGHTS:
        raise CertificateError("a matrix inequality has too many eigenvalues near zero at the point")
    i, j = np.tril_indices(len(low))
    products = low[i][:, :, None] * low[j][:, None, :]
    return layout.pack_dual((products + products.transpose(0, 2, 1)) / 2), i == j


def _step(rows: sparse.csr_array, values: Floats, equal: Bools) -> tuple[Floats, Bools]:
    """A short step after which as many inequalities as possible are at least one; and which those are."""
    from scipy.optimize import linprog

    size, count = rows.shape[1], int(np.count_nonzero(~equal))
    both = sparse.hstack([rows, -rows, -sparse.eye_array(len(equal), format="csc")[:, ~equal]], format="csr")
    cost = np.append(np.full(2 * size, 0.1 / LONGEST_STEP), -np.ones(count))
    most = np.append(np.full(2 * size, LONGEST_STEP), np.ones(count))
    answer = linprog(
        cost,
        -both[~equal],
        values[~equal],
        both[equal],
        -values[equal],
        np.column_stack([0 * most, most]),
        options={"time_limit": min(max(run.remaining(), 0.1), 1e6)},
    )
    if answer.status:
        raise CertificateError("the linearized constraints contradict each other")
    lifted = ~equal
    lifted[~equal] = answer.x[2 * size :] > 0.1
    return answer.x[:size] - answer.x[size : 2 * size], lifted
