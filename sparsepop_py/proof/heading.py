"""What a certificate says before its steps: its claim, and the formulation that it is about."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from flint import fmpq

from sparsepop_py.checker.algebra import Algebra, Poly, exact
from sparsepop_py.checker.document import FORMAT, OF_EXPANSIONS, VERSION, Record
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Facts
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.problem import Problem
from sparsepop_py.support.errors import CertificateError


def document(problem: Problem, head: Record, steps: Iterable[Record], value: fmpq | None) -> Iterator[str]:
    """The text, with one step to a line. `value` bounds the problem as a minimization, or is None for
    infeasibility."""
    fields = {
        "format": FORMAT,
        **head,
        "sense": "maximize" if problem.maximize else "minimize",
        "bound": "infeasible" if value is None else str(problem.sign * value),
        "variables": list(problem.names),
    }
    yield f'{json.dumps(fields)[:-1]}, "steps": ['
    for number, step in enumerate(steps):
        yield (",\n" if number else "\n") + json.dumps(step, separators=(",", ":"))
    yield "\n]}\n"


def heading(model: Formulation) -> Record:
    hidden = model.lifted.hidden
    if model.recovered:
        forms = [listed_terms(own.arguments[0]) for own in hidden]
        return {"version": VERSION, "rewriting": {"forms": forms, "rows": _rewritten_rows(model)}}
    if model.earlier:
        count = model.system.size - len(model.names)
        return {"version": OF_EXPANSIONS, "hidden": count, "forms": model.forms}
    listed = [
        [
            "sum" if h.everywhere else h.function.name,
            h.function.order,
            h.tight,
            list(map(listed_terms, h.arguments)),
        ]
        for h in hidden
    ]
    return {"version": VERSION, "hidden": listed}


def facts_of(model: Formulation) -> Facts:
    """What the checker will know. Only irrational constants make that differ from the system."""
    problem = model.problem
    if problem.graph.has_constants and not (model.recovered or model.earlier):
        with suppress(CertificateError):  # the checker will then refuse every proof, with the same cause
            rows = Rows(Algebra(math.inf), len(model.names), heading(model)["hidden"])
            return rows.facts(problem.graph, problem._stated, None)
    return Facts(Algebra(math.inf), model.system, None)


def _rewritten_rows(model: Formulation) -> list[list[object]]:
    tables = zip(model.system.tables[:3], model.problem.system.tables, strict=False)
    return [
        [number, k, listed_terms(new)]
        for number, (ours, stated) in enumerate(tables)
        for k, (new, old) in enumerate(zip(ours.to_terms(), stated.to_terms(), strict=False))
        if new != old
    ]


def listed_terms(terms: Terms | Poly) -> list[list[object]]:
    return [[list(m), str(c if isinstance(c, fmpq) else exact(c))] for m, c in terms.items()]
