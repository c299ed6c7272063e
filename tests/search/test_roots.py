"""The roots of square systems: Krawczyk's test, the sieve, and the lists that rest on them."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.search.roots.krawczyk import Krawczyk
from sparsepop_py.search.roots.sieve import Sieve
from sparsepop_py.support import run

X, Y = sympy.symbols("x y")


def table_of(*rows):
    terms = (sympy.Poly(row, X, Y).terms() for row in rows)
    return Table.from_terms({(0,) * i + (1,) * j: Fraction(c.p, c.q) for (i, j), c in row} for row in terms)


def sifted(rows, reach):
    none = np.zeros(2, dtype=bool)
    system = System(Table.zeros(1), np.full(2, -reach), np.full(2, reach), none, none, table_of(*rows))
    with run.running(None, run.Progress()):
        (sieve := Sieve(system, lambda x: np.maximum(1, np.abs(x)))).sift(10.0)
    return sieve


def holding(boxes, point):
    """Those that hold this point of rationals, decided exactly."""
    ends = [*point, *(-v for v in point)]
    return sum(all(Fraction(a) <= b for a, b in zip(box.ravel(), ends, strict=True)) for box in boxes)


def known_roots(seed, gap):
    """Two rows that mix products of lines, and their exact roots. Two of the lines are `gap` apart."""
    rng = np.random.default_rng(seed)
    us, vs = ([Fraction(int(k), 7) for k in rng.choice(np.arange(-9, 10), n, replace=False)] for n in (2, 3))
    us.append(us[0] + gap)
    p, q = math.prod(X + Y / 3 - u for u in us), math.prod(Y - v for v in vs)
    return (p + q * X, q / 10), {(u - v / 3, v) for u in us for v in vs}


@pytest.mark.parametrize("seed", range(4))
def test_simple_roots_are_isolated(seed):
    rows, roots = known_roots(seed, Fraction(1, 20))
    sieve = sifted(rows, 4.0)
    assert sieve.is_finished and not len(sieve.undecided) and len(sieve.roots) == len(roots)
    assert all(holding(sieve.roots, root) == 1 for root in roots)


@pytest.mark.parametrize("digits", [3, 5, 7, 9, 13, 17, 400])
def test_close_roots_are_never_lost_or_taken_for_one(digits):
    rows, roots = known_roots(digits, Fraction(1, 10**digits))
    sieve = sifted(rows, 4.0)
    assert sieve.is_finished
    assert all(holding(sieve.roots, root) or holding(sieve.undecided, root) for root in roots)
    assert all(sum(holding([box], root) for root in roots) == 1 for box in sieve.roots)


@pytest.mark.parametrize("scale", [1e-120, 1e-30, 1.0, 1e9, 1e150])
def test_narrowing_keeps_a_root_at_the_corner_of_any_box(scale):
    rng, root = np.random.default_rng(0), scale * np.array([0.3, -0.7])
    u, v = X - sympy.Rational(root[0]), Y - sympy.Rational(root[1])
    test = Krawczyk(table_of(u * (X + Y / 3) + v**2 / 7, u * Y - v * (X + sympy.Rational(scale))))
    reach = scale * 10.0 ** rng.uniform(-18, 8, (2, 3000, 2)) * rng.integers(2, size=(2, 3000, 2))
    low, high = test.narrowed(root - reach[0], root + reach[1])
    assert (low <= root).all() and (root <= high).all()


def listed(rows, objective="0", **bounds):
    result = spop.solve(spop.Problem(objective, subject_to=rows, bounds=bounds), all_minimizers=True)
    assert result.complete
    return sorted(point["x"] for point in result.minimizers)


@pytest.mark.parametrize("seed", range(4))
def test_random_cubics_against_their_resultant(seed):
    rng, powers = np.random.default_rng(seed), [(i, j) for i in range(4) for j in range(4 - i)]
    p, q = (sum(int(rng.integers(-9, 10)) * X**i * Y**j for i, j in powers) for _ in range(2))
    expected = [float(root) for root in sympy.real_roots(sympy.resultant(p, q, Y))]
    found = listed([f"{p} == 0", f"{q} == 0"], x=(-500, 500), y=(-500, 500))
    assert found == pytest.approx(expected, abs=1e-9)


CIRCLE = ["x^2 + y^2 == 25", "x*y == 12"]
CASES = {
    "on the bounds": (CIRCLE, "0", (-3, 4), [-3, 3, 4]),
    "just outside them": (CIRCLE, "0", (-3 + 1e-11, 4 - 1e-11), [3]),
    "an inequality": ([*CIRCLE, "x >= y"], "0", (-9, 9), [-3, 4]),
    "an inequality through a root": ([*CIRCLE, "x + y >= 7"], "0", (-9, 9), [3, 4]),
    "an objective": (CIRCLE, "x^2", (-9, 9), [-3, 3]),
    "a double root among others": (["x^2 + y^2 == 25", "y == x^2 - 5"], "0", (-9, 9), [-3, 0, 3]),
    "a near miss": (["(x^2 + 1e-10)*(x - 2) == y", "y*(x^2 + 1) == 0"], "0", (-9, 9), [2]),
    "close roots": (["(x - 1)*(x - 1.00000001) == y", "y*(x + 20) == 0"], "0", (-9, 9), [1, 1.00000001]),
    "a root of a variable": (["sqrt(x) == y", "x^2 - 5*y^2 + 4 == 0"], "0", (0, 9), [1, 4]),
    "a quotient": (["y == 12/x", "x + y == 7"], "0", (1, 9), [3, 4]),
    "a kink": (["abs(x) == y", "x^2 + y == 6"], "0", (-9, 9), [-2, 2]),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_what_else_the_problem_asks(case):
    rows, objective, ends, expected = CASES[case]
    assert listed(rows, objective, x=ends, y=(-9, 9)) == pytest.approx(expected, abs=1e-10)


def test_a_square_system_with_a_curve_of_roots():
    problem = spop.Problem(
        subject_to=["x*(x^2 + y^2 - 1) == 0", "y*(x^2 + y^2 - 1) == 0"], bounds={"x": (-2, 2), "y": (-2, 2)}
    )
    assert not spop.solve(problem, all_minimizers=True).complete


def test_katsura():
    """PHCpack finds 32 real roots."""
    u = spop.variables("u", 7)
    at = [u[abs(k)] if abs(k) <= 6 else 0 for k in [*range(13), *range(-12, 0)]]
    rows = [sum(at[k] * at[m - k] for k in range(-6, 7)) == u[m] for m in range(6)]
    problem = spop.Problem(subject_to=[*rows, 2 * sum(u) - u[0] == 1], bounds=dict.fromkeys(u, (-10, 10)))
    result = spop.solve(problem, all_minimizers=True)
    points = [np.array(list(point.values())) for point in result.minimizers]
    assert result.complete and len(points) == 32
    assert all(np.abs(a - b).max() > 1e-3 for a, b in itertools.combinations(points, 2))
