"""A graph's expansion, values and derivatives against SymPy."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from random_formulas import Formula

import sparsepop_py as spop
from sparsepop_py.modelling.sympy_bridge import to_sympy
from sparsepop_py.polynomial import evaluation, expansion
from sparsepop_py.polynomial.derivatives import GraphDerivatives
from sparsepop_py.polynomial.graph import Graph

x, symbols = spop.variables("x", 3), sympy.symbols("x1:4")


@pytest.mark.parametrize("seed", range(25))
def test_the_expansion_is_exact_about_any_centre(seed):
    formula = Formula(seed)
    table = spop.Problem(formula(x), variables=x).system.objective
    moved = expansion.shifted(table, centre := formula.centre + 0.0)
    for z in np.array([[0.25, -0.5, 1], [3, 0, -2]]):
        point = np.round(centre) + z
        exact = [sympy.Rational(*v.as_integer_ratio()) for v in (*point, *centre)]
        about = [p - c for p, c in zip(exact[:3], exact[3:], strict=True)]
        assert to_sympy(table, exact[:3], True) == to_sympy(moved, about, True) == [formula.exactly(point)]


def test_many_terms_with_few_distinct_numbers_stay_exact():
    v, tenth = spop.variables("v", 20_000), Fraction(0.1)
    table = spop.Problem((0.1 * (v[1:] - v[:-1]) ** 2 + 100 * (v[1:] - 1) ** 2).sum()).system.objective
    assert set(table.stated.tolist()) == {100 * 19_999, -200, tenth, -2 * tenth, 100 + tenth, 100 + 2 * tenth}


def test_derivatives_follow_the_chain_rule_through_the_layers():
    def rows(v):
        inner = (v[0] * v[1] - 2) ** 2 + v[2]
        return [inner**3 * (v[0] + 1) + v[1] ** 3, (inner - v[0]) * (v[1] - v[2]), v[2] - 1]

    graph, point, weights = (
        spop.Problem(subject_to=[row == 0 for row in rows(x)]).graph,
        np.array([0.5, -2, 3]),
        [2, -1, 5],
    )
    ours = GraphDerivatives(Graph(3, graph.layers, (graph.tables[1],)))
    theirs, at, hessian = (
        sympy.Matrix(rows(symbols)),
        dict(zip(symbols, point, strict=True)),
        np.zeros((3, 3)),
    )
    np.add.at(hessian, ours.hessian_pattern, ours.hessian_values(point, np.array(weights, float)))
    assert ours.evaluate(point) == pytest.approx(rows(point))
    assert ours.dense_jacobian(point) == pytest.approx(np.array(theirs.jacobian(symbols).subs(at), float))
    assert hessian == pytest.approx(np.array(sympy.hessian(theirs.dot(weights), symbols).subs(at), float))


def test_values_do_not_cancel_and_are_nan_outside_a_domain():
    a, b, c = x
    rows = [
        abs(a * (np.sqrt(a**2 + 1) - a)),
        (a + 0.1) ** 2 - a**2,
        np.sqrt(b) + 1,
        c / (c - 3),
        np.hypot(c, 4),
    ]
    graph = spop.Problem(subject_to=[row == 0 for row in rows]).graph
    found = evaluation.values(graph, np.array([1e9, -1, 3]))[1]
    assert found == pytest.approx([0.5, 2e8 + 0.01, np.nan, np.nan, 5], rel=1e-15, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_long_products_of_fractions_are_multiplied_out_exactly(seed):
    rng, (x, y) = np.random.default_rng(seed), sympy.symbols("x y")

    def bracket():
        a, b, c = (
            sympy.Rational(int(rng.integers(-99, 99)) or 1, int(rng.integers(1, 50))) for _ in range(3)
        )
        return a * x + b * y + c

    shared = bracket()
    products = [sympy.prod(bracket() for _ in range(count)) for count in (2, 10, 11)]
    formula = x * products[0] / 3 - products[1] * shared**2 + y * products[2] + shared + x**3 + 7
    (found,) = spop.Problem(formula).system.objective.to_terms()
    wanted = sympy.Poly(formula, x, y).terms()
    assert found == {(0,) * i + (1,) * j: Fraction(int(c.p), int(c.q)) for (i, j), c in wanted}
