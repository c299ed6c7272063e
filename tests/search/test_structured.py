"""Patches of order two, a few continuous variables among many binaries, and boxes for recurrences."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import optimize

import sparsepop_py as spop
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.stages import by_stages
from sparsepop_py.search import loop, ranging
from sparsepop_py.search.strategies.local_search import FirstCut, LocalSearch
from sparsepop_py.search.strategies.patches import Patching
from sparsepop_py.search.strategies.relaxations import Relaxations
from sparsepop_py.search.strategies.tightening import Tightening
from sparsepop_py.search.strategies.trees import MomentTree


def only(monkeypatch, *kinds):
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, FirstCut, *kinds))


def frustrated(count):
    """A chain of triangles of numbers in [-1, 1]. Each product is a variable of its own, and should be low.
    No signs make all three of a triangle negative, which order one does not see."""
    x, first = spop.variables("x", 2 * count + 1), 2 * np.arange(count)
    i, j = np.concatenate([first, first + 1, first]), np.concatenate([first + 1, first + 2, first + 2])
    p, t = spop.variables("p", len(i)), spop.variables("t", count)
    weights = np.random.default_rng(0).uniform(1, 1.5, (3, count))
    rows = [p == x[i] * x[j], x**2 <= 1, t == 5 + (weights * p.reshape(3, count)).sum(axis=0)]
    problem = spop.Problem((t**2).sum(), subject_to=rows, bounds={x[0]: (0, 1)})
    return problem, ((5 + 2 * weights.min(axis=0) - weights.sum(axis=0)) ** 2).sum()


def test_patches_close_the_gap_that_order_one_leaves(monkeypatch, tmp_path):
    problem, least = frustrated(12)
    assert spop.solve(problem, order=1, plain=True).bound < least - 1
    only(monkeypatch, Patching)
    result = spop.solve(problem, gap=1e-5)
    assert result.status == "optimal" and result.proved and least - 2e-3 < result.certified_bound <= least
    assert result.order == 2 and "patches of variables within them have order 2" in " ".join(result.notes)
    bounds = [step.bound for step in result.steps]
    assert len(bounds) > 2 and bounds == sorted(bounds)
    result.certificate.write(tmp_path / "patches.cert")
    assert spop.verify(problem, tmp_path / "patches.cert").certified_bound == result.certified_bound
    assert len(result.moment_matrices) and len(result.blocks) and pickle.loads(pickle.dumps(result)).proved


def test_wide_patches_are_cut_down_by_term_sparsity_and_stay_valid(monkeypatch):
    problem, least = frustrated(12)
    only(monkeypatch, Patching)
    monkeypatch.setattr("sparsepop_py.search.patching.WHOLE", 2)
    result = spop.solve(problem, gap=1e-5)
    assert result.proved and least - 2e-3 < result.certified_bound <= least


@pytest.mark.parametrize("seed", range(2))
def test_robust_estimation_splits_the_continuous_variables(monkeypatch, seed):
    rng, count = np.random.default_rng(seed), 14
    angles = np.where(np.arange(count) % 2, 1 + rng.normal(0, 0.03, count), rng.uniform(-3, 3, count))
    (c, s), b = spop.variables("c s"), spop.variables("b", count)
    misfit = 200 * (1 - c * np.cos(angles) - s * np.sin(angles))
    problem = spop.Problem((b * misfit + 1 - b).sum(), subject_to=c**2 + s**2 == 1, binary=b)
    inliers = np.array(list(product((0, 1), repeat=count)))
    least = (count + 199 * inliers.sum(axis=1) - 200 * np.abs(inliers @ np.exp(1j * angles))).min()
    only(monkeypatch, Relaxations, MomentTree)
    result = spop.solve(problem, order=2, branch=True, gap=1e-4)
    assert result.status == "optimal" and result.proved and result.certified_bound <= least
    assert result.value == pytest.approx(least, rel=1e-9) and result.nodes < 40


def test_a_moment_tree_goes_on_where_a_variable_names_the_objective(monkeypatch):
    x, t, b = spop.variables("x"), spop.variables("t"), spop.variables("b", 40)
    data = np.linspace(-1, 1, 40) ** 3
    cost = (b * 50 * (x - data) ** 2 + 1 - b).sum()
    only(monkeypatch, Relaxations, MomentTree)
    problem = spop.Problem(t, subject_to=t == cost, bounds={x: (-1, 1)}, binary=b)
    result = spop.solve(problem, order=2, branch=True, gap=1e-5)
    least = np.minimum(50 * (np.linspace(-1, 1, 20001)[:, None] - data) ** 2, 1).sum(axis=1).min()
    assert result.status == "optimal" and result.nodes > 1 and result.value == pytest.approx(least, rel=1e-6)


def mixing(steps):
    """Two states that turn into each other at a controlled rate, by the trapezoidal rule."""
    (a, b), u = spop.variables("z", (2, steps + 1)), spop.variables("u", steps + 1)
    rates = u * (4 * b - a), u * (a - 4 * b) - (1 - u) * b
    rows = [z[1:] == z[:-1] + (f[1:] + f[:-1]) / (2 * steps) for z, f in zip((a, b), rates, strict=True)]
    problem = spop.Problem(
        a[-1] + b[-1], subject_to=[*rows, a[0] == 1, b[0] == 0], bounds={u: (0, 1)}, variables=[*a, *b]
    )
    return problem


def simulated(controls):
    slopes = [np.array([[-u, 4 * u], [u, -1 - 3 * u]]) / (2 * len(controls) - 2) for u in controls]
    states = [np.array([1.0, 0.0])]
    for old, new in pairwise(slopes):
        states.append(np.linalg.solve(np.eye(2) - new, states[-1] + old @ states[-1]))
    return np.array(states).T


def test_the_box_of_an_implicit_recurrence_holds_every_trajectory_and_stays_small():
    box = by_stages(Box.of(Formulation.of(mixing(60)).system, plain=False).tightened(None)).system
    rng = np.random.default_rng(0)
    for controls in (np.zeros(61), np.ones(61), *rng.integers(0, 2, (30, 61)), *rng.random((10, 61))):
        states = simulated(controls).ravel()
        assert (box.lower[:122] <= states + 1e-15).all() and (states <= box.upper[:122] + 1e-15).all()
    assert box.lower.min() > -0.01 and box.upper.max() < 1.1


def test_a_control_problem_with_no_bounds_on_its_states_is_proved():
    result = spop.solve(mixing(12), gap=1e-4)
    least = optimize.minimize(lambda u: simulated(u)[:, -1].sum(), np.full(13, 0.5), bounds=[(0, 1)] * 13).fun
    assert result.status == "optimal" and result.proved and least - 2e-4 < result.certified_bound <= least


def test_a_state_that_cannot_be_reached_is_proved_infeasible():
    x, u = spop.variables("x", 6), spop.variables("u", 5)
    rows, most = [x[1:] == x[:-1] + (x[:-1] + x[1:]) * u / 16, x[0] == 0.5], 0.5 * (17 / 15) ** 5
    for share, status in ((1.001, "infeasible"), (0.999, "optimal")):
        result = spop.solve(
            spop.Problem(u @ u - x @ x, subject_to=[*rows, x[5] >= share * most], bounds={u: (-1, 1)})
        )
        assert result.status == status and result.proved


def test_an_unbounded_parameter_leaves_the_box_alone():
    problem = spop.Problem("y", subject_to=["(1 + k)*x == 1", "y == x*k"], bounds={"k": (0, None)})
    assert by_stages(box := Box.of(Formulation.of(problem).system, plain=False)) is box


class Broken(ThreadPoolExecutor):
    def submit(self, *_):
        return super().submit(lambda: 1 / 0)


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, Broken])
def test_bound_tightening_is_shared_and_survives_its_workers(monkeypatch, kind):
    tasks, pushed = [], ranging.pushed
    monkeypatch.setattr(ranging, "pushed", lambda *task: tasks.append(task) or pushed(*task))
    only(monkeypatch, Relaxations, Tightening)
    x, matrix = spop.variables("x", 8), np.random.default_rng(0).normal(size=(8, 8))
    corners = np.array(list(product((-1, 1), repeat=8)))
    np.fill_diagonal(matrix, 0)
    least = (((corners @ matrix) * corners).sum(axis=1) + corners.sum(axis=1)).min()
    with kind(2) as executor:
        problem = spop.Problem(x @ matrix @ x + x.sum(), subject_to=x**2 <= 1, bounds=(-1, 1))
        result = spop.solve(problem, order=1, executor=executor, gap=1e-4)
    assert result.status == "optimal" and result.proved and result.certified_bound <= least
    assert (
        bool(tasks) == (kind is not Broken) == (not any("a worker failed" in note for note in result.notes))
    )
