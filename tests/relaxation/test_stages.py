"""Each stage of the paper's Section 6, against the same stage built with SymPy and networkx."""

import pickle
import re
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import sympy

import sparsepop_py as spop

X = sympy.symbols("x1:9")
WOOD = 1 + sum(
    100 * (b - a**2) ** 2
    + (1 - a) ** 2
    + 90 * (d - c**2) ** 2
    + (1 - c) ** 2
    + 10 * (b + d - 2) ** 2
    + (b - d) ** 2 / 10
    for a, b, c, d in (X[i : i + 4] for i in (0, 2, 4))
)
CYCLE = sum(x**4 + (k + 1) * x + x * X[(k + 1) % 6] for k, x in enumerate(X[:6]))
MODELS = {
    "wood": (WOOD, []),
    "cycle": (CYCLE, []),
    "constrained": (
        X[0] * X[1] + X[1] ** 3 - X[3] * X[4],
        [1 - X[1] ** 2 - X[2] ** 2 - X[3] ** 2, X[0] * X[4] + 2],
    ),
}


@pytest.fixture(params=MODELS, scope="module")
def model(request):
    objective, rows = MODELS[request.param]
    problem = spop.Problem(objective, subject_to=[row >= 0 for row in rows])
    return objective, rows, problem, spop.relax(problem, 2, plain=True)


def edges(graph):
    return set(map(frozenset, graph.edges))


def monomials(names, degree):
    return set(sympy.itermonomials(sympy.symbols(names), degree))


def test_the_support_is_that_of_the_expansion(model):
    objective, _, problem, _ = model
    expected, support = sympy.expand(objective).as_coefficients_dict(), problem.support
    found = dict(zip(support, problem.objective.coefficients, strict=True))
    assert found == pytest.approx({m: float(c) for m, c in expected.items()})
    assert list(problem.objective.support) == list(support)
    for k, (monomial, alpha) in enumerate(zip(support, support.exponents.toarray(), strict=True)):
        assert monomial == sympy.prod(x**n for x, n in zip(problem.symbols(), alpha, strict=True))
        assert support.index(monomial) == support.index(str(monomial)) == k and support[k] == monomial
    x = spop.variables("x", 13)
    assert x[0] ** 9 not in support and "2*x1" not in support and "nobody" not in support
    with pytest.raises(ValueError, match="not among"):
        support.index(x[0] ** 9)


def test_a_support_has_functions_as_variables_and_constants_as_numbers():
    x, y = spop.variables("x y")
    f, (a, b) = abs(x) * (y + 1) ** 2 + sympy.sqrt(2) * y, sympy.symbols("x y")
    expected = {b: 2**0.5, abs(a): 1, abs(a) * b: 2, abs(a) * b**2: 1}
    assert dict(zip(f.support, f.coefficients, strict=True)) == pytest.approx(expected)
    assert abs(a) * b in f.support and "y*abs(x)" in f.support and len((x - x).support) == 0


def test_the_graphs_and_the_clique_tree(model):
    objective, rows, problem, relaxation = model
    graph = nx.empty_graph(list(problem.names))
    for part in [*sympy.expand(objective).as_coefficients_dict(), *rows]:
        graph.add_edges_from(combinations(map(str, part.free_symbols), 2))
    extension, tree = relaxation.chordal_graph, relaxation.clique_tree
    assert edges(relaxation.graph) == edges(graph) and set(extension) == set(graph)
    assert nx.is_chordal(extension) and bool(relaxation.fill_edges) != nx.is_chordal(graph)
    assert edges(extension) == edges(graph) | set(map(frozenset, relaxation.fill_edges))
    assert len(edges(extension)) == len(edges(graph)) + len(relaxation.fill_edges)
    assert set(map(frozenset, relaxation.cliques)) == set(map(frozenset, nx.find_cliques(extension)))
    assert nx.is_tree(tree) and [tree.nodes[p]["clique"] for p in tree] == relaxation.cliques
    for p, q, separator in tree.edges(data="separator"):
        assert set(separator) == set(relaxation.cliques[p]) & set(relaxation.cliques[q])
    for name in problem.names:
        assert nx.is_connected(tree.subgraph(p for p in tree if name in relaxation.cliques[p]))
    assert edges(pickle.loads(pickle.dumps(spop.relax(problem, 2, plain=True).clique_tree))) == edges(tree)


def monomial_of(symbol, problem):
    (digits,) = re.fullmatch(r"y_\{(\d+)\}", symbol.name).groups()
    return sympy.prod(x ** int(n) for x, n in zip(problem.symbols(), digits, strict=True))


def test_the_linearization_gives_the_moment_matrix_back(model):
    *_, problem, relaxation = model
    for p, clique in enumerate(relaxation.cliques):
        u, linear = sympy.Matrix(list(relaxation.basis(p))), relaxation.linearized(p)
        assert set(u) == monomials(clique, 2) and len(u) == len(set(u))
        assert all(entry == 1 or entry.is_Symbol for entry in linear)
        back = linear.xreplace({y: monomial_of(y, problem) for y in linear.free_symbols})
        assert back == relaxation.moment_matrix(p) == u * u.T


