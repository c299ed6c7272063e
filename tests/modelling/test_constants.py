"""A function of numerals is exact where it is rational, and is otherwise enclosed."""

from fractions import Fraction

import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.syntax.parser import parse_polynomial

X, Y = sympy.symbols("x y")


def pop(tmp_path, text):
    (path := tmp_path / "model.pop").write_text(text.replace(";", "\n"))
    return spop.read(path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("64^(1/3)", 4),
        ("1000^0.333333333333333", 10),
        ("(27/8)^(-2/3)", Fraction(4, 9)),
        ("8^(200/3)", 2**200),
        ("sqrt(8)*sqrt(2)", 4),
        ("sqrt(2)^2", 2),
        ("(sqrt(2) + 1)*(sqrt(2) - 1)", 1),
        ("sqrt(sqrt(3 + 2*sqrt(2)) - sqrt(2))", 1),
        ("norm(0.3, 0.4)", Fraction(1, 2)),
        ("log10(0.001) + exp(0) + gamma(5)", 22),
        ("floor(1000^(1/3)) + ceil(sqrt(10^40 + 1))", 10**20 + 11),
    ],
)
def test_a_rational_constant_is_exact(text, value):
    assert parse_polynomial(text) == {(): value}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(1 - sqrt(2))", "no real value"),
        ("1/(sqrt(8) - 2*sqrt(2))", "no real value"),
        ("(1 - sqrt(2))^0.5", "complex"),
        ("exp(1000)", "out of the range"),
        ("floor(tanh(1e5))", "too near to zero"),
    ],
)
def test_a_constant_with_no_known_value_is_refused(text, message):
    with pytest.raises(spop.InputError, match=message):
        parse_polynomial(text)


@pytest.mark.parametrize(
    "constant",
    [sympy.sqrt(2), sympy.pi / sympy.E, 2 ** sympy.sqrt(3), sympy.atan(3), sympy.EulerGamma, sympy.zeta(3)],
)
def test_a_sympy_constant_is_enclosed_and_written_as_it_is(constant, tmp_path):
    problem = spop.Problem(constant * X**2 - 2 * X, bounds={X: (-constant, 5 * constant)})
    assert problem.objective.degree == 2
    problem.write(tmp_path / "model.pop")
    found = spop.verify(spop.read(tmp_path / "model.pop"), spop.solve(problem).certificate)
    assert (
        found.certified_bound
        < (-1 / constant).evalf(40)
        < found.certified_value
        < found.certified_bound + 1e-6
    )


@pytest.mark.parametrize(
    ("row", "largest"),
    [
        ("k <= 64^(1/3)", 4),
        ("k <= sqrt(8) + 4 - 2*sqrt(2)", 4),
        ("k <= 4 - exp(-200)", 3),
        ("k <= log(8)/log(2)", 3),
        ("sqrt(3)*k <= sqrt(27)", 3),
        ("sqrt(3)*k == sqrt(27)", 3),
        ("sqrt(3)*k^3 == 9*sqrt(27)", 3),
    ],
)
def test_no_integer_is_lost_or_gained_by_rounding(row, largest, tmp_path):
    result = spop.solve(pop(tmp_path, f"max k; st; {row}; 0 <= k <= 9; integer k"))
    assert (result.status, result.value) == ("optimal", largest)


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ("min x; st; x >= sqrt(2); x^2 <= 2", 2**0.5),
        ("min x; st; x <= sqrt(2); x^2 >= 2; x >= 0", 2**0.5),
        ("min (x - sqrt(2))^2 + 1", 1),
        ("min x^2 + y^2; st; sqrt(2)*x + sqrt(3)*y == 1", 0.2),
        ("min abs(x - sqrt(2)) + x/sqrt(3)", (2 / 3) ** 0.5),
        ("min x; st; x == sqrt(2)*y; sqrt(2)*x == 2*y; -1 <= y <= 1", -(2**0.5)),
    ],
)
def test_a_bound_is_proved_for_the_true_constants(text, least, tmp_path):
    result = spop.solve(pop(tmp_path, text))
    assert result.proved and least - 1e-6 <= result.certified_bound <= least + 1e-15


def test_a_claim_that_holds_only_for_the_rounded_constant_is_refused(tmp_path):
    """With c = sqrt(3) rounded to 128 bits, c x - sqrt(3) x is not zero for the checker."""
    (rounded,) = spop.Problem("sqrt(3)").system.objective.stated
    side = 1 if rounded**2 > 3 else -1
    problem = spop.Problem(f"{side}*(sqrt(3) - {rounded})*x", bounds=(0, 1))
    head = '"format": "sparsepop certificate", "version": 3, "sense": "minimize", "variables": ["x"]'
    for bound, holds in (("0", False), (f"-1/{10**30}", True)):
        step = f'{{"rule": "identity", "target": "objective", "value": "{bound}"}}'
        text = f'{{{head}, "bound": "{bound}", "steps": [{step}]}}'
        if holds:
            assert spop.Certificate(problem, text).certified_bound < 0
        else:
            with pytest.raises(spop.CertificateError):
                spop.Certificate(problem, text)


def test_no_curve_runs_along_a_bound_that_was_rounded_outward():
    problem = spop.Problem("y*(2 - x^2)", bounds={"x": (0, "sqrt(2)"), "y": (0, None)})
    assert spop.solve(problem, order=2).status != "unbounded"


def test_a_sum_of_squares_program_is_proved_only_with_room_for_the_error():
    roomy, tight = spop.SosProgram(), spop.SosProgram()
    a = roomy.unknown("a")
    roomy.require("x^2 - sqrt(8)*x + a >= 0")
    answer = roomy.solve(minimize=a * sympy.sqrt(2))
    assert answer.proved and 2 < answer.exact(a) < 2 + 1e-5
    (rounded,) = spop.Problem("sqrt(3)").system.objective.stated
    tight.require(f"(sqrt(3) - {rounded})*x + y^2 >= 0")
    assert not tight.solve().proved


def test_a_row_may_be_a_constant_alone():
    assert spop.solve(spop.Problem("x^2", subject_to="sqrt(2) >= 1")).proved
    assert spop.solve(spop.Problem("x^2", subject_to="0*x >= sqrt(2)")).status == "infeasible"


@pytest.mark.parametrize("objective", ["sqrt(2)*x^2 - x", "abs(x - 1) + x^2"])
def test_a_plain_export_leaves_the_graph_to_the_problem(objective, tmp_path):
    problem = spop.Problem(objective, bounds=(-1, "sqrt(3)"))
    relaxation = spop.relax(problem, plain=True)
    header = relaxation.write_sdpa(tmp_path / "plain.dat-s")
    value = spop.solve_conic(spop.read_conic(tmp_path / "plain.dat-s")).objective
    assert header is not None and value == pytest.approx(relaxation.solve().value, abs=1e-6)
