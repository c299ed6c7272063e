"""What a GAMS file states, and the problem that this makes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sparsepop_py.formats.infix.formulas import Formulas
from sparsepop_py.formats.rows import Body, stated
from sparsepop_py.modelling.domains import Listed, ListedBounds
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.syntax.names import Names

DEFAULT_BOUNDS: dict[str, tuple[Number, Number]] = {
    "free": (-math.inf, math.inf),
    "positive": (0, math.inf),
    "nonnegative": (0, math.inf),
    "negative": (-math.inf, 0),
    "binary": (0, 1),
    "integer": (0, math.inf),
    "semicont": (1, math.inf),
    "semiint": (1, math.inf),
}
_OR_ZERO = "semicont", "semiint"


@dataclass(slots=True)
class Variable:
    name: str
    key: int
    kind: str = "free"
    lower: Number | None = None
    upper: Number | None = None
    relaxed: bool = False
    """Whether a relaxed model type or an infinite priority has made it continuous."""

    def assign(self, attribute: str, value: Number) -> None:
        if attribute in ("lo", "fx"):
            self.lower = value
        if attribute in ("up", "fx"):
            self.upper = value

    @property
    def bounds(self) -> tuple[Number, Number]:
        """An assigned bound overrides the default of the kind, whichever the file states first."""
        lower, upper = DEFAULT_BOUNDS[self.kind]
        lower, upper = (
            lower if self.lower is None else self.lower,
            upper if self.upper is None else self.upper,
        )
        return (min(lower, 0), max(upper, 0)) if self.relaxed and self.kind in _OR_ZERO else (lower, upper)


@dataclass(slots=True)
class Equation:
    position: int
    """Of the token that declares it."""
    body: Body | None = None
    kind: int | None = None
    """A `Kind`, or None for a free row, which constrains nothing."""


@dataclass
class Model:
    variables: list[Variable]
    equations: dict[str, Equation]
    sense: str
    objective: Terms | Keyed
    formulas: Formulas | None

    def statement(self) -> Statement:
        rows: list[Any] = [row for row in self.equations.values() if row.kind is not None]
        keys, bounds = [v.key for v in self.variables], [v.bounds for v in self.variables]
        discrete = [v for v in self.variables if not v.relaxed]
        return stated(
            [row.kind for row in rows],
            [row.body for row in rows],
            self.formulas,
            **{self.sense: Polynomial(self.objective)},
            bounds=ListedBounds(*(Listed(keys, [pair[side] for pair in bounds]) for side in (0, 1))),
            integer=Names.of([v.key for v in discrete if v.kind in ("binary", "integer", "semiint")]),
            semicontinuous=Names.of([v.key for v in discrete if v.kind in _OR_ZERO]),
            variables=Names.of(keys),
        )
