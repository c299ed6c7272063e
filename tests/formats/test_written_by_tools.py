"""Random models, written by Pyomo, PuLP, HiGHS and SCIP, read back as the data that they were made from."""

import math
import random
import warnings
from dataclasses import dataclass, replace

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest

import sparsepop_py as spop

INF = math.inf
HEADINGS = [
    *("gen", "end", "bin", "st", "bounds", "free", "general", "Gen", "int", "semi", "sos", "max"),
    *("RHS", "BOUNDS", "NAME", "ENDATA", "SOS", "MARKER"),
]
ODD_NAMES = ["x(1,2)", "a.b", "$cost", "y#3", "e1", "E", "z_{1}", "it's"]
DOMAINS = [
    *(
        (low, high, "C")
        for low, high in [(0, INF), (-INF, INF), (-INF, -2), (-3, -1), (2.5, 2.5), (0, 0), (1, INF)]
    ),
    *((low, high, "I") for low, high in [(0, INF), (-INF, INF), (-INF, -2), (-3, 4), (0, 7), (0, 1), (0, 1)]),
    (2, 5, "SC"),
    (2, 5, "SI"),
]


@dataclass
class Data:
    """A polynomial maps tuples of indices to coefficients. A row is (lower, polynomial, upper)."""

    names: list
    domains: list
    objective: dict
    rows: list
    maximize: bool


def random_data(seed, *, semi=False, quadratic_objective=False, quadratic_rows=False):
    rng, domains = random.Random(seed), [d for d in DOMAINS if semi or d[2] in "CI"]
    names, count = rng.sample(HEADINGS + ODD_NAMES, len(domains)), len(domains)
    rng.shuffle(domains)

    def polynomial(quadratic):
        """The first three variables occur only in products, where there are any."""
        monomials = [(k,) for k in rng.sample(range(3, count), rng.randint(2, 9))]
        monomials += [(0, 0), (1, 2), (0, rng.randrange(1, count))] * quadratic
        return {monomial: rng.choice([1, -1, 2, -0.25, 1234.5]) for monomial in monomials}

    limits = [(-INF, 4), (-1.5, INF), (3, 3), (-2, 7), (-9, -8), (0, INF)]
    rows = [(low, polynomial(quadratic_rows and k < 3), high) for k, (low, high) in enumerate(limits)]
    rows.append((-INF, {(k,): 1 for k in range(3 * quadratic_objective, count)}, 50))
    return Data(names, domains, polynomial(quadratic_objective) | {(): -7.5}, rows, seed % 2 == 0)


def value(polynomial, x):
    return sum(c * math.prod(x[k] for k in monomial) for monomial, c in polynomial.items())


def finite(limit):
    return limit if math.isfinite(limit) else None


def by_pyomo(data, path):
    model, x = pyo.ConcreteModel(), []
    for name, (low, high, kind) in zip(data.names, data.domains, strict=True):
        within = pyo.Reals if kind == "C" else pyo.Binary if (low, high) == (0, 1) else pyo.Integers
        x.append(pyo.Var(bounds=(finite(low), finite(high)), within=within))
        model.add_component(name, x[-1])
    model.rows = pyo.ConstraintList()
    for low, body, high in data.rows:
        model.rows.add((finite(low), value(body, x), finite(high)))
    if data.objective:
        model.bound = pyo.Objective(expr=value(data.objective, x), sense=-1 if data.maximize else 1)
    labeler = {"labeler": lambda part: part.name.strip("'") if part.ctype is not pyo.Var else part.local_name}
    model.write(str(path), io_options={"symbolic_solver_labels": True} if path.suffix == ".nl" else labeler)
    if path.suffix == ".nl":  # it quotes odd names there
        names = {variable.name: variable.local_name for variable in x}
        listed = path.with_suffix(".col").read_text().splitlines()
        path.with_suffix(".col").write_text("\n".join(map(names.get, listed)))
    return data


def by_pulp(data, path):
    model = pulp.LpProblem("model", pulp.LpMaximize if data.maximize else pulp.LpMinimize)
    x = [
        pulp.LpVariable(name, finite(low), finite(high), "Integer" if kind == "I" else "Continuous")
        for name, (low, high, kind) in zip(data.names, data.domains, strict=True)
    ]
    objective = {monomial: c for monomial, c in data.objective.items() if monomial}  # it writes no constant
    model += value(objective, x), "bound"
    labels = iter(HEADINGS)
    for low, body, high in data.rows:
        sides = [(0, low)] if low == high else [(1, low), (-1, high)]
        for sense, side in sides:
            if math.isfinite(side):
                model += pulp.LpConstraint(value(body, x), sense, next(labels), side)
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))
    return replace(data, objective=objective)


