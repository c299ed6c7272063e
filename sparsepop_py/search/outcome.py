"""What a run found, and how far that is proved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from sparsepop_py.formulation import Formulation
from sparsepop_py.problem import Problem
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.points import ProvedPoint, predicted_work, proved_point
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.advice import ASK_FOR_PROOF
from sparsepop_py.search.formulations import chosen, described
from sparsepop_py.search.gaps import goal_for, relative_gap
from sparsepop_py.search.history import Snapshot, Step
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.verifier import NOT_FOUND, NOT_SOUGHT
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.run import Stop

Status = Literal["optimal", "bounded", "infeasible", "unbounded", "unknown"]
POINT_WORK, POINT_GRACE = 5.0, 0.5
"""By default the point is proved if the bound was, or if that is predicted to take no longer than the first
of these seconds. It may go on until the second of them after the time limit."""
POINT_TOO_COSTLY = f"a proof of the point was predicted to be slow. {ASK_FOR_PROOF}"
NOT_PROVED = "the bound is not proved"
INCOMPLETE = "the list of minimizers may be incomplete, because "


@dataclass(eq=False, repr=False)
class Outcome:
    """What a run found, as plain data in the user's sense. `api.result.Result` adds what users do with it."""

    problem: Problem
    status: Status
    reason: str
    bound: float | None = None
    value: float | None = None
    order: int | None = None
    seconds: float = 0.0
    certificate: Certificate | None = None
    steps: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    _points: Sequence[Floats] = ()
    _solved: SolvedRelaxation | None = None
    _stop: Stop | None = None
    proved: bool = False
    _unproved: str = ""
    _tolerance: float = 1e-6
    nodes: int = 1
    complete: bool = False
    incomplete_reason: str | None = None
    _log: tuple[Snapshot, ...] = ()
    _from_tree: bool = False
    _cases: Cases | None = None
    _by_shape: Certificate | None = None
    _formulation: Formulation | None = None
    _true_point: ProvedPoint | None = None
    _point_unproved: str = ""
    _without_bounds: str = ""
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def _relaxed(self) -> SolvedRelaxation | None:
        """The relaxation whose moments are shown."""
        return self._solved

    @property
    def _model(self) -> Formulation:
        """The formulation that was solved, which the relaxation and the proofs are in. If the run needed
        none, it is made now."""
        self._formulation = self._formulation or chosen(self.problem, RelaxationOptions())
        return self._formulation

    @property
    def _point(self) -> Floats:
        """The best one, with the hidden variables of that formulation."""
        x = self._points[0]
        return x if len(x) == self._model.system.size else self._model.filled(x)

    def about(self, problem: Problem) -> Outcome:
        """The outcome of a formulation, as that of the user's problem."""
        reduction = None if self._solved is None else self._solved.relaxation.framed.reduction
        self.problem, self.notes = problem, (*described(self._model, reduction), *self.notes)
        return self

    @property
    def gap(self) -> float | None:
        """abs(value - bound) / max(1, abs(value)), or None if either is unknown."""
        return relative_gap(self.bound, self.value)

    @property
    def certified_bound(self) -> float | None:
        """A bound that is proved in exact arithmetic for the problem as you wrote it, or None."""
        return None if self.certificate is None else self.certificate.certified_bound

    @property
    def certified_value(self) -> float | None:
        """A value that an exactly feasible point near `x` is proved to reach or beat, or None."""
        return None if self._true_point is None else self._true_point.value

    def _prove_point(self, wanted: bool | None) -> None:
        """`wanted` is the user's wish for proofs; None means where they are cheap."""
        if not self._points or self._true_point is not None:
            return
        work, x = predicted_work(self.problem), self._points[0][: len(self.problem.names)]
        if wanted is False or not (wanted or self.proved or work <= POINT_WORK):
            self._point_unproved = NOT_SOUGHT if wanted is False else POINT_TOO_COSTLY
            return
        try:
            with run.overtime(POINT_GRACE), run.phase("proof of the point"):
                run.stage("certifying the point")
                run.afford(work)
                tries = math.inf if wanted else 2 + POINT_WORK / work
                self._true_point = proved_point(self.problem, x, tries)
        except (CertificateError, run.Stopped) as cause:
            self._point_unproved = f"{NOT_FOUND}: {cause}"
        self._keep(self.certificate)

    def _keep(self, certificate: Certificate | None) -> None:
        if certificate is not None and (point := self._true_point) is not None:
            certificate = certificate._with_point(point.record, point.value)
        self.certificate = certificate

    def _goal(self) -> float:
        """For the problem as a minimization, the least proved bound that can take the place of `bound`."""
        assert self.bound is not None
        value = math.inf if self.value is None else self.problem.sign * self.value
        return goal_for(self.problem.sign * self.bound, value, self._tolerance)

    def _adopt(self, certificate: Certificate) -> None:
        self._keep(certificate)
        self.proved = certificate._lower >= self._goal()
        if self.proved:
            self.bound = certificate.certified_bound
            self.notes = tuple(note for note in self.notes if not note.startswith(NOT_PROVED))
        else:
            self._unproved = "only the weaker certified bound could be proved"

    def _rest_on(self, certificate: Certificate, ground: str, order: int) -> None:
        """Say that the shape gave the bound. `order` is that of the relaxation which would give moments."""
        self._by_shape, self.order = certificate, self.order or order
        is_alone = self._solved is None and self.status == "optimal"
        self.notes += (f"the bound comes from {ground}{', so the run needed no relaxation' * is_alone}",)

    def _trust(self) -> str:
        """In one line: whether the answer is proved, and if not, what it rests on."""
        if self.proved:
            return f"yes, the {'status' if self.bound is None else 'bound'} was checked in exact arithmetic"
        if self.bound is None:
            return "no, there is no bound"
        rigorous = self._from_tree or self._by_shape or self._solved is None or self._solved.bound.rigorous
        cause = self._unproved or "the run ended before a proof was made"
        if rigorous:
            return f"no, the bound rests on floating-point error bounds; {cause}"
        lacking = f", because there are no finite bounds on {self._without_bounds}" * bool(
            self._without_bounds
        )
        return f"no, the bound is a numerical estimate{lacking}; {cause}"
