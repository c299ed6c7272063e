"""The export that an outside solution belongs to, with its formulation."""

from __future__ import annotations

from contextlib import suppress
from functools import cache, partial
from typing import Any

from sparsepop_py.formulation import Formulation
from sparsepop_py.legacy.doubles import exports as earlier
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation import side_file
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.side_file import Exported, fingerprint
from sparsepop_py.search import formulations
from sparsepop_py.support.errors import InputError, TooLargeError
from sparsepop_py.support.files import PathLike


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
        raise InputError(f"{path}: this side file was written for another problem")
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
