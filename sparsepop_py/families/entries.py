"""What the catalogue says of a family, and the decorator that enters one and checks its arguments."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from sparsepop_py.problem import Problem
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.printing import shorten

Builder = TypeVar("Builder", bound=Callable[..., Problem])


@dataclass(frozen=True)
class Range:
    """The values that a size or a keyword may take."""

    least: int
    most: int = 10_000_000
    multiple: int = 1
    whole: bool = True

    def checked(self, what: str, value: Any) -> Any:
        """The value as a number of Python's, since NumPy's small integers overflow."""
        if not isinstance(value, int | np.integer) and (
            self.whole or not isinstance(value, float | np.floating)
        ):
            kind = "a whole number" if self.whole else "a number"
            raise InputError(f"{what} must be {kind}, not {shorten(repr(value))}")
        if not self.least <= value <= self.most:
            raise InputError(f"{what} must be from {self.least:,} to {self.most:,}, not {value:,}")
        if self.whole and int(value) % self.multiple:
            raise InputError(f"{what} must be a multiple of {self.multiple}, not {value}")
        return int(value) if self.whole else float(value)

    def __str__(self) -> str:
        steps = f", in steps of {self.multiple}" if self.multiple > 1 else ""
        return f"{self.least:,} to {self.most:,}{steps}"


@dataclass(frozen=True)
class Minimum:
    """An `exact` one follows from the formula at every n. Any other is the best value known at a few n."""

    text: str
    exact: bool = False
    at: Callable[[int], float | None] = field(default=lambda n: None, repr=False)

    def __str__(self) -> str:
        return self.text


UNKNOWN = Minimum("not known")


def exactly(value: float, where: str = "") -> Minimum:
    return Minimum(f"{value:g}, {where}" if where else f"{value:g}", True, lambda n: float(value))


def per_variable(value: float) -> Minimum:
    return Minimum(f"{value:.10g} n", True, lambda n: value * n)


def best_known(values: Mapping[int, float]) -> Minimum:
    listed = ", ".join(f"{value:.10g} (n = {n:,})" for n, value in values.items())
    return Minimum(f"best known {listed}", False, values.get)


@dataclass(frozen=True, eq=False)
class Family:
    """One entry of the catalogue: its `name`, `formula`, `source`, `sizes`, `minimum` and `note`.

    `build(n, **keywords)` makes the problem. `minimum.at(n)` is a number, or None where none is known. It
    holds for the default keywords, and is the best value known unless `minimum.exact`.
    """

    name: str
    formula: str
    source: str
    sizes: Range
    minimum: Minimum
    note: str
    build: Callable[..., Problem] = field(repr=False)
    _ranges: Mapping[str, Range] = field(repr=False)
    _per_step: int = field(repr=False)

    @property
    def keywords(self) -> dict[str, Any]:
        """Each keyword with its default."""
        parameters = inspect.signature(self.build).parameters
        return {name: parameters[name].default for name in self._ranges}

    def size_for(self, variables: int) -> int | None:
        """The n that gives most nearly so many variables, or None if the family does not allow it."""
        wanted = variables / self._per_step + 1 if self._per_step else variables
        n = round(wanted / self.sizes.multiple) * self.sizes.multiple
        return n if self.sizes.least <= n <= self.sizes.most else None

    def to_dict(self) -> dict[str, Any]:
        """The entry as `sparsepop families --json` prints it."""
        return {
            "name": self.name,
            "formula": self.formula,
            "source": self.source,
            "sizes": {"least": self.sizes.least, "most": self.sizes.most, "multiple": self.sizes.multiple},
            "keywords": self.keywords,
            "minimum": self.minimum.text,
            "exact": self.minimum.exact,
            "note": self.note,
        }


ENTRIES: dict[str, Family] = {}


def family(
    source: str, sizes: Range, minimum: Minimum = UNKNOWN, note: str = "", per_step: int = 0, **ranges: Range
) -> Callable[[Builder], Builder]:
    """Enters a function whose docstring is its formula. `ranges` has one for each of its keywords.

    With `per_step`, n counts points in time, and each step between two of them has so many variables.
    """

    def enter(function: Builder) -> Builder:
        @functools.wraps(function)
        def build(n: int, **keywords: Any) -> Problem:
            return function(sizes.checked("the size", n), **checked_keywords(keywords, ranges))

        name, formula = function.__name__, " ".join((function.__doc__ or "").split())
        ENTRIES[name] = Family(name, formula, source, sizes, minimum, note, build, ranges, per_step)
        return cast(Builder, build)

    return enter


def checked_keywords(keywords: Mapping[str, Any], ranges: Mapping[str, Range]) -> dict[str, Any]:
    for name in keywords:
        if name not in ranges:
            known = f"the keywords are {', '.join(ranges)}" if ranges else "this family takes none"
            raise InputError(f"unknown keyword {shorten(name)!r}; {known}")
    return {name: ranges[name].checked(name, value) for name, value in keywords.items()}


def named(name: str, formula: str) -> Callable[[Builder], Builder]:
    """Gives one of several variants, which one function makes, its own name and formula."""

    def rename(function: Builder) -> Builder:
        function.__name__, function.__qualname__, function.__doc__ = name, name, formula
        return function

    return rename
