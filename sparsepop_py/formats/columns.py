"""What the LP, MPS and NL formats all state: columns with bounds and kinds, and rows between two limits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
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


class Doubts:
    """What a reader drops or guesses. Each kind gives one warning, at its first place, once all is read."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, int]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, message: str, subject: Column | str, place: int) -> None:
        """The subject's name takes the place of {} in the message."""
        self._first.setdefault(message, (subject if isinstance(subject, str) else subject.name, place))
        self._counts[message] += 1

    def report(self, warn: Callable[[str, int], None]) -> None:
        for message, (name, place) in self._first.items():
            more = f" (and {self._counts[message] - 1:,} more like it)" * (self._counts[message] > 1)
            warn(message.format(f"'{shorten(name)}'") + more, place)


class StatedBounds:
    """The bounds that a file states, as against the defaults."""

    def __init__(self, doubts: Doubts) -> None:
        self._doubts, self._lower, self._upper = doubts, set[str](), dict[str, tuple[Column, int]]()

    def __contains__(self, name: str) -> bool:
        return name in self._lower or name in self._upper

    def assign(self, column: Column, lower: Number | None, upper: Number | None, place: int) -> None:
        """None leaves a side as it is."""
        for stated, old, new in ((self._lower, column.lower, lower), (self._upper, column.upper, upper)):
            if new is not None and column.name in stated and old not in (new, -math.inf, math.inf):
                self._doubts.add("this bound of {} replaces an earlier one", column, place)
        if lower is not None:
            column.lower = lower
            self._lower.add(column.name)
        if upper is not None:
            column.upper, self._upper[column.name] = upper, (column, place)

    def only_negative(self) -> Iterator[tuple[Column, int]]:
        """The columns with a negative upper bound and no lower one, on which programs differ."""
        for column, place in self._upper.values():
            if column.upper < 0 and column.name not in self._lower and not column.semicontinuous:
                yield column, place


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
        raise InputError("no finite number satisfies this bound")
