"""Bounds from the expression and from the best value, and changes of variables, against known minima."""

import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy import optimize

import sparsepop_py as spop
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.evaluation import filled
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.proof.tangents import by_tangents
from sparsepop_py.search import loop

N = 120


def solved(formula, n=N, **more):
    x = spop.variables("x", n)
    result = spop.solve(spop.Problem(formula(x), **more))
    assert (result.status, result.proved) == ("optimal", True)
    assert formula(result[x]) == pytest.approx(result.value, rel=1e-9, abs=1e-9)
    return result


def ground(result):
    return next((note for note in result.notes if "needed no relaxation" in note), "")


def least_of(*coefficients):
    """The minimum of a polynomial in one variable, from its highest coefficient down."""
    roots = np.roots(np.polyder(coefficients))
    return np.polyval(coefficients, roots[np.abs(roots.imag) < 1e-9].real).min()


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: 7 + (x[0] - 1) ** 2 + ((x[1:] - x[:-1] ** 3) ** 2).sum(),
        lambda x: 7 + ((x[1:] - x[:-1] ** 2) * (x[1:] - x[:-1] ** 2)).sum() + (x[0] - 1) ** 2,
        lambda x: 7 + sum((b - a * a) * (b - a * a) for a, b in pairwise(x)),
        lambda x: 7 + (np.arange(1, N + 1) * x**2).sum() ** 3,
        lambda x: 7 + ((np.cumsum(x) - np.arange(N)) ** 2).sum(),
    ],
)
def test_a_zero_of_the_squares_ends_the_run(formula):
    result = solved(formula)
    assert result.certified_bound == 7 and not result.steps and "ranges" in ground(result)


@pytest.mark.parametrize("prove", [None, False])
def test_a_dense_sum_of_squares_needs_no_formulation(prove):
    x = spop.variables("x", 250)
    result = spop.solve(
        spop.Problem(maximize=2 - ((np.cumsum(x) - np.arange(250)) ** 2).sum() / 2), prove=prove
    )
    assert (result.status, result.bound, result.proved) == ("optimal", 2, prove is None)
    assert "expansion" not in result.timings and result[x] == pytest.approx(np.arange(250).clip(max=1))
    assert result.certify().certified_bound == 2 and result.multipliers == []


