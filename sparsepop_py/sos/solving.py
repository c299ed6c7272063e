"""Solving a program: reduce it, run the conic solver, step inside, round, and let the checker decide."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import ZERO, exact
from sparsepop_py.conic.checks import TOLERANCE, dual_value
from sparsepop_py.conic.ipm.projection import repaired
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import ConicSolution, ConicStatus
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.proof.duals import margined
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.sos.centring import far_centres
from sparsepop_py.sos.equations import Equations
from sparsepop_py.sos.faces import smaller_faces
from sparsepop_py.sos.identities import Identities, identities
from sparsepop_py.sos.reduction import reduce_faces
from sparsepop_py.sos.refuting import Refutation, refutation
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.rounding import Exact, roundings, short_roundings
from sparsepop_py.sos.scaling import frame_of
from sparsepop_py.sos.template import Template
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError, TooLargeError

MOST_REDUCTIONS = 4
DEPTH = 1e-2
"""A centre is sought where the objective is worse than its optimum by this share."""
MOST_SPREAD = 1e12
"""If a requirement's coefficients span more than this factor, rounding may decide whether it can be met."""

Solve = Callable[[ConicProblem], ConicSolution]


@dataclass(frozen=True, eq=False)
class Solved:
    """How a solve ended. `reasons.py` puts it into words."""

    status: ConicStatus
    report: str = ""
    """what the SDP solver said of its own answer"""
    found: Callable[[], Identities] | None = None
    """It gives the solution when that is wanted. Unless `proved`, that is the solver's own."""
    proved: bool = False
    value: float = -math.inf
    """of what is maximized"""
    moments: tuple[Equations, Floats | None] | None = None
    """the solver's moments or ray, with the equations that they belong to"""
    refutation: Refutation | None = None
    templates: list[Template] = field(default_factory=list)
    stopped: str = ""
    """why the run ended early, if it did"""
    settled: bool = False
    """No denser Gram matrices could change the answer."""
    tried_dense: bool = False
    ill_scaled: bool = False
    """The program seemed infeasible, but its coefficients differ too widely for that to be believed."""


def equations_of(templates: list[Template], gains: list[fmpq]) -> Equations:
    equations = Equations(templates, gains)
    reduce_faces(equations)
    return equations


def templates_of(requirements: list[Requirement], gains: list[fmpq]) -> list[Template]:
    return list(map(Template, requirements, next(_frames(requirements, gains))))


def _frames(requirements: list[Requirement], gains: list[fmpq]) -> Iterator[list[Frame]]:
    """Around data that lie far out, around the middle of each set, and around the origin, if these differ."""
    tried, far = [], far_centres(requirements, gains)
    for shift, to_data in (True, True), (True, False), (False, False):
        if to_data and not any(centre.any() for centre in far):
            continue
        frames = [
            frame_of(r, shift, own if to_data else None) for r, own in zip(requirements, far, strict=True)
        ]
        if (centres := [frame.centre.tolist() for frame in frames]) not in tried:
            tried.append(centres)
            yield frames


def solve(
    requirements: list[Requirement], gains: list[fmpq], conic: Solve, rival: float = -math.inf
) -> Solved:
    """Maximize gains . (unknowns, 1). An optimum that is no better than `rival` gets no proof."""
    best, templates = Solved("unknown"), list[Template]()
    examined = None
    try:
        for number, frames in enumerate(_frames(requirements, gains)):
            templates = list(map(Template, requirements, frames))
            for new in _Run(equations_of(templates, gains), len(gains) - 1, conic).answers():
                # A later centre may be a poor one, so only a proof from there overrules an earlier answer.
                if not number or best.status == "unknown" or (new.proved and not _falls_short(new, best)):
                    best = max(new, best, key=_merit)
                if rival > -math.inf and best.status == "optimal" and not is_better(best.value, rival):
                    return replace(best, templates=templates)
            if best.status == "infeasible" and best.moments and best is not examined:
                best = examined = replace(best, refutation=_refutation(*best.moments, gains, conic))
            if best.refutation or (_is_final(best) and best.status != "infeasible"):
                break
    except run.Stopped as stop:
        best = replace(best, stopped=str(stop))
    if _is_doubtful(best, requirements):
        best = Solved("unknown", stopped=best.stopped, ill_scaled=True)
    return replace(best, templates=templates)


