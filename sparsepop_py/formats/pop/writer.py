"""A problem as the text of a .pop file."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator

import numpy as np

from sparsepop_py.formats import writing
from sparsepop_py.formats.pop.reader import KEYWORDS
from sparsepop_py.formats.version import version_lines
from sparsepop_py.formats.writing import Writer, listed, wrapped
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.system import Kind, System
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Bools
from sparsepop_py.syntax.parser import NOT_FINITE
from sparsepop_py.syntax.tokens import is_name

_RESERVED = KEYWORDS | set(NOT_FINITE)


def pop_lines(statement: Statement) -> Iterator[str]:
    system, names = statement._stated, [_spelled(name) for name in statement.names]
    binary = system.integer & (system.lower == 0) & (system.upper == 1)
    binary[[*system.exact_lower, *system.exact_upper]] = False
    writer = Writer(statement, names, "{}^{}")
    yield from version_lines("#", statement, writer.doubles)
    yield from _list("variables", names, np.ones(len(names), dtype=bool))
    yield wrapped("maximize" if statement.maximize else "minimize", writer.summands(writer.objective()))
    rows = [_constraint(kind, body, writer) for kind, body in writer.constraints()]
    if rows := rows + list(_bounds(system, writer, binary)):
        yield "subject to"
        yield from rows
    yield from _list("integer", names, system.integer & ~binary)
    yield from _list("binary", names, binary)
    yield from _list("semicontinuous", names, system.semicontinuous)


def _spelled(name: str) -> str:
    if is_name(name) and " " not in name and name.lower() not in _RESERVED:
        return name
    # Escapes keep a typographic sign in a name from being read as the plain one.
    return json.dumps(name)


def _list(keyword: str, names: list[str], members: Bools) -> Iterator[str]:
    if members.any():
        yield wrapped(keyword, listed([names[index] for index in np.flatnonzero(members).tolist()]))


def _constraint(kind: Kind, body: list[Terms], writer: Writer) -> str:
    if kind == Kind.CONE:
        head, *tail = (" ".join(writer.summands(terms)) for terms in body)
        return f"  soc({head}," + wrapped("", listed(_enclosed(tail or [""], "[", "])")))
    if kind == Kind.MATRIX:
        return _matrix([" ".join(writer.summands(terms)) for terms in body])
    terms = body[0]
    constant = terms.pop((), 0)
    left = writer.summands(terms)
    if kind == Kind.INEQUALITY and [(len(monomial), c) for monomial, c in terms.items()] == [(1, 1)]:
        # A lone variable would be read as a bound, which a semicontinuous variable may escape.
        left = [f"1*{left[0]}"]
    return wrapped(" ", [*left, "==" if kind == Kind.EQUALITY else ">=", writer.numeral(-constant)])


def _enclosed(entries: list[str], opening: str, closing: str) -> list[str]:
    entries[0] = opening + entries[0]
    entries[-1] += closing
    return entries


def _matrix(triangle: list[str]) -> str:
    side = math.isqrt(2 * len(triangle))
    rows = ([triangle[math.comb(max(i, j) + 1, 2) + min(i, j)] for j in range(side)] for i in range(side))
    lines = (wrapped("   ", listed(_enclosed(row, "[", "],"))) for row in rows)
    return "\n".join(["  psd([", *lines, "  ])"])


def _bounds(system: System, writer: Writer, binary: Bools) -> Iterator[str]:
    for v, (low, high) in enumerate(writing.stated_bounds(system)):
        if binary[v]:
            continue
        name = writer.names[v]
        if high < math.inf:
            before = f"{writer.bound(v, 1, low)} <= " if low > -math.inf else ""
            yield f"  {before}{name} <= {writer.bound(v, -1, high)}"
        elif low > -math.inf:
            yield f"  {name} >= {writer.bound(v, 1, low)}"
