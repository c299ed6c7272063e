"""Proofs that rounding a solver's answer cannot give: in more digits, and on a face of the cone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from sparsepop_py.checker.algebra import ONE
from sparsepop_py.conic import precise
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.proof.budget import Budget, identity_work
from sparsepop_py.proof.candidates import Identity
from sparsepop_py.proof.duals import margined
from sparsepop_py.proof.faces import by_leading_form, is_singular, smaller_face
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.proof.program import Program, Rows
from sparsepop_py.proof.translation import Translation
from sparsepop_py.recovery.moments import Moments
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError, TooLargeError

_FAILURES = CertificateError, TooLargeError, np.linalg.LinAlgError, OverflowError
MOST_REDUCTIONS = 6
BOXED_REACH, FREE_REACH = 1e3, 1e20
"""How large a moment is taken to be at most, in the frame."""


def harder_identities(
    translation: Translation,
    goal: float,
    budget: Budget,
    solve_work: float,
    on_moments: Callable[[Moments], object],
) -> Iterator[Identity]:
    """Identities for the objective, while the budget lasts. `on_moments` gets those of a precise solve."""
    round_work = 3 * identity_work(translation.relaxation)
    with suppress(*_FAILURES):
        # An irrational constant leaves no coefficient that exact elimination could cancel.
        if translation.chart.algebra.errors or not budget.spend(round_work):
            return
        rows = Rows(translation)
        whole = program = Program(rows, rows.whole)
        # Within a box, a low bound leaves the Gram matrices an interior, so only digits can be lacking.
        if not np.isfinite(translation.relaxation.framed.reach).all():
            program = _reduced(by_leading_form(whole), goal, budget, round_work + solve_work)
        if program is not whole:
            for x in margined(program.in_doubles(), max(1.0, abs(goal))):
                yield from program.identities(x.tolist())
        for tried in dict.fromkeys((program, whole)):
            if tried.is_consistent and (answer := _precisely(tried, None, goal, budget)):
                if tried is whole:
                    on_moments(_moments(tried, answer.y))
                yield from tried.identities(answer.x) if answer.interior else ()


def _reduced(program: Program, goal: float, budget: Budget, round_work: float) -> Program:
    """The program on ever smaller faces, until its Gram matrices show no more null space."""
    settings = Settings(tolerance=1e-13, error=lambda line, _: line.dual_residual)
    for _ in range(MOST_REDUCTIONS):
        if not (program.is_consistent and budget.spend(round_work)):
            break
        level = _low_level(program, goal)
        centre = InteriorPoint(program.in_doubles(level), settings).solve()
        if centre.claim != "solution" or centre.x is None or not is_singular(program, centre.x):
            break
        smaller = smaller_face(program, centre.x)
        if smaller is None and (sharper := _precisely(program, level, goal, budget)):
            smaller = smaller_face(program, np.array(sharper.x, dtype=float))
        if smaller is None:
            break
        program = smaller
    return program


def _low_level(program: Program, goal: float) -> float:
    """A bound so low that the minimizers force no zeros on the Gram matrices."""
    return goal - max(1.0, abs(goal)) - sum(abs(nearest(c)) for m, c in program.rows.target.items() if m) / 10


def _precisely(
    program: Program, level: float | None, goal: float, budget: Budget
) -> precise.PreciseAnswer | None:
    nonzeros = sum(map(len, program.columns))
    if not budget.spend(precise.predicted_seconds(program.sides, len(program.moments), nonzeros)):
        return None
    rows, cost, _ = program.data(level)
    boxed = np.isfinite(program.rows.translation.relaxation.framed.reach).all()
    gap = 1e-12 * max(1.0, abs(goal)) if level is None else None
    return precise.solve_precisely(program.sides, rows, cost, gap, BOXED_REACH if boxed else FREE_REACH)


def _moments(program: Program, y: Floats) -> Moments:
    """The relaxation's own moments. Those that the equalities determine follow from the program's."""
    rows, known = program.rows, dict(zip(program.moments, y.tolist(), strict=True)) | {(): 1.0}
    relaxation = rows.translation.relaxation
    reduced = (
        rows.equalities.remainder({m: ONE})
        for m in rows.translation.monomials(relaxation.linearization.moments)
    )
    return Moments(
        relaxation,
        np.array([sum(nearest(c) * known.get(m, 0.0) for m, c in p.items()) for p in reduced], dtype=float),
    )
