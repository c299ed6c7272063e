import csv
import itertools
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.optimize import nnls

import sparsepop_py as spop
from sparsepop_py.recovery.bound import Bounder
from sparsepop_py.search.state import SearchState

ROOT = Path(__file__).parents[2]
with open(ROOT / "tests" / "cases" / "index.csv") as index:
    CASES = {row["file"]: row for row in csv.DictReader(index)}


def assert_closes(result, optimum, tolerance=1e-6):
    assert result.status == "optimal", result.reason
    assert result.value == pytest.approx(optimum, rel=tolerance, abs=tolerance)
    assert result.problem.sign * (result.bound - optimum) <= 1e-7 * max(1, abs(optimum))


@pytest.mark.parametrize("name", CASES)
def test_the_traps(name):
    case, result = CASES[name], spop.solve(spop.read(ROOT / "tests" / "cases" / name))
    if case["optimum"] in ("infeasible", "unbounded"):
        assert (result.status, result.bound, result.x) == (case["optimum"], None, None)
    elif name == "motzkin.pop":  # no relaxation has a bound, so none is required
        assert result.value == pytest.approx(0, abs=1e-9)
        assert np.abs([result["x"], result["y"]]) == pytest.approx(1, abs=1e-4)
        if result.bound is None:
            assert (result.status, result.proved) == ("unknown", False)
        else:
            assert result.bound <= 0 and result.status in ("bounded", "optimal")
            assert result.status == "bounded" or result.bound >= -1e-6
    else:
        assert_closes(result, float(case["optimum"]))
        assert not case["minimizers"] or len(result.minimizers) == int(case["minimizers"])


@pytest.mark.parametrize(
    ("spec", "optimum"),
    [
        ("chained_wood:1000", 1),
        ("generalized_rosenbrock:300", 1),
        ("broyden_tridiagonal:300", 0),
        ("chained_singular:300", 0),
        ("broyden_banded:5", 0),
        ("optimal_control:10", 1.4833360),
        ("optimal_control:200", 1.5334474),
    ],
)
def test_the_families(spec, optimum):
    result = spop.solve(spop.families.from_spec(spec))
    assert_closes(result, optimum)
    if spec.startswith("generalized"):
        assert sorted(round(point["x1"], 6) for point in result.minimizers) == [-1, 1]


@pytest.mark.parametrize(
    ("name", "optimum", "count"), [("pooling", 400, 1), ("matrix_inequality", -4, 2), ("integer_box", 90, 1)]
)
def test_the_constrained_examples(name, optimum, count):
    result = spop.solve(spop.read(ROOT / "problems" / f"{name}.pop"))
    assert_closes(result, optimum)
    assert len(result.minimizers) == count


def test_the_integer_example_by_enumeration():
    boxes = itertools.product(range(1, 13), repeat=3)
    volumes = {(w, d, h): w * d * h for w, d, h in boxes if w <= d and w * d + 2 * h * (w + d) <= 100}
    most, result = max(volumes.values()), spop.solve(spop.read(ROOT / "problems" / "integer_box.pop"))
    assert (result.status, result.value) == ("optimal", most) and most <= result.bound < most + 1
    found = [(point["w"], point["d"], point["h"]) for point in result.minimizers]
    assert found == [sides for sides, volume in volumes.items() if volume == most]


def test_results_are_in_the_users_own_terms():
    x, y = sympy.symbols("x y")
    result = spop.solve(spop.Problem(maximize=7 - (x - 2) ** 2 - (y + 1) ** 4 - y**2, subject_to=[x <= 1]))
    assert result[x] == result["x"] == result.x["x"] == pytest.approx(1)
    assert result.bound >= result.value and result.gap <= 1e-6
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.x, copy.bound, copy[y]) == (result.x, result.bound, result[y])


def test_minimizers_are_joined_along_the_clique_tree():
    x = spop.variables("x", 8)
    blocks = ((x[1:4] - x[:3]) ** 2).sum() + ((x[5:] + x[4:7]) ** 2).sum()
    result = spop.solve(
        spop.Problem((((x - 1) * (x + 1)) ** 2).sum() + blocks + (x[3] ** 2 - x[4] ** 2) ** 2)
    )
    found = {tuple(round(value) for value in point.values()) for point in result.minimizers}
    assert found == {(a, a, a, a, b, -b, b, -b) for a in (1, -1) for b in (1, -1)}


