"""The first searches reach the minimizer of an objective that has no constraints but bounds."""

from dataclasses import replace

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py import families
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.presolve.box import Box
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.newton_systems import Hessian, Layout
from sparsepop_py.recovery.quadratic_models import QuadraticModels
from sparsepop_py.recovery.unconstrained import Unconstrained
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.state import SearchState

SIZE = 300
INDEX = np.arange(1, SIZE + 1)


def framed(problem, keep=Keep.SUMS):
    model = Formulation.of(problem, keep)
    return model, Presolved(model, RelaxationOptions(), Box.of(model.system, plain=True)).framed


def guessed(problem, keep=Keep.SUMS):
    model, view = framed(problem, keep)
    (state := SearchState(model, 1e-6)).local.guess(view)
    return state


@pytest.mark.parametrize("keep", [Keep.SUMS, Keep.FACTORS])
@pytest.mark.parametrize(
    "squares",
    [
        lambda x: ((x[::2] - 10) ** 2 + (x[::2] * x[1::2] - 50000) ** 2).sum(),
        lambda x: ((x**2 - INDEX) ** 2).sum(),
        lambda x: ((x - INDEX) ** 4).sum(),
        lambda x: (x[0] - 1) ** 2 + (100 * (x[1:] - x[:-1] ** 3) ** 2).sum(),
        lambda x: (x[0] - 3) ** 2 + (4 * (x**2 - 3 * x[0]) ** 2 + (x - 3) ** 2).sum(),
        lambda x: ((x - 3) ** 2).sum() + (INDEX @ (x - 3)) ** 2 + (INDEX @ (x - 3)) ** 4,
        lambda x: (INDEX @ (x - 3) ** 2) ** 2,
    ],
)
def test_the_zero_of_a_sum_of_squares_is_found_and_ends_the_guesses(squares, keep):
    state = guessed(spop.Problem(squares(spop.variables("x", SIZE))), keep)
    assert squares(state.point[:SIZE]) < 1e-15 and not state.local.has_guesses


@pytest.mark.parametrize("family", [families.broyden_tridiagonal, families.broyden_banded])
def test_broydens_equations_are_solved(family):
    assert guessed(family(SIZE), Keep.FACTORS).value < 1e-20


def test_an_ill_conditioned_square_system_keeps_its_digits():
    size = 20_000  # the Hessian's condition number is 3e16
    x, t = spop.variables("x", size), np.arange(1, size + 1) / (size + 1)
    padded = np.hstack([0, x, 0])
    state = guessed(spop.Problem(least_squares=2 * x - padded[:-2] - padded[2:] - 2 * t[0] ** 2))
    assert np.abs(state.point - t * (1 - t)).max() < 1e-7


def test_a_residual_that_stays_leaves_no_gradient():
    x = spop.variables("x", SIZE)
    x = guessed(spop.Problem(1e-5 * ((x - 1) ** 2).sum() + ((x**2).sum() - 0.25) ** 2)).point[:SIZE]
    assert x.min() > 0 and np.abs(2e-5 * (x - 1) + 4 * x * (x @ x - 0.25)).max() < 1e-15


def test_bounds_hold_the_variables_that_press_on_them():
    x = spop.variables("x", SIZE)
    model, view = framed(spop.Problem(((x**3 - INDEX) ** 2).sum(), bounds=(2, 5)))
    found = Unconstrained.of(model.system, view).opening(80)[-1]
    assert found == pytest.approx(np.clip(np.cbrt(INDEX), 2, 5), abs=1e-9)


def test_a_saddle_is_left_in_every_variable():
    x = spop.variables("x", SIZE)
    model, view = framed(spop.Problem((x**4 - 2 * INDEX * x**2).sum()))
    found = Unconstrained.of(model.system, view).minimize(np.zeros(SIZE), 80)
    assert found**2 == pytest.approx(INDEX, rel=1e-12)


