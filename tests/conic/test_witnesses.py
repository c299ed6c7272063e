"""`infeasible` and `unbounded` need an exact ray or a wide margin, and `proved` says which."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from conic_cases import INFEASIBLE, UNBOUNDED, assert_infeasible
from flint import fmpz

import sparsepop_py as spop
from sparsepop_py import Cones, ConicProblem
from sparsepop_py.checker import rays
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.conic.checks import check
from sparsepop_py.conic.solution import Answer

CONE = Cones(second_order=[3])
NO_DUAL = ConicProblem([0, 1], [[1, 0], [1, 0], [0, 1]], [0, 0, 0], CONE)  # |(a, b)| <= a forces b = 0
WEAKLY_INFEASIBLE = ConicProblem([0], [[1], [1], [0]], [0, 0, 1], CONE)
PARABOLA = ConicProblem([-1, 0], [[1, 0], [1, 0], [0, 2]], [1, -1, 0], CONE)  # the most a with a >= b^2


def turned(problem, tail):
    """With the cone's tail times a multiple of a rotation."""
    change = np.diag([math.hypot(*tail[0]), 0, 0])
    change[1:, 1:] = tail
    return ConicProblem(problem.objective, change @ problem.matrix, change @ problem.constant, CONE)


def passes(rule, problem, vector):
    return rule(Algebra(math.inf), problem, list(map(fmpz, vector)))


def test_the_checker_refuses_what_is_nearly_a_ray():
    assert not passes(rays.is_improving_ray, NO_DUAL, [10**30, -1])
    assert not passes(rays.is_improving_ray, NO_DUAL, [1, 0])
    assert not passes(rays.is_dual_ray, WEAKLY_INFEASIBLE, [10**30, -(10**30), -1])
    assert passes(rays.is_improving_ray, PARABOLA, [1, 0])
    assert passes(rays.is_point, PARABOLA, [1, 2, 4])
    assert not passes(rays.is_point, PARABOLA, [10**30 - 1, 2 * 10**30, 4 * 10**30])
    assert not passes(rays.is_point, PARABOLA, [1, 0, 0])
    line = ConicProblem([-1, 0], [[1, -1], [1, 0]], [0, 0], Cones(1, 1))
    assert passes(rays.is_improving_ray, line, [1, 1]) and not passes(rays.is_improving_ray, line, [2, 1])


def test_the_checker_counts_an_entry_off_the_diagonal_twice():
    problem = ConicProblem([0], [[1], [0], [-1]], [1, 2, 1], Cones(semidefinite=[2]))
    assert passes(rays.is_dual_ray, problem, [1, -2, 1])
    assert not passes(rays.is_dual_ray, problem, [100, -201, 100])
    assert not passes(rays.is_dual_ray, problem, [2, -2, 1])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cone_with_its_head_in_its_tail_is_solved_on_its_edge(sign):
    solution = spop.solve_conic(turned(NO_DUAL, sign * np.eye(2)))
    assert (solution.status, solution.proved) == ("optimal", False) and abs(solution.objective) < 1e-8
    solution = spop.solve_conic(turned(WEAKLY_INFEASIBLE, sign * np.eye(2)))
    assert (solution.status, solution.proved) == ("infeasible", False) and "not proved" in solution.reason


@pytest.mark.parametrize("solver", ["builtin", "clarabel"])
def test_in_disguise_it_is_not_unbounded(solver):
    for a, b in (3, 4), (-5, 12), (15, 8):
        assert spop.solve_conic(turned(NO_DUAL, [[a, b], [-b, a]]), solver).status != "unbounded"
    for gain in 1e-4, 1e-7, 1e-9, 1e-12:
        assert check(NO_DUAL, Answer("unbounded", np.array([1, -gain]), None)).status == "unknown"


def test_a_ray_on_an_edge_is_proved_if_the_edge_is_rational():
    solution = spop.solve_conic(turned(PARABOLA, [[3, 4], [-4, 3]]))
    assert (solution.status, solution.proved) == ("unbounded", True) and "exactly" in solution.reason
    solution = spop.solve_conic(turned(PARABOLA, [[math.cos(1), math.sin(1)], [-math.sin(1), math.cos(1)]]))
    assert (solution.status, solution.proved) == ("unbounded", False) and "not proved" in solution.reason


def test_rows_that_are_parallel_only_to_rounding_give_no_proof():
    solution = spop.solve_conic(ConicProblem([0, 0], [[1, 0.1], [-3, -0.3]], [-1, 1], Cones(linear=2)))
    assert (solution.status, solution.proved) == ("infeasible", False) and "not proved" in repr(solution)
    distant = ConicProblem([1, 0], [[1, -1], [1e-10 - 1, 1]], [-1, 0], Cones(linear=2))
    assert spop.solve_conic(distant).status != "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_problems_are_proved_in_any_units(seed):
    rng = np.random.default_rng(seed)
    for status, cases in ("infeasible", INFEASIBLE), ("unbounded", UNBOUNDED):
        for problem in cases.values():
            units = 10.0 ** rng.integers(-3, 4, problem.variables)
            parts = problem.objective * units, problem.matrix * units, problem.constant, problem.cones
            solution = spop.solve_conic(ConicProblem(*parts, maximize=problem.maximize))
            assert (solution.status, solution.proved) == (status, True)


def test_past_its_allowance_the_check_gives_way_to_the_margin(monkeypatch):
    monkeypatch.setattr("sparsepop_py.conic.witnesses.judging.ALLOWANCE", 0)
    monkeypatch.setattr("sparsepop_py.checker.algebra._RATION", 0)
    solution = spop.solve_conic(INFEASIBLE["sdp"])
    assert (solution.status, solution.proved) == ("infeasible", False)
    assert_infeasible(INFEASIBLE["sdp"], solution.x)


def test_the_command_says_what_is_proved(tmp_path):
    spop.write_conic(INFEASIBLE["lp"], path := tmp_path / "empty.cbf")
    command = [sys.executable, "-m", "sparsepop_py", "conic", str(path)]
    assert json.loads(subprocess.check_output([*command, "--json"]))["proved"] is True
    assert "yes, in exact arithmetic" in subprocess.check_output(command, text=True)