def _is_doubtful(solved: Solved, requirements: list[Requirement]) -> bool:
    """Whether infeasibility rests on floating point alone, with data that it cannot resolve."""
    if solved.status != "infeasible" or solved.refutation:
        return False
    rows = (row for r in requirements for table in r.problem.system.tables for row in table.to_terms())
    sizes = ([abs(float(c)) for c in row.values() if c] for row in rows)
    return any(own and max(own) > MOST_SPREAD * min(own) for own in sizes)


def _refutation(
    equations: Equations, ray: Floats | None, gains: list[fmpq], conic: Solve
) -> Refutation | None:
    """A facial reduction leaves no room for the error of an irrational constant, but a ray without it may."""
    found, templates = refutation(equations, ray), equations.templates
    if found or not (equations.trail and any(t.requirement.problem.system.has_constants for t in templates)):
        return found
    whole = Equations(templates, [ZERO] * len(gains))
    solution = conic(whole.conic)
    return refutation(whole, solution.y) if solution.status == "unbounded" else None


def _falls_short(new: Solved, earlier: Solved) -> bool:
    return earlier.proved and is_better(earlier.value, new.value)


def is_better(value: float, rival: float) -> bool:
    """By more than the solver's error."""
    return value - 2 * TOLERANCE * max(1.0, abs(value)) > rival


def _is_final(solved: Solved) -> bool:
    return solved.status in ("infeasible", "unbounded") or (solved.proved and solved.status == "optimal")


def _merit(solved: Solved) -> tuple[bool, ...]:
    return solved.proved, _is_final(solved), solved.status == "optimal", solved.found is not None


