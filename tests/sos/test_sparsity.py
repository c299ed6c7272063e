"""Sparsity is never assumed in silence, and a refutation holds for dense Gram matrices."""

import math
import warnings

import pytest
import sympy
from flint import fmpq

import sparsepop_py as spop
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.refutation import Claim, check_refutation

x, y, z = spop.variables("x y z")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


def chain(a, b, c):
    """Less 0.5 it is a sum of squares, but not of squares in (a, b) and in (b, c)."""
    return a**4 + (a * b - 1) ** 2 + b**2 * c**2 + (c**2 - 1) ** 2


def solved(constraint, **options):
    program = spop.SosProgram()
    required = program.require(constraint, **options)
    return program.solve(), required


@pytest.mark.parametrize("dense", [False, True])
def test_a_sum_of_squares_that_needs_a_dense_gram_matrix(dense):
    answer, required = solved(chain(x, y, z) >= 0.5, dense=dense)
    assert (answer.status, answer.proved, answer.refuted) == ("optimal", True, False)
    assert len(answer[required]) == 1 or not dense
    squares = spop.sum_of_squares(p := chain(x, y, z) - 0.5, dense=dense)
    assert sympy.expand(squares.to_sympy() - sympy.nsimplify(p.to_sympy())) == 0


def test_an_optimum_is_not_left_worse_by_sparsity():
    program = spop.SosProgram()
    a = program.unknown("a")
    program.require(spop.soc(a * (1 + x**2), [2 * x, 1 - x**2]))
    answer = program.solve(minimize=a)
    assert answer.proved and answer.value == pytest.approx(1, abs=2e-6) and "sparsity" not in answer.reason
    assert spop.solve_conic(program.conic(minimize=a)).objective == pytest.approx(1, abs=2e-6)


def test_where_dense_is_too_large_sparsity_is_named():
    p = sum(chain(*row) - 0.5 for row in spop.variables("v", (13, 3)))
    answer, _ = solved(p >= 0)
    assert "sparsity" in answer.reason and not (answer.refuted or answer.proved)
    with pytest.warns(spop.InputWarning, match="sparsity"):
        assert spop.sum_of_squares(p) is None
    program = spop.SosProgram()
    program.require(p >= program.unknown("g"))
    assert "sparsity" in program.solve(maximize="g").reason
    reason = solved(chain(x, y, z) >= 0.5, term_sparsity="chordal")[0].reason
    assert "term sparsity" in reason and "dense=True" not in reason
    with pytest.raises(spop.InputError, match="term_sparsity must be left out"):
        solved(x**2 >= 0, dense=True, term_sparsity="block")


@pytest.mark.parametrize(
    ("constraint", "on"),
    [
        (MOTZKIN >= 0, None),
        (MOTZKIN.subs({x: x + y, y: y - 1}) >= 0, None),
        (chain(x, y, z) >= 0.9, None),
        (x**3 >= 0, None),
        (x + y >= -1, x**2 + y**2 == 1),
        (x * y >= -0.3, spop.soc(1, [x, y])),
        (x >= -1, spop.psd([[1, x], [x, 4]])),
        (spop.psd([[1, x], [x, x**2 - 1]]), None),
        (x == y, None),
    ],
)
def test_infeasible_programs_are_refuted(constraint, on):
    answer, _ = solved(constraint, on=on)
    assert (answer.status, answer.refuted, answer.proved) == ("infeasible", True, False)
    assert "exact" in str(answer) and "sparsity" not in answer.reason


def test_what_is_refuted_gets_none_and_no_warning():
    with warnings.catch_warnings(action="error"):
        assert spop.sum_of_squares(MOTZKIN) is None


def refute(p, *moments, on=(), unknowns=None):
    """Each functional lists its values on 1, x, x^2 and so on."""
    problem = spop.Problem(p, subject_to=list(on), variables=[x])
    products = [[["inequality", k]] for k in range(problem.system.inequalities.size)]
    claim = Claim(problem.graph, problem._stated, unknowns or {}, [], False, 1, products, [])
    functionals = [[{(0,) * k: fmpq(value) for k, value in enumerate(own)}] for own in moments]
    check_refutation(Algebra(math.inf), [claim], functionals)


def test_the_checker_refuses_a_false_refutation():
    refute(x**2 - 2 * x, [1, 1, 1])
    for cause, p, moments, more in [
        ("semidefinite", x**2 - 2 * x + 1, [[1, 2, 2]], {}),
        ("no contradiction", x**2 - 2 * x + 1, [[1, 1, 1]], {}),
        ("semidefinite", x**2 - 2 * x + 1, [[1, 1, 1], [0, 1, 0]], {}),
        ("does not fit", x**2 - 2 * x + 1, [[1, 0, 1], [0, 1, 0]], {}),
        ("does not fit", x**2 - 2 * x + y, [[1, 1, 1]], {"unknowns": {1: 0}}),
        ("semidefinite", x**2 - 2 * x, [[1, 1, 1]], {"on": [x >= 2]}),
        ("equality", x**2 - 2 * x, [[1, 1, 1]], {"on": [x == 2]}),
    ]:
        with pytest.raises(spop.CertificateError, match=cause):
            refute(p, *moments, **more)
