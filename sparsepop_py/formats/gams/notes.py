"""Comments in a written file that keep what GAMS cannot state, so that it reads back as it was.

* sparsepop name x_1 "x[1]"           the name of a variable before it was made fit for GAMS
* sparsepop objective objvar defobj   a variable and an equation that were added to hold the objective
"""

from __future__ import annotations

import json
import re

from sparsepop_py.formats.gams.model import DEFAULT_BOUNDS, Model
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.polynomial.terms import negate
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.nodes import variables_in
from sparsepop_py.syntax.tokens import unquoted

_NAME = re.compile(r'^\* sparsepop name (\w+) (".+")[ \t]*$', re.MULTILINE)
_OBJECTIVE = re.compile(r"^\* sparsepop objective (\w+) (\w+)[ \t]*$", re.MULTILINE)


def name_note(written: str, name: str) -> str:
    return f"* sparsepop name {written} {json.dumps(name)}"


def objective_note(variable: str, equation: str) -> str:
    return f"* sparsepop objective {variable} {equation}"


def original_names(source: Source) -> dict[str, tuple[str, int]]:
    """By written name in lower case, the original name and its key."""
    names = {}
    for note in _NAME.finditer(source.text):
        try:
            name = unquoted(note[2])
        except InputError as error:
            raise source.error(str(error), note.start(2)) from None
        names[note[1].lower()] = name, key_of(name)
    return names


def restore_objective(model: Model, source: Source) -> None:
    """Take out the added variable and equation, unless an edit has given them another part to play."""
    note = _OBJECTIVE.search(source.text)
    if not note or (row := model.equations.get(note[2].lower())) is None or row.kind != Kind.EQUALITY:
        return
    variable = next((v for v in model.variables if v.name == note[1]), None)
    if variable is None or variable.kind != "free" or variable.bounds != DEFAULT_BOUNDS["free"]:
        return
    alone: Terms = {(variable.key,): 1}
    bodies = (equation.body or {} for equation in model.equations.values())
    terms = (Terms({monomial: 1}) for body in bodies for monomial in body)
    uses = sum(variable.key in variables_in(term) for term in terms)
    if model.objective == alone and uses == 1 and row.body and row.body.get((variable.key,)) == 1:
        del row.body[variable.key,], model.equations[note[2].lower()]
        model.objective = negate(row.body)
        model.variables.remove(variable)
