"""Term sparsity: the TSSOS and CS-TSSOS hierarchies of Wang, Magron and Lasserre.

Two elements of a basis are joined if their entry holds a monomial that is already in use. At first
these are the problem's own monomials and the squares of the basis; each further step adds those of
the last step's blocks. The blocks are the graph's components, or the cliques of a chordal extension.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.relaxation.bases import Bases
from sparsepop_py.relaxation.entries import entries
from sparsepop_py.relaxation.generators import Generators
from sparsepop_py.relaxation.level import Level, TermSparsity
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints, offsets, triangle


def term_sparse_bases(
    bases: Bases, generators: Generators, quotient: Quotient, used: Ints, level: Level
) -> Bases:
    """`used` holds the monomials of the objective and the equalities."""
    terms, size = entries(bases, generators, quotient), len(bases.monomials)
    run.checkpoint()
    in_moment_matrix = bases.generators[bases.blocks] == 0
    squares = terms.monomials[(terms.later == terms.earlier) & in_moment_matrix[terms.later]]
    own = mono.stack([used, generators.table.monomials, squares])
    numbers, distinct = mono.number(mono.stack([own, terms.monomials]))
    in_use, numbers = np.bincount(numbers[: len(own)], minlength=len(distinct)) > 0, numbers[len(own) :]
    for _ in range(level.term_steps):
        run.checkpoint()
        joined = in_use[numbers] & (terms.later != terms.earlier)
        blocks = _blocks(
            IndexSets.from_edges(terms.earlier[joined], terms.later[joined], size), level.term_sparsity
        )
        run.checkpoint()
        inside = IndexSets.from_rows(blocks.graph()).locate(terms.later, terms.earlier) >= 0
        before = np.count_nonzero(in_use)
        in_use[numbers[inside | (terms.later == terms.earlier)]] = True
        if np.count_nonzero(in_use) == before:
            break
    # The moment matrices of order one are kept whole: the point is read from them.
    linear = np.flatnonzero(in_moment_matrix & (mono.degrees(bases.monomials) <= 1))
    first_order = IndexSets(offsets(np.bincount(bases.blocks[linear])), linear, size)
    blocks = IndexSets.stack([first_order, blocks]).without_nested()
    blocks = blocks.take(np.flatnonzero(blocks.sizes))
    return bases.regrouped(blocks.members, blocks.starts)


def within_moments(bases: Bases, generators: Generators, quotient: Quotient, known: Ints) -> Bases:
    """Each block split into the cliques of its entries that use only the known monomials."""
    terms, size = entries(bases, generators, quotient), len(bases.monomials)
    pairs = terms.later.astype(np.int64) * size + terms.earlier
    later, earlier = np.divmod(np.setdiff1d(pairs, pairs[~mono.is_among(terms.monomials, known)]), size)
    is_kept = np.bincount(later[later == earlier], minlength=size) > 0
    is_whole = np.bincount(bases.blocks[later], minlength=len(bases)) == triangle(bases.sides)
    joined = (later != earlier) & is_kept[later] & is_kept[earlier] & ~is_whole[bases.blocks[later]]
    blocks = _blocks(IndexSets.from_edges(earlier[joined], later[joined], size), "chordal")
    blocks = blocks.select((is_kept & ~is_whole[bases.blocks])[blocks.members])
    whole = IndexSets(bases.starts, np.arange(size), size).take(np.flatnonzero(is_whole))
    blocks = IndexSets.stack([whole, blocks.take(np.flatnonzero(blocks.sizes))])
    return bases.regrouped(blocks.members, blocks.starts)


def _blocks(edges: IndexSets, kind: TermSparsity | None) -> IndexSets:
    if kind == "block":
        from scipy.sparse.csgraph import connected_components

        count, component = connected_components(edges.graph(), directed=False)
        return IndexSets.from_pairs(component, np.arange(edges.universe), count, edges.universe)
    return Elimination(edges, extend(edges, "min-fill").order).clique_tree().cliques
