"""The presolved problem: what is left after substitution, renumbered, with the way back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import comb

import numpy as np

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.supports import constraint_rows, first_factors, occurrences
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.eliminated import Eliminated, remaining, undo
from sparsepop_py.presolve.propagation import linear_range
from sparsepop_py.presolve.substitution import Substitution, has_candidates
from sparsepop_py.support.arrays import Floats, Ints, offsets
from sparsepop_py.support.memory import without_collection

EXACT_TERMS = 600_000
"""Larger problems are not substituted, since that goes term by term. A thousand running sums fit."""
AFFORDABLE_MOMENTS = 4000
FREE_VARIABLES = 120
"""Up to this size, eliminating every linear equality is tried too. Beyond it, chains of free variables are
taken out first, since a substitution would fill them in."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """Variable i of `system` is variable kept[i] of the original, and likewise for its equalities and
    inequalities. Inequalities past the original's own are the bounds listed in `bound_rows`."""

    system: System
    size: int
    kept: Ints
    equalities: Ints
    inequalities: Ints
    steps: list[Eliminated] = field(default_factory=list)
    bound_rows: list[tuple[int, int]] = field(default_factory=list)
    graph: Graph | None = None
    """the original's stated rows, not multiplied out"""

    @staticmethod
    def none(system: System) -> Reduction:
        rows = np.arange(system.equalities.size), np.arange(system.inequalities.size)
        return Reduction(system, system.size, np.arange(system.size), *rows)

    def undo(self, reduced: Floats) -> Floats:
        x = np.zeros(self.size)
        x[self.kept] = reduced
        return undo(self.steps, x)


@without_collection()
def reduce(system: System, stated: System, linear: bool = True, keep: Ints | None = None) -> Reduction:
    """Substitute within the box of `system`; `stated` is the same problem before any bound was derived.

    `linear` allows linear equalities to be eliminated, and the variables in `keep` stay in any case.
    """
    if system.term_count > EXACT_TERMS or not has_candidates(system):
        return _compact(system, [], [])
    work = Substitution(system, stated, keep)
    work.fix_variables()
    work.eliminate_objective_variables()
    if linear:
        work.eliminate_singletons(only_all=system.size <= FREE_VARIABLES)
        work.eliminate_linear_equalities(freely=False)
    careful = _compact(work.result() if work.steps else system, list(work.steps), list(work.bound_rows))
    if (
        not linear
        or careful.system.size > FREE_VARIABLES
        or not (careful.system.equalities.degrees == 1).any()
    ):
        return careful
    work.eliminate_linear_equalities(freely=True)
    free = _compact(work.result(), work.steps, work.bound_rows)
    # A relaxation that is too costly can still leave out wide constraints, but it cannot leave out terms.
    order = free.system.least_order
    affordable = comb(free.system.size + 2 * order, 2 * order) <= AFFORDABLE_MOMENTS
    return free if _weight(free.system, affordable) <= 2 * _weight(careful.system, affordable) else careful


@without_collection()
def without_defined(system: System, stated: System) -> Reduction:
    """With the variables that quadratic equalities define taken out, which raises the degree."""
    work = Substitution(system, stated, None)
    work.fix_variables()
    work.eliminate_objective_variables()
    work.eliminate_defined_variables()
    work.eliminate_linear_equalities(freely=False)
    return _compact(work.result(), work.steps, work.bound_rows)


def term_sets(monomials: Ints, size: int) -> IndexSets:
    """The variables of each monomial."""
    new = first_factors(monomials)
    return IndexSets(offsets(mono.count_marks(new)), monomials.compress(new.ravel()).astype(np.int64), size)


def constraint_sets(system: System) -> IndexSets:
    """The variables of each constraint."""
    table, constraint, _ = constraint_rows(system)
    return row_supports(table, system.size, constraint)


def row_supports(table: Table, size: int, groups: Ints | None = None) -> IndexSets:
    """The variables of each row, or of each group of rows."""
    groups = np.arange(table.size) if groups is None else groups
    term, variables = occurrences(table.monomials)
    return IndexSets.from_pairs(groups[table.rows[term]], variables, int(groups.max(initial=-1)) + 1, size)


def _weight(system: System, constraints: bool) -> float:
    """Proportional to the cost of a relaxation of order two."""
    sets = term_sets(mono.stack([table.monomials for table in system.tables]), system.size)
    sets = IndexSets.stack([sets, constraint_sets(system)]) if constraints else sets
    sizes = Elimination(sets, extend(sets).order).clique_tree().fronts.sizes
    return float(((sizes + 2.5) ** 10).sum())


def _compact(system: System, steps: list[Eliminated], bound_rows: list[tuple[int, int]]) -> Reduction:
    """Drop the eliminated variables, the empty rows, and the linear inequalities that the box implies."""
    least, _ = linear_range(system.inequalities, system.lower, system.upper)
    inequalities = np.flatnonzero((system.inequalities.degrees > 1) | ~(least >= 0))
    equalities, size = np.flatnonzero(system.equalities.lengths), system.size
    kept = remaining(size, steps)
    system = replace(
        system,
        equalities=system.equalities.take(equalities),
        inequalities=system.inequalities.take(inequalities),
        lower=system.lower[kept],
        upper=system.upper[kept],
        integer=system.integer[kept],
        semicontinuous=system.semicontinuous[kept],
        exact_lower={},
        exact_upper={},
        definitions=None,
        typed=None,
    )
    if steps:
        new_index = np.zeros(size, dtype=np.int32)
        new_index[kept] = np.arange(len(kept))
        system = system.map_tables(
            lambda table: replace(table, monomials=mono.rename(table.monomials, new_index))
        )
    return Reduction(system, size, kept, equalities, inequalities, steps, bound_rows)
