"""Basin hopping and tabu search, against enumeration and known packings; and what they may spend."""

import itertools

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.presolve.box import Box
from sparsepop_py.recovery import tabu
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import formulations, rations
from sparsepop_py.search.hopping import Hopping
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.support import run
from sparsepop_py.support.steps import finish


def presolved(problem):
    model = formulations.chosen(problem, RelaxationOptions())
    return Presolved(model, RelaxationOptions(), Box.of(model.system, plain=False).tightened(None))


def after_hops(problem, count):
    with run.running(None, run.Progress()):
        incumbents = Incumbents((own := presolved(problem)).model.system, 1e-6)
        hopping = Hopping(own.framed, incumbents, np.random.default_rng(0))
        for _ in range(count):
            finish(hopping.hop())
    return incumbents.best


@pytest.mark.parametrize("seed", range(6))
def test_tabu_against_enumeration(seed, monkeypatch):
    monkeypatch.setattr(tabu, "WALK_ENTRIES", 20_000)
    rng, x = np.random.default_rng(seed), spop.variables("x", 8)
    form, slopes, row = rng.integers(-9, 10, (8, 8)), rng.integers(-9, 10, 8), rng.integers(1, 6, 8)
    rows = [sum(x) == 2, row @ x <= 5][: seed % 3]
    problem = spop.Problem(
        x @ form @ x + slopes @ x, subject_to=rows, integer=x, bounds=dict.fromkeys(x, (-1, 1))
    )
    grid = np.array(list(itertools.product((-1, 0, 1), repeat=8)))
    grid = grid[np.all([grid.sum(axis=1) == 2, grid @ row <= 5][: seed % 3] or [grid[:, 0] < 2], axis=0)]
    system = presolved(problem).box.system
    assert tabu.Tabu.suits(system)
    ends = [tabu.Tabu(system).walk(rng.uniform(-1, 1, 8), rng) for _ in range(4)]
    assert all((grid == end).all(axis=1).any() for end in ends)
    least = ((grid @ form + slopes) * grid).sum(axis=1).min()
    assert min(end @ form @ end + slopes @ end for end in ends) == least


def spread_points(count):
    x, y, d = spop.variables("x", count), spop.variables("y", count), spop.variables("d", 1)[0]
    pairs = itertools.combinations(range(count), 2)
    rows = [(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= d for i, j in pairs]
    return spop.Problem(maximize=d, subject_to=rows, bounds=dict.fromkeys([*x, *y, d], (0, 1)))


def test_hopping_spreads_nine_points_into_a_grid():
    assert after_hops(spread_points(9), 25).value == pytest.approx(-0.25, abs=1e-7)


def test_hopping_moves_integers():
    """With the set S open, the least sum of squares is 1 / sum(1 / w) over S, times the squared demand."""
    rng, x, b = np.random.default_rng(0), spop.variables("x", 8), spop.variables("b", 8)
    w, charges = rng.uniform(1, 5, 8), rng.uniform(1, 9, 8)
    rows = [sum(x) == 4, *(x[k] <= 4 * b[k] for k in range(8))]
    problem = spop.Problem(w @ x**2 + charges @ b, subject_to=rows, binary=b, bounds=dict.fromkeys(x, (0, 4)))
    sets = np.array(list(itertools.product((0, 1), repeat=8)))[1:]
    assert after_hops(problem, 30).value == pytest.approx((16 / (sets @ (1 / w)) + sets @ charges).min())


def test_hopping_finds_no_point_where_there_is_none():
    rows = ["x^2 + y^2 + z^2 == 1", "x*y + y*z + x*z >= 1.001"]
    assert after_hops(spop.Problem("x", subject_to=rows), 15) is None


def test_an_easy_problem_pays_nothing(capsys):
    assert spop.solve(spread_points(3), log=True).status == "optimal"
    assert "basin hopping:" not in capsys.readouterr().err


def test_circles_whose_first_search_fails_get_a_point(monkeypatch):
    monkeypatch.setattr("sparsepop_py.search.context.BUDGET", 3.0)
    x, y, r = (spop.variables(name, 20) for name in "xyr")
    pairs = list(itertools.combinations(range(20), 2))
    rows = [x >= r, x <= 250 - r, y >= r, y <= 100 - r, r[:-1] >= r[1:]]
    rows += [(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= (r[i] + r[j]) ** 2 for i, j in pairs]
    result = spop.solve(spop.Problem(maximize=r @ r, subject_to=rows, bounds=dict.fromkeys(r, (0, 50))))
    x, y, r = result[x], result[y], result[r]
    assert all(np.hypot(x[i] - x[j], y[i] - y[j]) >= r[i] + r[j] - 1e-9 for i, j in pairs)
    assert np.pi * r @ r > 0.75 * 250 * 100


def test_a_ration_dwindles_while_it_gains_nothing():
    incumbents = Incumbents(presolved(spop.Problem("x^2")).model.system, 1e-6)
    with run.running(None, run.Progress()):
        incumbents.offer(np.zeros(1))
        own, spent = rations.Rations(incumbents), [0.0, 0.0]
        for turn in range(100):
            for _ in own.allowed("basin hopping", 0.5, itertools.count()):
                run.spend(0.01)
                spent[turn >= 50] += 0.01
    assert 0 < spent[1] < 0.6 * spent[0]
