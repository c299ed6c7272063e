"""Conic problems with no dual solution, a duality gap or weak infeasibility, also in disguise."""

from dataclasses import replace

import numpy as np
import pytest

import sparsepop_py as spop


def entry(i, j, side=3):
    matrix = np.zeros((side, side))
    matrix[i, j] = matrix[j, i] = 1
    return matrix


# The costs, the constant matrix, the matrix of each variable, and the true outcome.
CASES = {
    "duality gap": ([1, 0], 2 * entry(2, 2), [entry(0, 1) + entry(2, 2), entry(1, 1)], 0),
    "no dual solution": ([3, 0], entry(2, 2), [entry(0, 1), entry(1, 1)], 0),
    "finite gap": ([-1, 0], entry(0, 0), [-entry(0, 0) - entry(1, 2), -entry(1, 1)], 0),
    "weakly infeasible": ([0], entry(0, 1) + entry(2, 2), [entry(0, 0)], "infeasible"),
    "weakly infeasible, with a ray": ([-1], entry(0, 1) + entry(2, 2), [entry(0, 0)], "infeasible"),
    "twice weakly infeasible": ([0, 0], entry(1, 2), [entry(0, 0), entry(1, 1) + entry(0, 2)], "infeasible"),
    "unbounded with no ray": ([1, 0], entry(0, 0) + entry(2, 2), [entry(0, 1), entry(1, 1)], "unbounded"),
    "unbounded on a face": ([-1, 1], entry(2, 2), [entry(0, 0), entry(0, 1)], "unbounded"),
}


def problem(name, seed=None):
    """With a seed, in rotated cones and mixed variables, by small integers so that nothing is rounded."""
    cost, constant, matrices, _ = CASES[name]
    change, mixing = np.eye(3), np.eye(len(cost))
    if seed is not None:
        rng = np.random.default_rng(seed)
        change, mixing = (
            (np.tril(rng.integers(-2, 3, (n, n)), -1) + np.eye(n))
            @ (np.triu(rng.integers(-1, 2, (n, n)), 1) + np.eye(n))
            for n in (3, len(cost))
        )
    model = spop.ConicModel(mixing @ cost)
    mixed = np.tensordot(mixing, np.array(matrices), 1)
    model.add_lmi(change @ constant @ change.T, {k: change @ a @ change.T for k, a in enumerate(mixed)})
    return model.problem()


def is_true(solution, outcome):
    if solution.status == "optimal":
        return not isinstance(outcome, str) and abs(solution.objective - outcome) < 1e-4
    return solution.status == outcome


@pytest.mark.parametrize("name", [name for name in CASES if name != "unbounded with no ray"])
def test_a_face_that_shows_in_the_signs_gives_the_answer(name):
    assert is_true(spop.solve_conic(problem(name)), CASES[name][3])


@pytest.mark.parametrize("name", CASES)
def test_in_disguise_no_false_optimum_or_ray_is_claimed(name):
    for seed in range(12):
        solution = spop.solve_conic(problem(name, seed))
        assert solution.status in ("unknown", "inaccurate") or is_true(solution, CASES[name][3]), seed


@pytest.mark.parametrize("factor", [2.0**9, 2.0**14, 2.0**17])
def test_small_constants_hide_no_duality_gap(factor):
    for seed in range(25):
        stated = problem("duality gap", seed)
        scaled = replace(stated, constant=stated.constant / factor, objective=stated.objective * factor)
        solution = spop.solve_conic(scaled)
        assert solution.status in ("unknown", "inaccurate") or is_true(solution, 0), seed


def test_small_constants_alone_leave_an_answer_optimal():
    model = spop.ConicModel([2.0**20])
    model.add_lmi(entry(0, 1, 2) / 2**20, {0: np.eye(2)})
    assert is_true(spop.solve_conic(model.problem()), 1)


def test_a_ray_without_a_feasible_point_is_not_unbounded():
    model = spop.ConicModel([-1, -1])
    model.add_inequalities([[-1, 1], [1, -1], [-1, 0], [0, -1]], [-1, -2, 0, 0])
    assert spop.solve_conic(model.problem()).status == "infeasible"


@pytest.mark.parametrize("section", ["*INTEGER", "*RANK1", " * Integer "])
def test_an_sdpa_section_that_we_cannot_honour_is_refused(section, tmp_path):
    path = tmp_path / "whole.dat-s"
    path.write_text(f"* integer variables are not declared here\n1\n1\n1\n1\n1 1 1 1 1\n{section}\n*1\n")
    with pytest.raises(spop.InputError, match=r"whole\.dat-s:7:.*not supported"):
        spop.read_conic(path)
