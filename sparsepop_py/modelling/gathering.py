"""Sorting the constraints of a problem into tables by kind, from ours, from text or from SymPy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import flatten
from sparsepop_py.modelling.history import Step
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, is_sympy
from sparsepop_py.polynomial.system import Kind, Places
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import ranges
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.nodes import variables_in
from sparsepop_py.syntax.parser import parse_relation
from sparsepop_py.syntax.printing import shorten


class Constraints:
    """The constraints of a problem, sorted by kind as they are added."""

    def __init__(self, reader: SympyReader) -> None:
        self._reader, self.history = reader, list[Step]()
        self._parts: list[list[Terms | Keyed]] = [[] for _ in Kind]
        self._counts = [0 for _ in Kind]
        self.bodies: list[Any] = []
        self._runs: list[tuple[int, int, int]] = []
        self.cone_sizes: list[int] = []
        self.matrix_sides: list[int] = []

    def add(self, constraints: Any) -> None:
        if isinstance(constraints, Mapping) and any(isinstance(c, Constraint) for c in constraints.values()):
            raise InputError("the constraints must be a list and not a dict; give the dict's values()")
        for item in flatten(constraints):
            if isinstance(item, Constraint):
                self._add_constraint(item)
            elif isinstance(item, str) or is_sympy(item):
                found = parse_relation(item) if isinstance(item, str) else self._reader.relations(item)
                self.history.append(Step("relation", (item,)))
                for kind, terms in found:
                    self._reader.typed |= variables_in(terms)
                    self._append(kind, terms, 1)
            elif isinstance(item, bool | np.bool_):
                raise InputError(
                    f"a constraint is just {item}, so Python has already evaluated the comparison. Check "
                    "that it has a variable. Between SymPy expressions, write Eq(a, b) and not a == b"
                )
            else:
                raise InputError(f"{shorten(repr(item))} is not a constraint; write it with <=, >= or ==")

    def _add_constraint(self, constraint: Constraint) -> None:
        kind, body = constraint.kind, constraint.body
        for symbol in constraint.symbols:
            self._reader.key(symbol)
        self.bodies.append(body)
        step = body._history  # type: ignore[attr-defined]
        self.history.append(Step("rows", (1 + kind, step), step.assumes))
        if isinstance(body, Polynomial):
            self._append(kind, body._value(), 1)
            return
        assert isinstance(body, PolynomialArray)
        self._append(kind, body._keyed, 1 if kind in (Kind.CONE, Kind.MATRIX) else body.size)
        if kind == Kind.CONE:
            self.cone_sizes.append(len(body))
        elif kind == Kind.MATRIX:
            self.matrix_sides.append(math.isqrt(2 * len(body)))

    def _append(self, kind: Kind, rows: Terms | Keyed, count: int) -> None:
        self._parts[kind].append(rows)
        self._runs.append((kind, self._counts[kind], count))
        self._counts[kind] += count

    def tables(self) -> list[Keyed]:
        return [Keyed.stack(parts) for parts in self._parts]

    def places(self) -> Places:
        kinds, starts, counts = np.array(self._runs, dtype=np.int64).reshape(-1, 3).T
        return Places(np.repeat(kinds, counts), ranges(starts, counts))
