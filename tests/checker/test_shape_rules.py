"""The rules about the graph itself, lemmas and single squares: true uses pass, and false ones are refused."""

import json
from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.presolve.shape import Shape


def check(problem, bound, steps=({"rule": "ranges"},), **head):
    fields = {"format": "sparsepop certificate", "version": 3, "variables": list(problem.names), **head}
    fields |= {"sense": "maximize" if problem.maximize else "minimize", "bound": str(bound)}
    return spop.Certificate(problem, json.dumps(fields | {"steps": list(steps)}))


def refused(problem, bound, *steps, match=None, **head):
    with pytest.raises(spop.CertificateError, match=match):
        check(problem, bound, *steps, **head)


@pytest.mark.parametrize(
    ("objective", "bounds", "least"),
    [
        ("3 + (x - y)^4 + 2*(x*y - 1)^2", None, 3),
        ("(x^2 + y^2)^3 - 1/3", None, Fraction(-1, 3)),
        ("(x - y)^3", (0, 1), -1),
        ("(x + 1)*(y - 3)", (0, 1), -6),
        ("abs(x - y)*x^2 + sqrt(x^2 + 1) + max(x, y^2 + 2)", None, 2),
        ("(x - y)^2/(1 + y^2)", None, 0),
    ],
)
def test_ranges_give_their_bound_and_no_more(objective, bounds, least):
    problem = spop.Problem(objective, bounds=bounds)
    assert check(problem, least, by="ranges").exact_bound == least
    refused(problem, least + Fraction(1, 10**30), by="ranges")
    assert Shape.of(problem.graph, problem._stated).floor == pytest.approx(float(least), abs=1e-9)


@pytest.mark.parametrize(
    "objective", ["(x - y)^3", "x^2 - (x - y)^2", "x^2*y", "y^2/(x - 1)", "-abs(x - y)", "max(x, y)", "x*y"]
)
def test_ranges_give_nothing_where_a_sign_is_open(objective):
    problem = spop.Problem(objective)
    refused(problem, -(10**9), by="ranges")
    assert Shape.of(problem.graph, problem._stated).floor == -np.inf


def test_ranges_know_that_a_semicontinuous_variable_may_be_zero():
    problem = spop.Problem("(x + y)^2", bounds=(2, 3), semicontinuous=["x"])
    assert check(problem, 4, by="ranges").exact_bound == 4
    refused(problem, 5, by="ranges")


@pytest.mark.parametrize("seed", range(20))
def test_no_sampled_value_is_below_the_ranges(seed):
    rng, x = np.random.default_rng(seed), spop.variables("x", 3)

    def formula(at, rng):
        pool = list(at)
        for _ in range(5):
            a, b, c = (pool[k] for k in rng.integers(len(pool), size=3))
            pool.append((a + rng.normal() * b + 0.5) ** int(rng.integers(1, 4)) * (c - rng.normal()))
        return sum(pool[-3:])

    low = rng.uniform(-1, 1, 3)
    problem = spop.Problem(formula(x, np.random.default_rng(seed)), bounds={x: (low, low + 0.2)}, variables=x)
    least = formula((low + rng.uniform(0, 0.2, (500, 3))).T, np.random.default_rng(seed)).min()
    floor = Shape.of(problem.graph, problem._stated).floor
    assert check(problem, Fraction(floor), by="ranges").certified_bound == floor <= least
    refused(problem, Fraction(least + 1e-9 * abs(least)), by="ranges")


def test_a_row_that_defines_the_objective_takes_its_place():
    above = spop.Problem("t", subject_to="t >= (x - 1)^2 + 2")
    assert check(above, 2, by="ranges", **{"defined by": [["inequality", 0, "1"]]}).exact_bound == 2
    below = spop.Problem("t", subject_to="t <= (x - 1)^2 + 2")
    refused(below, 2, by="ranges", match="negative weight", **{"defined by": [["inequality", 0, "-1"]]})
    refused(below, 2, by="ranges", **{"defined by": [["other", 0, "-1"]]})


def test_only_known_ways_are_taken_and_none_proves_infeasibility():
    refused(spop.Problem("x^2"), 0, by="guessing")
    refused(spop.Problem("x^2"), "infeasible", by="ranges")


PART = {"bound": "-1", "steps": [{"rule": "identity", "target": "objective", "value": "-1"}]}
"""Interval arithmetic shows that x^2 - 2x >= -1, and that x >= -1 in the box."""


