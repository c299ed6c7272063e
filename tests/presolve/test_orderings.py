"""Orderings against the enumeration of all permutations, and the copies of a minimizer that they imply."""

import math
from itertools import combinations, pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.checker import cuts
from sparsepop_py.checker.algebra import ONE, Algebra
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.presolve.orderings import MOST_WORK, orderings
from sparsepop_py.proof.cases import written
from sparsepop_py.proof.heading import heading
from sparsepop_py.recovery.incumbents import MOST_MINIMIZERS
from sparsepop_py.search.state import SearchState
from sparsepop_py.support import run


def checked_pairs(problem, keep=Keep.NOTHING):
    """Each fact has gone through the checker's own expansion."""
    model = Formulation.of(problem, keep)
    rows = Rows(Algebra(math.inf), len(problem.names), heading(model)["hidden"])
    facts, found = rows.facts(problem.graph, problem._stated, None), orderings(model.system)
    for own in found:
        assert cuts.polynomial(facts, written(own.fact, None), {}) == {
            (own.larger,): ONE,
            (own.smaller,): -ONE,
        }
    return [(own.larger, own.smaller) for own in found]


def chain_of(group):
    """The orderings of the stabilizer chain of a group that is listed in full, with none implied."""
    leaders = ((g, next((v for v, w in enumerate(g) if v != w), None)) for g in group)
    graph = nx.DiGraph([(v, g[v]) for g, v in leaders if v is not None])
    return sorted(nx.transitive_reduction(graph).edges)


@pytest.mark.parametrize("seed", range(40))
def test_the_orderings_of_a_graph_are_those_of_its_automorphisms(seed):
    size, x = 6, spop.variables("x", 6)
    graph = (
        nx.gnp_random_graph(size, 0.5, seed)
        if seed % 4
        else nx.random_regular_graph(2 + seed % 3, size, seed)
    )
    edges = set(map(frozenset, graph.edges))
    group = [g for g in permutations(range(size)) if {frozenset(g[v] for v in e) for e in edges} == edges]
    rows = [(1 + k) * x[a] * x[b] <= 1 + k for k, (a, b) in enumerate(graph.edges)]
    assert checked_pairs(spop.Problem(x.sum(), subject_to=rows)) == chain_of(group)


@pytest.mark.parametrize("keep", [Keep.NOTHING, Keep.FACTORS])
@pytest.mark.parametrize("seed", range(15))
def test_every_value_of_a_symmetric_function_is_kept(seed, keep):
    rng, x = np.random.default_rng(seed), spop.variables("x", 5)
    g, places, (a, b) = rng.permutation(5), rng.permutation(5)[:4], rng.integers(1, 4, 2).tolist()
    images = [places]
    while not np.array_equal(g[images[-1]], places):
        images.append(g[images[-1]])

    def formula(at):
        return sum(abs(at[i] - at[j]) * (at[k] + a) ** 2 + b * at[i] * at[m] ** 2 for i, j, k, m in images)

    pairs = checked_pairs(spop.Problem(formula(x), variables=x), keep)
    points = np.array(list(product(range(-1, 3), repeat=5)))
    kept = np.array([p for p in points if all(p[i] >= p[j] for i, j in pairs)])
    assert set(formula(kept.T)) == set(formula(points.T))
    assert pairs or len(images) == 1


def packing(radii, distance):
    x, y, side = spop.variables("x", len(radii)), spop.variables("y", len(radii)), spop.variables("z")
    rows = [
        distance(x[i] - x[j], y[i] - y[j], radii[i] + radii[j]) for i, j in combinations(range(len(x)), 2)
    ]
    rows += [x + radii <= side, y + radii <= 2 * side]
    return spop.Problem(side, subject_to=rows, bounds={x: (radii, 20), y: (radii, 20)})


@pytest.mark.parametrize("keep", [Keep.NOTHING, Keep.FACTORS])
@pytest.mark.parametrize(
    "distance",
    [
        lambda a, b, r: a**2 + b**2 >= r**2,
        lambda a, b, r: np.linalg.norm(np.array([a, b])) >= r,
        lambda a, b, r: abs(a) + abs(b) >= r,
    ],
)
def test_equal_circles_form_chains(distance, keep):
    assert checked_pairs(packing(np.array([1, 2, 1, 1, 2, 3]), distance), keep) == [(0, 2), (1, 4), (2, 3)]


def test_many_equal_circles_form_one_chain():
    problem = packing(np.ones(25), lambda a, b, r: a**2 + b**2 >= r**2)
    assert checked_pairs(problem) == list(pairwise(range(25)))


def test_equal_machines_are_ordered_with_their_jobs():
    load, on, times = spop.variables("a", 4), spop.variables("b", (5, 4)), np.array([2, 3, 5, 7, 11])
    problem = spop.Problem((load**2).sum(), subject_to=[on.sum(axis=1) == 1, times @ on == load], binary=on)
    assert checked_pairs(problem) == [(0, 1), (1, 2), (2, 3)]


def test_cones_and_matrices_go_along():
    x, t = spop.variables("x", 4), spop.variables("z")
    rows = [spop.soc(t, [x[k], 1]) for k in (0, 1)] + [spop.psd([[x[k], 1], [1, t]]) for k in (2, 3)]
    assert checked_pairs(spop.Problem(t, subject_to=rows)) == [(0, 1), (2, 3)]


@pytest.mark.parametrize(
    ("objective", "pairs"),
    [
        ("x*y + x + (1 + 1e-30)*y", []),
        ("x*y + sqrt(2)*x + sqrt(2 + 1e-60)*y", []),
        ("x*y + sqrt(2)*x + sqrt(2)*y", [(0, 1)]),
        ("3", []),
    ],
)
def test_doubles_decide_nothing(objective, pairs):
    assert checked_pairs(spop.Problem(objective)) == pairs


def test_the_work_is_bounded():
    x = spop.variables("x", 3000)
    with run.running(None, run.Progress()), (own := run.Meter()).running():
        found = orderings(spop.Problem((x**4).sum(), subject_to=x.sum() == 1).system)
    assert found and own.work < 1.1 * MOST_WORK


def copies(problem, point):
    state = SearchState(model := Formulation.of(problem), 1e-6)
    state.take_guess(np.array(point, dtype=float))
    best = state.point
    state.take_copies()
    assert state.point is best
    for own in state.incumbents.points:
        assert own.x == pytest.approx(model.filled(own.x))
    return [tuple(own.x[: len(point)].round(6)) for own in state.incumbents.points]


@pytest.mark.parametrize("point", [(3, 2, 1, 0), (1, 1, 0, 0), (1, 1, 1, 1)])
def test_all_the_copies_of_a_minimizer_are_listed(point):
    x, total = spop.variables("x", 4), sum(point)
    problem = spop.Problem(abs(x - 5).sum(), subject_to=x.sum() == total, integer=x)
    assert sorted(copies(problem, point)) == sorted(set(permutations(point)))


def test_a_large_group_fills_the_list_and_no_more():
    x = spop.variables("x", 30)
    found = copies(spop.Problem(-(x**2).sum(), subject_to=x.sum() == 15, bounds=(0, 1)), [1] * 15 + [0] * 15)
    assert len(set(found)) == len(found) == MOST_MINIMIZERS and {sum(own) for own in found} == {15}


def test_the_two_ends_of_a_flat_valley_are_one_minimizer():
    assert len(copies(spop.Problem("x^4 + y^4"), [1e-3, -1e-3])) == 1