def test_the_index_sets_have_the_running_intersection_property(model):
    relaxation = model[-1]
    sets = [set(relaxation.index_set(p)) for p in range(len(relaxation.cliques))]
    assert sets == [monomials(clique, 4) for clique in relaxation.cliques]
    assert set(relaxation.monomials) == set.union(*sets) - {1}
    assert len(relaxation.moment_intersection.witnesses) == len(sets) - 1
    for p, r in enumerate(relaxation.moment_intersection.witnesses):
        assert r > p and sets[p] & set.union(*sets[p + 1 :]) <= sets[r]


@pytest.mark.parametrize("plain", [True, False])
def test_the_monomials_of_a_point_give_the_objective_in_the_sdp(plain):
    problem = spop.Problem(CYCLE, bounds=(-1, 7))
    relaxation, x = spop.relax(problem, plain=plain), np.random.default_rng(0).uniform(-1, 7, 6)
    listed, sdp = relaxation.monomials, relaxation.sdp
    y = np.prod(((x - listed.centres) / listed.scales) ** listed.exponents.toarray(), axis=1)
    assert sdp.objective @ y + sdp.offset == pytest.approx(float(CYCLE.subs(zip(X, x, strict=False))))
    assert ("centred and scaled" in repr(listed)) != plain


def test_a_reduced_matrix_has_ones_and_zeros():
    x = spop.variables("x", 13)
    relaxation = spop.relax(spop.Problem(x[1:] @ x[:-1], subject_to=x**2 == 1), 1)
    y = relaxation.linearized(0)[1, 2]
    assert relaxation.linearized(0) == sympy.Matrix([[1, 0, 0], [0, 1, y], [0, y, 1]])
    assert str(y) == "y_{{e_{{{}}}+e_{{{}}}}}".format(*(name[1:] for name in relaxation.cliques[0]))


@pytest.mark.parametrize("seed", range(4))
def test_an_elimination_order_adds_the_edges_of_the_elimination_game(seed):
    problem, order = spop.Problem(CYCLE), [X[k] for k in np.random.default_rng(seed).permutation(6)]
    graph = nx.cycle_graph(map(str, X[:6]))
    left = graph.copy()
    for name in map(str, order):
        for own in (graph, left):
            own.add_edges_from(list(combinations(left[name], 2)))
        left.remove_node(name)
    by_order, by_graph = spop.relax(problem, chordal=order), spop.relax(problem, chordal=graph)
    assert edges(by_order.chordal_graph) == edges(by_graph.chordal_graph) == edges(graph)
    assert len(by_graph.fill_edges) == by_graph.info()["chordal_fill"] == len(edges(graph)) - 6


def test_an_own_extension_keeps_its_variables_and_serves_solve():
    problem = spop.Problem("x^2*y + abs(z) + w^2", subject_to=["x == 2*w"], bounds=(-1, 1))
    usual = spop.relax(problem)
    assert edges(spop.relax(problem, chordal=usual.chordal_graph).chordal_graph) == edges(usual.chordal_graph)
    assert {"x", "w"} <= set(spop.relax(problem, chordal=list("wxyz")).graph)
    assert spop.solve(problem, chordal=list("wxyz")).bound == pytest.approx(-0.75, abs=1e-6)


@pytest.mark.parametrize(
    "chordal, message",
    [
        (["x1", "x2"], "leaves out: x3"),
        ([*X[:6], X[0]], "lists twice: x1"),
        (["x9"], "x9, which is not a variable"),
        (nx.cycle_graph(X[:6]), "not chordal: the cycle through"),
        (nx.path_graph(X[:6]), "lacks an edge of the sparsity graph: x1, x6"),
        (7, "must be a heuristic"),
    ],
)
def test_a_wrong_order_or_extension_is_refused(chordal, message):
    with pytest.raises(spop.InputError, match=message):
        spop.relax(spop.Problem(CYCLE), chordal=chordal)


def test_info_says_why_a_chordal_graph_has_fill_in():
    problem = spop.families.optimal_control(12)
    usual, plain = spop.relax(problem, 2).info(), spop.relax(problem, 2, plain=True).info()
    assert usual["chordal_fill"] == 0 < usual["schur_fill_in"] and "fill-in" in usual["notes"][-1]
    wood = spop.relax(spop.families.chained_wood(8), plain=True).info()
    assert wood["schur_fill_in"] == 0 and not wood["notes"]
    assert bool(plain["schur_fill_in"]) == bool(plain["notes"])


def test_every_stage_shows_short_and_escaped():
    x, odd = spop.variables("v", 2999), sympy.Symbol("<b>$")
    problem = spop.Problem((x**4).sum() + x[1:] @ x[:-1] + x[0] * odd + odd**4)
    relaxation = spop.relax(problem)
    names = "graph chordal_graph fill_edges cliques clique_tree running_intersection moment_intersection"
    for name in names.split():
        shown = getattr(relaxation, name)._repr_html_()
        assert len(shown) < 10_000 and "<b>" not in shown
    assert "_fill" in vars(relaxation.chordal_graph)
    for stage in (problem.support, relaxation.monomials, relaxation.basis(0), relaxation.index_set(-1)):
        assert (
            len(stage._repr_latex_()) < 2000 and "<b>" not in stage._repr_latex_() and len(repr(stage)) < 500
        )
    relaxation.graph.add_edge("v1", "v9")
    assert relaxation.graph._repr_html_() is None and "3000 edges" in repr(relaxation.graph)
