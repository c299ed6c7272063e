"""`all_minimizers`: the list is whole where it says so, and says why where it is not."""

import itertools
import math

import numpy as np
import pytest

import sparsepop_py as spop

ROOT = math.sqrt(2)
LISTS = {
    "close roots": ("0", "(x - 1)*(x - 1.002) == 0; 0 <= x <= 2", [1, 1.002]),
    "very close roots": ("0", "(x - 1)*(x - 1.000000001)*(x - 1.5) == 0", [1, 1.000000001, 1.5]),
    "a double root": ("0", "(x^2 - 2)^2 == 0", [-ROOT, ROOT]),
    "no box": ("0", "x^3 == x", [-1, 0, 1]),
    "a root far away": ("0", "x*(x - 1e7)*(x + 1) == 0", [-1, 0, 1e7]),
    "semicontinuous": ("(x - 1)^2", "2 <= x <= 5; semicontinuous x", [0, 2]),
    "a bound that is no double": ("(x - 0.05)^2", "0.1 <= x <= 5; semicontinuous x", [0, 0.1]),
    "a large constant": ("1e7 + x", "0 <= x <= 5; integer x", [0]),
    "a constant beyond doubles": ("1e17 + x", "0 <= x <= 5; integer x", [0]),
    "a constant over valleys": ("1e9 + (x^2 - 2)^2", "-9 <= x <= 9", [-ROOT, ROOT]),
    "close valleys": ("((x - 1)*(x - 1.0005))^2", "x >= 0", [1, 1.0005]),
    "a near tie": ("(x^2 - 1)^2 + 1e-10*x", "x <= 9", [-1]),
    "a near tie of roots": ("y + 1e-12*x", "x^2 == 2; y^2 == 3", [-ROOT]),
    "touching discs": ("0", "x^2 + y^2 <= 25; (x - 6)^2 + (y - 8)^2 <= 25", [3]),
    "kinks": ("abs(abs(x) - 1) + abs(y)", "-3 <= x <= 3", [-1, 1]),
}


def problem_of(folder, objective, rows):
    (path := folder / "problem.pop").write_text(
        "\n".join([f"minimize {objective}", "subject to", *rows.split(";")])
    )
    return spop.read(path)


@pytest.mark.parametrize("case", LISTS)
def test_a_complete_list(tmp_path, case):
    *model, expected = LISTS[case]
    result = spop.solve(problem_of(tmp_path, *model), all_minimizers=True)
    assert result.complete and result.incomplete_reason is None and "every minimizer" in str(result)
    assert sorted(point["x"] for point in result.minimizers) == pytest.approx(expected, abs=1e-10)


def test_unequal_degrees_give_a_box():
    camel = spop.Problem("4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4")
    result = spop.solve(camel, all_minimizers=True)
    found = sorted((point["x"], point["y"]) for point in result.minimizers)
    assert result.complete and np.allclose(found, [(-0.0898, 0.7126), (0.0898, -0.7126)], atol=1e-4)


def test_more_roots_than_a_plain_search_keeps():
    x = spop.variables(" ".join("abcdefg"))
    result = spop.solve(spop.Problem(subject_to=[v**2 == 1 for v in x]), all_minimizers=True)
    assert result.complete and "128 in all" in str(result)
    assert {tuple(point.values()) for point in result.minimizers} == set(itertools.product((-1, 1), repeat=7))


def says_everywhere(result, cause):
    assert not result.complete and "in all" not in str(result)
    fields = result.to_dict()
    for text in (str(result), result._repr_html_(), fields["incomplete_reason"], fields["notes"][-1]):
        assert cause in text


def test_a_short_continuum_is_no_point(tmp_path):
    problem = problem_of(tmp_path, "0", "(x - 1)*(x - 1.000001) <= 0")
    says_everywhere(spop.solve(problem, all_minimizers=True), "continuum")


@pytest.mark.parametrize(
    "model",
    [
        ("abs(x - 1000000) + abs(x - 1000001)", "0 <= x <= 2e6"),
        ("abs(x - 1) + abs(x - 1.000005)", "-5 <= x <= 5"),
        ("max(abs(x - 1000000), 1)", "0 <= x <= 2e6"),
        ("0", "(x - 1e8)^2 + (y - 1e8)^2 == 4"),
        ("0", "(x - 1e5)^2 + (y - 1e5)^2 == 1e-6"),
        ("0", "1e8 <= x + y <= 1e8 + 5; y == 0"),
    ],
)
def test_a_continuum_that_is_short_beside_its_place(tmp_path, model):
    says_everywhere(spop.solve(problem_of(tmp_path, *model), all_minimizers=True), "continuum")


def test_a_list_that_a_cap_has_cut(monkeypatch):
    problem = spop.Problem("a^2 + b^2 + c^2", subject_to=["a^2 == 1", "b^2 == 1", "c^2 == 1"])
    monkeypatch.setattr("sparsepop_py.search.minimizers.MOST_LISTED", 5)
    says_everywhere(spop.solve(problem, all_minimizers=True), "the search stops at")
    for module in ("recovery.incumbents", "search.ending"):
        monkeypatch.setattr(f"sparsepop_py.{module}.MOST_MINIMIZERS", 2)
    says_everywhere(spop.solve(problem), "cut at 2 points")


def test_a_constant_makes_no_ties_in_a_plain_search(tmp_path):
    result = spop.solve(problem_of(tmp_path, "1e7 + k", "0 <= k <= 5; integer k"))
    assert result.minimizers == [{"k": 0}] and "not ruled out" in result.incomplete_reason
