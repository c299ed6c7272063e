"""The AMPL solver protocol, through Pyomo itself."""

import os
import sysconfig

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from scipy.optimize import linprog

from sparsepop_py import InputError
from sparsepop_py.integrations.ampl import run_stub


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    made = pyo.SolverFactory("asl:sparsepop")
    assert made.available() and made.version() >= (0, 1)
    return made


def test_named_expressions_quotients_and_integers(solver):
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(bounds=(0.5, 4), initialize=4), pyo.Var(within=pyo.Integers, bounds=(1, 5))
    m.both = pyo.Expression(expr=m.x * m.k + 2 * m.x)
    m.limit = pyo.Constraint(expr=m.both**2 <= 64)
    m.cost = pyo.Objective(expr=12 / m.both + pyo.sqrt(m.k) + abs(m.x - 3))
    assert pyo.check_optimal_termination(solver.solve(m, options={"gap": 1e-7, "prove": True}))
    assert (m.k.value, m.x.value, m.cost()) == pytest.approx((1, 8 / 3, 2.5 + 1 / 3))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_slopes_of_the_objective(solver, sense):
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var(range(3)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    x = m.x
    m.rows = pyo.ConstraintList()
    for row in (x[0] + 2 * x[1] <= 4, (-9, 3 * x[0] + x[1], 6), x[0] - x[2] == 1, x[1] >= -5):
        m.rows.add(row)
    m.cost = pyo.Objective(expr=int(sense) * (-x[0] - 2 * x[1] - x[2]), sense=sense)
    solver.solve(m)
    theirs = linprog([-1, -2, -1], [[1, 2, 0], [3, 1, 0]], [4, 6], [[1, 0, -1]], [1], bounds=(None, None))
    slopes = int(sense) * np.array([*theirs.ineqlin.marginals, *theirs.eqlin.marginals, 0])
    assert [m.dual[row] for row in m.rows.values()] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize(("limit", "condition"), [(-1, "infeasible"), (1, "unbounded")])
def test_a_model_with_no_optimum(solver, limit, condition):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.row, m.cost = pyo.Constraint(expr=m.x**2 <= limit), pyo.Objective(expr=m.x + m.y)
    assert solver.solve(m, load_solutions=False).solver.termination_condition == condition


def test_a_time_limit_gives_a_point_but_no_optimum(solver):
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.x = pyo.Var(range(150), within=pyo.Binary, initialize=1)
    pairs = rng.integers(150, size=(3000, 2)).tolist()
    m.cut = pyo.Objective(expr=sum((m.x[i] - m.x[j]) ** 2 for i, j in pairs), sense=pyo.maximize)
    results = solver.solve(m, options={"time_limit": 6})
    assert results.solver.termination_condition == "maxIterations" and m.cut() > 1000
    with pytest.raises(ApplicationError):
        solver.solve(m, options={"timelimit": 2})


def camel():
    """The six-hump camel function, whose minimum is -1.0316285."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-3, 3)), pyo.Var(bounds=(-2, 2))
    m.cost = pyo.Objective(expr=4 * m.x**2 - 2.1 * m.x**4 + m.x**6 / 3 + m.x * m.y - 4 * m.y**2 + 4 * m.y**4)
    return m


def test_subsolver_chooses_the_conic_solver(solver, caplog):
    m = camel()
    assert pyo.check_optimal_termination(solver.solve(m, options={"subsolver": "clarabel"}))
    assert m.cost() == pytest.approx(-1.0316285)
    with pytest.raises(ApplicationError):
        solver.solve(m, options={"subsolver": "nosuch"})
    assert "'nosuch'" in caplog.text and "builtin" in caplog.text


@pytest.mark.parametrize("name", ["solver", "subsolver"])
def test_ampl_may_use_either_name_for_the_conic_solver(name, tmp_path, monkeypatch):
    camel().write(str(tmp_path / "camel.nl"))
    monkeypatch.setenv("sparsepop_options", f"{name}=nosuch")
    with pytest.raises(InputError, match="'nosuch'"):
        run_stub(str(tmp_path / "camel"), [])
    assert ": optimal; objective -1.03162" in run_stub(str(tmp_path / "camel"), ["solver=builtin"])