class _Run:
    def __init__(self, equations: Equations, unknowns: int, conic: Solve) -> None:
        self._equations, self._unknowns, self._solve = equations, unknowns, conic

        self._least = -math.inf
        """the least value of the objective that counts as optimal"""

    def answers(self, reductions: int = MOST_REDUCTIONS) -> Iterator[Solved]:
        """Ever better ones, so that a time limit leaves the best so far."""
        for solved in self._on_this_face():
            yield solved
            if _is_final(solved):
                return
        for face, certain in (
            smaller_faces(self._equations, self._solve) if reductions and self._equations.blocks else ()
        ):
            inner = _Run(face, self._unknowns, self._solve)
            for solved in inner.answers(reductions - 1):
                # A guess may have cut off the best solutions, or all of them.
                if certain or (
                    solved.proved
                    and inner._least >= self._least - TOLERANCE * max(1, abs(self._least))
                    and not self._lacks_optimum
                ):
                    yield solved
                    if _is_final(solved):
                        return

    @property
    def _lacks_optimum(self) -> bool:
        return self._least == -math.inf and bool(self._equations.conic.constant.any())

    def _on_this_face(self) -> Iterator[Solved]:
        equations = self._equations
        if not equations.is_consistent:
            yield self._infeasible(None)
        elif not equations.blocks:
            only = Exact([ZERO] * len(equations.directions), [])
            yield from self._unless_unbounded(self._proved("optimal", "", iter([only])), equations.ray)
        elif not equations.conic.constant.any() or equations.ray:
            yield from self._unless_unbounded(self._feasible(), equations.ray)
        else:
            yield from self._optimal()

    @staticmethod
    def _unless_unbounded(answers: Iterator[Solved], ray: bool) -> Iterator[Solved]:
        for solved in answers:
            if not ray:
                yield solved
            elif solved.status == "optimal":
                yield Solved("unbounded", moments=solved.moments)
            else:
                yield Solved(solved.status, solved.report, moments=solved.moments)

    def _feasible(self) -> Iterator[Solved]:
        """With no objective, the solver ends in the middle of the solutions."""
        conic = self._equations.conic
        solution = self._solve(replace(conic, constant=0 * conic.constant, offset=0.0))
        yield (unproved := self._unproved(solution))
        if unproved.status != "infeasible" and solution.x is not None:
            x = self._scaled(solution.x)
            tries = chain(short_roundings(self._equations, x, self._unknowns), roundings(self._equations, x))
            yield from self._proved("optimal", "", tries)

    def _optimal(self) -> Iterator[Solved]:
        solution = self._solve(self._equations.conic)
        if solution.status == "infeasible":
            yield from self._unless_unbounded(self._feasible(), True)
            return
        yield (unproved := self._unproved(solution))
        if solution.status == "unknown":
            yield from (solved for solved in self._feasible() if solved.status == "infeasible")
        elif unproved.found is not None and solution.x is not None and solution.objective is not None:
            optimum = min(solution.objective, dual_value(self._equations.conic, solution.x))
            self._least = least = optimum - TOLERANCE * max(1.0, abs(optimum))
            tries = (found for found in self._near_optimum(solution, optimum) if self._gain(found) >= least)
            yield from self._proved(solution.status, solution.reason, tries)

    def _near_optimum(self, solution: ConicSolution, optimum: float) -> Iterator[Exact]:
        """The solver's own point, one with a margin, and one a little way towards the middle."""
        equations, conic, size = self._equations, self._equations.conic, max(1.0, abs(optimum))
        assert solution.x is not None
        with suppress(np.linalg.LinAlgError, TooLargeError):
            yield from roundings(equations, self._scaled(repaired(conic, solution.x)))
            for x in islice(margined(conic, 4 * size, solution.y), 1):
                yield from roundings(equations, self._scaled(x))
        centre = self._solve(_at_level(conic, optimum - DEPTH * size))
        if centre.x is not None and centre.status != "infeasible":
            x = self._scaled(solution.x + 0.6 * TOLERANCE / DEPTH * (centre.x - solution.x))
            yield from roundings(equations, x)

    def _scaled(self, x: Floats) -> Floats:
        return np.clip(np.nan_to_num(x / nearest(self._equations.unit)), -1e100, 1e100)

    def _gain(self, found: Exact) -> float:
        steps = zip(found.steps, self._equations.directions, strict=True)
        return nearest(sum((u * d.get((), ZERO) for u, d in steps), self._equations.known.get((), ZERO)))

    def _infeasible(self, ray: Floats | None) -> Solved:
        return Solved("infeasible", moments=(self._equations, ray))

    def _unproved(self, solution: ConicSolution) -> Solved:
        """The solver has the moment side, so a ray of its own side shows that the program is infeasible."""
        if solution.status == "unbounded":
            return self._infeasible(solution.y)
        moments = self._equations, solution.y
        if solution.x is None or solution.status in ("infeasible", "unknown"):
            return Solved("unknown", solution.reason, moments=moments)
        free, x = len(self._equations.directions), self._scaled(solution.x)

        def found() -> Identities:
            values = list(map(exact, x.tolist()))
            return identities(self._equations, Exact(values[:free], values[free:]), self._unknowns)

        value = dual_value(self._equations.conic, solution.x)
        return Solved(solution.status, solution.reason, found, value=value, moments=moments)

    def _proved(self, status: ConicStatus, report: str, tries: Iterator[Exact]) -> Iterator[Solved]:
        run.stage("proving")
        requirements = [template.requirement for template in self._equations.templates]
        for found in tries:
            with suppress(CertificateError):
                (checked := identities(self._equations, found, self._unknowns)).check(requirements)
                break
        else:
            return
        yield Solved(status, report, lambda: checked, True, self._gain(found))


def _at_level(conic: ConicProblem, level: float) -> ConicProblem:
    """The program with no objective, and the equation that fixes its value. That is one more moment."""
    column = sparse.csr_array(-conic.constant[:, None])
    objective = np.append(conic.objective, level - conic.offset)
    return ConicProblem(objective, sparse.hstack([conic.matrix, column]), 0 * conic.constant, conic.cones)
