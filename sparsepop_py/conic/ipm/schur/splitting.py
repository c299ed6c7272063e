"""Which terms of the Schur complement are sparse, and which form its border.

    B = B_sparse + U U' - V V'     is solved, with the equalities E, as the bordered system

    [ B_sparse  E'  U   V ]
    [ E         0         ]
    [ U'           -I     ]
    [ V'                I ]

A border row is eliminated after all of its variables. Its pivot is then an entry of the
capacitance matrix, -(I + U' B_sparse^-1 U): this is the Sherman-Morrison-Woodbury formula in
factored form, and costs one more row in each front that the constraint spans.

Where B_sparse alone is singular, a null pivot would ruin that formula. Such a variable is "grounded",
as in Andersen's modified Schur complement: its diagonal entry is raised, and a column of V takes the
same amount off again.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.conic.pattern import SHORT_CONE, SparsityPattern, constraint_sets, find_dense
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support.arrays import Bools, Floats, Ints, triangle


class Splitting:
    """Sorts the constraints. "Rows" are linear inequalities and rows of second-order cones: each of
    them adds a weight times its own outer product.

    The border lists the equalities, the dense rows, the dense LMIs' entries, and then for the dense
    cones their positive vectors, their heads and (with `rank_two`) their second negative vectors.
    """

    border: IndexSets
    follows: Ints
    diagonal: Floats

    def __init__(self, problem: ConicProblem, equalities: Ints, rank_two: bool) -> None:
        self.problem, self.equalities = problem, equalities
        cones, matrix = problem.cones, problem.matrix
        sets, dense = constraint_sets(SparsityPattern(problem))
        first_cone = cones.zero + cones.linear
        first_block = first_cone + len(cones.second_order)
        self.cone_sets = sets.take(np.arange(first_cone, first_block))
        self.dense_cones, dense_blocks = dense[first_cone:first_block], dense[first_block:]
        self.sparse_blocks, self.dense_blocks = np.flatnonzero(~dense_blocks), np.flatnonzero(dense_blocks)
        self.block_sets = sets.take(first_block + self.dense_blocks)
        self.row_sets = IndexSets.from_rows(matrix[: cones.second_order_starts[-1]])
        in_dense_cone = np.append(np.zeros(first_cone, bool), np.repeat(self.dense_cones, cones.second_order))
        dense_row = self._dense_rows(dense[:first_cone], in_dense_cone)
        self.dense_rows = cones.zero + np.flatnonzero(dense_row[cones.zero :])
        self.sparse_rows = cones.zero + np.flatnonzero(~dense_row[cones.zero :])
        inequalities = IndexSets.stack(
            [
                sets.take(cones.zero + np.flatnonzero(~dense[cones.zero :])),
                self.row_sets.take(np.flatnonzero(in_dense_cone & ~dense_row)),
            ]
        )
        self.augmented = self._augmented(equalities[~dense[equalities]], inequalities)
        sets = IndexSets.stack([inequalities, self.row_sets.take(self.augmented)])
        self.sparse_sets = IndexSets(sets.starts, sets.members.astype(np.int32), sets.universe)
        self._list_border(rank_two)
        self.grounded = np.zeros(0, dtype=np.int64)
        self.dense_rank = len(self.border) - int(np.count_nonzero(~dense[equalities]))

    def ground(self, variables: Ints) -> None:
        self.grounded, count = variables, len(variables)
        self.border = IndexSets.stack(
            [self.border, IndexSets(np.arange(count + 1), variables, self.border.universe)]
        )
        self.follows = np.append(self.follows, np.full(count, -1))
        self.diagonal = np.append(self.diagonal, np.ones(count))

    def _dense_rows(self, dense_scalars: Bools, in_dense_cone: Bools) -> Bools:
        sizes, lengths = self.problem.cones.second_order, self.row_sets.sizes
        dense = np.append(dense_scalars, np.repeat(self.dense_cones & (sizes <= SHORT_CONE), sizes))
        dense[len(dense_scalars) :] &= lengths[len(dense_scalars) :] > 1
        rows = np.flatnonzero(in_dense_cone)
        dense[rows[find_dense(self.row_sets.take(rows), np.ones(len(rows), dtype=np.int64))]] = True
        return dense

    def _augmented(self, equalities: Ints, inequalities: IndexSets) -> Ints:
        """The equalities e whose outer product e e' is added to B_sparse.

        That changes no solution, and makes B_sparse definite where only equalities hold a variable.
        An equality is left out if B_sparse is diagonal and positive on its variables, as in an LP in
        standard form, where e e' would only add fill.
        """
        plain = np.zeros(self.problem.variables, dtype=bool)
        plain[inequalities.members] = True
        plain[inequalities.members[np.repeat(inequalities.sizes > 1, inequalities.sizes)]] = False
        rows = self.row_sets.take(equalities)
        return equalities[rows.select(~plain[rows.members]).sizes > 0]

    def _list_border(self, rank_two: bool) -> None:
        entries = triangle(self.problem.cones.semidefinite[self.dense_blocks])
        cones, copies = np.flatnonzero(self.dense_cones), 3 if rank_two else 2
        self.border = IndexSets.stack(
            [
                self.row_sets.take(np.concatenate([self.equalities, self.dense_rows])),
                self.block_sets.take(np.repeat(np.arange(len(entries)), entries)),
                self.cone_sets.take(np.tile(cones, copies)),
            ]
        )
        subtracted = len(cones) * (copies - 1)
        first_cone = len(self.border) - len(cones) * copies
        # A cone's vectors in V must follow its vector in U, or what is eliminated would be indefinite.
        self.follows = first_cone + np.tile(np.arange(len(cones)), copies - 1)
        self.diagonal = np.full(len(self.border), -1.0)
        self.diagonal[: len(self.equalities)] = 0
        self.diagonal[len(self.border) - subtracted :] = 1
