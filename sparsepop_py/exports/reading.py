"""The way back: an outside solver's file as a checked result, which says what that solver did and what we
added."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from sparsepop_py.conic.files import read_solution
from sparsepop_py.conic.ipm.projection import polished
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.formulation import Formulation
from sparsepop_py.legacy.doubles.exports import less_deviations
from sparsepop_py.relaxation.side_file import RESTATED, Exported, restatement_for
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.search.solved import SolvedRelaxation, judge_answer
from sparsepop_py.search.verifier import Verifier
from sparsepop_py.single.relaxation import concluded, in_own_sense
from sparsepop_py.support import run
from sparsepop_py.support.errors import InputError, TooLargeError
from sparsepop_py.support.files import PathLike

FAILED = 1e-2
"""A run has failed if its two objective values differ by this share of max(1, their size)."""
NOISES = 1e-7, 1e-5, 1e-4
"""The shares of a block's largest eigenvalue below which the others may be noise. The last is for four
digits."""
FURTHER_SOLVE = "came from a further solve by the built-in solver, and not from the outside solver's numbers"


def judge_solution(model: Formulation, exported: Exported, path: PathLike, options: SolveOptions) -> Outcome:
    """The bound and the points in an outside solver's file. An unsound relaxation gives only points.

    We solve again only for a proof that was asked for, or if a run that did not fail has left no bound.
    """
    answer = _answer(in_own_sense(model, exported.built.linearization.sdp), exported, path)
    failed = answer.claim == "solution" and _has_failed(answer)

    def judged(verifier: Verifier) -> SolvedRelaxation:
        solved, box, flaw = _best_reading(exported, answer), exported.box, exported.flaw
        if exported.deviations is not None:
            solved, rounded = less_deviations(model, solved, exported.deviations)
            flaw = flaw or rounded
        if not flaw and box.derivations and verifier.proofs.prover.confirmed(box) is not box:
            flaw = "a bound that was derived for a variable does not hold in exact arithmetic"
        verifier.ceiling = solved.value  # the answer is the file's, though a proof might find a better one
        run.current().may_solve = not failed and (bool(options.prove) or solved.value is None)
        if flaw:
            return solved.without_bound(f"the export is unsound, since {flaw}. Export it again")
        return solved

    # A proof in an earlier release's hidden variables would be about that release's doubles.
    unprovable = model.earlier and exported.deviations is not None
    outcome = concluded(model, exported, replace(options, prove=False) if unprovable else options, judged)
    return _credited(outcome, answer, failed)


def _answer(sdp: ConicProblem, exported: Exported, path: PathLike) -> Answer:
    """With no side file, the export may be of this release or of one that wrote the SDP as it stands."""
    made = (restatement_for(sdp, exported.choices, for_programs) for for_programs in (True, False))
    errors = list[InputError]()
    for own in [exported.restatement] if exported.restatement else made:
        try:
            return own.invert(sdp, read_solution(own.applied_to(sdp), path, own.scale))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _best_reading(exported: Exported, answer: Answer) -> SolvedRelaxation:
    """If the numbers are coarse, or give no bound as they are, their Gram matrices are rid of noise.

    The solution of an earlier export keeps the very bound that it had.
    """
    readings, sdp = [judge_answer(exported.built, exported.box, answer)], exported.built.linearization.sdp
    is_coarse = answer.few_digits and exported.version >= RESTATED
    if answer.x is not None and readings[0].moments and (is_coarse or readings[0].value is None):
        with suppress(run.Stopped, TooLargeError):
            for noise in NOISES:
                cleaned = replace(answer, x=polished(sdp, answer.x, noise))
                readings.append(judge_answer(exported.built, exported.box, cleaned))
    return max(readings, key=lambda own: -math.inf if own.value is None else own.value)


def _has_failed(answer: Answer) -> bool:
    primal, dual = answer.objectives or (0.0, 0.0)
    return answer.diverged or not abs(primal - dual) <= FAILED * max(1.0, abs(primal), abs(dual))


def _credited(outcome: Outcome, answer: Answer, failed: bool) -> Outcome:
    """With the solver's own status and values, and with whatever rests on a solve of ours."""
    assert answer.objectives is not None
    primal, dual = answer.objectives
    report = f"{answer.message}, with the objective values {primal:.9g} and {dual:.9g}"
    solved, outcome.notes = outcome._solved, (report, *outcome.notes)
    if failed and outcome.status in ("bounded", "unknown") and not (solved and solved.withheld):
        outcome.reason = (
            f"the outside solver failed: {report}. Try other parameters for it, or another solver"
        )
    if failed:  # asking for a proof would not make us solve again
        outcome._unproved = outcome._unproved.replace(run.Stop.NO_SOLVES.value, "the outside solver failed")
    if run.current().solves and outcome.certificate is not None:
        gave_bound = solved is not None and solved.value is None
        outcome.notes += (f"{'the bound, with its proof,' if gave_bound else 'the proof'} {FURTHER_SOLVE}",)
        finding, *advice = outcome.reason.partition(". Try ")
        outcome.reason = "".join([finding, f"; the bound {FURTHER_SOLVE}" * gave_bound, *advice])
    return outcome
