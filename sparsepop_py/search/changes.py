"""Whole changes of variables: to the linear forms that a large problem is typed in, and to orthogonal forms
where those of a small one are nearly dependent."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq_mat

from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import AFFORDABLE, multiplied_out
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.lifting import Keep, lifted, multiplied
from sparsepop_py.polynomial.table import Table
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.presolve.reduction import FREE_VARIABLES
from sparsepop_py.presolve.singletons import singletons
from sparsepop_py.problem import Problem
from sparsepop_py.support.arrays import Floats, power_of_two
from sparsepop_py.support.errors import TooLargeError

NEARLY_ALL = 0.95
"""Presolve must be able to take out this share of the rows of the forms."""
FEW_VARIABLES, ILL_CONDITIONED, BITS = 12, 1e3, 30
"""The forms of a problem in no more variables are made orthogonal if their condition number is above the
second figure. The change of variables keeps so many bits."""


def _forms(graph: Graph) -> Table:
    """The brackets that are in products and linear in several variables, without their constants."""
    own, found = multiplied(graph), [Table.zeros()]
    for layer in (layer for layer in graph.layers if layer.function == VALUE):
        rows = layer.arguments.varying()
        is_plain = rows.largest(mono.widen(rows.monomials, 1)[:, -1]) < graph.variables
        found.append(
            rows.take(np.flatnonzero(own[layer.nodes] & is_plain & (rows.degrees == 1) & (rows.lengths > 1)))
        )
    return Table.stack(found)


def _count(forms: Table) -> int:
    """About how many differ by more than a factor, which their values at two random points show."""
    points = np.random.default_rng(0).uniform(1, 2, (2, forms.monomials.max(initial=0) + 1))
    with np.errstate(all="ignore"):
        return len(np.unique(np.round(forms.evaluate(points[0]) / forms.evaluate(points[1]), 9)))


def in_its_forms(problem: Problem) -> Formulation | None:
    """With every linear bracket as a variable, if presolve can then take out nearly all of their rows.

    That is so for running sums, differences and other triangular sets. A quadratic gains nothing by it.
    """
    graph, stated = problem.graph, problem._stated
    if graph.variables <= FREE_VARIABLES or stated.has_constraints or not graph.is_polynomial:
        return None
    is_free = np.append(
        np.isinf(stated.lower) & np.isinf(stated.upper), np.zeros(graph.size + 1 - stated.size, bool)
    )
    for table in graph.all_tables:
        is_free[table.monomials[mono.degrees(table.monomials) > 1]] = False
    if (
        not is_free.sum() / NEARLY_ALL > FREE_VARIABLES
        or not FREE_VARIABLES < _count(_forms(graph)) <= is_free.sum() / NEARLY_ALL
        or graph.degrees()[0].max() <= 2
    ):
        return None
    with suppress(TooLargeError):
        system = (model := Formulation.of(problem, Keep.LINEAR)).system
        usable = np.ones(system.equalities.size, dtype=bool)
        taken = singletons(system, np.isinf(system.lower) & np.isinf(system.upper), usable)
        return model if len(taken) >= NEARLY_ALL * system.equalities.size else None
    return None


def in_orthogonal_forms(model: Formulation) -> Formulation | None:
    """A free polynomial in nearly dependent forms, as a fit in powers has, in variables that make them
    orthogonal. Its highest terms are otherwise too near to singular for any solver in doubles."""
    system, size = model.system, len(model.names)
    if size > FEW_VARIABLES or not model.problem._stated.is_free or system.integer.any():
        return None
    graph = model.problem.graph
    if not graph.is_polynomial or graph.degrees()[0].max() <= 2 or (forms := _forms(graph)).size < size:
        return None
    rows = np.zeros((forms.size, size))
    rows[forms.rows, forms.monomials[:, -1]] = forms.coefficients
    with np.errstate(all="ignore"):
        factor = np.linalg.qr(rows / np.abs(rows).max(axis=1)[:, None]).R
        if not np.isfinite(factor).all() or not ILL_CONDITIONED < np.linalg.cond(factor) < 2.0**BITS:
            return None
    with suppress(TooLargeError):
        changed = lifted(_changed(graph, factor), model.problem.system, Keep.FACTORS)
        return Formulation(model.problem, changed, Keep.FACTORS, recovered=True)
    return None


def _changed(graph: Graph, factor: Floats) -> Graph:
    """The objective in t = R x, for an R near this triangular factor whose inverse is short."""
    size, units = graph.variables, power_of_two(np.abs(factor.diagonal()))
    shear = np.triu(np.linalg.inv(factor / factor.diagonal()[:, None]), 1)
    entries = (np.ldexp(np.rint(np.ldexp(shear, BITS)), -BITS) + np.eye(size)) / units
    back = fmpq_mat(size, size, list(map(exact.rational, entries.ravel().tolist())))
    inner = graph.renumbered(np.arange(graph.size) + size, size)
    layers = Layer.of_values(size + np.arange(size), _linear(back)), *inner.layers
    objective = multiplied_out(replace(inner, layers=layers), AFFORDABLE).tables[0]
    tables = objective.renumbered(size + np.arange(size)), *graph.tables[1:]
    return Graph(size, (Layer.of_values(size + np.arange(size), _linear(back.inv())),), tables)


def _linear(matrix: fmpq_mat) -> Table:
    return Table.from_terms({(v,): as_fraction(c) for v, c in enumerate(row)} for row in matrix.tolist())
