"""Barrier certificates, whose Gram matrices the equilibria make singular. SymPy checks them again."""

from fractions import Fraction

import pytest
import sympy
from flint import fmpq

import sparsepop_py as spop
from sparsepop_py.sos.roots import real_zeros

a, b = spop.variables("a b")
A, B = sympy.symbols("a b")
PRAJNA = (-1, -1, 0.16), (1.5, 0, 0.25)
SYSTEMS = {
    "a**3 / 3": (lambda a, b, n: [b, a**3 / 3 - a - b], *PRAJNA),
    "a Fraction": (lambda a, b, n: [b, n(Fraction(1, 3)) * a**3 - a - b], *PRAJNA),
    "the float 1/3": (lambda a, b, n: [b, n(1 / 3) * a**3 - a - b], *PRAJNA),
    "the float 0.333": (lambda a, b, n: [b, n(0.333) * a**3 - a - b], *PRAJNA),
    "moved by 0.1": (
        lambda a, b, n: [b, (a - n(0.1)) ** 3 / 3 - (a - n(0.1)) - b],
        (-0.9, -1, 0.16),
        (1.6, 0, 0.25),
    ),
    "coupled": (lambda a, b, n: [a - a**3 + n(0.2) * b, n(0.2) * a - b], (0, 3, 0.25), (1, 0, 0.09)),
    "complex equilibria": (lambda a, b, n: [n(2.1) - a**3, -b], (-2, 0, 0.25), (1, 0, 0.25)),
}


def rational(value):
    return sympy.Rational(*value.as_integer_ratio())


def disc(a, b, n, p, q, squared_radius):
    return n(squared_radius) - (a - n(p)) ** 2 - (b - n(q)) ** 2


def assert_shown(terms, polynomial, *constraints):
    """The polynomial is a combination of 1 and the constraints, by squares with positive weights."""
    total = 0
    for term in terms:
        assert any(sympy.expand(term.constraint.to_sympy() - g) == 0 for g in (1, *constraints))
        assert all(weight > 0 for weight, _ in term.squares)
        total += term.constraint.to_sympy() * term.squares.to_sympy()
    assert not total.atoms(sympy.Float) and sympy.expand(total - polynomial) == 0


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_quartic_barrier_is_proved(name):
    field, unsafe, start = SYSTEMS[name]
    program = spop.SosProgram()
    barrier = program.polynomial([a, b], 4)
    high = program.require(barrier >= 0.001, on=disc(a, b, float, *unsafe) >= 0)
    low = program.require(barrier <= 0, on=disc(a, b, float, *start) >= 0)
    falls = program.require(barrier.diff([a, b]) @ field(a, b, lambda c: c) <= 0)
    answer = program.solve()
    assert answer.proved and len(str(answer[barrier])) < 300

    found, (f, g) = answer[barrier].to_sympy(), field(A, B, rational)
    assert_shown(answer[high], found - rational(0.001), disc(A, B, rational, *unsafe))
    assert_shown(answer[low], -found, disc(A, B, rational, *start))
    assert_shown(answer[falls], -found.diff(A) * f - found.diff(B) * g)


def test_a_barrier_with_equilibria_inside_a_set_and_on_its_edges():
    program, field = spop.SosProgram(), [a * (1.1 - a - 0.5 * b), b * (0.9 - b - 0.3 * a)]
    barrier = program.polynomial([a, b], 4)
    program.require(barrier >= 0.001, on=(a - 3) ** 2 + (b - 3) ** 2 <= 0.25)
    program.require(barrier <= 0, on=(a - 1) ** 2 + (b - 1) ** 2 <= 0.04)
    program.require(barrier.diff([a, b]) @ field <= 0, on=[a >= 0, b >= 0], order=3)
    assert program.solve().proved


def test_the_squares_of_an_expanded_polynomial_with_long_zeros():
    p = sympy.expand((A**2 - rational(0.3)) ** 2 + (A * B - rational(0.7)) ** 2)
    assert sympy.expand(spop.sum_of_squares(p).to_sympy() - p) == 0


def test_unknowns_are_short_decimals_where_there_is_room():
    program = spop.SosProgram()
    v = program.polynomial([a, b], 4, lowest=2)
    program.require([v >= a**2 + b**2, v.diff([a, b]) @ [-b - 1.5 * a**2 - 0.5 * a**3, 3 * a - b] <= 0])
    answer = program.solve()
    assert answer.proved and all(c.q <= 10**5 for c in sympy.Poly(answer[v].to_sympy()).coeffs())


@pytest.mark.parametrize(
    "system",
    [
        [A**2 - 2, B - A**3],
        [(A**3 - 2) ** 2, B**2, A * B],
        [A**2 + B**2 - 5, A * B - 2],
        [A**2 + 1, B],
        [A * (A**2 - 3 * B), B**2 - B],
    ],
)
def test_real_zeros_are_those_of_sympy(system):
    rows = [{(0,) * i + (1,) * j: fmpq(int(c)) for (i, j), c in sympy.Poly(p, A, B).terms()} for p in system]
    found = [
        point
        for zeros in real_zeros(rows, [0, 1])
        for point in zip(*(zeros.values({(v,): fmpq(1)}) for v in (0, 1)), strict=True)
    ]
    expected = {tuple(complex(c) for c in point) for point in sympy.solve(system, [A, B])}
    real = sorted((p.real, q.real) for p, q in expected if abs(p.imag) + abs(q.imag) < 1e-12)
    assert len(found) == len(real)
    assert all(own == pytest.approx(other) for own, other in zip(sorted(found), real, strict=True))
