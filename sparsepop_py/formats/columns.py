"""What the LP, MPS and NL formats all state: columns with bounds and kinds, and rows between two limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.arithmetic import READING
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import NUMBER, decimal

INFINITE = 1e20
"""In an LP or MPS file, a limit of this size is none."""


@dataclass(slots=True)
class Column:
    name: str
    key: int
    lower: Number = 0
    upper: Number = math.inf
    integer: bool = False
    semicontinuous: bool = False


@dataclass(slots=True)
class Row:
    body: Terms
    lower: Number = -math.inf
    upper: Number = math.inf

    def sides(self) -> list[tuple[Kind, int, Number]]:
        """Each of its constraints, as sign * (body - limit) against zero."""
        if self.lower == self.upper:
            return [(Kind.EQUALITY, 1, self.lower)]
        limits = (1, self.lower), (-1, self.upper)
        return [(Kind.INEQUALITY, sign, limit) for sign, limit in limits if sign * limit > -math.inf]


@dataclass
class Model:
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    objective: Terms = field(default_factory=dict)
    maximize: bool = False

    def column(self, name: str) -> Column:
        if name not in self.columns:
            self.columns[name] = Column(name, key_of(name))
        return self.columns[name]

    def statement(self, file: object) -> Statement:
        columns, constraints, typing = self.columns.values(), [], READING.get()()
        try:
            for row in self.rows:
                for kind, sign, limit in row.sides():
                    body = typing.subtract(row.body, algebra.constant(limit))
                    constraints.append(
                        Constraint(kind, Polynomial(body if sign > 0 else algebra.negate(body)))
                    )
            return state(
                **{"maximize" if self.maximize else "minimize": Polynomial(self.objective)},
                subject_to=constraints,
                bounds={c.name: (c.lower, c.upper) for c in columns},
                integer=[c.name for c in columns if c.integer],
                semicontinuous=[c.name for c in columns if c.semicontinuous],
                variables=list(self.columns),
            )
        except InputError as error:
            raise type(error)(f"{file}: {error}") from None
        except OverflowError:
            raise InputError(f"{file}: {algebra.OVERFLOW}") from None


def number(word: str) -> Number:
    """A signed numeral, exactly, or an infinity. Fortran's 1D-3 is one too."""
    sign, text = -1 if word[:1] == "-" else 1, word[word[:1] in "+-" :].lower()
    if text.isascii() and text.isdigit() and len(text) < 16:
        return sign * int(text)
    if text in ("inf", "infinity"):
        return sign * math.inf
    if not NUMBER.fullmatch(text := text.replace("d", "e")):
        raise InputError(f"expected a number, found '{shorten(word)}'")
    return sign * decimal(text)


def finite(value: Number) -> Number:
    if not -math.inf < value < math.inf:
        raise InputError("a coefficient must be finite")
    return value


def limit(value: Number) -> Number:
    return value if -INFINITE < value < INFINITE else math.inf if value > 0 else -math.inf


def check_limits(lower: Number, upper: Number) -> None:
    if not (lower < math.inf and upper > -math.inf):
        raise InputError("no finite number satisfies this limit")
