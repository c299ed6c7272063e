"""A reason advises only what the user has not yet done, and following its advice helps."""

import ast
import math
import random
import re

import pytest

import sparsepop_py as spop
from sparsepop_py import cli
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.relaxation.level import Level
from sparsepop_py.search import context, loop, relaxing
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.strategies.local_search import LocalSearch
from sparsepop_py.search.strategies.relaxations import Relaxations
from sparsepop_py.search.tree import tree

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
OPTION = re.compile(r"\((\w+)=([^,]+), (--[\w-]+)")


def triangle():
    """The minimum is -1, and order one gives -1.5."""
    return spop.Problem("x*y + y*z + x*z", subject_to=["x^2 == 1", "y^2 == 1", "z^2 == 1"], bounds=(-1, 1))


def advice(text):
    return text.partition(". Try ")[2]


def options_in(text):
    return {name: ast.literal_eval(value) for name, value, _ in OPTION.findall(advice(text))}


def test_each_remedy_for_a_fixed_order_closes_the_gap():
    result = spop.solve(triangle(), order=1)
    assert result.bound == pytest.approx(-1.5) and options_in(result.reason) == {"order": 2, "branch": True}
    for name, value in options_in(result.reason).items():
        followed = spop.solve(triangle(), **{"order": 1, name: value})
        assert followed.status == "optimal" and followed.value == pytest.approx(-1)


def test_only_the_variables_that_lack_bounds_are_named():
    result = spop.solve(spop.Problem(f"{MOTZKIN} + z", bounds={"z": (0, 1)}), order=3)
    assert result.status == "unknown" and "bounds on x and y," in advice(result.reason)
    followed = spop.solve(spop.Problem(f"{MOTZKIN} + z", bounds={"z": (0, 1), "x": (-2, 2), "y": (-2, 2)}), 3)
    assert followed.bound is not None and "bounds on" not in followed.reason


def test_a_long_list_of_names_is_cut():
    x = spop.variables("x", 6)
    problem = spop.Problem(sum(a**4 * b**2 + a**2 * b**4 - 3 * a**2 * b**2 for a, b in x.reshape(3, 2)))
    assert "bounds on x1, x2, x3 and 3 more" in spop.solve(problem, order=3).reason


def test_a_higher_order_is_not_advised_where_every_order_gives_the_same_bound():
    assert "order" not in options_in(spop.solve(spop.Problem(MOTZKIN), order=3).reason)


def test_the_advised_gap_accepts_the_result():
    problem = spop.Problem("1000 + x*y + y*z + x*z", subject_to=["x^2 == 1", "y^2 == 1", "z^2 == 1"])
    gap = options_in(spop.solve(problem, order=1).reason)["gap"]
    assert 0.5 / 999 < gap < 2 / 999 and spop.solve(problem, order=1, gap=gap).status == "optimal"


def test_a_time_limit_is_advised_only_to_a_run_that_had_none(monkeypatch):
    assert advice(spop.solve(triangle(), time_limit=1e-9).reason) == "a longer time limit"
    monkeypatch.setattr(context, "BUDGET", 0.0)
    result = spop.solve(triangle())
    assert result.status != "optimal" and "time_limit" in options_in(result.reason)
    assert spop.solve(triangle(), **options_in(result.reason)).status == "optimal"


def test_more_time_is_not_advised_where_branching_cannot_help(monkeypatch):
    monkeypatch.setattr(tree, "BLIND_NODES", 5)
    monkeypatch.setattr(tree, "BLIND_WORK", 0.0)
    reason = spop.solve(spop.Problem(MOTZKIN)).reason
    assert (
        reason.startswith("further branching cannot")
        and advice(reason) == "lower and upper bounds on x and y"
    )


def test_a_relaxation_that_was_passed_over_gets_the_time_that_it_needs(monkeypatch):
    monkeypatch.setattr(context, "BUDGET", 0.0)
    result = spop.solve(triangle(), branch=False)
    assert "enough time for the next relaxation" in result.reason
    followed = spop.solve(triangle(), branch=False, time_limit=options_in(result.reason)["time_limit"])
    assert followed.status == "optimal"


@pytest.mark.parametrize(("order", "lower"), [(2, {}), (3, {"order": 2})])
def test_a_lower_order_is_not_advised_at_the_least(monkeypatch, order, lower):
    def too_large(*_):
        raise spop.TooLargeError("this problem needs 16 GB: its blocks are large. Use a lower order")

    monkeypatch.setattr(Plan, "check_memory", too_large)
    with pytest.raises(spop.TooLargeError, match=r"16 GB: its blocks are large\. Try") as raised:
        spop.solve(spop.Problem("x^4 - 3*x^2 + x*y + y^2", bounds=(-2, 2)), order)
    assert options_in(str(raised.value)) == {**lower, "branch": True}


