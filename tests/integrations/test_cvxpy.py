"""Our solver within CVXPY, beside Clarabel."""

import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import sparsepop_py as spop

RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(8, 4)), RNG.normal(size=8), RNG.normal(size=(4, 4))


def models():
    x, s = cp.Variable(4), cp.Variable((4, 4), symmetric=True)
    return {
        "lp": cp.Problem(cp.Maximize(C[0] @ x + 3), [A @ x <= 1, cp.sum(x) == 0.5, x >= -5]),
        "qp": cp.Problem(cp.Minimize(cp.sum_squares(A @ x - B)), [x >= 0]),
        "socp": cp.Problem(cp.Minimize(C[0] @ x), [cp.SOC(9 + x[0], A @ x - B), cp.norm(x) <= 2]),
        "sdp": cp.Problem(
            cp.Minimize(cp.trace(C @ s) + x[0]), [s >> 0, cp.diag(s) == 1, cp.norm(x - s[0]) <= 1]
        ),
    }


@pytest.mark.parametrize("name", models())
def test_values_and_duals_agree_with_clarabel(name):
    ours, theirs = models()[name], models()[name]
    assert ours.solve(solver=spop.cvxpy_solver()) == pytest.approx(theirs.solve(solver="CLARABEL"), abs=1e-6)
    assert (ours.status, ours.solver_stats.solver_name) == ("optimal", "SPARSEPOP")
    for a, b in zip(ours.constraints, theirs.constraints, strict=True):
        for own, other in zip(a.dual_variables, b.dual_variables, strict=True):
            assert own.value == pytest.approx(other.value, abs=1e-3)


def test_statuses_and_refusals():
    x, solver = cp.Variable(2), spop.cvxpy_solver()
    assert cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1, x[1] >= 2]).solve(solver=solver) == np.inf
    assert cp.Problem(cp.Minimize(x[0]), [x[1] >= x[0]]).solve(solver=solver, time_limit=60) == -np.inf
    assert cp.Problem(cp.Minimize(x[0]), [x >= 1, x <= [np.inf, 3]]).solve(solver=solver) == pytest.approx(1)
    for refused in (cp.exp(x[0]), cp.abs(cp.Variable(integer=True))):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(refused)).solve(solver=solver)


def test_a_ray_is_proved_through_cvxpy_and_a_near_ray_is_no_status():
    s, a, b = cp.Variable((2, 2), symmetric=True), cp.Variable(), cp.Variable()
    for objective, constraints, status in [
        (0, [s >> 0, cp.trace(s) == 1, s[0, 1] >= 1], "infeasible"),
        (a, [-a * np.array([[9, 21], [21, 49]]) + np.eye(2) >> 0], "unbounded"),
        (b, [cp.SOC(a, cp.hstack([a, b]))], "optimal"),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver=spop.cvxpy_solver())
        assert (problem.status, problem.solver_stats.extra_stats.proved) == (status, status != "optimal")
    assert constraints[0].dual_value is None or not any(v is not None for v in constraints[0].dual_value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("option", ["max_iterations", "max_iter", "max_iters"])
@pytest.mark.parametrize("name", models())
def test_an_iteration_limit_is_a_user_limit_as_in_clarabel(name, option):
    ours, theirs = models()[name], models()[name]
    ours.solve(solver=spop.cvxpy_solver(), **{option: np.int64(2)})
    theirs.solve(solver="CLARABEL", max_iter=2)
    assert ours.status == theirs.status == cp.USER_LIMIT
    assert ours.solver_stats.num_iters == 2 and np.isfinite(ours.value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_any_iteration_limit_gives_a_user_limit_or_the_true_status():
    x = cp.Variable(2)
    for problem, true in (
        (models()["sdp"], cp.OPTIMAL),
        (cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1, x[1] >= 2]), cp.INFEASIBLE),
        (cp.Problem(cp.Minimize(x[0]), [cp.norm(x[1] - 7) <= 1, x[0] <= x[1]]), cp.UNBOUNDED),
        (cp.Problem(cp.Minimize(x[1]), [cp.SOC(x[0], x), x[0] <= 3]), cp.OPTIMAL),
    ):
        statuses = []
        for limit in range(1, 13):
            problem.solve(solver=spop.cvxpy_solver(), max_iter=limit)
            statuses.append(problem.status)
        assert set(statuses) <= {cp.USER_LIMIT, true} and statuses[-1] == true


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_time_limit_before_the_first_iteration_is_a_user_limit_with_no_duals(monkeypatch):
    monkeypatch.setattr("sparsepop_py.support.run.remaining", lambda: 0.0)
    problem = models()["lp"]
    assert problem.solve(solver=spop.cvxpy_solver(), time_limit=1) == 3
    assert problem.status == cp.USER_LIMIT
    assert [constraint.dual_value for constraint in problem.constraints] == [None] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_iter": 5, "max_iters": 6}, "give only one"),
        ({"max_iter": 2.5}, "a positive integer"),
        ({"maxiter": 5}, "no option 'maxiter'.*max_iterations"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(spop.InputError, match=message):
        models()["lp"].solve(solver=spop.cvxpy_solver(), **options)


def test_the_solver_and_a_solved_problem_can_be_unpickled_in_a_fresh_process():
    solver, problem = spop.cvxpy_solver(), models()["sdp"]
    problem.solve(solver=solver, canon_backend="SCIPY")  # CVXPY's default keeps an object of C in the problem
    code = (
        "import pickle, sys; solver, problem = pickle.load(sys.stdin.buffer);"
        "print(problem.value, problem.solver_stats.extra_stats.objective, problem.solve(solver=solver))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps((solver, problem)))
    expected = models()["sdp"].solve(solver="CLARABEL")
    assert list(map(float, printed.split())) == pytest.approx([expected] * 3, abs=1e-6)


def test_without_cvxpy_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(spop.SolverUnavailableError, match="pip install cvxpy"):
        spop.cvxpy_solver()
