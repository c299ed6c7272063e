"""Answers print short and say so, while their values stay exact."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparsepop_py as spop

x, y = spop.variables("x y")
LONG = Fraction(10**100 + 1, 3 * 10**100 + 7)


def test_a_polynomial_prints_rounded_and_stays_exact():
    program = spop.SosProgram()
    p = program.polynomial(x, 2)
    program.require(p == LONG * x**2 + x / 7 - 2)
    answer = program.solve()
    found, expected = answer[p], sympy.sympify(f"{LONG}*x**2 + x/7 - 2")
    assert isinstance(found, spop.Polynomial)
    assert str(found) == repr(found) == "0.333333*x^2 + x/7 - 2  (rounded)"
    assert "rounded" in found._repr_latex_() and "rounded" not in answer.exact(p)._repr_latex_()
    assert found.to_sympy() == sympy.sympify(str(answer.exact(p))) == expected
    assert pickle.loads(pickle.dumps(found)).to_sympy() == (found + y - y).to_sympy() == expected
    assert str(answer[p.diff(x) - 2 * LONG * x + x]) == "x + 1/7"
    array = answer[[[p, x], [x, 1]]]
    assert len(str(array)) < 60 and "rounded" in str(array) and "rounded" in array._repr_latex_()
    assert array[0, 0].to_sympy() == (array @ [1, 0])[0].to_sympy() == expected


def test_the_terms_of_a_requirement_print_short():
    program = spop.SosProgram()
    g = program.unknown("g")
    required = program.require(x**4 + 0.3 * x * y**3 + y >= g, on=[x**2 + y**2 <= 0.7, x == 0.1 * y**2])
    answer = program.solve(maximize=g)
    terms = answer[required]
    assert answer.proved and len(repr(terms)) < 300 and len(repr(required)) < 40 and len(repr(answer)) < 60
    for term in terms:
        for part in term.squares, term.multiplier, term.constraint, term.basis, term.gram:
            assert len(str(part)) < 900
    assert any("rounded" in str(term.squares) and "rounded" in term.squares._repr_latex_() for term in terms)
    assert sympy.expand(terms[0].squares.to_sympy() - terms[0].multiplier.to_sympy()) == 0


@pytest.mark.parametrize("size", [2, 5])
def test_the_squares_of_a_quartic_print_short(size):
    v, weights = spop.variables("v", size), np.random.default_rng(0).random(size)
    p = (v @ v + 1) ** 2 + (weights @ v) ** 3 / 9
    squares = spop.sum_of_squares(p)
    assert len(str(squares)) < 1000 and str(squares).endswith("(rounded)")
    assert len(squares._repr_latex_()) < 2000
    assert float(sum(weight * root**2 for weight, root in squares) - p) == 0


def test_short_squares_print_as_they_are():
    assert str(spop.sum_of_squares(x**2 - 2 * x * y + y**2)) == "(x - y)^2"
    assert str(spop.sum_of_squares((x / 3 - 1) ** 2 / 2)) == "0.5*(x/3 - 1)^2"
