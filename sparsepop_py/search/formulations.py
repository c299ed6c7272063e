"""The choice among the formulations of one problem, by predicted cost (the paper's Section 7).

Long sums may be multiplied out or kept as variables, and so may the residuals of squares. Linear forms may
also be recovered from an expansion. Presolve then solves the forms' rows for the variables that occur only
linearly, which makes the forms the variables where there are about as many of each.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.functions.value import VALUE
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.lifting import LONG, Keep, lifted, multiplied
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.presolve.low_rank import as_few_forms
from sparsepop_py.presolve.reduction import Reduction, term_sets
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.changes import in_its_forms
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, distinct
from sparsepop_py.support.errors import TooLargeError

CHEAP, SAVING = 0.3, 3.0
"""An expansion gives the stronger relaxation. It wins if it is cheap, or within this factor of the other."""
MOST_PRODUCTS = 3_000_000
"""Long linear forms stay if multiplying them out takes more products of terms."""
HOPELESS, SMALL = 100_000, 200_000
"""Other long sums stay if a clique would have more moments than the first, unless their expansion takes at
most the second number of products: term sparsity or a tree may then serve."""
MOST_TERMS, MOST_ROWS = 500_000, 8
"""A problem with more terms is not searched for forms or squares, and no more of its rows than this."""
COSTLY, START_SHARE, LONGEST_START, SHORT_START = 5.0, 0.25, 10.0, 1.0
"""From so many predicted seconds, the residuals get this share of them first, but at most the longest start.
Below that they get the short one, if the row of a kept form may stall the relaxation."""
SMALL_QUADRATIC = 150
"""A quadratic in no more variables is multiplied out if it has half as many forms, as x' (Q x) has."""
DENSE_ROW = 4
"""A row may hide a few forms if it has more than so many terms for each of its variables."""


def chosen(problem: Problem, choices: RelaxationOptions) -> Formulation:
    """From the formulation that keeps most, for as long as multiplying out more is worth it."""
    if choices.needs_expansion:
        return Formulation.of(problem)
    if changed := in_its_forms(problem):
        return changed
    try:
        model = Formulation.of(problem, Keep.SUMS)
    except TooLargeError:
        return Formulation.of(problem, Keep.FACTORS)
    with suppress(TooLargeError):
        if any(own.function == VALUE and algebra.degree(own.arguments[0]) > 1 for own in model.lifted.hidden):
            dense = _moments(expanded_supports(model, 2), expanded_order(problem)).max(initial=0) > HOPELESS
            limit = {"most_products": SMALL} if dense and not choices.term_sparsity else {}
            model = Formulation.of(problem, Keep.FORMS, **limit)
        if not model.forms:
            return recovered(model := replace(model, keep=Keep.NOTHING)) or model
        model = replace(model, keep=Keep.FORMS)
        if model.system.term_count <= MOST_TERMS:
            expanded = _seconds(_moments(expanded_supports(model), expanded_order(problem)))
            is_dense_form = expanded_order(problem) == 1 and len(model.names) <= min(
                2 * model.forms, SMALL_QUADRATIC
            )
            if is_dense_form or expanded <= max(CHEAP, SAVING * seconds(model)):
                return Formulation.of(problem, Keep.NOTHING, MOST_PRODUCTS)
    return model