def test_an_objective_that_an_equality_names_is_unconstrained():
    model, view = framed(spop.Problem(maximize="t", subject_to=["2*t + (x - 10)^2 + (x*y - 50000)^2 == 6"]))
    found = Unconstrained.of(model.system, view).opening(80)[-1]
    assert dict(zip(model.names, found, strict=True)) == pytest.approx({"t": 3, "x": 10, "y": 5000})


@pytest.mark.parametrize("size", [40, SIZE])
def test_long_sums_stay_out_of_the_hessians_products(size):
    x, weights = spop.variables("x", size), np.linspace(0, 1, size)
    objective = ((x**2).sum() - 1) ** 2 + x.sum() * (weights @ x) + x.sum() * x[0] ** 2
    graph = spop.Problem(objective).graph
    models = QuadraticModels(replace(graph, tables=graph.tables[:1]))
    z, ones, first = np.cos(np.arange(size)), np.ones(size), np.eye(size)[0]
    mixed = np.outer(ones, weights + 2 * z[0] * first)
    dense = 8 * np.outer(z, z) + mixed + mixed.T + np.diag(4 * (z @ z - 1) + 2 * z.sum() * first)
    hessian = Hessian(Layout(models), models.newton(z), ones > 0)
    least = np.linalg.eigvalsh(dense)[0]
    assert len(models.hessian_pattern[0]) <= 2 * size and hessian.solver((-least - 0.1) * ones) is None
    assert (dense + (1 - least) * np.eye(size)) @ hessian.solver((1 - least) * ones)(z) == pytest.approx(z)


@pytest.mark.parametrize("cap", [1, 0.999])
def test_a_ring_of_rotations_is_not_wound_up(cap):
    """Each of the turns is measured too large by the same angle, so the optimum spreads them evenly."""
    count, error = 500, 1e-3
    c, s = spop.variables("c", count - 1), spop.variables("s", count - 1)
    cos, sin, turn = np.hstack([1, c, 1]), np.hstack([0, s, 0]), 2 * np.pi / count + error
    across = cos[1:] - np.cos(turn) * cos[:-1] + np.sin(turn) * sin[:-1]
    up = sin[1:] - np.sin(turn) * cos[:-1] - np.cos(turn) * sin[:-1]
    bounds = dict.fromkeys([f"c{k}" for k in range(1, count)], (-1, 1)) | {"c1": (-1, cap)}
    rings = spop.Problem((across**2 + up**2).sum(), subject_to=c**2 + s**2 == 1, bounds=bounds)
    first = max(np.arccos(cap), 2 * np.pi / count)
    angles = np.append(first, np.full(count - 1, (2 * np.pi - first) / (count - 1)))
    assert guessed(rings).value == pytest.approx((2 - 2 * np.cos(angles - turn)).sum(), rel=1e-6)


def test_a_heavy_barrier_finds_the_inside_of_a_thin_set():
    """The cam of the COPS collection, whose best area is published."""
    r, angle = spop.variables("r", 100), 2 * np.pi / 505
    a, b, c = np.hstack([1, 1, r]), np.hstack([1, r, 2]), np.hstack([r, 2, r[-1]])
    rises = np.diff(b)
    rows = [2 * np.cos(angle) * a * c <= b * (a + c), rises <= 1.5 * angle, rises >= -1.5 * angle]
    _, view = framed(spop.Problem(maximize=np.pi / 100 * r.sum(), subject_to=rows, bounds=(1, 2)))
    end = LocalSolver(view).from_deep_inside(np.zeros(view.system.size), 250)
    assert np.pi / 100 * view.to_original(end).sum() == pytest.approx(4.284147, abs=1e-5)


def test_the_first_search_reaches_the_minimum_among_hundreds_of_balls():
    """The nearest point of each unit ball to (2, ..., 2) is known."""
    x = spop.variables("x", 4000)
    balls = (x.reshape(-1, 10) ** 2).sum(axis=1) <= 1
    state = guessed(spop.Problem(((x - 2) ** 2).sum(), subject_to=balls), Keep.NOTHING)
    assert state.value == pytest.approx(4000 * (2 - 10**-0.5) ** 2, rel=1e-8)
