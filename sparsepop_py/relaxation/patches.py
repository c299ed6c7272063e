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
from sparsepop_py.support.arrays import Bools, Ints, offsets, reduce_runs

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
    sets, weights, orders = patches.sets, patches.weights, np.full(len(patches.sets), ORDER)
    rows = equations(equalities, sets, orders, quotient, everywhere=True)
    rows = rows.take(
        np.flatnonzero((rows.cliques >= 0) & (weighted_degrees(rows.table, weights) <= 2 * ORDER))
    )
    bases = correlative_bases(found, sets, orders, everywhere=True)
    own, degrees = bases.generators[bases.blocks], mono.total(bases.monomials, np.append(weights, 0))
    kept = quotient.is_reduced(bases.monomials) & (bases.cliques[bases.blocks] >= 0)
    kept &= 2 * degrees + weighted_degrees(found.table, weights)[found.firsts[own]] <= 2 * ORDER
    kept &= _is_pressed(found, patches, equalities)[own] | (degrees == 0)
    is_own = (
        mono.is_among(bases.monomials, used)
        | mono.is_power(bases.monomials)
        | (mono.degrees(bases.monomials) < 2)
    )
    bases = symmetric_bases(
        bases.select(kept & (is_own | patches.is_whole[bases.cliques[bases.blocks]])), quotient.labels
    )
    if not patches.is_whole.all():
        known = entries(bases.take(np.flatnonzero(bases.generators == 0)), found, quotient).monomials
        bases, rows = within_moments(bases, found, quotient, known), rows.within(known)
    bases = independent_bases(bases, rows)
    # Order one has the constraints of degree two already, and the moment matrices of degree one.
    highest = reduce_runs(np.maximum, mono.degrees(bases.monomials), bases.starts, 0)
    bases = bases.take(np.flatnonzero(2 * highest + found.degrees[bases.generators] > 2))
    rows, homes = needed(rows, quotient.labels), cliques.supersets(sets).least(cliques.sizes)
    rows = rows.take(np.flatnonzero((mono.degrees(rows.monomials) > 0) | (rows.table.degrees > 2)))
    return replace(bases, cliques=homes[bases.cliques]), replace(rows, cliques=homes[rows.cliques])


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


def with_patches(bases: Bases, rows: Equations, more: tuple[Bases, Equations]) -> tuple[Bases, Equations]:
    def both(kind: int, name: str) -> Ints:
        parts = [getattr((bases, rows)[kind], name), getattr(more[kind], name)]
        return mono.stack(parts) if name == "monomials" else np.concatenate(parts)

    blocks = (both(0, name) for name in ("generators", "cliques", "monomials", "components"))
    sources = (both(1, name) for name in ("sources", "monomials", "cliques"))
    return Bases(offsets(both(0, "sides")), *blocks), Equations(
        Table.stack([rows.table, more[1].table]), *sources
    )
