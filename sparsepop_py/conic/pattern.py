"""The correlative sparsity pattern (csp) of a conic problem, and its dense constraints."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import Extension, extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support.arrays import Bools, Ints, distinct, triangle

if TYPE_CHECKING:
    import networkx

DENSE_VARIABLES = 100
"""A constraint on this many variables may be dense even if it leaves most variables out."""
SHORT_CONE = 8
"""A dense second-order cone up to this size goes to the low-rank part whole; a longer one is split."""


class SparsityPattern:
    """The correlative sparsity pattern (csp) of a `ConicProblem`: which variables share a constraint.

    The csp graph has a node for each variable. An edge joins two variables if they occur together in a
    constraint that is not dense. The graph shows which entries of the Schur complement can be nonzero, and
    so how much work an iteration of the solver takes. Variables and constraints are numbered from 0.

    Args:
        problem: The conic problem whose pattern is wanted.
    """

    def __init__(self, problem: ConicProblem) -> None:
        self._problem = problem
        matrix, starts = problem.matrix, problem.cones.starts
        constraint = np.repeat(np.arange(len(starts) - 1), np.diff(matrix.indptr[starts]))
        self._sets = IndexSets.from_pairs(constraint, matrix.indices, len(starts) - 1, problem.variables)
        self._is_dense = np.zeros(len(self._sets), dtype=bool)
        marked = find_dense(self._sets, _ranks(problem)) if problem.dense is None else problem.dense
        self._is_dense[np.asarray(marked, dtype=np.int64)] = True

    @property
    def dense(self) -> Ints:
        """The numbers of the dense constraints, which are left out of the pattern."""
        return np.flatnonzero(self._is_dense)

    @cached_property
    def _sparse_sets(self) -> IndexSets:
        return self._sets.take(np.flatnonzero(~self._is_dense))

    @cached_property
    def _extension(self) -> Extension:
        return extend(self._sparse_sets)

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self._sparse_sets, self._extension.order)

    @property
    def matrix(self) -> sparse.csr_array:
        """The csp matrix, which is True on the diagonal and wherever the csp graph has an edge."""
        return self._sparse_sets.graph() + sparse.eye_array(self._problem.variables, dtype=bool, format="csr")

    @property
    def graph(self) -> networkx.Graph:
        """The csp graph."""
        import networkx

        return networkx.from_scipy_sparse_array(self._sparse_sets.graph())

    @property
    def correlatively_sparse(self) -> bool:
        """Whether the csp graph is chordal.

        In a suitable order of the variables, the csp matrix then has a Cholesky factor with no fill-in.
        """
        return self._extension.chordal

    @property
    def chordal_fill(self) -> int:
        """How many edges the chordal extension adds to the csp graph."""
        return self._elimination.edges - self._extension.edges

    @property
    def cliques(self) -> list[list[int]]:
        """The maximal cliques of the graph's chordal extension, each as a list of variables.

        They come in an order that has the running intersection property.
        """
        return self._elimination.clique_tree().cliques.to_lists()


def constraint_sets(pattern: SparsityPattern) -> tuple[IndexSets, Bools]:
    """The set I_p of every constraint, and whether it is dense."""
    return pattern._sets, pattern._is_dense


def find_dense(sets: IndexSets, ranks: Ints) -> Ints:
    """The constraints that are far wider than the usual one, of low rank, and few for their width."""
    sizes = sets.sizes
    least = min(0.75 * sets.universe, DENSE_VARIABLES)
    narrow = sizes[(sizes > 0) & (sizes < least)]
    least = max(least, 1.0, 2 * float(np.median(narrow)) if len(narrow) else 0.0)
    while (wide := (sizes >= least) & (sizes >= 4 * ranks)).any():
        candidates = np.flatnonzero(wide)
        # A constraint within the variables of another adds nothing to the pattern.
        others = sets.take(np.flatnonzero(~wide & (sizes >= least)))
        candidates = candidates[others.supersets(sets.take(candidates)).sizes == 0]
        if 2 * ranks[candidates].sum() <= len(distinct(sets.take(candidates).members)):
            return candidates
        least *= 2
    return np.zeros(0, dtype=np.int64)


def _ranks(problem: ConicProblem) -> Ints:
    """For each constraint, a bound on the rank of its dense part (Lemma 4.1 and formula (12))."""
    cones = problem.cones
    scalars = np.ones(cones.zero + cones.linear, dtype=np.int64)
    second_order = np.where(cones.second_order <= SHORT_CONE, cones.second_order, 3)
    return np.concatenate([scalars, second_order, triangle(cones.semidefinite)])
