"""The bases u of the moment and localizing matrices. A kind of sparsity is a function that returns bases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.presolve.symmetry import label
from sparsepop_py.relaxation.generators import Generators
from sparsepop_py.support.arrays import Bools, Ints, group_by, offsets, owners, ranges, rank_rows, run_starts


@dataclass(frozen=True, eq=False)
class Bases:
    """Block k is generator generators[k] times u u', where u is the elements starts[k] .. starts[k + 1] - 1.

    An element is a monomial and, for a matrix generator, one of its rows. cliques[k] is the clique
    that holds the block, or -1 for a constraint that is only linearized.
    """

    starts: Ints
    generators: Ints
    cliques: Ints
    monomials: Ints
    components: Ints

    @staticmethod
    def stack(parts: Sequence[Bases]) -> Bases:
        return Bases(
            offsets(np.concatenate([part.sides for part in parts])),
            np.concatenate([part.generators for part in parts]),
            np.concatenate([part.cliques for part in parts]),
            mono.stack([part.monomials for part in parts]),
            np.concatenate([part.components for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.generators)

    @property
    def sides(self) -> Ints:
        return np.diff(self.starts)

    @property
    def blocks(self) -> Ints:
        """The block of each element."""
        return owners(self.sides)

    def regrouped(self, elements: Ints, starts: Ints) -> Bases:
        """New blocks, each of elements from one old block."""
        old = self.blocks[elements[starts[:-1]]]
        monomials = mono.trim(mono.chosen(self.monomials, elements))
        return Bases(starts, self.generators[old], self.cliques[old], monomials, self.components[elements])

    def select(self, kept: Bools) -> Bases:
        elements = np.flatnonzero(kept)
        return self.regrouped(
            elements, np.append(np.flatnonzero(run_starts(self.blocks[elements])), len(elements))
        )

    def take(self, blocks: Ints) -> Bases:
        sides = self.sides[blocks]
        return self.regrouped(ranges(self.starts[blocks], sides), offsets(sides))

    def split(self, labels: Ints) -> Bases:
        """One block for the elements of each label in each block."""
        rank, _ = rank_rows(self.blocks, labels)
        return self.regrouped(np.argsort(rank, kind="stable"), offsets(np.bincount(rank)))


def clique_monomials(cliques: IndexSets, homes: Ints, degrees: Ints) -> tuple[Ints, Ints]:
    """u(x; I_p, degree) for each clique p = homes[k]: the number of monomials of each, and all of them.

    Cliques of one size share a template.
    """
    sizes = np.where(degrees > 0, np.append(cliques.sizes, 0)[homes], 0)
    groups = group_by(sizes * (degrees.max(initial=0) + 1) + degrees)
    templates = [mono.template(int(sizes[group[0]]), int(degrees[group[0]])) for group in groups]
    counts = np.zeros(len(homes), dtype=np.int64)
    for group, template in zip(groups, templates, strict=True):
        counts[group] = len(template)
    starts = offsets(counts)
    monomials = np.full((starts[-1], degrees.max(initial=0)), mono.ONE, dtype=np.int32)
    for group, template in zip(groups, templates, strict=True):
        if template.size:
            variables = cliques.members[cliques.starts[homes[group], None] + np.maximum(template, 0).ravel()]
            variables[:, template.ravel() == mono.ONE] = mono.ONE
            monomials[ranges(starts[group], counts[group]), -template.shape[1] :] = variables.reshape(
                -1, template.shape[1]
            )
    return counts, monomials


def assign(supports: IndexSets, cliques: IndexSets, orders: Ints, everywhere: Bools) -> tuple[Ints, Ints]:
    """Pairs (constraint, clique): all the cliques that hold it or the best one; else -1."""
    homes = cliques.supersets(supports)
    merit = orders * (cliques.sizes.max(initial=0) + 1) + cliques.sizes
    best = np.where(homes.sizes > 0, homes.least(merit.max(initial=0) - merit), -1)
    once, many = np.flatnonzero(~everywhere | (homes.sizes == 0)), everywhere[homes.owners]
    return np.append(once, homes.owners[many]), np.append(best[once], homes.members[many])


def correlative_bases(generators: Generators, cliques: IndexSets, orders: Ints, everywhere: bool) -> Bases:
    """A moment matrix for each clique, and localizing matrices of the highest degree allowed."""
    halves, top = (generators.degrees + 1) // 2, orders.max(initial=1)
    localized = ~generators.scalar_only & (halves < top)
    generator, home = assign(generators.supports(cliques.universe), cliques, orders, localized & everywhere)
    fits = (generator > 0) & (halves[generator] <= np.append(orders, top)[home])
    generator = np.append(np.zeros(len(cliques), dtype=np.int64), generator[fits])
    home = np.append(np.arange(len(cliques)), home[fits])
    degrees = np.where(localized[generator] & (home >= 0), np.append(orders, 0)[home] - halves[generator], 0)
    counts, monomials = clique_monomials(cliques, home, degrees)
    sides = generators.sides[generator]
    if (sides == 1).all():
        return Bases(offsets(counts), generator, home, monomials, np.zeros(len(monomials), dtype=np.int32))
    copies = np.repeat(sides, counts)
    return Bases(
        offsets(counts * sides), generator, home, np.repeat(monomials, copies, axis=0), ranges(0, copies)
    )


def divisors(system: System, order: int) -> Ints:
    """The monomials of degree 2 to `order` that divide a term of the system."""
    found = [np.zeros((0, 0), dtype=np.int32)]
    left = mono.stack([table.monomials for table in system.tables])
    while (left := mono.number(left)[1]).shape[1] > 1:
        found.append(left[(mono.degrees(left) > 1) & (mono.degrees(left) <= order)])
        left = mono.trim(mono.stack([np.delete(left, k, axis=1) for k in range(left.shape[1])]))
    return mono.number(mono.trim(mono.stack(found)))[1]


def symmetric_bases(bases: Bases, labels: Ints) -> Bases:
    """Monomials that flip differently under the sign symmetries have a zero moment between them."""
    return bases.split(label(bases.monomials, labels)) if labels.any() else bases