def test_equal_parts_share_one_proof():
    problem = spop.Problem("x^2 - 2*x + y^2 - 2*y + z^2 - 2*z + 5")
    assert check(problem, 2, [PART], by="parts").exact_bound == 2
    refused(problem, Fraction(201, 100), [PART], by="parts", match="add up")
    refused(problem, 3, [PART | {"bound": "-1/2"}], by="parts")
    refused(problem, 2, [PART | {"by": "parts", "steps": [PART]}], by="parts", match="split again")


@pytest.mark.parametrize(
    "problem",
    [
        spop.Problem("x^2 - 2*x + y^2 - 4*y"),
        spop.Problem("x^2 - 2*x + y^2 - 2*y - x*y"),
        spop.Problem("(x - 1)^2 - 2*x + (y - 2)^2 - 2*y"),
        spop.Problem("x + y", bounds={"x": (-1, 1), "y": (-2, 1)}),
        spop.Problem("x + y", bounds={"x": (-1, 1), "y": (Fraction(-1) - Fraction(1, 10**30), 1)}),
        spop.Problem("x + y", bounds=(-1.5, 1), integer=["x"]),
        spop.Problem("x^2 - 2*x + y^2 - 2*y - sqrt(2)"),
    ],
)
def test_parts_that_differ_or_touch_do_not_share_a_proof(problem):
    refused(problem, -2, [PART], by="parts")
    refused(problem, -2, [PART, PART], by="parts")


def test_a_constraint_of_one_part_does_not_serve_another():
    square = {"basis": [[]], "weight": "1", "gram": [1], "factors": [["inequality", 0]]}
    part = {
        "bound": "1",
        "steps": [{"rule": "identity", "target": "objective", "value": "1", "squares": [square]}],
    }
    assert (
        check(spop.Problem("x + y", subject_to=["x >= 1", "y >= 1"]), 2, [part], by="parts").exact_bound == 2
    )
    refused(spop.Problem("x + y", subject_to=["x >= 1"]), 2, [part], by="parts")
    refused(spop.Problem("x + y", subject_to=["x >= 1", "y >= 0"]), 2, [part], by="parts")


def test_a_single_square_needs_a_weight_that_is_not_negative():
    def step(weight):
        squared = [[weight, [[[0], "1"], [[1], "-1"]]]]
        return [{"rule": "identity", "target": "objective", "value": "0", "squared": squared}]

    assert check(spop.Problem("3*(x - y)^2"), 0, step("3")).exact_bound == 0
    refused(spop.Problem("-3*(x - y)^2"), 0, step("-3"), match="negative weight")


def test_only_an_equality_may_be_taken_from_the_objective_with_any_sign():
    def steps(field):
        return [
            {"rule": "chart", field: [[0, "-1"]]},
            {"rule": "identity", "target": "objective", "value": "-2"},
        ]

    assert check(spop.Problem("-x - y", subject_to="x + y == 2"), -2, steps("multiples")).exact_bound == -2
    refused(spop.Problem("-x - y", subject_to="x + y >= 2"), -2, steps("slacks"), match="negative weight")
    refused(spop.Problem("-x - y", subject_to="x + y >= 2"), -2, steps("multiples"))


def lemma(*steps):
    """With t = x^2 - 4 as a variable; then x is bounded by the box that the lemma has left."""
    hidden = [["value", 1, False, [[[[], "-4"], [[0, 0], "1"]]]]]
    return [{"rule": "lemma", "hidden": hidden, "steps": list(steps)}]


def test_a_lemma_hands_on_its_bounds_and_nothing_else():
    problem = spop.Problem("(x^2 - 4)^2", bounds=(0, None))
    residual = {"rule": "intervals", "sum": [[["cutoff", "0"], "1"]], "bounds": [[1, 1, "-1"], [1, -1, "-1"]]}
    own = {"rule": "intervals", "sum": [[["equality", 0], "1"]], "bounds": [[0, -1, "-3"]]}
    square = {"squared": [["1", [[[0, 0], "1"], [[], "-4"]]]]}

    def using(fact):
        idle = {"basis": [[]], "weight": "0", "gram": [1], "factors": [fact]}
        return {"rule": "identity", "target": "objective", "value": "0", "squares": [idle], **square}

    assert check(problem, 0, [*lemma(residual, own), using(["bound", 0, -1, "-3"])]).exact_bound == 0
    refused(problem, 0, [*lemma(residual, own), using(["bound", 0, -1, "-2"])], match="unproved bound")
    refused(problem, 0, [*lemma(residual, own), using(["bound", 1, -1, "-1"])], match="no variable")
    refused(problem, 0, [*lemma(own), using(["bound", 0, -1, "-3"])], match="does not follow")
    split = {"rule": "split", "variable": 0, "at": "3"}
    refused(problem, 0, [*lemma(split), using(["bound", 0, -1, "-3"])], match="case of a lemma")
