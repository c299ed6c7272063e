"""What the writers share: numbers that read back as they are, sums, bounds and long lines."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import multiplied_out
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import Kind, System
from sparsepop_py.polynomial.table import Number, Table, Terms
from sparsepop_py.polynomial.terms import MAX_BITS, bits_of, is_double, negate, ratio, too_many_bits
from sparsepop_py.support.arrays import Floats, sum_by
from sparsepop_py.support.errors import LimitError
from sparsepop_py.syntax import printing

_WIDTH = 96
_DEEPEST, _REPEATED = 70, 10_000_000
"""A graph with more layers would nest past the readers' limit, and one whose shared brackets repeat more
terms than this would fill the disk. Those are written with fewer brackets."""
_SHORT_MANTISSA = 2**40
_MOST_DIGITS = 300
"""Of a whole number that the readers take, as they take only numerals in the range of doubles."""


class Writer:
    """The formulas of one statement as they were typed. `power` is a format for a base and its exponent."""

    def __init__(self, statement: Statement, names: list[str], power: str, gams: bool = False) -> None:
        self._statement, self._power, self._graph = statement, power, _writable(statement.graph)
        graphs = {self._graph, *(bound.formula for bound in statement._stated.irrational.values())}
        numbers = {c for graph in graphs for table in graph.all_tables for c in table.stated.tolist()}
        numbers |= {ratio(1, c) for c in numbers if isinstance(c, Fraction)}
        self.doubles = any(map(_is_rounded, numbers.union(*stated_bounds(statement._stated))))
        """whether it needs the note that its numerals are doubles"""
        self._gams = gams
        self.names = self._spelled(self._graph, names)

    def _spelled(self, graph: Graph, variables: list[str]) -> list[str]:
        """The variables' names, and after them the formula of each node."""
        names = [*variables, *[""] * (graph.size - len(variables))]
        for layer in graph.layers:
            rows = [wrapped("", self.summands(terms, names)).lstrip() for terms in layer.arguments.to_terms()]
            for node, own in zip(layer.nodes.tolist(), layer.calls(rows), strict=True):
                names[node] = layer.function.gams(own) if self._gams else layer.function.text(own)
        return names

    def bound(self, variable: int, sign: int, value: Number) -> str:
        """The numeral of a lower (1) or upper (-1) bound, or its formula if it is irrational."""
        if (irrational := self._statement._stated.irrational.get((variable, sign))) is None:
            return self.numeral(value)
        graph = irrational.formula
        return " ".join(self.summands(graph.tables[0].to_terms()[0], self._spelled(graph, [])))

    def numeral(self, value: Number) -> str:
        """One that reads back as exactly this number."""
        if value in (math.inf, -math.inf):
            return repr(value)
        if bits_of(value) > MAX_BITS:
            raise LimitError(too_many_bits(MAX_BITS))
        numerator, denominator = value.as_integer_ratio()
        if denominator == 1 and abs(numerator) < 10**16:
            return str(numerator)
        shortest = repr(float(value))
        same = is_double(value) if self.doubles else Fraction(shortest) == value
        return shortest if same else _exact_numeral(numerator, denominator)

    def summands(self, terms: Terms, names: list[str] | None = None) -> list[str]:
        """Terms and signs in turn, highest degree first."""
        names = self.names if names is None else names
        listed = [([names[v] for v in m], terms[m]) for m in sorted(terms, key=len, reverse=True)]
        return printing.summands(printing.plus_first(listed), self.numeral, self._power)

    def objective(self) -> Terms:
        terms = self._graph.tables[0].to_terms()[0]
        return negate(terms) if self._statement.maximize else terms

    def constraints(self) -> Iterator[tuple[Kind, list[Terms]]]:
        """The rows of each constraint, in the order stated."""
        system, rows = self._statement._stated, [iter(table.to_terms()) for table in self._graph.tables[1:]]
        for kind, index in zip(*(column.tolist() for column in self._statement.places), strict=True):
            count = 1
            if kind == Kind.CONE:
                count = int(system.cone_sizes[index])
            elif kind == Kind.MATRIX:
                count = math.comb(system.matrix_sides[index] + 1, 2)
            yield Kind(kind), list(islice(rows[kind], count))


def _writable(graph: Graph) -> Graph:
    """A deep graph keeps one layer of brackets in so many, since a whole expansion may have huge numbers."""
    for every in (1, _DEEPEST // 2, 0):
        own = graph if every == 1 else multiplied_out(graph, every=every)
        if len(own.layers) <= _DEEPEST and _repeated(own) <= _REPEATED:
            return own
    raise LimitError(
        f"the problem cannot be written as text: its functions nest deeper than {_DEEPEST}, or its "
        f"shared subexpressions would repeat over {_REPEATED:,} terms"
    )


def _repeated(graph: Graph) -> float:
    """The terms that are written more than once, because a node is spelled out wherever it is used."""
    lengths = np.zeros(graph.size + 1)

    def written(table: Table) -> Floats:
        return sum_by(table.rows, 1 + mono.total(mono.powers(table.monomials)[0], lengths), table.size)

    for layer in graph.layers:
        lengths[layer.nodes] = np.add.reduceat(written(layer.arguments), layer.starts[:-1])
    return sum(written(table).sum() for table in graph.tables) - sum(len(t.rows) for t in graph.all_tables)


def _is_rounded(value: Number) -> bool:
    """Whether it is a double with many bits. One with few, such as 2^-40, is written as a fraction."""
    if not value or not is_double(value):
        return False
    numerator = value.as_integer_ratio()[0]
    long = abs(numerator) // (numerator & -numerator) >= _SHORT_MANTISSA
    return long and Fraction(repr(float(value))) != value


def _exact_numeral(numerator: int, denominator: int) -> str:
    if denominator == 1:
        return str(numerator)
    digits = max(len(str(abs(numerator))), len(str(denominator)))
    if digits <= _MOST_DIGITS:
        return f"{numerator}/{denominator}"
    shift = (len(str(abs(numerator))) + len(str(denominator))) // 2
    return f"{numerator}.0e-{shift}/{denominator}.0e-{shift}"


def wrapped(opening: str, pieces: Iterable[str]) -> str:
    """The pieces with spaces between. Lines break only after a sign or a comma, which continues a line."""
    lines, line, may_break = [], opening, False
    for piece in pieces:
        if may_break and len(line) + len(piece) > _WIDTH:
            lines.append(line)
            line = "   "
        line += f" {piece}"
        may_break = piece[-1] in "+-,"
    return "\n".join([*lines, line])


def listed(names: Sequence[str]) -> list[str]:
    return [*(f"{name}," for name in names[:-1]), *names[-1:]]


def stated_bounds(system: System) -> list[tuple[float | Fraction, float | Fraction]]:
    pairs = enumerate(zip(system.lower.tolist(), system.upper.tolist(), strict=True))
    return [(system.exact_lower.get(i, low), system.exact_upper.get(i, high)) for i, (low, high) in pairs]