def expanded_order(problem: Problem) -> int:
    """The least, once everything is multiplied out."""
    return max(1, *((int(degrees.max(initial=0)) + 1) // 2 for degrees in problem.graph.degrees()))


def expanded_supports(model: Formulation, least_degree: int = 0) -> IndexSets:
    """The variables of each term that has several, with the brackets of at least this degree opened."""
    size, monomials = model.system.size, mono.stack([table.monomials for table in model.system.tables])
    terms = mono.incidence(mono.number(monomials[mono.degrees(monomials) > 1])[1], size)
    for layer in reversed((model.system.definitions or Graph(size)).layers):
        if layer.function == VALUE:
            kept = layer.nodes < len(model.names) + len(model.lifted.hidden)
            own = layer.select(kept & (layer.arguments.degrees >= least_degree))
            inside = sparse.vstack([sparse.eye_array(size, dtype=bool), own.arguments.incidence(size)], "csr")
            rows = np.arange(size)
            rows[own.nodes] = size + np.arange(len(own.nodes))
            terms = terms @ inside[rows]
    entries = terms.tocoo()
    return IndexSets.from_pairs(entries.row, entries.col, terms.shape[0], size)


def seconds(model: Formulation) -> float:
    """For the factorizations in its first relaxation, if every constraint were only linearized."""
    system = model.system
    sets = term_sets(mono.stack([table.monomials for table in system.tables]), system.size)
    return _seconds(_moments(sets.take(np.flatnonzero(sets.sizes > 1)), system.least_order))


def _moments(sets: IndexSets, order: int) -> Floats:
    """Of each clique."""
    sizes = Elimination(sets, extend(sets).order).clique_tree().cliques.sizes if len(sets) else np.zeros(0)
    distinct, which = np.unique(sizes, return_inverse=True)
    counts = [min(math.comb(size + 2 * order, size), 1e30) for size in distinct.tolist()]
    return np.array(counts, dtype=float)[which]


def _seconds(moments: Floats) -> float:
    return costs.FORESEEN_FACTORS.seconds(cubes=(moments**3).sum(), squares=(moments**2).sum())


def recovered(expanded: Formulation) -> Formulation | None:
    """The problem in the linear forms that its longest rows are made of, if that is much cheaper."""
    system = expanded.system
    if system.definitions is not None or system.term_count > MOST_TERMS:
        return None
    run.checkpoint()
    if not any(map(_dense_rows, system.tables[:3])) or seconds(expanded) <= CHEAP:
        return None
    if (graph := in_few_forms(system)) is None:
        return None
    other = Formulation(expanded.problem, lifted(graph, system, Keep.FACTORS), Keep.FACTORS, recovered=True)
    return other if SAVING * seconds(other) < seconds(expanded) else None


def in_few_forms(system: System) -> Graph | None:
    """The system's tables with a node for each form that can be read off a dense row."""
    tables, forms = list(system.tables), list[Terms]()
    for number, table in enumerate(tables[:3]):
        run.checkpoint()
        if not (dense := _dense_rows(table)):
            continue
        rows, before = table.to_terms(), len(forms)
        for k in dense:
            if found := as_few_forms(rows[k], system.size + len(forms)):
                forms, rows[k] = forms + found[0], found[1]
        tables[number] = Table.from_terms(rows) if len(forms) > before else table
    layer = Layer.of_values(system.size + np.arange(len(forms)), Table.from_terms(forms))
    return Graph(system.size, (layer,), tuple(tables)) if forms else None


def _dense_rows(table: Table) -> list[int]:
    """The few longest that have far more terms than variables."""
    longest = np.argsort(-table.lengths, kind="stable")[:MOST_ROWS]
    sizes = {k: len(distinct(table.take(np.array([k])).monomials.ravel())) for k in longest.tolist()}
    return [k for k, size in sizes.items() if table.lengths[k] > DENSE_ROW * size]


def has_residuals(model: Formulation) -> bool:
    """Whether its objective was typed with squares of brackets, which it has multiplied out."""
    graph = model.problem.graph
    if model.keep == Keep.FACTORS or sum(len(table.rows) for table in graph.all_tables) > MOST_TERMS:
        return False
    # Squares in an inequality or a cone gain nothing, and an equality may name the objective.
    own = replace(graph, tables=graph.tables[: 2 if model.system.objective.degree == 1 else 1]).pruned()
    pairs = (mono.widen(table.monomials, 2)[:, -2:].T for table in own.all_tables)
    return any(((a == b) & (a >= graph.variables)).any() for a, b in pairs)


def head_start(model: Formulation) -> float:
    """Seconds to spend on the residuals as variables before this formulation is begun; 0 begins with this
    one."""
    if model.system.least_order == 1 or model.system.term_count > MOST_TERMS:
        return 0.0
    share = min(START_SHARE * (predicted := seconds(model)), LONGEST_START)
    return share if predicted > COSTLY else SHORT_START * (model.forms > 0)


def with_residuals(model: Formulation) -> Formulation | None:
    """The problem with every factor in brackets as a variable, if that keeps more of them."""
    with suppress(TooLargeError, run.Stopped):
        other = Formulation.of(model.problem, Keep.FACTORS)
        return other if other.forms > model.forms else None
    return None


def described(model: Formulation, reduction: Reduction | None) -> list[str]:
    """What was done with the long sums, for the user."""
    if not (count := model.forms):
        return ["the long linear forms were expanded"] if _has_forms(model.problem.graph) else []
    noun = "linear form that was recovered from the expansion" if model.recovered else model.keep.noun
    notes = [f"an auxiliary variable was added for each {noun} ({count:,} in all)"]
    stated, own = model.problem.graph.tables[1].size, len(model.names)
    steps = [] if reduction is None else reduction.steps
    if changed := sum(
        s.variable < own and s.reason in ("equality", "free") and s.row >= stated for s in steps
    ):
        notes.append(f"the variables were changed: linear forms replaced {changed:,} of your variables")
    return notes


def _has_forms(graph: Graph) -> bool:
    first = (layer for layer in graph.layers if layer.function == VALUE)
    long = [own.nodes[(own.arguments.lengths >= LONG) & (own.arguments.degrees == 1)] for own in first]
    return any(map(len, long)) and bool(multiplied(graph)[np.concatenate(long)].any())
