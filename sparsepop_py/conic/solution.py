"""What a solver claims, and what is left of the claim after our own checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from sparsepop_py.support.arrays import Floats

ConicStatus = Literal["optimal", "inaccurate", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's unchecked output, in the layout of `ConicProblem`.

    With the claim "infeasible", x is a ray of the dual; with "unbounded", y is a ray of the primal.
    `message` says why the solver stopped, and `few_digits` that its file gave the numbers too coarsely.
    `diverged` is set by a solver that suspects infeasibility or unboundedness, with or without a ray.
    `stopped` says that the time limit, Ctrl-C or the caller's cutoff ended the run. `objectives` are the
    primal and the dual value that a solution file states, in the problem's units.
    """

    claim: Literal["solution", "infeasible", "unbounded"]
    y: Floats | None
    x: Floats | None
    iterations: int = 0
    message: str = ""
    few_digits: bool = False
    diverged: bool = False
    stopped: bool = False
    objectives: tuple[float, float] | None = None


@dataclass(frozen=True)
class Iteration:
    """One line of an interior-point run; residuals and gap are relative."""

    number: int
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    complementarity: float


@dataclass(frozen=True, eq=False, repr=False)
class ConicSolution:
    """What `solve_conic` returns. The status comes from checking the answer, and not from the solver's word.

    A field that does not apply, or that the solver did not reach, is None.

    Attributes:
        status: `optimal` if all six `errors` are at most 1e-6 and the answer passes the further checks for
            badly scaled or diverging problems. `inaccurate` if the errors are at most 1e-3, or if one of
            those checks leaves a doubt. `infeasible` or `unbounded` if a ray shows it. Otherwise `unknown`.
        reason: Why the solution has this status, in words.
        objective: The value of the objective at `y`.
        dual_objective: The value of the dual objective at `x`.
        y: The values of the variables. If the status is `unbounded`, this is a ray along which the objective
            improves without limit.
        x: The dual vector, with an entry for each row of the problem. For an LMI it holds the lower triangle
            of the dual matrix, with the entries off the diagonal doubled. If the status is `infeasible`, this
            is the ray of the dual that shows it. It is None if the problem was solved on a face of its cones.
        errors: The six relative DIMACS errors. They are the residual of the dual equations, the violation of
            the cones by `x`, the residual of the equalities, the violation of the cones by the slack of `y`,
            the duality gap, and the complementarity.
        iterations: The number of iterations of the solver.
        seconds: The wall-clock time, with the checks included.
        history: The objective values, residuals and gap at each iteration of the built-in solver.
        schur_nonzeros: The number of nonzeros in the sparse part of the built-in solver's Schur complement.
        schur_fill_in: How many entries the Cholesky factor of that part stores where the part has zeros.
        dense_rank: The rank of the update that the dense constraints add to the sparse part.
        proved: True if the status is `infeasible` or `unbounded` and was checked in exact arithmetic. It is
            False for `optimal`, which rests on floating point.
    """

    status: ConicStatus
    reason: str
    objective: float | None = None
    dual_objective: float | None = None
    y: Floats | None = None
    x: Floats | None = None
    errors: tuple[float, ...] | None = None
    iterations: int = 0
    seconds: float = 0.0
    history: tuple[Iteration, ...] = ()
    schur_nonzeros: int | None = None
    schur_fill_in: int | None = None
    dense_rank: int | None = None
    proved: bool = False

    def __repr__(self) -> str:
        detail = f"objective {self.objective}"
        if self.status in ("infeasible", "unbounded"):
            detail = "proved" if self.proved else "not proved"
        return f"<ConicSolution: {self.status}, {detail}, {self.iterations} iterations>"