def test_cones_least_squares_semicontinuous_and_feasibility():
    x, y = spop.variables("x y")
    assert_closes(spop.solve(spop.Problem(maximize=x + y, subject_to=[spop.soc(2, [x**2, y**2])])), 2**1.25)
    assert_closes(spop.solve(spop.Problem(least_squares=[x * y - 2, x - y, 3])), 9)
    semicontinuous = spop.solve(
        spop.Problem((x - 1) ** 2 + (y - 2) ** 2, bounds=(3, 5), semicontinuous=[x, y])
    )
    assert_closes(semicontinuous, 2)
    assert semicontinuous.x == pytest.approx({"x": 0, "y": 3})
    point = spop.solve(spop.Problem(subject_to=[x**2 + y**2 == 5, x * y == 2, x >= y, y >= 0]))
    assert point.status == "optimal" and point.x == pytest.approx({"x": 2, "y": 1})


@pytest.mark.parametrize(
    "statement",
    [
        {"minimize": "x^4 + y^5"},
        {"minimize": "x^2 - y^2"},
        {"minimize": "x^4 + y^4 - 3*x^2*y^2"},
        {"maximize": "x*y", "subject_to": ["x == 2*y", "x >= 1"]},
        {"minimize": "-k^2", "integer": ["k"]},
    ],
)
def test_unbounded_problems(statement):
    assert spop.solve(spop.Problem(**statement)).status == "unbounded"


@pytest.mark.parametrize(
    "statement",
    [
        {"subject_to": ["x^2 + y^2 <= -1"]},
        {"subject_to": ["x + y == 1", "x - y == 0", "x + 2*y == 2"]},
        {"subject_to": ["(x - y)^2 + (x + 2*y)^2 <= 1", "x*y >= 4"]},
        {"subject_to": ["2*k == 1"], "integer": ["k"]},
        {"bounds": {"x": (2, 1)}},
    ],
)
def test_infeasible_problems(statement):
    assert spop.solve(spop.Problem("x", **statement)).status == "infeasible"


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("statement", "value", "due"),
    [
        ({"minimize": "x^2*(1 - x/1000)^2 - x/1000000"}, -1e-3, "closed"),
        ({"minimize": "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"}, 0, "never"),
        ({"minimize": "(1 - x*y)^2 + x^2"}, 1e-9, "always"),
        (
            {
                "minimize": "1e12*(x - 1)^2 + 1e12 + (y*x)^2*(y/3e7 - 1)^2 - 1e4*y*x",
                "subject_to": ["x*y >= 0"],
            },
            7e11,
            "presolved",
        ),
        ({"minimize": "x", "subject_to": ["x*y >= 1e8", "y^2 <= 1e-4", "x + y >= 0"]}, 1e10, "presolved"),
        (
            {
                "minimize": "(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2",
                "bounds": (0, 200),
            },
            0,
            "always",
        ),
    ],
)
def test_distant_or_missing_minimizers_give_no_false_bound(statement, value, due, plain):
    """Each problem has a feasible point of the given value. Where the numbers are huge, a bound is due
    only from the presolved relaxation, which has no time limit."""
    problem = spop.Problem(**statement)
    searched, single = (
        spop.solve(problem, plain=plain, time_limit=None if due == "closed" else 2),
        spop.relax(problem, plain=plain).solve(),
    )
    assert due != "closed" or searched.status == "optimal"
    for result in {"presolved": [] if plain else [single], "never": []}.get(due, [searched, single]):
        assert result.bound is not None, result.reason
    for result in (searched, single):
        assert result.status not in ("infeasible", "unbounded")
        assert result.bound is None or result.bound <= value + 1e-6 * max(1, abs(value))


@pytest.mark.parametrize("plain", [False, True])
def test_a_descent_along_a_parabola_gives_no_bound(plain):
    problem = spop.Problem("x", subject_to=["y >= x^2"])
    for result in (spop.solve(problem, plain=plain), spop.relax(problem, plain=plain).solve()):
        assert (result.status, result.bound) == ("unbounded", None)


def test_a_bound_that_a_point_refutes_is_discarded_and_not_clamped():
    result = spop.solve(spop.Problem("(x - 1)^2"))
    state, best = SearchState(result._model, 1e-6), result._solved
    state.add(replace(best, bound=replace(best.bound, value=1e-6), box=replace(best.box, cutoff=None)))
    assert state.bound == 1e-6
    state = SearchState(result._model, 1e-6)
    state.add(replace(best, bound=replace(best.bound, value=0.1), box=replace(best.box, cutoff=None)))
    assert state.value == pytest.approx(0, abs=1e-12) and state.bound == -np.inf and not state.closed()


