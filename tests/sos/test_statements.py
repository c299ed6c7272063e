"""Programs with SymPy's assumptions or with data far from the origin, and squares as they were typed."""

import pytest
import sympy

import sparsepop_py as spop

x, y = spop.variables("x y")
T, A = sympy.Symbol("t", nonnegative=True), sympy.Symbol("a", positive=True)


@pytest.mark.parametrize(
    "constraint",
    [T**3 + 2 >= 3 * T, T**3 + 0 * x >= 0, spop.psd([[T, 0], [0, 1]]), spop.soc(T + 1, [T])],
)
def test_an_assumption_on_a_variable_confines_it(constraint):
    program = spop.SosProgram()
    program.require(constraint)
    assert program.solve().proved


def test_an_assumption_holds_in_the_whole_program():
    program = spop.SosProgram()
    required = program.require("t^3 - 3*t >= " + str(g := program.unknown("g")))
    assert program.solve(maximize=g).refuted
    program.polynomial(T, 1)
    answer = program.solve(maximize=g)
    assert answer.proved and answer.value == pytest.approx(-2, abs=1e-5)
    assert "t" in {str(term.constraint) for term in answer[required]}


@pytest.mark.parametrize("place", ["unknown", "requirement", "objective"])
def test_an_assumption_on_an_unknown_is_required(place):
    program = spop.SosProgram()
    a = program.unknown(A if place == "unknown" else "a")
    program.require(x**2 + (A if place == "requirement" else a) + 3 >= 0)
    answer = program.solve(minimize=A if place == "objective" else a)
    assert answer.proved and 0 <= answer.exact(a) < 2e-6


def test_what_cannot_be_honoured_is_refused():
    n = sympy.Symbol("n", integer=True)
    whole_variable, whole_unknown = spop.SosProgram(), spop.SosProgram()
    whole_variable.require(n**2 + 1 >= n)
    with pytest.warns(spop.InputWarning, match="n is assumed to be an integer, but it is taken as real"):
        assert whole_variable.solve().proved
    whole_unknown.require(whole_unknown.unknown(n) >= 0.5)
    with pytest.raises(spop.InputError, match="n is assumed to be an integer"):
        whole_unknown.solve()
    program = spop.SosProgram()
    program.require(T**3 >= T - 1)
    with pytest.raises(spop.InputError, match="two different SymPy symbols"):
        program.require(sympy.Symbol("t") ** 3 >= 0)


def test_squares_add_up_whatever_is_assumed():
    assert spop.sum_of_squares(T**3 + T) is None
    p = T**4 - 2 * T + 2
    assert sympy.expand(spop.sum_of_squares(p).to_sympy() - p) == 0


@pytest.mark.parametrize(
    "p",
    [
        (x**3 - 2) ** 2 + (y**2 - x - 1) ** 2 / 3,
        (x**2 + (y - 1000) ** 4) * (2 + (x * y - 7) ** 2) ** 3,
        ((spop.variables("u", 40) ** 3 - x * y - 0.1) ** 2).sum(),
    ],
)
def test_typed_squares_are_given_back(p):
    squares = spop.sum_of_squares(p)
    assert float(sum(weight * root**2 for weight, root in squares) - p) == 0
    assert all(weight > 0 for weight, _ in squares)


def ratio(program, c):
    program.require((x - c) ** 4 + 4 >= program.unknown("t") * (x - c) ** 2)
    return {"maximize": "t"}


def tail(program, c):
    """Cantelli's bound for three deviations."""
    a, b, d = program.unknown("a b d")
    program.require(a + b * x + d * x**2 >= 0)
    program.require(a + b * x + d * x**2 >= 1, on=x >= c + 3)
    return {"minimize": a + b * c + d * (c**2 + 1)}


def samples(program, c):
    p = program.polynomial(x, 2)
    program.require([p >= 0, p.subs({x: c}) == 1, p.subs({x: c + 1}) == 9])
    return {"minimize": p.subs({x: c + 2})}


def far_bound(program, c):
    program.require(x**4 - 2 * x**2 >= program.unknown("g"), on=x >= -c)
    return {"maximize": "g"}


@pytest.mark.parametrize(("model", "value"), [(ratio, 4), (tail, 0.1), (samples, 25), (far_bound, -1)])
@pytest.mark.parametrize("centre", [100, 10**6])
def test_data_far_from_the_origin(model, value, centre):
    program = spop.SosProgram()
    answer = program.solve(**model(program, centre))
    assert (answer.status, answer.proved) == ("optimal", True)
    assert answer.value == pytest.approx(value, rel=3e-6, abs=3e-6)
