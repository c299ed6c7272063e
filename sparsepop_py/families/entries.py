"""What the catalogue says of a family, and the decorator that enters one and checks its arguments."""

from __future__ import annotations

import functools
import inspect
import textwrap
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
    """The values that the size of a family, or one of its keywords, may take.

    Attributes:
        least: The smallest value.
        most: The largest value.
        multiple: A whole value must be a multiple of this number.
        whole: Whether the value must be a whole number.
    """

    least: int
    most: int = 10_000_000
    multiple: int = 1
    whole: bool = True

    def checked(self, what: str, value: Any) -> Any:
        """Return `value` as a Python number, or raise an InputError that calls it `what`.

        NumPy's small integers are converted because they would overflow.
        """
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
    """What is known about the optimal value of a family, with its default keywords.

    Attributes:
        text: The optimal value in words, as the catalogue prints it.
        exact: True if the value follows from the formula at every size. Otherwise it is the best value known,
            at a few sizes.
        at: A function of the size n. It returns the value, or None if no value is known at that size.
    """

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
    """The description of one test family, as `catalogue` returns it.

    Attributes:
        name: The name of the family's function in `families`.
        formula: The objective and the constraints, as text in which indices count from one.
        source: The paper or collection that the family comes from.
        sizes: The sizes n that are allowed.
        minimum: The optimal value, where it is known. `minimum.at(n)` is a number or None.
        note: Any remark, such as a difference from the source. It may be empty.
        build: The family's function. `build(n, **keywords)` makes the problem.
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
        """A dict from each keyword of `build` to its default value."""
        parameters = inspect.signature(self.build).parameters
        return {name: parameters[name].default for name in self._ranges}

    def size_for(self, variables: int) -> int | None:
        """Return the size n that gives about so many variables, or None if that size is not allowed.

        For most families n is the number of variables. For a control problem it is the number of points in
        time.

        Args:
            variables: The number of variables wanted, with the default keywords.
        """
        wanted = variables / self._per_step + 1 if self._per_step else variables
        n = round(wanted / self.sizes.multiple) * self.sizes.multiple
        return n if self.sizes.least <= n <= self.sizes.most else None

    def to_dict(self) -> dict[str, Any]:
        """Return the description as a dict, with the fields of `sparsepop families --json`."""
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
KEYWORDS = {
    "controls": "The number of controls at each time",
    "coupling": "The weight of the bilinear term in the dynamics",
    "degree": "The degree of the objective",
    "density": "The probability that a pair of variables is drawn",
    "largest": "The largest number that may be drawn",
    "max_clique": "The size of the largest clique that may be drawn",
    "min_clique": "The size of the smallest clique that may be drawn",
    "seed": "The seed of the random numbers",
    "side": "The number of rows of the matrix",
    "states": "The number of states at each time",
}
"""What each keyword of a family means, for its docstring."""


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
        build.__doc__ = _docstring(ENTRIES[name])
        return cast(Builder, build)

    return enter


def _docstring(entry: Family) -> str:
    """What `help` shows of a family's function."""
    size = "The number of points in time" if entry._per_step else "The number of variables"
    arguments = [f"n: {size}, from {entry.sizes}."] + [
        f"{name}: {KEYWORDS[name]}, from {entry._ranges[name]}. The default is {default}."
        for name, default in entry.keywords.items()
    ]
    facts = {"Formula": entry.formula, "Source": entry.source, "Optimum": entry.minimum, "Note": entry.note}
    paragraphs = [
        f"Return the test problem {entry.name} of size n, as a `Problem`.",
        *(textwrap.fill(f"{label}: {text}", 100) for label, text in facts.items() if text),
        "\n    ".join(["Args:", *arguments]),
        "Raises:\n    InputError: If an argument is out of its range.",
    ]
    return "\n\n".join(paragraphs)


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
