"""The errors of an answer, each beside the terms of its own constraint.

A DIMACS error is relative to the largest constant or cost. One bound of 1e9 then hides a violation of 1 in
any other row, and a row in small units is not seen at all.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.balancing import Balanced
from sparsepop_py.conic.checks import is_interior
from sparsepop_py.conic.packing import envelope, identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, reduce_runs

ROW_TOLERANCE = 1e-4
"""No constraint may lack more than this share of its own terms. Solvers aim at the DIMACS errors alone, and
good answers come within a factor of two of it."""


def meets_every_row(problem: ConicProblem, y: Floats, x: Floats) -> bool:
    """A row whose terms all vanish has no size of its own. So, if need be, each entry of the answer counts as
    at least its balanced unit, or 1 if that is less."""
    y_sizes, x_sizes = np.abs(y), envelope(problem.cones, x)
    if _meets(problem, y, x, y_sizes, x_sizes):
        return True
    units = Balanced(problem)
    return _meets(problem, y, x, y_sizes + units.y_units.clip(max=1), x_sizes + units.x_units.clip(max=1))


def needs_its_size(problem: ConicProblem, y: Floats, x: Floats) -> bool:
    """Whether some residual is small only because the answer is large, and the terms of its row cancel."""
    y_units, x_units = np.ones(len(y)), np.ones(len(x))
    return not _residuals_pass(problem, y, x, y_units, x_units, 0.0)


def _meets(problem: ConicProblem, y: Floats, x: Floats, y_sizes: Floats, x_sizes: Floats) -> bool:
    passes = _residuals_pass(problem, y, x, y_sizes, x_sizes, 1.0)
    return passes and _is_inside(problem.cones, x, x_sizes, dual=True)


def _residuals_pass(
    problem: ConicProblem, y: Floats, x: Floats, y_sizes: Floats, x_sizes: Floats, weight: float
) -> bool:
    """`weight` is that of the constants and the costs among the terms."""
    cones, sizes, slack = problem.cones, abs(problem.matrix), problem.constant + problem.matrix @ y
    terms = weight * np.abs(problem.constant) + sizes @ y_sizes
    dual_terms = weight * np.abs(problem.cost) + x_sizes @ sizes
    return bool(
        (np.abs(slack) <= ROW_TOLERANCE * terms)[: cones.zero].all()
        and (np.abs(x @ problem.matrix - problem.cost) <= ROW_TOLERANCE * dual_terms).all()
        and _is_inside(cones, slack, terms, dual=False)
    )


def _is_inside(cones: Cones, vector: Floats, terms: Floats, dual: bool) -> bool:
    """With each head and each diagonal entry raised by its share of its terms, or of its cone's if it has
    none. A cone with no terms at all passes."""
    unit = identity(cones)
    if not terms[unit > 0].all():
        largest = np.repeat(reduce_runs(np.maximum, terms, cones.starts, 0.0), np.diff(cones.starts))
        vector, terms = np.where(largest > 0, vector, unit), np.where(terms > 0, terms, largest)
    return is_interior(cones, vector + ROW_TOLERANCE * unit * terms, dual)
