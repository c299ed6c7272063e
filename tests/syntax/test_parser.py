import random
from fractions import Fraction

import pytest
import sympy

from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.syntax.parser import parse_polynomial

x, y = sympy.symbols("x y")


def parsed(text):
    return Polynomial(parse_polynomial(text)).to_sympy()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2 * x", 512 * x),
        ("x**2/3/2", x**2 / 6),
        ("x - -y*-2", x - 2 * y),
        ("2^-2*x + 1e-1 + .2 + 3.E1", x / 4 + sympy.Rational(303, 10)),
        ("(0.1 + 0.2 - 0.3)*x", 0),
        ("(x\n + y) # both\n * x^2.0", x**3 + x**2 * y),
        ("E*I + lambda", sympy.Symbol("E") * sympy.Symbol("I") + sympy.Symbol("lambda")),
        ("−2·x² + 3×(x – y)¹⁰ ÷ 2⁻¹", sympy.expand(-2 * x**2 + 6 * (x - y) ** 10)),
        ("x[1, 2] + x[1,2] + β_1", 2 * sympy.Symbol("x[1,2]") + sympy.Symbol("β_1")),
        ("x + y + 2*x*y^2 - 0*x + y^2^2 - x^0 + x^10 + 1", x + y + 2 * x * y**2 + y**4 + x**10),
        ("x01 - x1", sympy.Symbol("x01") - sympy.Symbol("x1")),
    ],
)
def test_precedence_and_exact_numbers(text, expected):
    assert parsed(text) == expected


def random_text(rng, depth):
    if depth == 0:
        tenths = rng.randint(1, 30)
        return rng.choice([("x", x), ("y", y), (str(tenths / 10), sympy.Rational(tenths, 10))])
    (a, left), (b, right) = random_text(rng, depth - 1), random_text(rng, depth - 1)
    return rng.choice(
        [
            (f"{a} + {b}", left + right),
            (f"{a} - ({b})/7", left - right / 7),
            (f"({a})*({b})", left * right),
            (f"-({a})^2", -(left**2)),
        ]
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_text_agrees_with_sympy_and_prints_back(seed):
    text, expected = random_text(random.Random(seed), 3)
    terms = parse_polynomial(text)
    assert sympy.expand(parsed(text) - expected) == 0
    assert parse_polynomial(str(Polynomial(terms))) == terms


def test_a_long_sum():
    terms = parse_polynomial(" + ".join(f"0.1*x{i}" for i in range(20_000)))
    assert len(terms) == 20_000
    assert set(terms.values()) == {Fraction(1, 10)}


def test_functions_of_constants_are_folded():
    assert parsed("SQR(x + 1) - exp(0) + power(y, 3)*sqrt(0.01)") == x**2 + 2 * x + y**3 / 10
    assert parse_polynomial("sqrt(2)*sqrt(8) + max(0, -1)") == {(): 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x*y + xy", r"column 7: 'xy' .* write x\*y"),
        ("x1 + x2 + x1x2", r"write x1\*x2"),
        ("x1 + x[1]", "two different variables"),
        ("x_1 + x₁", "two different variables"),
        ("µ + μ", "two different variables"),
        ("2*pi*r", "not as 3.14"),
    ],
)
def test_doubtful_names_are_warned_of(text, message):
    with pytest.warns(InputWarning, match=message):
        parse_polynomial(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x +\n  sin(y)", r"line 2, column 3: the function 'sin' is not polynomial.*`sin\(y\)`"),
        ("1/(x - x)", "column 2: division by zero"),
        ("x/(1 - 1)", "division by zero"),
        ("x^y", "exponent"),
        ("x^1.23456", "power 1.23456"),
        ("(-1)^0.5", "complex"),
        ("2x", r"column 2: .*needs \*"),
        ("x²y", r"needs \*"),
        ("x⁻", "superscript"),
        ("½*x", "found '½'"),
        ("1,5*x", "decimal comma"),
        ("1 000*x", "no spaces"),
        ("log(0)*x", "no real value"),
        ("sqr(x, y)", "takes 1 argument"),
        ("(x + 1", "column 1: this bracket is never closed"),
        ("x +", "found the end"),
        ("", "found the end"),
        ("x + nan", "not a finite number"),
        ("1e999999999*x", "out of the range"),
        ("1e200*1e200*x*y", r"coefficient of x\*y is out of the range"),
        ("1e-200*1e-200*x", "coefficient of x is out of the range"),
        ("2^0.5 + 10^400", "out of the range"),
        ("__import__('os')", "not polynomial"),
        ("9^9^9^9", "limit"),
        ("x^99999999999", "limit"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested", id="nesting"),
        pytest.param("+".join(f"1/{i}" for i in range(1, 20_000)), "bits", id="denominators"),
        pytest.param("1" * 5000, "longer", id="digits"),
    ],
)
def test_errors_give_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_polynomial(text)
