"""Which formulation an outside solution belongs to, and whether rounding has spoiled its export."""

from __future__ import annotations

from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.legacy.doubles import exports as earlier
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.polynomial.table import Table
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation import side_file
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.side_file import Exported, fingerprint
from sparsepop_py.search import formulations
from sparsepop_py.search.state import SearchState
from sparsepop_py.support.arrays import EPS, sum_by
from sparsepop_py.support.errors import InputError, TooLargeError
from sparsepop_py.support.files import PathLike

MATTERS = 1e-6
"""Rounding matters if it can move a value by this share of max(1, its size), or a constraint by this much."""
SEARCHED_TERMS = 100_000
"""The rounding of a larger export is weighed at its centre, with no local search for a better place."""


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
    return f"rounding the expansion to doubles may move {what}: state the problem about a nearer origin"


def stored_export(
    problem: Problem, solution: PathLike, named: PathLike | None, choices: RelaxationOptions | None = None
) -> tuple[Formulation, Exported] | None:
    """From the `named` side file, or else from one beside the solution, as `find_side_file` picks it."""
    models = cache(partial(_by_fingerprint, problem))

    def owner(side: dict[str, Any]) -> Formulation | None:
        kind = str(side.get("formulation")) if side["version"] >= side_file.OF_THE_GRAPH else None
        return models(kind).get(str(side["problem"]))

    if (path := named or side_file.find_side_file(solution, owner, choices)) is None:
        return None
    if (model := owner(side := side_file.fields(path))) is None:
        raise InputError(f"{path}: it was written for another problem")
    exported = side_file.read_side_file(model.system, side, path)
    return earlier.as_typed(model, exported, path) if model.earlier else (model, exported)


def _by_fingerprint(problem: Problem, kind: str | None) -> dict[str, Formulation]:
    """The formulation of this kind. With no kind, each that an earlier release may have exported."""
    found = {}
    with suppress(TooLargeError):
        if kind is None:
            for model in earlier.formulations(problem, formulations.in_few_forms):
                found[fingerprint(model.system, exactly=False)] = model
        else:
            model = Formulation.of(problem, Keep.__members__.get(kind, Keep.NOTHING))
            model = (kind == "recovered" and formulations.recovered(model)) or model
            found[fingerprint(model.system)] = model
    return found
