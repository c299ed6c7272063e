"""A look at a large sum of squares before any formulation, which takes longer than finding its zero."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from sparsepop_py.polynomial import evaluation
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.problem import Problem
from sparsepop_py.proof.shape import BY_RANGES, by_ranges
from sparsepop_py.recovery.framed_graph import term_widths
from sparsepop_py.recovery.unconstrained import zero_of
from sparsepop_py.search.context import FEW_VARIABLES
from sparsepop_py.search.ending import closed_by_shape
from sparsepop_py.search.formulations import expanded_order
from sparsepop_py.search.gaps import goal_for
from sparsepop_py.search.history import figures
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection

SMALL_SIDE = 200
"""A problem in few variables is small if no term would give a moment matrix a larger side."""


def _is_small(problem: Problem) -> bool:
    """Its relaxation is then cheap, and comes first for the sake of its moments."""
    if problem.graph.variables > FEW_VARIABLES:
        return False
    widest = max(int(widths.max(initial=0)) for _, widths in term_widths(problem.graph))
    return (
        math.comb(min(widest, problem.graph.variables) + (order := expanded_order(problem)), order)
        <= SMALL_SIDE
    )


def first_look(problem: Problem, options: SolveOptions) -> Outcome | None:
    """The outcome, if Gauss-Newton steps on the graph find a point that its ranges prove optimal."""
    stated = problem._stated
    if not problem.graph.is_polynomial:
        return None
    if options.start is not None or sum(t.size for t in stated.constraint_tables) > 1 or _is_small(problem):
        return None

    def is_optimal(value: float) -> bool:
        return bool(np.isfinite(value)) and shape.floor >= goal_for(value, value, options.gap)

    with run.phase("local search"):
        run.stage("searching locally")
        shape = Shape.of(problem.graph, stated)
        if not shape.is_unconstrained or (x := zero_of(shape.objective, stated.lower, stated.upper)) is None:
            return None
        # On a bound, the double might lie outside the stated one.
        if not ((stated.lower < (x := shape.completed(x) + 0.0)) & (x < stated.upper)).all():
            return None
        if not is_optimal(value := float(evaluation.values(problem.graph, x)[0][0])):
            return None
        mirrors = map(shape.completed, shape.mirrors(x))
        points = [x, *(own for own in mirrors if is_optimal(evaluation.values(problem.graph, own)[0][0]))]
    with suppress(CertificateError), run.phase("bounds from the expression"), without_collection():
        found = closed_by_shape(problem, points, value, (by_ranges(problem, shape), BY_RANGES), options)
        step = "a point at which every square is zero, since it has priority"
        line = f"{0:7.2f} s  bounds from the expression: {step}; took {run.elapsed():.2f} s"
        run.current().progress.log(f"{line}; {figures(found.bound, found.value)}")
        return found
    return None
