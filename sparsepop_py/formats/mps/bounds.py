"""The BOUNDS section of an MPS file, and the bounds that programs assume where it is silent."""

from __future__ import annotations

import math
from collections.abc import Container

from sparsepop_py.formats.columns import Column, Doubts, StatedBounds, check_limits, limit, number
from sparsepop_py.formats.mps.fields import is_number, uncommented
from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.errors import InputError

WITH_VALUE, WITHOUT_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


def bound_fields(words: list[str], columns: Container[str]) -> tuple[str, list[str], str, Number]:
    """The kind, the name of the set if there is one, the column and the value."""
    kind, *rest = words[0].upper(), *uncommented(words, 3, ())[1:]
    if (
        len(rest) > 1
        and rest[1][0] == "$"
        and rest[1] not in columns
        and (rest[0] in columns or rest[1] == "$")
    ):
        del rest[1:]
    # Where the value is optional, two words are a set and a column, or a column and a value.
    valued = (
        (kind in WITH_VALUE and kind != "SC")
        or len(rest) > 2
        or (len(rest) == 2 and rest[1] not in columns and is_number(rest[1]))
    )
    if kind not in WITH_VALUE + WITHOUT_VALUE or not 1 <= len(rest) - valued <= 2:
        kinds = ", ".join(WITH_VALUE + WITHOUT_VALUE)
        raise InputError(f"expected a bound: its type ({kinds}), the name of a set, a column and a number")
    value = limit(number(rest.pop())) if valued else math.inf
    return kind, rest[:-1], rest[-1], value


class Bounds:
    def __init__(self, doubts: Doubts) -> None:
        self._doubts, self._stated = doubts, StatedBounds(doubts)
        self._marked: list[tuple[Column, int]] = []

    def mark(self, column: Column, offset: int) -> None:
        """The column stands between the markers of integers."""
        column.integer = True
        self._marked.append((column, offset))

    def apply(self, kind: str, column: Column, value: Number, offset: int) -> None:
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}.get(kind)
        upper = {"FR": math.inf, "PL": math.inf, "BV": 1, "LO": None, "LI": None, "MI": None}.get(kind, value)
        self._stated.assign(column, lower, upper, offset)
        column.integer |= kind in ("LI", "UI", "BV", "SI")
        column.semicontinuous |= kind in ("SC", "SI")
        check_limits(column.lower, column.upper)

    def finish(self) -> None:
        for column, offset in self._stated.only_negative():
            column.lower = -math.inf
            self._doubts.add(
                "the negative upper bound of {} takes away its lower bound of zero", column, offset
            )
        for column, offset in self._marked:
            if column.name not in self._stated:
                column.upper = 1
                message = "the integer column {} has no bound, and is read as binary, as CPLEX and Gurobi do"
                self._doubts.add(message, column, offset)
