"""Sum-of-squares programs with known answers. SymPy checks the identities again."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.checker.requirement import check_requirement

x, y = spop.variables("x y")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def lower_bound(p, **where):
    program = spop.SosProgram()
    g = program.unknown("g")
    program.require(p >= g, **where)
    return program, {"maximize": g}


def robinson():
    mixed = 3 * x**2 * y**2 - x**4 * y**2 - x**2 * y**4
    return lower_bound(x**6 + y**6 + mixed - x**4 - y**4 - x**2 - y**2 + 1)


def van_der_pol():
    program, v = spop.SosProgram(), 1.5 * x**2 - x * y + y**2
    rho, change = program.unknown("rho"), -y * v.diff(x) + (x + (x**2 - 1) * y) * v.diff(y)
    program.require((x**2 + y**2) * (v - rho) + program.polynomial([x, y], 2) * change >= 0)
    return program, {"maximize": rho}


def chebyshev(degree=8, low=-1, high=1):
    program = spop.SosProgram()
    p = program.polynomial(x, degree)
    program.require([p <= 1, p >= -1], on=[x >= low, x <= high])
    return program, {
        "maximize": p.diff(*[x] * degree) * Fraction(high - low, 2) ** degree / sympy.factorial(degree)
    }


def tail():
    program = spop.SosProgram()
    a, b, c = program.unknown("a b c")
    program.require(a + b * x + c * x**2 >= 0, on="0 <= x <= 5")
    program.require(a + b * x + c * x**2 >= 1, on=(x - 4) * (5 - x) >= 0)
    return program, {"minimize": a + b + 1.25 * c}


def matrix():
    program = spop.SosProgram()
    t = program.unknown("t")
    program.require(spop.psd([[x**2 - 2 * x + 2 - t, x], [x, x**2 + 1 - t]]))
    return program, {"maximize": t}


def kissing():
    program, s = spop.SosProgram(), sympy.Symbol("x")
    f = program.unknown("f", 6)
    total = 1 + sum(f[k - 1] * (sympy.gegenbauer(k, 3, s) / sympy.gegenbauer(k, 3, 1)) for k in range(1, 7))
    program.require(f >= 0)
    program.require(total <= 0, on=[x >= -1, x <= 0.5])
    return program, {"minimize": 1 + f.sum()}


def matrix_on_an_interval():
    program = spop.SosProgram()
    t = program.unknown("t")
    program.require(spop.psd([[t, x], [x, t - x]]), on=[x >= 0, x <= 1])
    return program, {"minimize": t}


KNOWN = {
    "robinson": (robinson, -3825 / 4096),
    "van der pol": (van_der_pol, 2.304478),
    "chebyshev": (chebyshev, 128),
    "tail": (tail, 1 / 37),
    "matrix": (matrix, 0.350481),
    "kissing": (kissing, 240),
    "degree 10": (lambda: chebyshev(10, 0, 5), 512),
    "far interval": (lambda: chebyshev(10, 100_000, 100_003), 512),
    "far minimum": (lambda: lower_bound((x - 100_000) ** 4 - 2 * (x - 100_000) ** 2 + 100_000), 99_999),
    "small units": (lambda: lower_bound((1000 * x) ** 4 - 2 * (1000 * x) ** 2), -1),
    "circle": (lambda: lower_bound(x + y, on=x**2 + y**2 == 1), -(2**0.5)),
    "cone": (lambda: lower_bound(x * y, on=spop.soc(1, [x, y])), -0.5),
    "matrix set": (lambda: lower_bound(x, on=spop.psd([[1, x], [x, 4]])), -2),
    "matrix on an interval": (matrix_on_an_interval, (1 + 5**0.5) / 2),
    "wood": (lambda: lower_bound(spop.families.chained_wood(200).objective), 1),
    "term sparsity": (lambda: lower_bound(spop.families.chained_wood(8).objective, term_sparsity="block"), 1),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima_are_reached_and_proved(name):
    program, goal = KNOWN[name][0]()
    answer = program.solve(**goal)
    assert (answer.status, answer.proved) == ("optimal", True)
    assert (
        answer.value == pytest.approx(KNOWN[name][1], rel=2e-6, abs=2e-6) == answer[next(iter(goal.values()))]
    )


@pytest.mark.parametrize(
    "p",
    [
        2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4,
        (1 + x**2 + y**2) * MOTZKIN,
        (x - 2 * y) ** 4 + (y / 3 - 1) ** 2,
        0 * x,
        5 + 0 * x,
    ],
)
def test_squares_add_up_exactly(p):
    squares = spop.sum_of_squares(sympy.expand(p.to_sympy()))
    assert sympy.expand(squares.to_sympy() - p.to_sympy()) == 0 and all(weight > 0 for weight, _ in squares)
    assert len(str(squares)) < 600 and "$" in squares._repr_latex_()


@pytest.mark.parametrize("p", [MOTZKIN, x**2 - 1e-12, x**3, (x - y) ** 2 + 1e-9 * x])
def test_what_is_no_sum_of_squares_gets_none(p):
    assert spop.sum_of_squares(p) is None


@pytest.mark.parametrize("seed", range(8))
def test_random_sums_of_squares_are_found(seed):
    rng, basis = np.random.default_rng(seed), [1 + 0 * x, x, y, x * y, x**2, y**2]
    p = sum(
        sum(int(c) * u for c, u in zip(row, basis, strict=True)) ** 2
        for row in rng.integers(-3, 4, (3 + seed % 4, 6))
    )
    assert sympy.expand(spop.sum_of_squares(sympy.expand(p.to_sympy())).to_sympy() - p.to_sympy()) == 0


@pytest.mark.parametrize(("degree", "status"), [(2, "infeasible"), (4, "optimal")])
def test_a_lyapunov_function_of_the_jet_engine(degree, status):
    program = spop.SosProgram()
    v = program.polynomial([x, y], degree)
    change = v.diff([x, y]) @ [-y - 1.5 * x**2 - 0.5 * x**3, 3 * x - y]
    program.require([v.subs({x: 0, y: 0}) == 0, v >= x**2 + y**2])
    falls = program.require(change <= 0)
    answer = program.solve()
    assert (answer.status, answer.proved) == (status, status == "optimal")
    if answer.proved:
        assert float(answer[v].subs({x: 0, y: 0})) == 0
        assert (
            sympy.expand(sum(term.squares.to_sympy() for term in answer[falls]) + answer[change].to_sympy())
            == 0
        )
    else:
        assert "higher degree" in answer.reason and answer.refuted


def test_the_terms_of_a_requirement_add_up_to_it():
    program = spop.SosProgram()
    g = program.unknown("g")
    required = program.require(x * y + x >= g, on=[x >= 2, x <= 3, x**2 + y**2 == 10], order=2)
    answer = program.solve(maximize=g)
    total = sum(term.constraint.to_sympy() * term.multiplier.to_sympy() for term in answer[required])
    assert answer.proved and sympy.expand(total - (x * y + x - answer.exact(g)).to_sympy()) == 0
    assert all(np.linalg.eigvalsh(term.gram)[0] > -1e-9 for term in answer[required] if term.basis)


def test_programs_with_no_optimum():
    assert lower_bound(MOTZKIN)[0].solve(maximize="g").status == "infeasible"
    assert lower_bound(x**2)[0].solve(minimize="g").status == "unbounded"
    program = spop.SosProgram()
    a, b = program.unknown("a b")
    program.require([a * x**4 + x**3 + b >= 0, a <= 0])
    assert program.solve().status == "infeasible"
    program = spop.SosProgram()
    assert program.solve(maximize=program.unknown("a")).status == "unbounded"
    assert program.solve().status == "optimal"


def test_a_product_of_unknowns_is_refused_by_name():
    program = spop.SosProgram()
    rho, v = program.unknown("rho"), program.polynomial(x, 2, name="V")
    with pytest.raises(spop.InputError, match=r"V and rho are multiplied.*fix one"):
        program.require(rho * v >= 0)
    with pytest.raises(spop.InputError, match="rho in on="):
        program.require(v >= 0, on=x**2 <= rho)
    with pytest.raises(spop.InputError, match="another program"):
        spop.SosProgram().require(v >= 0)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_other_solvers_and_the_export_agree(solver, tmp_path):
    program, goal = tail()
    assert program.solve(solver=solver, **goal).value == pytest.approx(1 / 37, abs=1e-5)
    header = program.write_sdpa(tmp_path / "tail.dat-s", **goal)
    value = spop.solve_conic(spop.read_conic(tmp_path / "tail.dat-s"), solver).objective
    assert header.scale * value + header.offset == pytest.approx(1 / 37, abs=1e-5)
    assert spop.solve_conic(program.conic(**goal)).objective == pytest.approx(1 / 37, abs=1e-6)


def test_the_checker_refuses_a_false_identity():
    less, square_only = ((p.graph, p._stated) for p in map(spop.Problem, (x**2 - 1, x**2)))
    square = {"basis": [[], [0]], "weight": "1", "gram": [-1, 0, 1]}
    with pytest.raises(spop.CertificateError, match="semidefinite"):
        check_requirement(*less, {}, {"squares": [square]}, False)
    with pytest.raises(spop.CertificateError, match="remainder"):
        check_requirement(*less, {}, {"squares": [square | {"gram": [0, 0, 1]}]}, False)
    with pytest.raises(spop.CertificateError, match="no squares"):
        check_requirement(*square_only, {}, {"squares": [square | {"gram": [0, 0, 1]}]}, True)


@pytest.mark.parametrize(
    "p", [(x - y) ** 2 + x, (x - 2 * y) ** 4 + x * y**2, (x * y - 1) ** 2 + (x - y) ** 2 + x - 1]
)
def test_small_residuals_do_not_pass_for_a_solution(p):
    program = spop.SosProgram()
    program.require(p >= 0)
    assert program.solve().refuted
    assert lower_bound((x - y) ** 2 + x)[0].solve(maximize="g").status == "infeasible"


@pytest.mark.parametrize("unit", [1e5, 1e6, 1e9])
def test_an_unknown_in_small_units_still_counts(unit):
    program = spop.SosProgram()
    g, h = program.unknown("g"), program.unknown("h")
    program.require([x**2 - 2 * x >= g, 1 + unit * h * y**2 >= 0])
    assert program.solve(maximize=g + h).status == "unbounded"
    program.require(h <= 100)
    assert program.solve(maximize=g + h).value == pytest.approx(99, abs=1e-3)
