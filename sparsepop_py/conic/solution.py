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
    """A checked answer. For `infeasible`, x is the ray that shows it; for `unbounded`, y is.

    `errors` are the six DIMACS errors: the residual and the cone violation of x, the same two of y,
    the relative gap and the relative complementarity.

    `proved` says that the status is `infeasible` or `unbounded`, and has been checked in exact arithmetic.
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
