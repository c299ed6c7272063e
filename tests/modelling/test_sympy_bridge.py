from fractions import Fraction

import pytest
import sympy

from sparsepop_py.modelling.sympy_bridge import to_sympy
from sparsepop_py.problem import Problem
from sparsepop_py.support.errors import InputError

x, y = sympy.symbols("x y", real=True)
a = sympy.IndexedBase("a")


@pytest.mark.parametrize(
    "expression",
    [
        (x / 3 - y) ** 5 * (1 - x * y) + sympy.Rational(1, 7),
        (a[10] - a[2]) ** 2,
        sympy.Poly(x**2 - 3 * y, x, y),
        sympy.Integer(10) ** 30 * x + 1,
        sympy.Integer(4),
    ],
    ids=str,
)
def test_round_trip_is_exact_and_in_the_users_symbols(expression):
    problem = Problem(minimize=expression)
    assert to_sympy(problem.system.objective, problem.symbols()) == [sympy.expand(expression.as_expr())]


def test_a_float_is_the_binary_fraction_that_it_holds():
    table = Problem(minimize=(x - 0.1) ** 3).system.objective
    tenth = Fraction(0.1)
    assert table.stated.tolist() == [-(tenth**3), 3 * tenth**2, -3 * tenth, 1]


def test_irrational_constants_are_rounded():
    table = Problem(minimize=sympy.sqrt(2) * x + sympy.pi**2).system.objective
    assert table.coefficients.tolist() == pytest.approx([9.869604401089358, 2**0.5], rel=1e-15)


def test_relationals():
    problem = Problem(subject_to=[x**2 <= y, sympy.Eq(x * y, 1), sympy.And(x >= 2, x**2 >= 0), x**2 <= -1])
    assert to_sympy(problem.system.inequalities, [x, y]) == [y - x**2, x - 2, -1]
    assert to_sympy(problem.system.equalities, [x, y]) == [x * y - 1]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"minimize": x + sympy.sin(y)}, r"sin\(y\) is not polynomial"),
        ({"minimize": x**y}, "exponent is not polynomial"),
        ({"minimize": 2**x}, "exponent"),
        ({"minimize": sympy.I * x}, "I is complex"),
        ({"minimize": sympy.oo * x}, "oo is not a finite"),
        ({"minimize": x + sympy.nan}, "nan is not a finite"),
        ({"minimize": 10**400 * x}, "coefficient of x is out of the range"),
        ({"minimize": ((x + 1) ** 40 + y) ** 40}, "degree above the limit"),
        ({"minimize": x, "subject_to": sympy.Symbol("x") >= 0}, "two different SymPy symbols are named x"),
        ({"subject_to": x < 1}, "strict"),
        ({"subject_to": sympy.Ne(x, 1)}, "not equal"),
        ({"subject_to": [x**2 == 1]}, "Eq"),
        ({"subject_to": x + 1}, "not a constraint"),
    ],
)
def test_refusals_name_their_cause(parts, message):
    with pytest.raises(InputError, match=message):
        Problem(**parts)
