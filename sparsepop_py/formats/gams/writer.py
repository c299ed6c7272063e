"""A problem as the text of a GAMS scalar file."""

from __future__ import annotations

from collections.abc import Iterator

from sparsepop_py.formats import writing
from sparsepop_py.formats.gams import notes
from sparsepop_py.formats.gams.identifiers import Identifiers
from sparsepop_py.formats.gams.model import DEFAULT_BOUNDS
from sparsepop_py.formats.version import version_lines
from sparsepop_py.formats.writing import Writer, listed, wrapped
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.system import Kind, System
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.polynomial.terms import negate
from sparsepop_py.support.errors import InputError

_KINDS = {
    (False, False): "free",
    (True, False): "integer",
    (False, True): "semicont",
    (True, True): "semiint",
}


def gams_lines(statement: Statement) -> Iterator[str]:
    system = statement._stated
    if system.cones.size or system.matrices.size:
        raise InputError("the GAMS scalar format has no second-order cones or matrix inequalities; use .pop")
    identifiers = Identifiers(statement.names)
    names, kinds = identifiers.variables, _kinds(system)
    # GAMS leaves x**k undefined for negative x.
    writer = Writer(statement, names, "power({},{})", gams=True)
    yield from version_lines("*", statement, writer.doubles)
    yield from (
        notes.name_note(new, old) for new, old in zip(names, statement.names, strict=True) if new != old
    )
    stated = enumerate(writer.constraints(), 1)
    rows = {identifiers.fresh(f"e{number}"): (kind, body[0]) for number, (kind, body) in stated}
    objective = writer.objective()
    goal = _lone_variable(objective)
    declared, names = list(names), writer.names
    if goal is None or goal >= len(kinds) or kinds[goal] != "free" or not rows:
        names.append(identifiers.fresh("objvar"))
        goal, row = len(names) - 1, identifiers.fresh("defobj")
        rows[row] = Kind.EQUALITY, {(goal,): 1} | negate(objective)
        declared.append(names[goal])
        yield notes.objective_note(names[goal], row)
    yield "$offdigit\n"
    yield from _declarations(declared, kinds, list(rows))
    yield from (_equation(row, kind, terms, writer) for row, (kind, terms) in rows.items())
    yield from _bounds(system, writer, kinds)
    kinked = any("abs(" in text or "max(" in text for text in names[len(kinds) :])
    model, model_type = (
        identifiers.fresh("m"),
        ("DNLP" if kinked else "NLP") if set(kinds) <= {"free"} else "MINLP",
    )
    yield f"\nModel {model} / all /;"
    sense = "maximizing" if statement.maximize else "minimizing"
    yield f"Solve {model} using {model_type} {sense} {names[goal]};"


def _kinds(system: System) -> list[str]:
    flags = zip(system.integer.tolist(), system.semicontinuous.tolist(), strict=True)
    kinds = zip(map(_KINDS.__getitem__, flags), writing.stated_bounds(system), strict=True)
    return ["binary" if (kind, bounds) == ("integer", (0, 1)) else kind for kind, bounds in kinds]


def _lone_variable(terms: Terms) -> int | None:
    monomial = next(iter(terms), ())
    return monomial[0] if len(monomial) == 1 and terms == {monomial: 1} else None


def _declarations(names: list[str], kinds: list[str], equations: list[str]) -> Iterator[str]:
    yield wrapped("Variables", listed(names)) + ";"
    for kind in sorted(set(kinds) - {"free"}):
        members = [names[index] for index, own in enumerate(kinds) if own == kind]
        yield wrapped(f"{kind.capitalize()} Variables", listed(members)) + ";"
    yield wrapped("Equations", listed(equations)) + ";\n"


def _equation(name: str, kind: Kind, terms: Terms, writer: Writer) -> str:
    constant = terms.pop((), 0)
    relation, right = "=E=" if kind == Kind.EQUALITY else "=G=", writer.numeral(-constant)
    return wrapped(f"{name}..", [*writer.summands(terms), relation, f"{right};"])


def _bounds(system: System, writer: Writer, kinds: list[str]) -> Iterator[str]:
    for v, (kind, bounds) in enumerate(zip(kinds, writing.stated_bounds(system), strict=True)):
        for sign, side, bound, default in zip(
            (1, -1), ("lo", "up"), bounds, DEFAULT_BOUNDS[kind], strict=True
        ):
            # The defaults of the other kinds have changed between releases of GAMS.
            if bound != default or kind not in ("free", "binary"):
                yield f"{writer.names[v]}.{side} = {writer.bound(v, sign, bound)};"
