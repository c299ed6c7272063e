"""Our solver within CVXPY, beside Clarabel."""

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
