"""Order two on a few sets of variables, the patches, beside order one on all cliques.

A variable that stands for a quadratic, as a generator's output does for the flows that it feeds, counts as
degree two. So the bases are of mixed degree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import spheres
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.relaxation.bases import Bases, correlative_bases, symmetric_bases
from sparsepop_py.relaxation.entries import entries
from sparsepop_py.relaxation.equalities import Equations, equations, independent_bases, needed
from sparsepop_py.relaxation.generators import Atom, Generators
from sparsepop_py.relaxation.level import Patches
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.relaxation.term_sparsity import within_moments
from sparsepop_py.support.arrays import Bools, Ints, reduce_runs

ORDER = 2


def degree_weights(system: System) -> Ints:
    """Two for a variable that multiplies no other, and occurs only linearly in some quadratic equality."""
    rows, tables = system.equalities, Table.stack(system.tables)
    is_heavy = np.zeros(system.size + 1, dtype=bool)
    is_heavy[rows.monomials[(rows.degrees[rows.rows] == 2) & (mono.degrees(rows.monomials) == 1)]] = True
    is_heavy[rows.monomials[mono.degrees(rows.monomials) > 1]] = False
    is_heavy[tables.monomials[~mono.is_power(tables.monomials)]] = False
    return 1 + is_heavy[:-1]


def weighted_degrees(table: Table, weights: Ints) -> Ints:
    return reduce_runs(
        np.maximum, mono.total(table.monomials, np.append(weights, 0)).astype(int), table.starts, 0
    )


def patch_blocks(
    patches: Patches, cliques: IndexSets, found: Generators, equalities: Table, quotient: Quotient, used: Ints
) -> tuple[Bases, Equations]:
    """The blocks and the equations that the patches add. Each patch must lie within a clique."""
    rows = _equations(patches, equalities, quotient)
    bases = _bases(patches, found, equalities, quotient, used)
    if not patches.is_whole.all():
        known = entries(bases.take(np.flatnonzero(bases.generators == 0)), found, quotient).monomials
        bases, rows = within_moments(bases, found, quotient, known), rows.within(known)
    bases, rows = _beyond_order_one(independent_bases(bases, rows), needed(rows, quotient.labels), found)
    homes = cliques.supersets(patches.sets).least(cliques.sizes)
    return replace(bases, cliques=homes[bases.cliques]), replace(rows, cliques=homes[rows.cliques])


def _equations(patches: Patches, equalities: Table, quotient: Quotient) -> Equations:
    """The multiples of the equalities that lie within a patch and fit its weighted degree."""
    rows = equations(equalities, patches.sets, np.full(len(patches.sets), ORDER), quotient, everywhere=True)
    fits = weighted_degrees(rows.table, patches.weights) <= 2 * ORDER
    return rows.take(np.flatnonzero((rows.cliques >= 0) & fits))


def _bases(patches: Patches, found: Generators, equalities: Table, quotient: Quotient, used: Ints) -> Bases:
    """Of the moment and localizing matrices. A patch that is not whole keeps only the `used` products."""
    bases = correlative_bases(found, patches.sets, np.full(len(patches.sets), ORDER), everywhere=True)
    monomials, own, patch = bases.monomials, bases.generators[bases.blocks], bases.cliques[bases.blocks]
    degrees = mono.total(monomials, np.append(patches.weights, 0))
    kept = quotient.is_reduced(monomials) & (patch >= 0)
    kept &= 2 * degrees + weighted_degrees(found.table, patches.weights)[found.firsts[own]] <= 2 * ORDER
    kept &= _is_pressed(found, patches, equalities)[own] | (degrees == 0)
    is_used = mono.is_among(monomials, used) | mono.is_power(monomials) | (mono.degrees(monomials) < 2)
    return symmetric_bases(bases.select(kept & (is_used | patches.is_whole[patch])), quotient.labels)


def _beyond_order_one(bases: Bases, rows: Equations, found: Generators) -> tuple[Bases, Equations]:
    """Order one has the constraints of degree two already, and the moment matrices of degree one."""
    highest = reduce_runs(np.maximum, mono.degrees(bases.monomials), bases.starts, 0)
    is_new_block = 2 * highest + found.degrees[bases.generators] > 2
    is_new_row = (mono.degrees(rows.monomials) > 0) | (rows.table.degrees > 2)
    return bases.take(np.flatnonzero(is_new_block)), rows.take(np.flatnonzero(is_new_row))


def _is_pressed(found: Generators, patches: Patches, equalities: Table) -> Bools:
    """The constant, the pressed inequalities, and the bounds of the variables that no such row confines."""
    atoms, is_kept = found.atoms, found.atoms.kinds == Atom.ONE
    rows, bounds = atoms.kinds == Atom.INEQUALITY, np.isin(atoms.kinds, (Atom.LOWER, Atom.UPPER))
    is_kept[rows] = patches.pressed[atoms.indices[rows]]
    pressed = atoms.table.take(np.flatnonzero(is_kept & (atoms.table.degrees == 2)))
    concave = pressed.take(np.flatnonzero(spheres(pressed, len(patches.weights))[0] > 0))
    is_confined = spheres(Table.stack([concave, equalities]), len(patches.weights))[1]
    is_kept[bounds] = ~is_confined[atoms.indices[bounds]]
    return np.pad(is_kept[found.factors].all(axis=1), (0, len(found.sides) - len(found.factors)))