CONVEX = [
    lambda x: ((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3).sum(),
    lambda x: ((x - 1) ** 2).sum() + ((x**2).sum() - 0.25) ** 2,
    lambda x: ((x[:-1] + x[1:] - 3) ** 2 + (x[:-1] - x[1:] + 1) ** 6).sum(),
    lambda x: ((x - x.sum() / N - 1) ** 2).sum() + N * (x.sum() / N + 1) ** 2,
    lambda x: (x[1:] * (x[1:] * (x[1:] * (x[1:] + 1) + 3) - 1) - x[:-1] * x[1:]).sum() + x[0] ** 2,
]


@pytest.mark.parametrize("formula", CONVEX)
def test_tangents_prove_the_minimum_that_another_solver_finds(formula):
    result = solved(formula)
    is_quadratic = formula is CONVEX[3]
    assert ("Lagrangian" if is_quadratic else "tangents") in ground(result) and not result.steps
    least = optimize.minimize(
        formula, np.zeros(N), method="L-BFGS-B", tol=1e-13, options={"maxfun": 10**5}
    ).fun
    assert result.certified_bound <= least + 1e-12 * abs(least) and result.value == pytest.approx(
        least, rel=1e-6
    )


def test_tangents_take_the_multipliers_of_constraints():
    x, c = spop.variables("x", N), np.linspace(1, 2, N)
    result = spop.solve(spop.Problem(maximize=c @ x, subject_to=[(x**4).sum() <= 16]))
    assert result.proved and "tangents" in ground(result)
    assert result.bound == pytest.approx(2 * np.linalg.norm(c, 4 / 3), rel=1e-6)


def test_tangents_at_a_local_minimum_prove_nothing():
    model = Formulation.of(spop.Problem("(x^2 - 1)^2 + x/2"), Keep.FACTORS)
    for root in np.roots([4, 0, -4, 0.5]).real:
        x, value = filled(model.system.definitions, np.array([root, 0.0])), (root**2 - 1) ** 2 + root / 2
        if root < 0:
            assert by_tangents(model, x, value, value - 1e-9).certified_bound <= value + 1e-15
        else:
            with pytest.raises(spop.CertificateError):
                by_tangents(model, x, value, value - 1e-3)


def test_brackets_that_differ_beyond_a_double_are_not_one():
    x, third = spop.variables("x", 2), Fraction(1, 3)
    problem = spop.Problem(((x - third) * (x - third - Fraction(1, 10**25))).sum())
    assert sum(len(own.nodes) for own in problem.graph.layers) == 4
    assert Shape.of(problem.graph, problem._stated).floor == -np.inf


def test_equal_parts_are_solved_once():
    def camel(x):
        a, b = x[::2], x[1::2]
        return ((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2).sum() / 2 + 3

    result = solved(camel)
    assert "parts" in ground(result) and len(result.certificate.text) < 10_000
    assert result.value == pytest.approx(3 + N / 4 * -1.0316284535, rel=1e-9)


def test_parts_keep_their_constraints_and_integers():
    x, k = spop.variables("x", N), spop.variables("k", N)
    rows, bounds = [x * k >= 3.5], {x: (0, 2), k: (0, 5)}
    result = spop.solve(spop.Problem(maximize=-(x**2 + k).sum(), subject_to=rows, bounds=bounds, integer=k))
    assert result.proved and "parts" in ground(result)
    assert result.value == pytest.approx(-N * min((3.5 / k) ** 2 + k for k in range(2, 6)))


def test_a_part_with_no_minimum_is_left_to_the_whole():
    x = spop.variables("x", N)
    assert spop.solve(spop.Problem((x**3 - x).sum())).status == "unbounded"


def test_one_infeasible_part_settles_the_whole():
    x, (t, u) = spop.variables("x", N), spop.variables("t u")
    objective = ((x**2 - 1) ** 2 + 0.3 * x).sum() - x[0] ** 6
    result = spop.solve(spop.Problem(objective, subject_to=[t**2 + u**2 <= 1, t * u >= 0.6]))
    assert result.status == "infeasible" and "parts" in result.reason
    with pytest.raises(spop.CertificateError):
        spop.verify(spop.Problem(objective, subject_to=[t**2 + u**2 <= 1, t * u >= 0.4]), result.certificate)


def test_an_unbounded_part_does_not_hide_an_infeasible_one():
    v = spop.variables("v", 10)
    problem = spop.Problem((v**3).sum(), subject_to=[v[1] ** 2 + v[2] ** 2 <= 1, v[1] * v[2] >= 0.6])
    result = spop.solve(problem)
    assert result.status == "infeasible" and result.proved


def test_a_falling_axis_is_found_among_thousands():
    assert spop.solve(spop.families.tridiagonal2(4000)).status == "unbounded"


@pytest.mark.parametrize("kind", ["gms", "pop"])
@pytest.mark.parametrize(
    "formula",
    [lambda x: ((x[1:] - x[:-1] ** 2) ** 2).sum(), CONVEX[0], lambda x: (x**6 - 2 * x**4 + x).sum()],
)
def test_the_shape_serves_a_file_as_well(formula, kind, tmp_path):
    typed = solved(formula)
    typed.problem.write(path := tmp_path / f"own.{kind}")
    assert spop.verify(spop.read(path), typed.certificate).certified_bound == typed.certified_bound
    t, x = spop.variables("t"), spop.variables("x", N)
    for row in (formula(x) == t, 3 * formula(x) <= 3 * t):
        named = spop.solve(spop.Problem(2 * t + 1, subject_to=[row]))
        assert named.proved and ground(named) and named.value == pytest.approx(2 * typed.value + 1, abs=1e-6)


def test_moments_and_mirror_images_are_still_there():
    result = spop.solve(spop.families.generalized_rosenbrock(N))
    assert not result.steps and result.order == 2
    assert sorted(round(point["x1"]) for point in result.minimizers) == [-1, 1]
    assert len(result.moment_matrices) >= N - 1 and result.moment("x5^2") == pytest.approx(1, abs=1e-3)
    equation = result.certificate.to_sympy()
    assert sympy.expand(equation.lhs - equation.rhs) == 0


def test_the_variable_that_names_the_objective_is_not_mirrored():
    t, x = spop.variables("t"), spop.variables("x", N)
    formula = 5 + (x[0] ** 2 - 1) ** 2 + ((x[1:] - x[:-1] ** 2) ** 2).sum()
    result = spop.solve(spop.Problem(t, subject_to=[t == formula]))
    assert sorted((round(point["x1"]), point["t"]) for point in result.minimizers) == [(-1, 5), (1, 5)]


def test_the_identity_of_tangents_can_be_read():
    equation = solved(CONVEX[0]).certificate.to_sympy()
    assert sympy.expand(equation.lhs - equation.rhs) == 0


def test_with_no_proof_wanted_it_can_be_had_later():
    result = spop.solve(spop.Problem(CONVEX[0](spop.variables("x", N))), prove=False)
    assert (result.status, result.proved, result.certificate) == ("optimal", False, None)
    assert result.certify() and result.proved and not result.steps
    assert pickle.loads(pickle.dumps(result.to_dict()))["proved"]


def test_a_chosen_order_is_not_bypassed():
    result = spop.solve(spop.Problem(CONVEX[0](spop.variables("x", N))), order=2)
    assert result.steps and not ground(result)


def test_a_chosen_order_is_centred_on_a_zero_of_the_squares():
    (step,) = (result := spop.solve(spop.families.chained_wood(N), order=2)).steps
    assert result._solved.relaxation.framed.frame.centre == pytest.approx(1) and step.bound == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    "forms",
    [
        lambda x: np.hstack([x[0], np.diff(x)]),
        lambda x: np.cumsum(x),
        lambda x: np.triu(np.tril(np.ones((len(x), len(x))), 10)) @ x,
    ],
)
def test_triangular_forms_become_the_variables(forms):
    result = solved(
        lambda x: (forms(x) ** 6 - 5 * forms(x) ** 4 + 3 * forms(x) ** 2 + 0.3 * forms(x)).sum(), 150
    )
    assert result.value == pytest.approx(150 * least_of(1, 0, -5, 0, 3, 0.3, 0), rel=1e-6)


def test_nearly_dependent_forms_are_made_orthogonal():
    result = spop.solve(spop.families.watson(6), order=2)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.value == pytest.approx(2.28767e-3, rel=1e-5)  # Moré, Garbow and Hillstrom


def test_a_coercive_objective_gets_a_box():
    a, b, c = spop.variables("a b c")
    rows = [b >= 1, a**2 - 2 * a * b >= 1, a**2 + 2 * a * b >= 1]
    result = spop.solve(spop.Problem(a**2 + 2 * b**2 - 2 * b * c**2 + c**4, subject_to=rows))
    assert (result.status, result.proved) == ("optimal", True)
    assert result.certified_bound <= 4 + 2 * 2**0.5 <= result.certified_value + 1e-15


def test_the_squares_narrow_a_wide_box_for_a_chosen_order():
    x = spop.variables("x", 200)
    objective = (x[0] - 1) ** 2 + (4 * (x[1:] - x[:-1] ** 2) ** 2).sum() + (x[0] - 1.001) ** 2 * 10
    result = spop.solve(spop.Problem(objective, bounds=(-100, 100)), order=2)
    assert (result.status, result.proved) == ("optimal", True) and '"lemma"' in result.certificate.text


@pytest.mark.parametrize("size", [1e4, 1e6])
def test_a_far_too_wide_box_does_not_spoil_a_chosen_order(size):
    def formula(x):
        return ((x[:-1] + x[1:] - 3) ** 2 + (x[:-1] - x[1:] + 1) ** 4).sum()

    result = spop.solve(spop.Problem(formula(spop.variables("x", 20)), bounds=(-size, size)), order=2)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.value == pytest.approx(optimize.minimize(formula, np.zeros(20)).fun)


def test_many_different_weights_leave_the_proof_short():
    result = spop.solve(spop.families.dixmaanh(900))
    assert (
        result.proved
        and "tangents" in ground(result)
        and result.certificate.exact_bound.denominator < 2**4000
    )


def test_wide_equalities_are_kept_on_the_problems_own_monomials():
    problem = spop.families.coleman_liao(30)
    result = spop.solve(problem, order=2)
    assert (result.status, result.proved) == ("optimal", True) and "divisors" in " ".join(result.notes)
    assert result.value == pytest.approx(1.001469158, rel=1e-8)


def test_a_residual_of_the_dual_form_does_not_hold_an_exact_relaxation_open():
    result = spop.solve(spop.families.coleman_liao(60), prove=False)
    assert result.status == "optimal" and result.gap < 1e-7 and "divisors" in " ".join(result.notes)


def test_a_chain_of_very_short_links_hangs_as_a_catenary():
    result = spop.solve(spop.families.hanging_chain(4000), branch=False)
    a = optimize.brentq(lambda a: a * np.sinh(0.5 / a) - 1, 0.1, 1)
    mean_height = np.mean(np.hypot(a, np.linspace(-1, 1, 100_001))) - np.hypot(a, 1)
    assert result.status == "optimal" and result.value == pytest.approx(2001 * mean_height, rel=1e-4)


def test_an_open_gap_still_has_the_floor_of_the_squares(monkeypatch):
    """Nie and Demmel's example has the minimum 0.865, and here no relaxation."""
    monkeypatch.setattr(loop, "STRATEGIES", loop.STRATEGIES[:1])
    monkeypatch.setattr(loop.formulations, "has_residuals", lambda model: False)
    result = spop.solve(spop.Problem("x^4 + (x*y - 1)^2 + y^2*z^2 + (z^2 - 1)^2"))
    assert (result.status, result.bound, result.proved) == ("bounded", 0, True)


def test_a_plain_relaxation_with_no_room_is_proved_by_the_pruned_one():
    result = spop.solve(spop.families.from_spec("dixmaane:999"), plain=True, order=3)
    assert result.proved and 1 - 1e-6 <= result.certified_bound <= 1  # the minimum is 1, at the origin
