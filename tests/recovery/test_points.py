"""A point is judged by the step that would mend it, so units, origin and row scale do not matter."""

from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.feasibility import Feasibility
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.recovery.lines import lowest_on_lines
from sparsepop_py.recovery.restoration import restored


def holds(point, *rows, **more):
    judge, x = Feasibility(spop.Problem(subject_to=rows, **more).system), np.array(point, dtype=float)
    return judge.holds(x, judge.residuals(x))


@pytest.mark.parametrize("scale", ["1e-10", "1", "1e8"])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-7, 0), (1e7, 0), (1, 100_000)])
def test_a_circle_in_any_terms(scale, unit, origin):
    row = f"{scale}*((x/{unit} - {origin})^2 + (y/{unit} - {origin})^2) <= {scale}"
    assert holds([unit * (origin + 0.6), unit * (origin + 0.8)], row)
    assert holds([unit * (origin + 0.6), unit * (origin + 0.79)], row)
    assert not holds([unit * (origin + 0.6), unit * (origin + 0.80001)], row)


def test_constraints_in_integers_alone_hold_exactly():
    big = 94906267  # its square is no double
    assert not holds([1, 1], "1e15*a + 1e15*b == 2e15 + 0.01", integer="a b")
    assert holds([3, 4], spop.soc(5, ["a", "b"]), integer="a b")
    assert not holds([big, 1], spop.soc(big, ["a", "b"]), integer="a b")
    assert holds([big], spop.psd([["a", big], [big, "a"]]), integer="a")
    assert not holds([big], spop.psd([["a + 1", big], [big, "a - 1"]]), integer="a")


def test_a_large_entry_does_not_excuse_a_small_one():
    assert not holds([1e12, -1e-9], spop.psd([["x", 0], [0, "y"]]))
    assert not holds([1e12, 1e-9], spop.psd([["x", "y"], ["y", 0]]))


@pytest.mark.parametrize("size", [5, 400])
def test_a_nearly_feasible_point_is_polished_to_the_last_digit(size):
    x = spop.variables("x", size)
    problem = spop.Problem(x.sum(), subject_to=[x[1:] * x[:-1] == 2, (x**2).sum() <= 3 * size], bounds=(0, 9))
    incumbents = Incumbents(problem.system, 1e-6)
    assert incumbents.offer(2**0.5 + 1e-8 * np.random.default_rng(0).standard_normal(size))
    point = list(map(Fraction, incumbents.best.x.tolist()))
    assert max(abs(point[k] * point[k + 1] - 2) for k in range(size - 1)) < 2e-14


def test_the_value_has_no_cancellation():
    incumbents = Incumbents(spop.Problem("(x - 100000.25)^10 + 0.5").system, 1e-6)
    assert incumbents.offer(np.array([100001.0])) and incumbents.best.value == 0.75**10 + 0.5


def test_feasibility_is_restored_from_far_away():
    v = spop.variables("v", 60)
    system = spop.Problem(subject_to=[v[1:] ** 2 + v[:-1] ** 2 == 2, v[0] * v[1] >= 0.9]).system
    rows = Derivatives(Table.stack(system.tables[:3]), 60)
    x = restored(rows, 59, np.linspace(5, 9, 60), np.ones(60, dtype=bool))
    assert np.abs(x[1:] ** 2 + x[:-1] ** 2 - 2).max() < 1e-5 and x[0] * x[1] > 0.9 - 1e-5


def test_a_far_valley_on_a_coordinate_line_is_found():
    objective = spop.Problem("(x - 1)^2 + y^2*(y/1e9 - 1)^2 - y").system.objective
    (point,) = lowest_on_lines(objective, np.array([1.0, 0.5]), np.arange(2), 1)
    assert point == pytest.approx([1, 1e9])


@pytest.mark.parametrize(
    ("rows", "near", "point"),
    [
        (["x^2 + (y - 1)^2 <= 1", "x^2 + (y + 1)^2 <= 1"], [1e-4, 1e-12], [0, 0]),
        (["(x - 1)^6 + y^2 <= 0"], [0.97, 1e-5], [1, 0]),
    ],
)
def test_constraints_that_only_touch_are_tried_at_round_numbers(rows, near, point):
    incumbents = Incumbents(spop.Problem("x", subject_to=rows).system, 1e-6)
    assert incumbents.offer(np.array(near)) and incumbents.best.x == pytest.approx(point, abs=1e-7)
