"""A look at a large sum of squares before any formulation, which would take longer than finding its zero."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sparsepop_py.polynomial import evaluation
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.problem import Problem
from sparsepop_py.proof.shape import BY_RANGES, by_ranges
from sparsepop_py.recovery.unconstrained import zero_of
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.outcome import Outcome, closed_by_shape
from sparsepop_py.search.state import goal_for
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection

MANY_TERMS, DENSE_TERMS, TERMS_EACH = 100_000, 20_000, 30
"""A graph is large from the first number of terms, or from the second with the last for each variable."""


def first_look(problem: Problem, options: SolveOptions) -> Outcome | None:
    """The outcome, if Gauss-Newton steps on the graph find a point that its ranges prove optimal."""
    stated, terms = problem._stated, sum(len(table.rows) for table in problem.graph.all_tables)
    if terms < min(MANY_TERMS, max(DENSE_TERMS, TERMS_EACH * stated.size)) or options.start is not None:
        return None
    if (stated.integer | stated.semicontinuous).any() or stated.cones.size or stated.matrices.size:
        return None
    with run.phase("local search"):
        shape = Shape.of(problem.graph, stated)
        if any(table.size for table in shape.graph.tables[1:]) or not shape.graph.is_polynomial:
            return None
        if shape.named is not None and shape.objective.used()[shape.named[0]]:
            return None
        run.stage("searching locally")
        if (x := zero_of(shape.objective, stated.lower, stated.upper)) is None:
            return None
        # On a bound, the double might lie outside the stated one.
        if not ((stated.lower < (x := shape.completed(x) + 0.0)) & (x < stated.upper)).all():
            return None
        value = float(evaluation.values(problem.graph, x)[0][0])
    if not np.isfinite(value) or shape.floor < goal_for(value, value, options.gap):
        return None
    with suppress(CertificateError), run.phase("bounds from the shape"), without_collection():
        return closed_by_shape(problem, x, value, (by_ranges(problem, shape), BY_RANGES), options)
    return None
