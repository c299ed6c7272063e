"""Columns and rows as arrays, and the statement that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sparsepop_py.formats.bulk.declining import require, require_distinct
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.sums import Sums
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.keyed import Brackets, Keyed
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial.system import Kind, Places
from sparsepop_py.polynomial.table import Number, Table
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.syntax.names import key_of, stem_of
from sparsepop_py.syntax.nodes import Node


class Limits:
    """The lower and the upper limits of rows or of columns. A file may state each of them once."""

    def __init__(self, count: int, lower: Number = -math.inf) -> None:
        self.lower, self.upper = Rationals.full(count, lower), Rationals.full(count, math.inf)
        self.has_lower, self.has_upper = np.zeros((2, count), dtype=bool)

    def assign(self, indices: Ints, values: Rationals, senses: Ints | int) -> None:
        """A sense is 1 for a lower limit, -1 for an upper one, and 0 for both."""
        for sign, limits, stated in ((1, self.lower, self.has_lower), (-1, self.upper, self.has_upper)):
            chosen = np.flatnonzero(np.broadcast_to(sign * senses >= 0, len(indices)))
            own, given = indices[chosen], values[chosen]
            require_distinct(own)
            require(~stated[own], sign * given.top[~given.is_finite()] < 0)
            limits[own], stated[own] = given, True

    def make_binary(self, indices: Ints) -> None:
        self.lower[indices[self.lower.top[indices] < 0]] = Rationals.of([0])
        self.upper[indices[self.upper.top[indices] > self.upper.bottom[indices]]] = Rationals.of([1])

    def is_only_negative(self) -> Bools:
        """Marks those with a negative upper limit and no stated lower one."""
        return ~self.has_lower & (self.upper.top < 0)


@dataclass
class Columns:
    names: list[str]
    bounds: Limits
    integer: Bools
    semicontinuous: Bools

    @staticmethod
    def named(names: list[str], lower: Number = 0) -> Columns:
        return Columns(names, Limits(len(names), lower), *np.zeros((2, len(names)), dtype=bool))


@dataclass
class BulkModel:
    """`bodies` has the rows, and after them the objective. The indices after the columns' are brackets."""

    columns: Columns
    bodies: Sums
    limits: Limits
    maximize: bool
    layers: list[tuple[Ints, Sums]] = field(default_factory=list)
    """The indices of the brackets of each depth, innermost first, and their contents."""

    @cached_property
    def sides(self) -> tuple[Ints, Ints, Bools]:
        """For each constraint in order: its row, the sign of that row, and whether it is an equality."""
        lower, upper = self.limits.lower, self.limits.upper
        below, above = lower.is_finite(), upper.is_finite()
        is_equality = below & above
        is_equality[is_equality] = lower[is_equality].equals(upper[is_equality])
        rows, is_upper = np.nonzero(np.column_stack([below, above & ~is_equality]))
        return rows, 1 - 2 * is_upper, is_equality[rows]

    def statement(self) -> Statement:
        keys, nodes = self._keys()
        rows, signs, is_equality = self.sides
        constraints, index = [], np.empty(len(rows), dtype=np.int64)
        for kind, own in ((Kind.EQUALITY, is_equality), (Kind.INEQUALITY, ~is_equality)):
            table = self._constraints(rows[own], signs[own])
            index[own] = np.arange(table.size)
            constraints.append(Constraint(kind, PolynomialArray(Keyed.of(table, keys, nodes))))
        objective = self.bodies.take(np.array([len(self.limits.lower)])).negated(self.maximize).table(1)
        variables = Table.variables(np.arange(len(self.columns.names), dtype=np.int32))
        statement = state(
            minimize=Polynomial(Keyed.of(objective, keys, nodes)),
            subject_to=constraints,
            variables=PolynomialArray(Keyed.of(variables, keys)),
        )
        places = Places(np.where(is_equality, Kind.EQUALITY, Kind.INEQUALITY), index)
        return replace(self._with_domains(statement), places=places, maximize=self.maximize)

    def _keys(self) -> tuple[Ints, dict[int, Node]]:
        """The key of each column and bracket, and the nodes that hold the brackets."""
        keys = np.array(list(map(key_of, self.columns.names)), dtype=np.int64)
        keys, nodes = np.pad(keys, (0, sum(len(own) for own, _ in self.layers))), dict[int, Node]()
        for indices, contents in self.layers:
            node = Brackets(Keyed.of(contents.table(len(indices)), keys, nodes))
            keys[indices], nodes[stem_of(node.first)] = node.first + np.arange(len(indices)), node
        return keys, nodes

    def _constraints(self, rows: Ints, signs: Ints) -> Table:
        """Each sign * (row - limit)."""
        limits, is_upper = self.limits.lower[rows], signs < 0
        limits[is_upper] = self.limits.upper[rows[is_upper]]
        bodies, constants = self.bodies.take(rows), Sums.of(np.arange(len(rows)), limits.negated(~is_upper))
        return Sums.joined(constants, bodies.negated(is_upper[bodies.rows])).table(len(rows))

    def _with_domains(self, statement: Statement) -> Statement:
        lower, exact_lower = _bounds(self.columns.bounds.lower, -math.inf)
        upper, exact_upper = _bounds(self.columns.bounds.upper, math.inf)
        stated = replace(
            statement._stated,
            lower=lower,
            upper=upper,
            exact_lower=exact_lower,
            exact_upper=exact_upper,
            integer=self.columns.integer,
            semicontinuous=self.columns.semicontinuous,
        )
        return replace(statement, _stated=stated)


def _bounds(stated: Rationals, none: float) -> tuple[Floats, dict[int, Fraction]]:
    """As doubles, and by index those that are not doubles."""
    bounds, finite = np.full(len(stated), none), np.flatnonzero(stated.is_finite())
    bounds[finite] = doubles = (values := stated[finite]).rounded()
    own = ~values.equals(Rationals.of_doubles(doubles))
    return bounds, dict(zip(finite[own].tolist(), values[own].fractions(doubles[own]).tolist(), strict=True))
