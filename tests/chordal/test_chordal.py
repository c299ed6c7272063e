import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sparsepop_py.chordal import orderings
from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.chordal.intersection import running_intersection
from sparsepop_py.chordal.sets import IndexSets


def random_family(seed):
    rng = random.Random(seed)
    n = rng.randint(1, 18)
    return [rng.sample(range(n), rng.randint(0, min(n, 4))) for _ in range(rng.randint(0, 16))], n


def graph_of(lists, n):
    graph = nx.empty_graph(n)
    graph.add_edges_from(pair for members in lists for pair in combinations(members, 2))
    return graph


def has_witness(lists, p):
    overlap = set(lists[p]) & set().union(*lists[p + 1 :])
    return any(overlap <= set(later) for later in lists[p + 1 :])


@pytest.mark.parametrize("heuristic", ["auto", "min-degree", "min-fill"])
def test_extension_and_cliques_agree_with_networkx(heuristic):
    for seed in range(150):
        lists, n = random_family(seed)
        graph, sets = graph_of(lists, n), IndexSets.from_lists(lists, n)
        extension = extend(sets, heuristic)
        elimination = Elimination(sets, extension.order)
        cliques = elimination.clique_tree().cliques.to_lists()
        filled = graph_of(cliques, n)
        assert extension.chordal == nx.is_chordal(graph)
        assert extension.edges == graph.number_of_edges()
        assert elimination.edges == filled.number_of_edges()
        assert (elimination.edges == extension.edges) == extension.chordal
        assert nx.is_chordal(filled) and all(filled.has_edge(*edge) for edge in graph.edges)
        assert sorted(cliques) == sorted(map(sorted, nx.find_cliques(filled)))
        assert all(has_witness(cliques, p) for p in range(len(cliques) - 1))


@pytest.mark.parametrize("merge", [False, True])
def test_a_front_shares_all_but_its_pivots_with_its_parent(merge):
    for seed in range(100):
        lists, n = random_family(seed)
        order = np.random.default_rng(seed).permutation(n)
        tree = Elimination(IndexSets.from_lists(lists, n), order).clique_tree(merge)
        cliques, fronts = tree.cliques.to_lists(), tree.fronts.to_lists()
        assert all(any(set(members) <= set(clique) for clique in cliques) for members in lists)
        for p, front in enumerate(fronts):
            shared = set(front) - set(range(tree.pivots[p], tree.pivots[p + 1]))
            assert front == sorted(front)
            assert shared == (set(front) & set(fronts[tree.parent[p]]) if tree.parent[p] >= 0 else set())


def test_cliques_come_from_the_graph_and_not_from_the_sets():
    sets = IndexSets.from_lists([[0, 1], [1, 2], [0, 2]], 3)
    assert Elimination(sets, extend(sets).order).clique_tree().cliques.to_lists() == [[0, 1, 2]]


def test_minimum_fill_is_greedy_at_every_step():
    for seed in range(40):
        lists, n = random_family(seed)
        graph = graph_of(lists, n)
        for v in orderings.minimum_fill(IndexSets.from_lists(lists, n).graph()).tolist():
            lacking = {w: list(nx.non_edges(graph.subgraph(graph[w]))) for w in graph}
            assert len(lacking[v]) == min(map(len, lacking.values()))
            graph.add_edges_from(lacking[v])
            graph.remove_node(v)
        assert not graph


def test_a_long_cycle_gets_the_least_fill_from_the_compiled_loops(monkeypatch):
    monkeypatch.setattr("sparsepop_py.support.jit.Loop._pays", lambda *_: True)
    n = 30_000
    sets = IndexSets.from_lists([[i, (i + 1) % n] for i in range(n)], n)
    elimination = Elimination(sets, extend(sets).order)
    assert elimination.edges == 2 * n - 3
    assert running_intersection(elimination.clique_tree().cliques)


def test_running_intersection_agrees_with_its_definition():
    verdicts = set()
    for seed in range(400):
        lists, n = random_family(seed)
        check = running_intersection(IndexSets.from_lists(lists, n))
        verdicts.add(bool(check))
        assert bool(check) == all(has_witness(lists, p) for p in range(len(lists) - 1))
        if check:
            for p, r in enumerate(check.witnesses):
                assert r > p and set(lists[p]) & set().union(*lists[p + 1 :]) <= set(lists[r])
        else:
            assert not has_witness(lists, check.offender)
            assert set(check.overlap) == set(lists[check.offender]) & set().union(
                *lists[check.offender + 1 :]
            )
    assert verdicts == {True, False}
