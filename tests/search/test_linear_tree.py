"""What the LP tree makes of forms, convexity, probing and symmetry, against enumeration and closed forms."""

import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from subsets import best_subset

import sparsepop_py as spop
from sparsepop_py.relaxation.lifted.separators import probing
from sparsepop_py.search import formulations, loop
from sparsepop_py.search.strategies.local_search import LocalSearch
from sparsepop_py.search.strategies.trees import LinearTree
from sparsepop_py.search.tree import tree
from sparsepop_py.support import jit


@pytest.fixture(autouse=True)
def only_the_tree(monkeypatch):
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, LinearTree))
    monkeypatch.setattr(loop, "AT_POINTS", ())
    monkeypatch.setattr(formulations, "has_residuals", lambda _: False)


@pytest.fixture
def split_variables(monkeypatch):
    found, branch = set(), tree.Tree._branch
    monkeypatch.setattr(tree.Tree, "_branch", lambda *own: (found.add(own[2][0]), branch(*own)))
    return found


def closed(problem, minimum, gap=1e-6):
    result = spop.solve(problem, gap=gap)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.certified_bound <= minimum + 1e-12 * max(
        1000, abs(minimum)
    ) and result.value == pytest.approx(minimum, rel=gap, abs=gap)
    return result


@pytest.mark.parametrize("seed", range(4))
def test_integer_least_squares_with_no_box(seed):
    rng, k = np.random.default_rng(seed), spop.variables("k", 5)
    matrix, target = rng.random((9, 5)), rng.normal(size=9) + 100 * seed
    nearest = np.round(np.linalg.lstsq(matrix, target)[0])
    points = nearest + np.array(list(itertools.product(range(-4, 5), repeat=5)))
    closed(
        spop.Problem(((matrix @ k - target) ** 2).sum(), integer=k),
        ((points @ matrix.T - target) ** 2).sum(axis=1).min(),
    )


@pytest.mark.parametrize("rank", [2, 6])
def test_a_convex_model_is_split_only_on_its_integers(rank, split_variables):
    rng, v = np.random.default_rng(rank), spop.variables("v", 6)
    factor, target = rng.normal(size=(rank, 6)), rng.normal(size=rank)
    gram, slopes = factor.T @ factor + np.diag([0.3] * 3 + [0] * 3), factor.T @ target
    problem = spop.Problem(
        v @ (gram @ v) - 2 * slopes @ v,
        bounds={v[:4]: (-2, 2), v[4:]: (-900, 900)},
        integer=v[:4],
        variables=v,
    )

    def value(whole):
        point = np.append(whole, np.linalg.solve(gram[4:, 4:], slopes[4:] - gram[4:, :4] @ whole))
        return point @ gram @ point - 2 * slopes @ point

    closed(problem, min(map(value, np.array(list(itertools.product(range(-2, 3), repeat=4))))))
    assert split_variables <= {0, 1, 2, 3}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_quotient_is_convex(sign, split_variables):
    """By Cauchy and Schwarz, the least sum of w / x with a sum of one is the square of the sum of the
    roots."""
    x, weights = spop.variables("x", 4), np.array([1, 4, 9, 16])
    bounds = {x: sorted((sign * 0.01, sign))}
    closed(spop.Problem((sign * weights / x).sum(), subject_to=sign * x.sum() <= 1, bounds=bounds), 100, 1e-5)
    assert not split_variables


def test_a_power_of_a_sum_is_convex(split_variables):
    """At the minimum of u^4 + w^4 - 4 u - 32 w, u is 1 and w is 2."""
    a, b, c = spop.variables("a b c")
    u, w = a - b + 2 * c, a + 3 * b - c
    closed(spop.Problem(u**4 + w**4 - 4 * u - 32 * w, bounds=(-5, 5)), -51, 1e-5)
    assert not split_variables


def test_a_concave_form_is_split_itself(split_variables):
    x, weights = spop.variables("x", 8), np.array([3, -1, 4, -1, 5, -9, 2, 6])
    slopes = np.arange(8) - 20.0 * weights
    corners = np.array(list(itertools.product((0, 1), repeat=8)))
    closed(
        spop.Problem(-5 * (weights @ x - 5) ** 2 + slopes @ x / 9, bounds=(0, 1)),
        (-5 * (corners @ weights - 5) ** 2 + corners @ slopes / 9).min(),
    )
    assert split_variables <= {8}


def facilities(seed, count=9):
    """Each one that is open costs f + q x^2, and they share a load of one."""
    rng, x, b = np.random.default_rng(seed), spop.variables("x", count), spop.variables("b", count)
    f, q = rng.uniform(1, 2, count), rng.uniform(10, 30, count)
    choices = np.array(list(itertools.product((0, 1), repeat=count))[1:])
    problem = spop.Problem(f @ b + q @ x**2, subject_to=[x.sum() == 1, x <= b], bounds={x: (0, 1)}, binary=b)
    return problem, (choices @ f + 1 / (choices @ (1 / q))).min()


@pytest.mark.parametrize("seed", range(2))
def test_perspective_cuts_are_proved_and_spare_nodes(seed, monkeypatch):
    nodes = closed(*facilities(seed)).nodes
    monkeypatch.setattr(probing, "_switched_off", lambda _: ())
    assert 2 * nodes < closed(*facilities(seed)).nodes