def test_a_convex_problem_falls_back_on_constant_multipliers(monkeypatch):
    rng, bound = np.random.default_rng(0), Bounder.bound
    matrix, data = rng.standard_normal((8, 3)), rng.standard_normal(8)
    x, r = spop.variables("x", 3), spop.variables("r", 8)
    problem = spop.Problem((r**2).sum(), subject_to=[matrix @ x - r >= data], bounds={x: (0, None)})
    refused = []

    def refuse_the_first_kind(self, answer, inside):
        refused.append(self.sdp.variables)
        found = bound(self, answer, inside)
        return replace(found, value=None) if self.sdp.variables == refused[0] else found

    monkeypatch.setattr(Bounder, "bound", refuse_the_first_kind)
    result = spop.solve(problem, order=1)
    assert result.status == "optimal" and result.steps[0].bound is None
    assert result.bound == pytest.approx(nnls(np.hstack([matrix, -np.eye(8)]), data)[1] ** 2, abs=1e-6)


def test_a_budget_does_not_destroy_the_sparsity():
    x = spop.variables("x", 200)
    result = spop.solve(spop.families.chained_wood(200).with_constraints(x.sum() <= 180), 2, gap=0.01)
    assert result.bound <= result.value and sum(result.x.values()) <= 180 + 1e-6
    assert max(step.moments for step in result.steps) < 20_000
    assert any(note.startswith("1 dense constraint was kept out") for note in result.notes)


def test_a_time_limit_that_has_passed_gives_an_honest_unknown():
    result = spop.solve(spop.families.chained_wood(100), time_limit=1e-9)
    assert (result.status, result.bound) == ("unknown", None) and "time limit" in result.reason


def test_multipliers_meet_the_optimality_conditions():
    x, y, z = spop.variables("x y z")
    constraints = [x**2 + y**2 <= 2, z == x + 1, z <= 7, spop.psd([[1, z], [z, 9]]), spop.soc(5, [x, y])]
    result = spop.solve(spop.Problem(x + 2 * y + z, subject_to=constraints))
    disc, line, slack, matrix, cone = result.multipliers
    assert (disc, line, slack) == pytest.approx((1, 1, 0), abs=1e-5)
    assert matrix.shape == (2, 2) and np.abs(matrix).max() < 1e-5 and np.abs(cone).max() < 1e-5


def test_the_gram_matrices_add_up_to_the_objective_less_the_bound():
    problem = spop.Problem("x^4 - 3*x*y + y^4 + y + 5", subject_to=["x^2 + y <= 3"], bounds={"y": (-4, 9)})
    result = spop.relax(problem).solve()
    total = sum(block.constraint * block.multiplier for block in result.blocks)
    remainder = sympy.Poly((problem.objective - result.bound - total).to_sympy())
    assert max(abs(c) for c in remainder.coeffs()) < 1e-6
    assert all(np.linalg.eigvalsh(block.gram)[0] >= 0 for block in result.blocks)
    (block,) = result.moment_matrices
    u = np.array([float(b.to_sympy().subs(result.x)) for b in block.basis])
    assert block.moments[:3, :3] == pytest.approx(np.outer(u, u)[:3, :3], abs=1e-4)


def test_the_error_bound_is_the_ball_around_the_level_set():
    result = spop.solve(spop.Problem("(x - 3)^2 + 4*(y + 1)^2 + z", subject_to=["z == 0"]))
    ball = result.error_bound(["x", "y"], value=4)
    assert ball.centre == pytest.approx({"x": 3, "y": -1}, abs=1e-3) and 2 <= ball.radius < 2.001
    assert 1 <= result.error_bound("y", value=4).radius < 1.001
    assert result.error_bound().radius < 1e-3


def test_integer_points_are_found_in_a_wide_box():
    """Rounding the continuous minimizer breaks a constraint, and the guesses start far from it."""
    problem = spop.Problem(
        "2*j^2 + i + 5*k",
        subject_to=["j*k^2 + 3*i + 5*k >= 10", "i - k >= 2.66"],
        bounds=(0, 200),
        integer=["i", "j", "k"],
        variables=["j", "i", "k"],
    )
    result = spop.solve(problem, order=2)
    assert (result.status, result.x) == ("optimal", {"i": 4, "j": 0, "k": 0})


def test_a_dear_relaxation_starts_at_a_point_that_is_nearly_proved_best(monkeypatch):
    def cost(x):
        return 1e4 + x[0] / 8 + sum(x[k] * x[k - 1] for k in range(5))

    x, roots = spop.variables("x", 5), np.roots([1, 0.01, -1])
    least = min(map(cost, itertools.product(roots, repeat=5)))
    monkeypatch.setattr("sparsepop_py.search.relaxing.AGAIN", 0.0)
    result = spop.solve(spop.Problem(cost(x), subject_to=x**2 + x / 100 == 1), branch=False)
    assert (result.status, result.proved, result.order) == ("optimal", True, 2)
    assert least - 1e-5 < result.bound <= least
    assert cost(result._solved.relaxation.framed.frame.centre) == pytest.approx(least, abs=1e-6)
