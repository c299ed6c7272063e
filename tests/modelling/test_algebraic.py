"""Quotients, roots, abs, max and norms: their values, domains, files and proofs."""

import pickle
import warnings

import numpy as np
import pytest
import sympy
from scipy import optimize

import sparsepop_py as spop

x, y = spop.variables("x y")
MIX = "abs(x-1) + sqrt(x+y^2) + x/(y+3) + x^(1/3) + max(x, y, 2) - min(x, 1) + y^-2 + norm(x, y - 1) + x^0.85"


def on_a_grid(function, low, high):
    grid = np.meshgrid(*[np.linspace(low, high, 801)] * 2)
    start = [axis.flat[np.nanargmin(function(*grid))] for axis in grid]
    options = {"xatol": 1e-10, "fatol": 1e-12}
    return optimize.minimize(
        lambda p: function(*p), start, method="Nelder-Mead", bounds=[(low, high)] * 2, options=options
    ).fun


def test_the_fermat_point():
    corners, p = np.array([[0, 0], [4, 0], [1, 3]]), spop.variables("p", 2)
    result = spop.solve(spop.Problem(np.linalg.norm(p - corners, axis=1).sum()))
    sides = ((corners - np.roll(corners, 1, axis=0)) ** 2).sum()
    assert (result.status, result.proved, list(result.x)) == ("optimal", True, ["p1", "p2"])
    assert result.value == pytest.approx((sides / 2 + 2 * 3**0.5 * 6) ** 0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (
            lambda x, y: (x + 2 * y + 1) / (3 * x + y + 2) + (4 * x - y + 5) / (x + 2 * y + 1) + x / (y + 1),
            0,
            3,
        ),
        (
            lambda x, y: abs(x * y - 1) - abs(x - 0.3) + np.maximum(x, y**2) - np.maximum(y, 2 * x - 1) / 3,
            -2,
            2,
        ),
        (lambda x, y: x**0.6 + y**1.7 - 2 * np.sqrt(x * y + 1) + (x - y) ** 2, 0, 4),
        (lambda x, y: x**0.85 - x * y + y**-1.5 + y**2, 0.5, 3),
        (lambda x, y: (x - 1) ** 2 + y**2 - np.hypot(x - y, y + 1), -3, 3),
    ],
)
def test_nonconvex_models_close_with_a_proof(function, low, high, tmp_path):
    problem = spop.Problem(function(x, y), bounds=(low, high))
    result = spop.solve(problem)
    assert (result.status, result.proved, list(result.x)) == ("optimal", True, ["x", "y"])
    assert result.value == pytest.approx(on_a_grid(function, low, high), abs=5e-6)
    assert result.value == pytest.approx(function(result[x], result[y]), abs=1e-12) == result[function(x, y)]
    result.certificate.write(tmp_path / "proof")
    assert (
        spop.verify(pickle.loads(pickle.dumps(problem)), tmp_path / "proof").certified_bound == result.bound
    )


@pytest.mark.parametrize(
    "objective", ["1/x", "x/(x^2 - 1/4)", "1/x^2 - 1/x^3 + 100*x^2", "x^2 + 1e-9/(x - 0.3)"]
)
def test_a_pole_gives_no_bound(objective):
    result = spop.solve(spop.Problem(objective, bounds=(-1, 1)), time_limit=1.5)
    assert result.bound is None and result.status in ("unknown", "unbounded")


def test_a_point_outside_a_domain_is_not_feasible():
    assert spop.solve(spop.Problem("x + sqrt(x - 2)"))["x"] == 2
    assert spop.solve(spop.Problem("x^(1/3)", bounds=(-8, -1))).status == "infeasible"
    assert spop.solve(spop.Problem("(abs(y) - y - 0.5)^(2/3)", bounds=(0.5, 4))).status == "infeasible"
    assert spop.solve(spop.Problem("x^2 + 1/x^2", bounds=(-3, 3), integer="x")).value == 2
    assert spop.solve(spop.Problem("y + x/y", bounds={"x": (0, 0), "y": (0, 0)})).status == "infeasible"


