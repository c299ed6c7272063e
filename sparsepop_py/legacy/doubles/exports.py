"""The side files of those releases, whose relaxations are of the doubles that typing gave."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.legacy.domains import without_semicontinuity
from sparsepop_py.legacy.doubles import statements
from sparsepop_py.polynomial import evaluation
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.polynomial.system import System
from sparsepop_py.problem import Problem
from sparsepop_py.support.arrays import EPS
from sparsepop_py.support.errors import InputError

SAMPLES = 8
"""The exported problem is compared with the typed one at so many points of its frame."""
HARMLESS = 1e-6
"""A bound is withheld if their difference may have moved it by more than this share of max(1, its size)."""


def formulations(problem: Problem, in_few_forms: Callable[[System], Graph | None]) -> Iterator[Formulation]:
    """Each that may have been exported. The function recovers linear forms from an expansion."""
    with suppress(InputError):
        yield Formulation(problem, found := statements.as_released(problem, True), Keep.FORMS, earlier=True)
        if found.brackets:
            yield Formulation(problem, statements.as_released(problem, False), Keep.NOTHING, earlier=True)
        elif not found.hidden and (graph := in_few_forms(found.system)):
            yield Formulation(problem, statements.with_forms(problem, graph), Keep.FACTORS, True, True)


def as_typed(model: Formulation, exported: Any, path: object) -> tuple[Formulation, Any]:
    """The export with its `deviations`, and the typed problem in its place unless it has hidden variables."""
    problem, old, box = model.problem, statements.graph_of(model.lifted), exported.box
    if not statements.is_typed_problem(problem, model.lifted, f"{path}: the export"):
        exported = replace(exported, deviations=_deviations(problem.graph, old, exported.built.framed))
        if _has_lost_integers(problem._stated, model.system):
            exported = replace(exported, flaw="its release rounded a bound past an integer")
    if model.lifted.hidden:
        return model, exported
    stated = without_semicontinuity(problem.system)
    box = replace(box, stated=stated, system=replace(stated, lower=box.system.lower, upper=box.system.upper))
    return Formulation.of(problem), replace(exported, box=box)


def _has_lost_integers(typed: System, old: System) -> bool:
    whole = np.flatnonzero(typed.integer)
    ends = (typed.upper, old.upper), (-typed.lower, -old.lower)
    return any((np.floor(new[whole]) > np.floor(rounded[whole])).any() for new, rounded in ends)


def _deviations(typed: Graph, old: Graph, framed: Any) -> tuple[float, float]:
    """The largest difference that is seen in the objective, and in a constraint as a share of its size."""
    rng, reach = np.random.default_rng(0), np.where(np.isfinite(framed.reach), framed.reach, 2.0)
    zs = np.clip(reach * rng.uniform(-1, 1, (SAMPLES, len(reach))), framed.system.lower, framed.system.upper)
    # An eliminated variable is moved off its row, which would else have no size.
    off = np.isin(np.arange(framed.reduction.size), framed.reduction.kept, invert=True)
    points = [x + off * rng.uniform(-1, 1, len(x)) for x in np.nan_to_num(list(map(framed.to_original, zs)))]
    ours, theirs = (np.array([np.concatenate(evaluation.values(g, x)) for x in points]) for g in (typed, old))
    differences, sizes = (np.fmax.reduce(np.abs(a), axis=0, initial=0) for a in (ours - theirs, ours))
    shares = differences[1:] / np.maximum(sizes[1:], differences[1:] + EPS)
    return float(differences[0] + EPS * sizes[0]), float(shares.max(initial=0) + EPS)


def less_deviations(model: Formulation, solved: Any, deviations: tuple[float, float]) -> tuple[Any, str]:
    """The solved relaxation with its bound lowered by what they may have added, or else their flaw."""
    sdp, bound, x = solved.relaxation.linearization.sdp, solved.bound, solved.answer.x
    loss = 2 * (deviations[0] + deviations[1] * (0 if x is None else float((abs(x) @ abs(sdp.matrix)).sum())))
    if loss <= HARMLESS * max(1.0, abs(bound.value or 0)):
        value = None if bound.value is None else bound.value - loss
        return replace(solved, bound=replace(bound, value=value, rigorous=False)), ""
    if model.earlier:  # its points could only be judged by those doubles too
        solved = replace(solved, answer=replace(solved.answer, claim="solution", y=None))
    return solved, "its release rounded the problem into another as it multiplied it out"
