"""A problem of moments as SDPA and CSDP solve it best with their default parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.reformulations.elimination import Elimination, eliminate, no_elimination
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import power_of_two

SIZE = 16.0
"""The constraints and the objective are brought from size one to this. The programs' tolerances are absolute,
so larger data gain digits; but SDPA starts from 100 times the identity, which must exceed the solution."""


@dataclass(frozen=True, eq=False)
class Restatement:
    """The equalities are eliminated, and the constraints that are left are multiplied by `weight`. The file
    has the objective divided by `scale`. Both numbers are powers of two.

    A `spare` inequality says that the last diagonal entry is at least -1. It changes nothing, but on a lone
    block CSDP's line search is often stuck without it.
    """

    elimination: Elimination
    weight: float
    scale: float
    spare: bool = False

    @staticmethod
    def for_programs(problem: ConicProblem) -> Restatement:
        """Their format could state an equality only as two inequalities, which leave no interior."""
        elimination = eliminate(problem) if problem.cones.zero else no_elimination(problem)
        is_lone = problem.cones.count - problem.cones.zero == len(problem.cones.semidefinite) == 1
        scale = size_of(elimination.basis.T @ problem.objective) / SIZE
        return Restatement(elimination, SIZE, scale, is_lone and not len(elimination.left))

    @staticmethod
    def as_stated(problem: ConicProblem, scale: float) -> Restatement:
        return Restatement(no_elimination(problem), 1.0, scale)

    def applied_to(self, stated: ConicProblem) -> ConicProblem:
        problem = self.elimination.applied_to(stated)
        if self.spare:
            rows, cones = np.arange(-1, problem.cones.rows), replace(problem.cones, linear=1)
            constant = problem.constant[rows] + (rows < 0)
            problem = replace(problem, matrix=problem.matrix[rows], constant=constant, cones=cones)
        return replace(problem, matrix=self.weight * problem.matrix, constant=self.weight * problem.constant)

    def invert(self, stated: ConicProblem, answer: Answer) -> Answer:
        x = None if answer.x is None else self.weight * answer.x
        if self.spare and x is not None:
            x = np.append(x[1:-1], x[-1] + x[0])
        return self.elimination.invert(stated, replace(answer, x=x))


def size_of(objective: np.ndarray) -> float:
    """The least power of two that no coefficient exceeds by more than rounding; one if all are zero."""
    return float(power_of_two(np.abs(objective).max(initial=0)))
