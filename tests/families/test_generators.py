"""The random families: their structure, and plain loops over the data that they draw."""

import math

import networkx as nx
import numpy as np
import pytest
from numpy.random import RandomState

from sparsepop_py import families
from sparsepop_py.families import draws

SHAPES = [(2, 2, 4, 4), (30, 2, 4, 4), (17, 3, 3, 2), (11, 2, 5, 6)]
RANDOM = [entry for entry in families.catalogue() if "seed" in entry.keywords]


def point_of(size):
    return np.random.default_rng(size).normal(size=size)


def each_clique(groups):
    for g in groups:
        yield from zip(g.members, g.forms, g.monomials, g.coefficients, g.normals, strict=True)


def form(matrix, v):
    return sum(matrix[i, j] * v[i] * v[j] for i in range(len(v)) for j in range(len(v)))


def terms(groups, x):
    return sum(
        coefficient * math.prod(x[k] for k in factors if k >= 0)
        for _, _, monomials, coefficients, _ in each_clique(groups)
        for factors, coefficient in zip(monomials, coefficients, strict=True)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "least", "most", "degree"), SHAPES)
def test_the_cliques_are_as_described(n, least, most, degree, seed):
    graph = nx.Graph()
    for members, matrix, monomials, coefficients, _ in each_clique(
        draws.cliques(n, least, most, degree, RandomState(seed))
    ):
        graph.update(nx.complete_graph(members.tolist()))
        assert least <= len(members) <= most and np.linalg.eigvalsh(matrix)[0] > 0
        assert len(set(map(tuple, monomials))) == math.comb(len(members) + degree, degree) // 2
        assert set(monomials.flat) <= {-1, *members} and np.abs(coefficients).max() < 1
    assert set(graph) == set(range(n)) and nx.is_connected(graph) and nx.is_chordal(graph)


@pytest.mark.parametrize("name", ["random_unconstrained", "random_with_equalities"])
@pytest.mark.parametrize(("n", "least", "most", "degree"), SHAPES)
def test_the_coercive_objective(name, n, least, most, degree):
    system = families.FAMILIES[name](n, min_clique=least, max_clique=most, degree=degree, seed=5).system
    groups, x = draws.cliques(n, least, most, degree - 1, RandomState(5)), point_of(n)
    leading = sum(form(matrix, x[members] ** (degree // 2)) for members, matrix, *_ in each_clique(groups))
    assert system.objective.evaluate(x)[0] == pytest.approx(leading + terms(groups, x))


def test_the_equalities_hold_near_the_origin():
    random, x = RandomState(5), point_of(30)
    groups, near = draws.cliques(30, 2, 4, 3, random), draws.uniform((30,), random) / 8
    rows = families.random_with_equalities(30, seed=5).system.equalities
    assert rows.evaluate(x) == pytest.approx(
        [a @ (x - near)[members] for members, *_, a in each_clique(groups)]
    )
    assert not rows.evaluate(near).any() and np.abs(near).max() < 1 / 8


@pytest.mark.parametrize(("n", "least", "most", "degree"), SHAPES)
def test_random_constrained(n, least, most, degree):
    system = families.random_constrained(n, min_clique=least, max_clique=most, degree=degree, seed=5).system
    groups, x = draws.cliques(n, least, most, degree, RandomState(5)), point_of(n)
    assert system.objective.evaluate(x)[0] == pytest.approx(terms(groups, x))
    expected = [1 - form(matrix, x[members]) for members, matrix, *_ in each_clique(groups)]
    assert system.inequalities.evaluate(x) == pytest.approx(expected)


def test_the_bilinear_matrix_inequality():
    system, x = families.bilinear_matrix_inequality(6, side=2, seed=1).system, point_of(6)
    matrices = iter(draws.symmetric_matrices(12, 2, RandomState(1)))
    slack = x[5] * np.eye(2) - sum(u * v * next(matrices) for u in (1, *x[:3]) for v in (1, *x[3:5]))
    assert system.objective.evaluate(x)[0] == x[5]
    assert system.matrices.evaluate(x) == pytest.approx([slack[0, 0], slack[1, 0], slack[1, 1]])
    assert (system.lower.tolist(), system.upper.tolist()) == ([0] * 5 + [-np.inf], [1] * 5 + [np.inf])


@pytest.mark.parametrize(("density", "edges"), [(0, range(1)), (0.5, range(12, 34)), (1, range(45, 46))])
def test_max_cut_weighs_the_edges_that_are_cut(density, edges):
    problem, x = families.max_cut(10, density=density, seed=1), point_of(10)
    pairs = list(zip(*draws.weighted_pairs(10, density, RandomState(1)), strict=True))
    cut = sum(weight for i, j, weight in pairs if x[i] * x[j] < 0)
    assert (
        problem.maximize and problem._evaluate(problem.objective, np.sign(x)) == cut and len(pairs) in edges
    )
    assert problem.system.equalities.evaluate(x) == pytest.approx(x**2 - 1)


def test_the_binary_quadratic_program():
    system, x, random = families.binary_qp(10, seed=1).system, point_of(10), RandomState(1)
    quadratic = sum(w * x[i] * x[j] for i, j, w in zip(*draws.weighted_pairs(10, 0.5, random), strict=True))
    assert system.objective.evaluate(x)[0] == pytest.approx(quadratic + random.randint(-100, 101, 10) @ x)
    assert system.integer.all() and (system.lower == 0).all() and (system.upper == 1).all()


def test_number_partitioning():
    system, x = families.number_partitioning(10, largest=7, seed=1).system, point_of(10)
    difference = sum(a * v for a, v in zip(RandomState(1).randint(1, 8, 10), x, strict=True))
    assert system.objective.evaluate(x)[0] == pytest.approx(difference**2)
    assert system.equalities.evaluate(x) == pytest.approx(x**2 - 1)


@pytest.mark.parametrize("entry", RANDOM, ids=lambda entry: entry.name)
def test_a_seed_names_one_problem(entry, tmp_path):
    def text(problem):
        problem.write(tmp_path / "p.pop")
        return (tmp_path / "p.pop").read_text()

    assert text(entry.build(12, seed=3)) == text(families.from_spec(f"{entry.name}:12,seed=3"))
    assert text(entry.build(12, seed=3)) != text(entry.build(12))
    assert len(entry.build(entry.sizes.least).names) == entry.sizes.least