@pytest.mark.parametrize("seed", range(3))
def test_jobs_with_a_loose_big_m(seed):
    rng, start, before = np.random.default_rng(seed), spop.variables("s", 5), spop.variables("b", 10)
    lengths, weights, rows = rng.integers(2, 20, 5), rng.integers(1, 9, 5), []
    for b, (i, j) in zip(before, itertools.combinations(range(5), 2), strict=True):
        rows += [
            start[i] + lengths[i] <= start[j] + 1e5 * b,
            start[j] + lengths[j] <= start[i] + 1e5 * (1 - b),
        ]
    problem = spop.Problem(
        weights @ start, subject_to=rows, bounds={start: (0, int(lengths.sum()))}, binary=before
    )
    orders = map(list, itertools.permutations(range(5)))
    closed(problem, min(weights[order] @ (np.cumsum(lengths[order]) - lengths[order]) for order in orders))


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("scale", [1, 1e9])
def test_a_huge_m_hides_no_fraction(big, scale):
    problem, minimum = best_subset(big, scale)
    closed(problem, minimum)


def test_a_box_of_integers_far_from_the_origin():
    k, shift = spop.variables("k", 2), 1000
    matrix, target = (
        np.array([[6, 5.9999999], [9, 9.04], [5, 5.0007]]),
        np.array([11992.6999, 18021.9, 9999.1]),
    )
    points = shift + np.array(list(itertools.product(range(-4, 5), repeat=2)))
    problem = spop.Problem(((matrix @ k - target) ** 2).sum(), integer=k, bounds=(shift - 4, shift + 4))
    closed(problem, ((points @ matrix.T - target) ** 2).sum(axis=1).min())


def test_integers_that_miss_a_row_by_less_than_rounding():
    closed(
        spop.Problem(
            "-x^2 - y^2", subject_to="(1 + 1e-18)*x^2 + y^2 <= 5", integer=["x", "y"], bounds=(-2, 2)
        ),
        -4,
    )


def test_a_singular_minimizer_is_found():
    """The rows give u = 3 x^2 and x^2 y^2 = -u, so x is 0 and then y is. So t is at least 1/3."""
    rows = ["u == 3*x^2", "x^2*y^2 + u == 0", "y^2 == x", "x + 3*t >= 1"]
    closed(spop.Problem("t", subject_to=rows, bounds=(-2, 2)), 1 / 3)


def test_a_convex_form_with_an_irrational_coefficient():
    problem = spop.Problem("x^2 + sqrt(2)*x*y + y^2 - 3*x", integer=["x", "y"], bounds=(-9, 9))
    closed(problem, min(a * a + 2**0.5 * a * b + b * b - 3 * a for a in range(-9, 10) for b in range(-9, 10)))


def machines():
    lengths, on, end = (
        np.array([13, 17, 19, 23, 29, 31, 37]),
        spop.variables("on", (3, 7)),
        spop.variables("end"),
    )
    loads = (np.bincount(choice, lengths, 3).max() for choice in itertools.product(range(3), repeat=7))
    return spop.Problem(end, subject_to=[on.sum(axis=0) == 1, on @ lengths <= end], binary=on), min(loads)


def test_equal_machines_are_ordered_and_every_copy_is_listed(monkeypatch):
    result = closed(*machines())
    assert '"ordered"' in result.certificate.text and len(result.minimizers) >= 6
    assert len(spop.solve(machines()[0], all_minimizers=True).minimizers) % 6 == 0
    monkeypatch.setattr("sparsepop_py.search.state.orderings", lambda _: [])
    assert result.nodes < closed(*machines()).nodes


def test_a_tree_that_may_keep_few_nodes_goes_depth_first(monkeypatch):
    longest, step = [0], tree.Tree._step
    monkeypatch.setattr(tree, "MOST_BYTES", 8000)
    monkeypatch.setattr(tree.Tree, "_step", lambda own: (longest.append(len(own.queue)), step(own)))
    assert closed(*machines()).nodes > 20 and max(longest) <= 4


def test_interpreted_and_compiled_kernels_give_the_same_tree(monkeypatch):
    def solved():
        result = spop.solve(facilities(0, 5)[0])
        return result.nodes, result.certificate.text

    monkeypatch.setattr(jit.Routine, "__call__", lambda self, *own: self.py_func(*own))
    interpreted = solved()
    monkeypatch.setattr(jit.Routine, "__call__", lambda self, *own: self._entry.call(*own))
    assert solved() == interpreted and '"moves"' in interpreted[1]


def test_a_small_tree_compiles_nothing(tmp_path):
    script = (
        "import sparsepop_py as spop, json\n"
        "b = spop.variables('b', 6)\n"
        "value, weight = [6, 7, 9, 10, 12, 14] @ b, [3, 4, 6, 7, 9, 11] @ b\n"
        "problem = spop.Problem(maximize=value, subject_to=weight <= 18, binary=b)\n"
        "result = spop.solve(problem, 1, branch=True)\n"
        "print(json.dumps([result.value, result.proved, result.nodes > 1]))\n"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert json.loads(printed) == [27, True, True] and not list(tmp_path.glob("*/*-*"))
