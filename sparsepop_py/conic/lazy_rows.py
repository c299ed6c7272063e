"""Large families of linear inequalities, of which only the violated ones are given to the solver.

Each round solves with the rows so far, adds the most violated of the others, and drops those that are
clearly slack. Any round's multipliers, with zeros for the rows left out, are a dual vector of the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import Bools, Floats, Ints, reduce_runs, sum_by
from sparsepop_py.support.steps import Steps

MOST_ROUNDS, DROPPING_ROUNDS = 40, 12
"""Rows stop leaving after a while, so that none can come and go for ever."""
ROUGH = 1e-3
"""The accuracy of the first rounds, whose only use is to show which rows are violated."""


def with_rows(problem: ConicProblem, active: Bools) -> ConicProblem:
    """The problem with only the marked rows, among which is every row that is not a linear inequality."""
    rows, cones = np.flatnonzero(active), problem.cones
    dropped = np.cumsum(~active)[cones.starts[:-1]]
    dense = (
        None
        if problem.dense is None
        else (problem.dense - dropped[problem.dense])[active[cones.starts[problem.dense]]]
    )
    smaller = replace(cones, linear=cones.linear - (cones.rows - len(rows)))
    return replace(
        problem, matrix=problem.matrix[rows], constant=problem.constant[rows], cones=smaller, dense=dense
    )


def solve_lazily(
    problem: ConicProblem,
    lazy: Ints,
    tolerance: float,
    solve: Callable[[ConicProblem, float, Answer | None], Steps[Answer]],
    warm: Answer | None,
) -> Steps[Answer]:
    """`lazy` lists rows of linear inequalities. `solve` takes a problem, the accuracy that it needs, and
    the last answer to start from."""
    rows, constants = problem.matrix[lazy], problem.constant[lazy]
    sizes = np.maximum(reduce_runs(np.maximum, np.abs(rows.data), rows.indptr, 0.0), 1e-300)
    active, accuracy, iterations, best = (
        np.ones(problem.cones.rows, dtype=bool),
        max(ROUGH, tolerance),
        0,
        None,
    )
    active[lazy] = False
    for number in range(MOST_ROUNDS + 1):
        last = None if (last := best or warm) is None or last.x is None else replace(last, x=last.x[active])
        answer = yield from solve(with_rows(problem, active), accuracy, last)
        iterations += answer.iterations
        x = None if answer.x is None else sum_by(np.flatnonzero(active), answer.x, len(active))
        answer = replace(answer, x=x, iterations=iterations)
        if answer.claim == "infeasible" or answer.y is None or answer.stopped:
            return answer if answer.claim == "infeasible" else _better(answer, best)
        best, y = answer if answer.claim == "solution" else best, answer.y
        slack = (
            (rows @ y + constants) / sizes
            if answer.claim == "solution"
            else rows @ y / sizes / np.abs(y).max()
        )
        violated = np.flatnonzero(~active[lazy] & (slack < -accuracy))
        if not len(violated) and (accuracy <= tolerance or answer.claim == "unbounded"):
            return answer
        if x is not None and len(violated) and number < DROPPING_ROUNDS:
            active[lazy[_idle(slack, x[lazy] * sizes)]] = False
        worst = violated[np.argsort(slack[violated], kind="stable")]
        active[lazy if number == MOST_ROUNDS - 1 else lazy[worst[: _intake(problem, number)]]] = True
        accuracy = max(tolerance, min(accuracy, 0.01 * -slack[violated].min(initial=0)))
    return answer


def _intake(problem: ConicProblem, number: int) -> int:
    """How many rows a round may add: a few for each row of the blocks, and more as the rounds go on."""
    return int((100 + (3 * problem.cones.semidefinite.sum() or problem.variables)) * (1 + number / 4))


def _idle(slack: Floats, multipliers: Floats) -> Bools:
    return (slack > 0.01) & (multipliers < 1e-3 * multipliers.max(initial=0))


def _better(stopped: Answer, earlier: Answer | None) -> Answer:
    """A round that was cut short is seldom as good as the one before."""
    if earlier is None or earlier.x is None:
        return stopped
    return replace(earlier, iterations=stopped.iterations, message=stopped.message, stopped=True)
