"""Cliques are joined where the relaxation is inexact, and only there."""

import numpy as np

import sparsepop_py as spop
from sparsepop_py.chordal.intersection import running_intersection
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.relaxation.cliques import find_cliques
from sparsepop_py.relaxation.level import Graph


def test_joined_cliques_hold_the_sets_and_count_their_fill():
    x = spop.variables("x", 8)
    chain = find_cliques(spop.Problem((x[1:] * x[:-1]).sum()).system, Graph(False, None))
    joined = chain.holding(IndexSets.from_lists([[2, 3, 4]], 8))
    assert sorted(joined.sets.to_lists()) == [[0, 1], [1, 2], [2, 3, 4], [4, 5], [5, 6], [6, 7]]
    assert (joined.fill, joined.fill_edges().tolist()) == (1, [[2, 4]])
    assert running_intersection(joined.sets)


def test_a_few_joined_cliques_close_the_gap_that_the_order_leaves():
    problem = spop.families.random_constrained(1000)
    alone, result = spop.solve(problem, order=2, prove=False), spop.solve(problem)
    assert alone.gap > 1e-4 and alone.bound < result.bound - 0.1
    assert (result.status, result.proved, result.order) == ("optimal", True, 2)
    assert any("merged cliques" in note for note in result.notes)
    assert np.count_nonzero(result._solved.relaxation.cliques.sets.sizes > 4) < 100
