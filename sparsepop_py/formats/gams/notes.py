"""Comments in a written file that keep what GAMS cannot state, so that it reads back as it was.

* sparsepop name x_1 "x[1]"           the name of a variable before it was made fit for GAMS
* sparsepop objective objvar defobj   a variable and an equation that were added to hold the objective
"""

from __future__ import annotations

import json
import re

import numpy as np

from sparsepop_py.formats.gams.model import DEFAULT_BOUNDS, Model
from sparsepop_py.formats.rows import has_variable, stacked
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import gathered
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.tokens import unquoted

_MARK = r"\* sparsepop(?<=^\* sparsepop)"
"""At the start of a line. The search is far faster with the text before the ^."""
_NAME = re.compile(rf'{_MARK} name (\w+) (".+")[ \t]*$', re.MULTILINE)
_OBJECTIVE = re.compile(rf"{_MARK} objective (\w+) (\w+)[ \t]*$", re.MULTILINE)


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
    if model.objective != {(variable.key,): 1}:
        return
    others = [equation.body for equation in model.equations.values() if equation is not row]
    if has_variable(others, model.formulas, variable.key):
        return
    rest = _without(stacked([row.body], model.formulas), variable.key)
    if rest is not None and variable.key not in gathered([rest])[1]:
        del model.equations[note[2].lower()]
        model.objective = rest.with_table(-rest.table)
        model.variables = [other for other in model.variables if other is not variable]


def _without(body: Keyed, key: int) -> Keyed | None:
    """The other terms, if one is just this variable."""
    table, monomials = body.table, mono.widen(body.table.monomials, 1)
    is_own = (mono.degrees(monomials) == 1) & (np.append(body.keys, -1)[monomials[:, -1]] == key)
    return body.with_table(table.select(~is_own)) if table.select(is_own).stated.tolist() == [1] else None
