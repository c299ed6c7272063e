"""What a graph shows with nothing multiplied out: its objective, the ranges of its nodes, and its mirrors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sparsepop_py.polynomial import evaluation, exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import opened
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.domains import without_semicontinuity
from sparsepop_py.presolve.propagation import SLACK, Interval, term_ranges
from sparsepop_py.presolve.symmetry import sign_labels
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats, reduce_runs, sum_by

MIRRORS, MIRROR_DRAWS, MIRRORED_TERMS, DISTINCT = 3, 16, 200_000, 1e-6
"""So many mirror images are listed, from so many draws, unless there are more terms. A variable below the
last figure keeps its sign."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A problem's objective and scalar constraints, as they were typed.

    A file may name its objective by a variable and a row. That row then takes the variable's place, and
    `defined_by` has its kind, its number and its weight.
    """

    graph: Graph
    domains: System
    defined_by: tuple[tuple[str, int, str], ...] = ()
    named: tuple[int, float, float] | None = None
    """that variable, with its coefficient and the constant in the stated objective"""

    @staticmethod
    def of(graph: Graph, domains: System) -> Shape:
        (objective, *tables), shape = graph.tables[:3], Shape(graph, domains)
        named = objective.varying()
        is_named = named.monomials.shape == (1, 1) and named.monomials.item() < graph.variables
        for k, kind in enumerate(("equality", "inequality") if is_named else ()):
            if found := _definition(named, tables[k], is_equality=not k):
                row, weight = found
                own = named.monomials.item(), named.coefficients.item(), objective.constant_terms().item()
                shape = Shape(graph, domains, ((kind, row, str(weight)),), own)
                taken = exact.product(Table.from_terms([{(): -weight}]), tables[k].take(np.array([row])))
                objective = exact.summed([objective, taken], np.zeros(2, dtype=int), 1)
                tables[k] = tables[k].take(np.delete(np.arange(tables[k].size), row))
                break
        return replace(shape, graph=replace(graph, tables=(opened(graph, objective), *tables)).pruned())

    @cached_property
    def floor(self) -> float:
        """A bound on the objective by interval arithmetic over the stated box, with its rounding counted."""
        graph, objective, box = self.objective, self.graph.tables[0], without_semicontinuity(self.domains)
        ends = np.pad([box.lower, box.upper], [(0, 0), (0, graph.size - box.size)])
        for layer in graph.layers:
            ends[:, layer.nodes] = _of_function(layer, _ranges(layer.arguments, ends))
        rest = float(_ranges(objective.varying(), ends)[0][0])
        if not math.isfinite(constant := float(objective.constant_terms()[0])) or rest == -math.inf:
            return -math.inf
        stated = objective.stated[0] if constant else 0
        return constant if not rest and constant <= stated else rest + constant - SLACK * abs(constant)

    @property
    def is_unconstrained(self) -> bool:
        """Whether it is a polynomial in continuous variables, with no constraints but their bounds."""
        own = self.domains
        rows = *self.graph.tables[1:], own.cones, own.matrices
        if any(table.size for table in rows) or not self.graph.is_polynomial:
            return False
        if self.named is not None:
            v = self.named[0]
            if np.isfinite([own.lower[v], own.upper[v]]).any() or self.objective.used()[v]:
                return False
        return not (own.integer | own.semicontinuous).any()

    def mirrors(self, x: Floats) -> list[Floats]:
        """A few points that differ from x in signs, and that the typed formulas can hardly tell from it."""
        graph, own = self.graph, self.domains
        if sum(len(table.rows) for table in graph.all_tables) > MIRRORED_TERMS or not graph.is_polynomial:
            return []
        ties = [Table.variables(layer.nodes.astype(np.int32)) - layer.arguments for layer in graph.layers]
        objective, equalities, inequalities = graph.tables
        tables = objective, Table.stack([equalities, *ties]), inequalities, Table.zeros(), Table.zeros()
        labels = sign_labels(own.widened(graph.size).with_tables(tables))[: graph.variables]
        labels[np.abs(x[: graph.variables]) <= DISTINCT] = 0
        labels[[self.named[0]] if self.named else []] = 0
        # Each bit of the labels is one symmetry, drawn at random from all of them.
        flips = (labels >> bit & 1 for bit in range(MIRROR_DRAWS))
        found = list({flip.tobytes(): flip for flip in flips if flip.any()}.values())[:MIRRORS]
        return [np.where(flip, -1, 1) * x[: graph.variables] + 0.0 for flip in found]

    def completed(self, x: Floats) -> Floats:
        """x, with the variable that names the objective set to its value."""
        if self.named is None or not np.isfinite(np.delete(x[: self.graph.variables], self.named[0])).all():
            return x
        (variable, slope, constant), x = self.named, x.copy()
        x[variable] = np.nan_to_num(x[variable])
        value = evaluation.values(self.objective, x[: self.graph.variables])[0][0]
        x[variable] = (value - constant) / slope
        return x

    @cached_property
    def objective(self) -> Graph:
        """The graph of the objective alone."""
        return replace(self.graph, tables=self.graph.tables[:1]).pruned()


def _definition(named: Table, table: Table, is_equality: bool) -> tuple[int, Fraction] | None:
    """The only row that holds the objective's variable, if it is alone in a term there, and its weight."""
    holding = np.flatnonzero((table.monomials == named.monomials.item()).any(axis=1))
    if len(holding) != 1 or mono.degrees(table.monomials[holding]) != 1:
        return None
    weight = Fraction(named.stated[0]) / Fraction(table.select(holding).stated[0])
    return (int(table.rows[holding[0]]), weight) if is_equality or weight > 0 else None


def _ranges(table: Table, ends: Floats) -> Interval:
    """Of each row, rounded outward. An end that is a sum of zeros stays zero."""
    costs.GRAPH_PASS.spend(terms=len(table.rows))
    low, high = term_ranges(table.coefficients, mono.powers(table.monomials), *ends)
    with np.errstate(all="ignore"):
        low, minus_high = (sum_by(table.rows, t - SLACK * np.abs(t), table.size) for t in (low, -high))
    return np.where(low < np.inf, low, -np.inf), -np.where(minus_high < np.inf, minus_high, -np.inf)


def _of_function(layer: Layer, arguments: Interval) -> Interval:
    """Of most functions only the sign is used, as in the checker."""
    low, high = (reduce_runs(np.maximum, end, layer.starts, 0.0) for end in arguments)
    if layer.function.name in ("value", "max"):
        return low, high
    is_nonnegative = layer.function.nonnegative | (layer.function.has_pole & (low >= 0))
    return np.where(is_nonnegative, 0.0, -np.inf), np.full(len(low), np.inf)