def test_a_closed_gap_has_no_warning_of_a_weak_bound():
    x = spop.variables("x", 500)
    result = spop.solve(spop.Problem(((x - 1) ** 4).sum(), subject_to=[x.sum() <= 250]), order=2)
    notes = " ".join(result.notes)
    assert result.status == "optimal" and result.value == pytest.approx(500 / 16)
    assert "only linearized" in notes and "weaker" not in notes and "cliques=" not in notes


def test_an_irrational_constant_is_named_as_what_keeps_a_bound_unproved():
    result = spop.solve(spop.Problem("sqrt(2)*(x - y)^2 + x - y"))
    assert (result.status, result.proved) == ("optimal", False)
    assert "irrational constant" in result.notes[-1] and result.notes[-1].endswith("bounds on x and y")
    followed = spop.solve(spop.Problem("sqrt(2)*(x - y)^2 + x - y", bounds=(-10, 10)))
    assert followed.proved and followed.bound == pytest.approx(-1 / (4 * math.sqrt(2)), abs=2e-6)


@pytest.mark.parametrize("model", [("x^8 - y^8", []), ("x + y", ["x^8 - y^8 == 1"])])
def test_bounds_that_overflow_the_relaxation_are_named(monkeypatch, model):
    problem = spop.Problem(model[0], subject_to=model[1], bounds=(-1e40, 1e40))
    for call in (spop.solve, spop.relax):
        with pytest.raises(spop.InputError, match=r"overflow.*narrower range for x and y"):
            call(problem, 4)
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, Relaxations))
    assert advice(spop.solve(problem).reason) == "a much narrower range for x and y"


@pytest.mark.parametrize(("square", "lacks_accuracy"), [(1e2, False), (1e6, True)])
def test_a_wide_gap_is_centred_anew_if_accuracy_may_be_its_cause(monkeypatch, square, lacks_accuracy):
    """Term sparsity leaves a gap of over 0.02 in both. In the second, rounding errors are larger still."""
    centred, centre, level = [], relaxing._centred_terms, Level(2, term_sparsity="chordal")
    monkeypatch.setattr(relaxing, "_centred_terms", lambda own: centred.append(own) or centre(own))
    monkeypatch.setattr(Hierarchy, "_candidates", lambda own, *_: [own._candidate(level, False, None)])
    x = spop.variables("x", 4)
    problem = spop.Problem(((x**2 - square) ** 2).sum() + ((x[1:] - x[:-1] - 0.1) ** 2).sum())
    result = spop.solve(problem, 2, prove=False)
    assert bool(centred) == lacks_accuracy and result.value == pytest.approx(0.03, abs=1e-4)


MODELS = {
    "triangle": triangle,
    "free": lambda: spop.Problem(MOTZKIN),
    "no point": lambda: spop.Problem("x + y", subject_to=["x^2 + y^2 == 1", "(x - 2)^2 + y^2 == 1 - 1e-11"]),
    "pole": lambda: spop.Problem("x + 1/x", bounds=(0, None)),
    "cycle": lambda: spop.Problem("a*b + b*c + c*d + d*e + e*a - a*c*e", bounds=(-1, 1)),
}
CHOICES = {
    "order": [None, 3, 3],
    "dense": [False, True],
    "plain": [False, False, True],
    "term_sparsity": [None, None, "chordal"],
    "branch": [None, True, False],
    "prove": [None, True, False],
    "gap": [1e-6, 1e-13],
    "time_limit": [None, 1e-3, 0.3],
    "solver_options": [None, None, {"max_iterations": 3}],
    "start": [None, {}],
}


@pytest.fixture
def flags(capsys):
    with pytest.raises(SystemExit):
        cli.main(["solve", "--help"])
    return re.findall(r"--[\w-]+", capsys.readouterr().out)


@pytest.mark.parametrize("seed", range(30))
def test_no_advice_repeats_an_option_that_was_given(monkeypatch, flags, seed):
    monkeypatch.setattr(context, "BUDGET", 0.3)
    rng, kind = random.Random(seed), list(MODELS)[seed % len(MODELS)]
    given = {name: value for name, values in CHOICES.items() if (value := rng.choice(values)) is not None}
    if kind in ("triangle", "pole") and "order" in given:
        given["order"] = 1
    result = spop.solve(MODELS[kind](), **given)
    for name, value, flag in OPTION.findall(advice(result.reason)):
        assert flag in flags and given.get(name) != ast.literal_eval(value)
        assert name not in given or name in ("order", "gap", "time_limit") or given[name] is False
    for name in re.findall(r"\(without (\w+)", result.reason):
        assert given.get(name)
    assert "longer time limit" not in result.reason or "time_limit" in given
    assert "prove=True" not in str(result) or not given.get("prove")
    assert "bounds on" not in advice(result.reason) or kind not in ("triangle", "cycle")
