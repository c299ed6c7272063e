"""The result of a solve, in the user's variables, sense and constant."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.api.blocks import Block, Blocks
from sparsepop_py.api.squares import identity
from sparsepop_py.api.supervision import supervised, uninterrupted
from sparsepop_py.conic.packing import packing
from sparsepop_py.display import html, summary
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.recovery.multipliers import lagrange_multipliers
from sparsepop_py.relaxation.functional import moments_of, presolved
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.search.proving import Proofs
from sparsepop_py.search.relaxing import relaxed_around
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.verifier import NO_RECORD, proof_budget
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, triangle
from sparsepop_py.support.errors import CertificateError, InputError, TooLargeError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.run import Stopped
from sparsepop_py.support.steps import finish
from sparsepop_py.syntax.printing import shorten

if TYPE_CHECKING:
    import sympy

    from sparsepop_py.single.error_bound import Ball

MOMENTS_LIMIT = 30.0
"""The seconds that a relaxation may take which is solved only for its moments."""


class Result(Outcome):
    """The result of `solve`: a bound on the optimum, the best point, and how far each is proved.

    Index it with a variable, a name or an expression to get the value at the best point, as in `result[x]`.
    A number that is not known is None.

    Attributes:
        status: "optimal", "bounded", "infeasible", "unbounded" or "unknown".
        reason: Why the run stopped, and what to try if the gap is still open.
        bound: A lower bound on the minimum, or an upper bound on the maximum.
        value: The objective at `x`, the best feasible point.
        proved: Whether the bound, or the status, was checked in exact arithmetic.
        certified_value: A truly feasible point is proved to have an objective no worse than this. The
            optimum lies between it and `certified_bound`.
        certificate: The `Certificate` of the proved bound, or of infeasibility.
        order: The order of the best relaxation that was solved.
        complete: Whether `all_minimizers=True` has accounted for every minimizer.
        incomplete_reason: Why `minimizers` may not be complete.
        steps: The relaxations that were solved, each as a `Step`.
        nodes: The number of branch-and-bound nodes.
        notes: Further remarks on the run.
        seconds: The time that the run took.
        timings: A dict that divides `seconds` among the phases of the run.
        problem: The problem that was solved.
    """

    @staticmethod
    def _of(outcome: Outcome, prove: bool | None) -> Result:
        """With its point proved, as the last step of a run."""
        result = Result(**vars(outcome))
        result._prove_point(prove)
        result._take_timings()
        rows = [("status", f"{result.status}: {result.reason}"), *summary.timing_rows(result)]
        for line in summary.as_text(rows).splitlines():
            run.current().progress.log(line)
        return result

    def _take_timings(self) -> None:
        """Add those of the present run."""
        self.timings = dict((Counter(self.timings) + Counter(run.timings())).most_common())
        self.seconds = sum(self.timings.values())

    def certify(self, *, time_limit: float | None = None, progress: bool | None = None) -> Certificate | None:
        """Prove the bound and the point in exact arithmetic, at any cost, if they are not yet proved.

        Args:
            time_limit: The most seconds to spend. By default there is no limit.
            progress: Whether to show a progress line, as for `solve`.

        Returns:
            The certificate, or None if no proof was found. The last of `notes` then says why.
        """
        with supervised(time_limit, progress):
            if not self.proved or self.certificate is None:
                with run.phase("proof of the bound"):
                    self._prove_bound()
            self._prove_point(True)
            self._take_timings()
        return self.certificate

    def _prove_bound(self) -> None:
        self.notes = tuple(note for note in self.notes if note != self._unproved)
        try:
            self._adopt(self._best_proof())
            if run.current().solves and self._solved is not None and self._solved.answer.objectives:
                from sparsepop_py.exports.reading import FURTHER_SOLVE

                self.notes = tuple(dict.fromkeys([*self.notes, f"the proof {FURTHER_SOLVE}"]))
        except CertificateError as cause:
            self._unproved = f"no certificate: {cause}"
            self.notes += (self._unproved,) * (self.certificate is None)

    def _best_proof(self) -> Certificate:
        if self.bound is None:
            raise CertificateError(f"there is no bound to prove, since the status is {self.status}")
        if self._by_shape is not None:
            return self._by_shape
        if self._cases is not None:
            return Proofs(self._model).by_cases(self._cases)
        if self._from_tree and self._solved is None:
            ask = ". Solve again with prove=True (--prove)" * (self._unproved != NO_RECORD)
            raise CertificateError(f"{NO_RECORD}{ask}")
        own, point = self._solved, self._points[0] if self._points else None
        budget = proof_budget(True, own.work if own else 0)
        with without_collection():
            found = finish(Proofs(self._model).bound(own, self._goal(), point, budget, others=True))
        return max(found, self.certificate or found, key=lambda certificate: certificate._lower)

    @cached_property
    def x(self) -> dict[str, float] | None:
        """The best feasible point as a dict from names to values, or None if no point was found."""
        return self._named(self._points[0]) if self._points else None

    @cached_property
    def minimizers(self) -> list[dict[str, float]]:
        """The distinct optimal points that were found. The list is empty unless the status is `optimal`."""
        return (
            [self.x, *map(self._named, self._points[1:])]
            if self.x is not None and self.status == "optimal"
            else []
        )

    def _named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.problem.names, point.tolist(), strict=False))  # hidden variables come last

    def __getitem__(self, variable: Any) -> Any:
        """The value of a variable, a name or an expression at the best point. An array gives an array."""
        if not self._points:
            raise InputError(f"the result has no point: its status is {self.status}")
        try:
            index = self.problem.index(variable)
        except InputError as unknown:
            try:
                return self.problem._evaluate(variable, self._points[0])
            except InputError as error:
                raise unknown if isinstance(unknown, KeyError) else error from None
        return float(self._points[0][index]) if isinstance(index, int) else self._points[0][index]

    @property
    def blocks(self) -> Sequence[Block]:
        """Each block of the relaxation that gave the bound, with its moments and its Gram matrix."""
        return self._blocks(False)

    @property
    def moment_matrices(self) -> Sequence[Block]:
        """The moment matrices: those of `blocks` that are not localizing matrices, clique by clique."""
        return self._blocks(True)

    def _blocks(self, only_moment_matrices: bool) -> Sequence[Block]:
        if self._relaxed is None or self._relaxed.moments is None:
            return ()
        return Blocks(self._model, self._relaxed, only_moment_matrices)

    @cached_property
    def _relaxed(self) -> SolvedRelaxation | None:
        """Where the shape gave the bound, a relaxation is solved only once its moments are asked for."""
        if self._solved is not None or self._by_shape is None or not self._points:
            return self._solved
        with supervised(MOMENTS_LIMIT, None), suppress(TooLargeError, Stopped):
            return relaxed_around(self._model, self._point, self._tolerance)
        return None

    def moment(self, polynomial: Any) -> float:
        """The moment of a monomial or a polynomial in your variables, in the relaxation of `moment_matrices`.

        Raises InputError if that relaxation lacks it.
        """
        built, y = (solved := self._with_moments()).relaxation, solved.answer.y
        assert y is not None
        table = presolved(self._model.variables.table(polynomial), built.framed.reduction)
        if np.isnan(value := moments_of(built, y, built.framed.frame.table(table)).item()):
            cause = "its degree is too high, its variables lie in no one clique, or pruning has removed it"
            raise InputError(f"the relaxation has no moment of {shorten(str(polynomial))}: {cause}")
        return value

    def squares(self, digits: int = 6) -> sympy.Eq:
        """The sum-of-squares identity behind the bound, as a SymPy equation in your variables.

        It writes objective - bound as a sum of squares, squares times inequalities, and multiples of
        equalities. For a maximization the left side is bound - objective. Coefficients are rounded to
        `digits` digits. If branching raised the bound further, the identity shows the relaxation's own bound.
        """
        if not (isinstance(digits, Integral) and 1 <= digits <= 15):
            raise InputError(f"digits must be a whole number from 1 to 15, not {digits!r}")
        solved, point = self._with_moments(), self._point if self._points else None
        known = self.value if self.bound is None else self.bound
        most = math.inf if known is None else self.problem.sign * known
        with uninterrupted():
            return identity(self._model, solved, point, most, digits)

    def _with_moments(self) -> SolvedRelaxation:
        if self._relaxed is None or self._relaxed.moments is None:
            cause = f"the status is {self.status}" if self.bound is None else "the bound needed none"
            if self._by_shape is not None:
                slow = f"solving one would take over {MOMENTS_LIMIT:.0f} s"
                cause = f"the bound needed none, and {slow}. Solve again with order= to get one"
            if self._from_tree:
                cause = "a branch-and-bound tree gave the bound. Solve again with branch=False to get one"
            raise InputError(f"no relaxation gave moments: {cause}")
        return self._relaxed

    @cached_property
    def multipliers(self) -> list[Any] | None:
        """The Lagrange multiplier at `x` of each constraint, in the order in which you stated them.

        Each is a number, a vector for a cone, or a matrix for a matrix inequality. Read a <= b as b - a >= 0.
        The gradient of the objective is then the sum of the multipliers times the constraints' gradients,
        apart from the terms of active bounds. A maximization is read as minimizing the negated objective.
        """
        if not self._points:
            return None
        system, places = self._model.system, self.problem.places
        with supervised(None, False):
            equalities, inequalities, cones, matrices = lagrange_multipliers(system, self._point)
        triangles = np.split(matrices, np.cumsum(triangle(system.matrix_sides)))
        by_kind = (
            equalities.tolist(),
            inequalities.tolist(),
            np.split(cones, np.cumsum(system.cone_sizes)),
            [
                packing(side).dual(part)
                for side, part in zip(system.matrix_sides.tolist(), triangles, strict=False)
            ],
        )
        return [
            by_kind[kind][index]
            for kind, index in zip(places.kind.tolist(), places.index.tolist(), strict=True)
        ]

    def error_bound(
        self, variables: Any = None, value: float | None = None, *, time_limit: float = 60
    ) -> Ball:
        """Find a ball that holds every feasible point whose objective is no worse than a given value.

        This solves further relaxations of the result's order. On a large problem they can take much longer
        than `solve` did, above all if `solve` used that order on only a part of the problem.

        Args:
            variables: The variables in whose space the ball lies. By default, all of them.
            value: The objective value. By default it is that of `x`, so the ball holds every minimizer.
            time_limit: The most seconds to spend.

        Returns:
            The ball. Its `radius` is None if no bound was found in time.
        """
        if not self._points or self.value is None:
            raise InputError(f"an error bound needs a feasible point, and the status is {self.status}")
        from sparsepop_py.single.error_bound import Ball, error_bound

        problem, best = self.problem, self.problem.sign * self.value
        chosen = np.arange(len(problem.names)) if variables is None else np.unique(problem.index(variables))
        cutoff = max(best if value is None else problem.sign * value, best + 1e-8 * max(1.0, abs(best)))
        with supervised(time_limit, None), suppress(Stopped):
            return error_bound(self._model, chosen, cutoff, self.order, self._point)
        return Ball({problem.names[v]: float(self._points[0][v]) for v in chosen.tolist()}, None)

    def __repr__(self) -> str:
        return f"<Result: {self.status}, bound {self.bound}, value {self.value}>"

    def __str__(self) -> str:
        return summary.as_text(summary.result_rows(self))

    def _repr_html_(self) -> str:
        return html.labelled(summary.result_rows(self))

    def to_dict(self) -> dict[str, Any]:
        """The fields that `sparsepop solve --json` prints."""
        names = (
            "status reason bound value gap x minimizers order proved certified_bound seconds nodes complete"
        )
        return {
            "format_version": summary.FORMAT_VERSION,
            **{name: getattr(self, name) for name in names.split()},
            "incomplete_reason": self.incomplete_reason,
            "certified_value": self.certified_value,
            "certified": self.certificate is not None,
            "steps": [asdict(step) for step in self.steps],
            "notes": list(self.notes),
            "timings": dict(self.timings),
        }
