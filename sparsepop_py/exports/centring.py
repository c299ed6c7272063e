"""Where an export is centred, and whether rounding to doubles has spoiled it there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import close_up
from sparsepop_py.relaxation.build import Framed, build
from sparsepop_py.relaxation.cost import CostModel
from sparsepop_py.relaxation.side_file import Exported
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import solve_relaxation
from sparsepop_py.search.state import SearchState
from sparsepop_py.support.arrays import EPS, sum_by
from sparsepop_py.support.steps import finish

MATTERS = 1e-6
"""Rounding matters if it can move a value by this share of max(1, its size), or a constraint by this much."""
SEARCHED_TERMS = 100_000
"""The rounding of a larger export is weighed at its centre, with no local search for a better place."""
CANCELLING, CLOSE_UP = 1e4, 1e2
"""An export is centred anew if the objective at the centre exceeds the best value by the first factor. Its
coefficients are then brought down to the second times that value."""
TRIAL_SECONDS, AGREED = 2.0, 1e-3
"""A relaxation that is predicted to take no longer is tried before it is written. Its value agrees with the
best one if they differ by the second share."""


def centred(exported: Exported, presolved: Presolved, state: SearchState) -> Exported:
    """On the best point that is known, where an outside solver would else lose its digits: they count from
    the size of the objective's terms."""
    built, point = exported.built, state.point
    if exported.choices.plain or built.level.term_sparsity or point is None:
        return exported
    if abs(built.framed.system.objective.constant_terms()[0] - state.value) > CANCELLING * state.size:
        largest = CLOSE_UP * state.size
    elif _is_degenerate(exported, state):
        largest = state.size
    else:
        return exported
    reduction = built.framed.reduction
    framed = presolved.framed_by(
        close_up(reduction.system, point[reduction.kept], built.framed.frame, largest)
    )
    return replace(exported, built=build(framed, built.cliques, built.level, framed.from_original(point)))


def _is_degenerate(exported: Exported, state: SearchState) -> bool:
    """Whether the best point is the one minimizer, and the sums of squares have no interior. With no
    constraint, the moments then drift, and only a small scale keeps that from spoiling the bound."""
    built = exported.built
    is_costly = CostModel(built.framed, built.cliques).predict(built.level).seconds > TRIAL_SECONDS
    if is_costly or not built.framed.reduction.system.is_free:
        return False
    trial = finish(solve_relaxation(built, exported.box, SolveOptions(), Settings()))
    is_unique = trial.moments is not None and not trial.moments.unsettled.any()
    return (
        is_unique and not trial.bound.clean and abs(trial.bound.estimate - state.value) <= AGREED * state.size
    )


def searched(model: Formulation, framed: Framed) -> SearchState:
    """After a quick local search, unless the problem is large."""
    state = SearchState(model, MATTERS)
    if framed.system.term_count <= SEARCHED_TERMS:
        state.local.guess(framed)
    return state


def rounding_doubt(framed: Framed, state: SearchState) -> str:
    """A warning, if the file's doubles state another problem near the point that the search has found."""
    system, frame = framed.system, framed.frame
    if not frame.centre.any() and all(table.exact is None for table in framed.reduction.system.tables):
        return ""
    x = state.point if state.point is not None else next(reversed(state.local.ends), None)
    z = np.zeros(system.size) if x is None else framed.from_original(x)
    rows = Table.stack(system.tables)
    errors = EPS / 2 * sum_by(rows.rows, np.abs(rows.term_values(z)), rows.size)
    values = np.abs(rows.evaluate(z))
    sizes = np.maximum(abs(Derivatives(rows, system.size).jacobian(z)) @ (1 / frame.scale), values)
    sizes[0] = max(1.0, values[0]) if state.point is None else state.size
    if not len(spoiled := np.flatnonzero(errors > MATTERS * sizes + EPS)):
        return ""
    what = f"the objective by as much as {errors[0]:.1e}" if spoiled[0] == 0 else "a constraint"
    return (
        f"rounding the expanded problem to double precision may change {what}. "
        "Shift the variables so that the solution lies nearer the origin"
    )