def test_the_side_on_which_abs_enters_is_respected():
    assert spop.solve(spop.Problem(x**2, subject_to=abs(x) >= 2)).value == pytest.approx(4)
    assert spop.solve(spop.Problem(maximize=np.maximum(abs(x), y), bounds=(-3, 1))).value == pytest.approx(3)
    assert spop.solve(spop.Problem(-abs(x), subject_to=abs(x) <= 2)).value == pytest.approx(-2)


def test_equal_subexpressions_share_a_variable():
    a, b = sympy.symbols("x y")
    problem = spop.Problem(
        abs(x - y) + x ** (1 / 3), subject_to=["abs(y - x) <= 2*x^(2/3)", sympy.Abs(a - b) <= 1]
    )
    assert problem.system.size == 4 and list(problem.names) == ["x", "y"]
    assert list(problem.with_constraints("sqrt(a) <= 1").names) == ["x", "y", "a"]


@pytest.mark.parametrize("suffix", [".pop", ".gms"])
def test_a_file_gives_the_problem_back(suffix, tmp_path):
    problem = spop.Problem(MIX, subject_to=["max(x, y) <= 3", "1/(x*y) >= 0.1"], bounds=(0.5, 4))
    problem.write(path := tmp_path / f"mix{suffix}")
    back, at = spop.read(path), {x: 1.3, y: 0.7}
    assert "sparsepop format 2" in path.read_text() and list(back.names) == ["x", "y"]
    assert float(back.objective.subs(at)) == pytest.approx(float(problem.objective.subs(at)), rel=1e-14)
    assert suffix == ".gms" or back._repr_latex_() == problem._repr_latex_()
    assert suffix == ".gms" or str(back.objective - problem.objective) == "0"


def test_derivatives_agree_with_sympy():
    p, symbols = spop.Problem(MIX).objective, sympy.symbols("x y", positive=True)
    theirs = p.to_sympy().subs(dict(zip(sympy.symbols("x y"), symbols, strict=True)))
    for at in ([1.3, 0.7], [0.4, 2.5]):
        expected = [float(theirs.diff(s).subs(dict(zip(symbols, at, strict=True)))) for s in symbols]
        assert [float(d.subs({x: at[0], y: at[1]})) for d in p.diff([x, y])] == pytest.approx(expected)
    assert str((x**3 * y).diff(x, x).subs({x: y, y: x**2})) == "6*x^2*y"


def test_the_assumptions_of_symbols_hold():
    k, p = sympy.Symbol("k", integer=True, positive=True), sympy.Symbol("p", nonpositive=True)
    for objective in (
        (k + 0.4) ** 2 + (p - 1) ** 2 + sympy.Symbol("x") ** 2,
        (x**2 + (k + 0.4) ** 2) + (p - 1) ** 2,
    ):
        assert spop.solve(spop.Problem(objective)).x == pytest.approx({"k": 1, "p": 0, "x": 0}, abs=1e-6)
    with pytest.warns(spop.InputWarning, match="assumed to be even"):
        spop.Problem(sympy.Symbol("e", even=True) ** 2)


@pytest.mark.parametrize(
    ("more", "advice"),
    [
        ({"bounds": {"v": (1, 2)}}, "give v itself"),
        ({"subject_to": "v[0] >= 1"}, r"v\[0\] is v1"),
        ({"subject_to": "v0 + v1 >= 1"}, "v1 to v2"),
        ({"subject_to": "v3 >= 1"}, "v1 to v2"),
        ({"subject_to": "v_1 >= 1"}, "v1 to v2"),
        ({"subject_to": "V1 >= 1"}, "v1 to v2"),
        ({"subject_to": "M[0, 1] >= 1"}, "is M1_2"),
        ({"integer": "costs"}, "did you mean 'cost'"),
        ({"bounds": {spop.variables("other"): (0, 1)}}, "occurs nowhere else"),
    ],
)
def test_a_slip_in_a_name_gives_a_warning(more, advice):
    v, m = spop.variables("v", 2), spop.variables("M", (2, 2))
    objective = v @ m @ v + spop.variables("cost")
    with pytest.warns(spop.InputWarning, match=advice):
        spop.Problem(objective, **more)
    with warnings.catch_warnings(action="error"):
        spop.Problem(
            objective, subject_to="v1 + M2_2 >= t", bounds={"t": (0, 1), "v": (0, 1)}, variables=["v"]
        )