def by_highs(data, path):
    model, count = highspy.Highs(), len(data.names)
    model.silent()
    # One odd name makes it replace them all. A column with only a square loses its integrality in MPS.
    names = [name if name.isalnum() else f"c{k}" for k, name in enumerate(data.names)]
    data = replace(data, names=names, domains=[(-INF, 3, "C"), *data.domains[1:]])
    hessian = np.zeros((count, count))
    for k, (name, (low, high, kind)) in enumerate(zip(data.names, data.domains, strict=True)):
        model.addCol(data.objective.get((k,), 0), low, high, 0, [], [])
        model.passColName(k, name)
        model.changeColIntegrality(k, highspy.HighsVarType(["C", "I", "SC", "SI"].index(kind)))
    for low, body, high in data.rows:
        model.addRow(low, high, len(body), [k for (k,) in body], list(body.values()))
    for monomial, c in data.objective.items():
        if len(monomial) == 2:
            hessian[monomial] = c * (1 + (monomial[0] == monomial[1]))
    columns, rows = np.nonzero(hessian)
    starts = np.searchsorted(columns, range(count + 1))
    model.passHessian(count, len(rows), 1, starts, rows, hessian[columns, rows])
    model.changeObjectiveOffset(data.objective[()])
    model.changeObjectiveSense(highspy.ObjSense(-1 if data.maximize else 1))
    model.writeModel(str(path))
    return data


def by_scip(data, path):
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar(name, "B" if (low, high, kind) == (0, 1, "I") else kind, finite(low), finite(high))
        for name, (low, high, kind) in zip(data.names, data.domains, strict=True)
    ]
    for low, body, high in data.rows:
        model.addCons(pyscipopt.ExprCons(value(body, x), finite(low), finite(high)))
    model.setObjective(value(data.objective, x), "maximize" if data.maximize else "minimize")
    model.writeProblem(str(path), verbose=False)
    return data


def assert_same(problem, data):
    system, names = problem.system, list(problem.names)
    kinds = np.array(["C", "I", "SC", "SI"])[system.integer + 2 * system.semicontinuous]
    domains = dict(zip(names, zip(system.lower, system.upper, kinds, strict=True), strict=True))
    assert [domains.get(name) for name in data.names] == data.domains
    assert problem.maximize == data.maximize
    assert set(names) - set(data.names) <= {"ONE_VAR_CONSTANT"}
    x = np.random.default_rng(0).normal(size=len(data.names))
    point = np.array([dict(zip(data.names, x, strict=True)).get(name, 1) for name in names])
    sign = -1 if data.maximize else 1
    assert system.objective.evaluate(point) == pytest.approx([sign * value(data.objective, x)])
    slacks = [s for low, body, high in data.rows for s in (value(body, x) - low, high - value(body, x))]
    equalities = [side for slack in system.equalities.evaluate(point) if slack for side in (slack, -slack)]
    found = sorted([*system.inequalities.evaluate(point), *equalities])
    assert found == pytest.approx(sorted(filter(math.isfinite, slacks)))


TOOLS = {
    "pyomo": (by_pyomo, "lp mps nl", {"quadratic_objective": True, "quadratic_rows": True}),
    "pulp": (by_pulp, "lp mps", {}),
    "highs": (by_highs, "lp mps", {"quadratic_objective": True, "semi": True}),
    "scip": (by_scip, "lp mps pip nl", {"quadratic_rows": True}),
}


@pytest.mark.parametrize(("tool", "suffix"), [(t, s) for t in TOOLS for s in TOOLS[t][1].split()])
def test_a_written_model_reads_back_as_it_was(tool, suffix, tmp_path):
    write, _, features = TOOLS[tool]
    for seed in range(8):
        path = tmp_path / f"{seed}.{suffix}"
        with warnings.catch_warnings(action="ignore"):
            data = write(random_data(seed, **features), path)
        with warnings.catch_warnings(action="error"):
            if (tool, suffix) == ("pulp", "lp"):  # it does not indent its lists
                warnings.filterwarnings("ignore", ".*is read as a variable under")
            assert_same(spop.read(path), data)


def test_the_operators_that_scip_writes(tmp_path):
    def formula(x, y, root):
        return x**3 * y + root(y) + abs(x - y) + 1 / y + y**1.5 + (x + y) ** 2 + y**-2 + x / (1 + y) ** 4

    model = pyscipopt.Model()
    model.hideOutput()
    x, y = model.addVar("x", lb=-0.5, ub=-0.5), model.addVar("y", lb=2.25, ub=2.25)
    model.setObjective(t := model.addVar("t", lb=None))
    model.addCons(formula(x, y, pyscipopt.sqrt) <= t)
    model.writeProblem(str(tmp_path / "a.nl"), verbose=False)
    problem = spop.read(tmp_path / "a.nl")
    assert "o76" in (tmp_path / "a.nl").read_text()
    # At a fixed point, the least t is the formula's value.
    assert spop.solve(problem).value == pytest.approx(formula(-0.5, 2.25, math.sqrt))


@pytest.mark.filterwarnings("error::sparsepop_py.InputWarning")
@pytest.mark.parametrize("tool", ["pyomo", "scip"])
def test_an_nl_file_with_no_objective(tool, tmp_path):
    data = replace(random_data(1, quadratic_rows=True), objective={})
    TOOLS[tool][0](data, tmp_path / "a.nl")
    assert_same(spop.read(tmp_path / "a.nl"), data)
