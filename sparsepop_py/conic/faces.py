"""Facial reduction by signs alone, which is exact.

A zero on the diagonal of an LMI makes its whole row zero, and a sum of nonnegative variables that must
not be positive makes them all zero. Each may set off the other. A second-order cone whose head
is also in its tail makes the rest of the tail zero. The problem that is left has the same
feasible points, but not the duality gap or the weak infeasibility that such zeros cause.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import identity, lmi_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Bools, Ints, owners, sum_by, triangle

MOST_ROUNDS = 200


def on_face(problem: ConicProblem) -> tuple[ConicProblem, Ints] | None:
    """The reduced problem and the variables that it keeps, the others being zero; None if no cone shrinks."""
    if problem.cones.rows == problem.cones.second_order_starts[0]:
        return None
    stated, problem = problem, _without_edges(problem)
    cones = problem.cones
    unit, zero, vanishing = (
        identity(cones) > 0,
        np.zeros(problem.variables, dtype=bool),
        np.arange(cones.rows) < cones.zero,
    )
    for _ in range(MOST_ROUNDS):
        more = _zero_variables(problem, zero, unit, vanishing)
        empty = (abs(problem.matrix) @ ~more == 0) & (problem.constant == 0) & unit
        rows = _vanishing_rows(cones, empty) if empty[cones.second_order_starts[0] :].any() else vanishing
        if np.array_equal(more, zero) and np.array_equal(rows, vanishing):
            break
        zero, vanishing = more, rows
    filled = (np.diff(problem.matrix.indptr) > 0) | (problem.constant != 0)
    if problem is stated and not (vanishing & filled & ~unit)[cones.zero :].any():
        return None
    return _reduced(problem, np.flatnonzero(~zero), unit, vanishing), np.flatnonzero(~zero)


def _without_edges(problem: ConicProblem) -> ConicProblem:
    """With each cone (t, +-t, u) as t >= 0 and u = 0."""
    cones, starts = problem.cones, problem.cones.second_order_starts
    rows, cone = np.arange(starts[0], starts[-1]), owners(cones.second_order)
    own, heads = (
        sparse.hstack([problem.matrix[at], sparse.csr_array(problem.constant[at, None])], format="csr")
        for at in (rows, starts[cone])
    )
    equal = (abs(own - heads).sum(axis=1) == 0) | (abs(own + heads).sum(axis=1) == 0)
    twins = np.flatnonzero(equal & (rows != starts[cone]) & (np.diff(heads.indptr) > 0))
    if not len(twins):
        return problem
    flat, first = np.unique(cone[twins], return_index=True)
    # The new order: equalities, inequalities, what stays, and the twins, which are dropped.
    kinds = np.repeat([0, 1, 2], [cones.zero, cones.linear, cones.rows - starts[0]])
    kinds[rows[np.isin(cone, flat)]], kinds[starts[flat]], kinds[rows[twins[first]]] = 0, 1, 3
    order, (zero, linear, *_) = np.argsort(kinds, kind="stable")[: -len(flat)], np.bincount(kinds).tolist()
    smaller = Cones(zero, linear, np.delete(cones.second_order, flat), cones.semidefinite)
    return replace(
        problem, matrix=problem.matrix[order], constant=problem.constant[order], cones=smaller, dense=None
    )


def _zero_variables(problem: ConicProblem, zero: Bools, nonnegative: Bools, vanishing: Bools) -> Bools:
    """`nonnegative` and `vanishing` mark the rows that are known to be so."""
    matrix, size = problem.matrix, problem.cones.rows
    live = ~zero[matrix.indices] & np.repeat(
        (problem.constant == 0) & (nonnegative | vanishing), np.diff(matrix.indptr)
    )
    rows, columns, signs = (
        owners(np.diff(matrix.indptr))[live],
        matrix.indices[live],
        np.sign(matrix.data[live]),
    )
    lengths, known = np.bincount(rows, minlength=size), np.zeros(problem.variables)
    alone = (lengths[rows] == 1) & nonnegative[rows]
    known[columns[alone]] = signs[alone]
    agreement = sum_by(rows, signs * known[columns], size)
    forcing = (agreement == -lengths) | (vanishing & ((agreement == lengths) | (lengths == 1)))
    return zero | (np.bincount(columns[forcing[rows]], minlength=problem.variables) > 0)


def _vanishing_rows(cones: Cones, empty: Bools) -> Bools:
    """The equalities, and the rows that share a cone's head or an LMI's diagonal entry that is `empty`."""
    block, i, j = lmi_entries(cones)
    starts = cones.semidefinite_starts[block]
    scalars = np.arange(cones.zero + cones.linear) < cones.zero
    heads = np.repeat(empty[cones.second_order_starts[:-1]], cones.second_order)
    return np.concatenate([scalars, heads, empty[starts + triangle(i) + i] | empty[starts + triangle(j) + j]])


def _reduced(problem: ConicProblem, kept: Ints, unit: Bools, vanishing: Bools) -> ConicProblem:
    cones, matrix = problem.cones, problem.matrix[:, kept]
    equalities = np.flatnonzero(vanishing & ((np.diff(matrix.indptr) > 0) | (problem.constant != 0)))
    rows = np.append(equalities, np.flatnonzero(~vanishing))
    sides = np.bincount(lmi_entries(cones)[0][(unit & ~vanishing)[cones.semidefinite_starts[0] :]])
    second_order = cones.second_order[~vanishing[cones.second_order_starts[:-1]]]
    smaller = Cones(len(equalities), cones.linear, second_order, sides[sides > 0])
    parts = {"objective": problem.objective[kept], "matrix": matrix[rows], "constant": problem.constant[rows]}
    return replace(problem, cones=smaller, dense=None, **parts)
