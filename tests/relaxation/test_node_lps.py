"""The LPs of a tree's nodes and their safe bounds, against SciPy's solver and against sampled points."""

import pickle
from itertools import pairwise, permutations

import numpy as np
import pytest
from scipy.optimize import linprog

import sparsepop_py as spop
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.relaxation.lifted import linear, programs
from sparsepop_py.relaxation.lifted.domain import Domain
from sparsepop_py.relaxation.lifted.kernels import simplex
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.linear import LinearRelaxer
from sparsepop_py.support.steps import finish


@pytest.fixture(params=["ours", "HiGHS", "HiGHS, rebuilt at every change"], autouse=True)
def program(request, monkeypatch):
    monkeypatch.setattr(linear, "MOST_DENSE", 1000 if request.param == "ours" else 0)
    if "rebuilt" in request.param:
        monkeypatch.setattr(programs, "MOST_MOVED", 0)
    with np.errstate(all="ignore"):
        yield


def random_lp(rng, size=9):
    """Sparse, with ties, rows of many scales, and one variable with no upper bound."""
    a, e = (rng.integers(-3, 4, (rows, size)) * (rng.random((rows, size)) < 0.6) for rows in (10, 2))
    a, inside = a * 10.0 ** rng.integers(-3, 4, (10, 1)), rng.integers(0, 4, size)
    b, c = a @ inside + np.abs(a).max(axis=1) * rng.integers(0, 3, 10), rng.integers(-2, 3, size)
    c[0], x = 1, spop.variables("x", size)
    rows = [
        *(a[k] @ x <= b[k] for k in range(10) if a[k].any()),
        *(own @ x == own @ inside for own in e if own.any()),
    ]
    problem = spop.Problem(c @ x, subject_to=rows, bounds={x[0]: (0, None), x[1:]: (0, 4)}, variables=x)
    return Lifting(problem.system), {"A_ub": a, "b_ub": b, "A_eq": e, "b_eq": e @ inside}, c


def smaller_box(lifting, rng, share):
    box = lifting.root.copy()
    for v in np.flatnonzero((rng.random(lifting.size) < share) & np.isfinite(box).all(axis=0)):
        ends = np.sort(rng.uniform(box[0, v], -box[1, v], 2))
        box[:, v] = np.round(ends) * [1, -1] if lifting.system.integer[v] else ends * [1, -1]
    return lifting.ranges(box)


@pytest.mark.parametrize("seed", range(8))
def test_warm_solves_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    lifting, rows, c = random_lp(rng)
    relaxer, domain, saved = LinearRelaxer(lifting), Domain(lifting), [None]
    for number in range(12):
        box = smaller_box(lifting, rng, 0.25 * bool(number))
        ends = list(zip(box[0, : lifting.size], -box[1, : lifting.size], strict=True))
        relaxer.restore(saved[rng.integers(len(saved))])
        solution, reference = finish(relaxer.solve(box, np.inf)), linprog(c, bounds=ends, **rows)
        bound = domain.deduce(solution.reason, box.copy(), np.inf, -np.inf)
        saved.append(relaxer.save())
        if reference.status == 2:
            assert solution.z is None
            continue
        assert reference.fun - 1e-5 <= bound <= reference.fun + 1e-9
        farthest = finish(relaxer.extreme(box, 3, -1)).z[3]
        assert farthest == pytest.approx(-linprog(-np.eye(len(c))[3], bounds=ends, **rows).fun, abs=1e-6)


def test_a_saved_basis_is_the_start_again_after_a_trial_and_after_another_node():
    rng = np.random.default_rng(1)
    lifting, _, _ = random_lp(rng)
    relaxer, box = LinearRelaxer(lifting), lifting.first.copy()
    first, saved = finish(relaxer.solve(box, np.inf)), relaxer.save()
    value = first.z[lifting.level]
    boxes = (smaller_box(lifting, rng, 0.3) for _ in range(100))
    other = next(own for own in boxes if is_higher(lifting, own, value))
    relaxer.estimate(other)
    assert relaxer._run(box, 2 * lifting.level, False, 1) == simplex.OPTIMAL
    finish(relaxer.solve(other, np.inf))
    relaxer.restore(saved)
    assert relaxer._run(box, 2 * lifting.level, False, 1) == simplex.OPTIMAL
    relaxer.restore(pickle.loads(pickle.dumps(saved)))
    assert finish(relaxer.solve(box, np.inf)).z[lifting.level] == pytest.approx(value)


def is_higher(lifting, box, value):
    z = finish(LinearRelaxer(lifting).solve(box, np.inf)).z
    return z is not None and z[lifting.level] > value + 1


def test_an_infeasible_layout_is_refuted_although_its_distances_have_no_upper_bound():
    rng, count = np.random.default_rng(0), 7
    pairs, widths = list(permutations(range(count), 2)), rng.uniform(1, 3, count)
    x, d, before = (
        spop.variables(name, n) for name, n in zip("xdb", (count, *[len(pairs)] * 2), strict=True)
    )
    rows = [d[k] >= rng.uniform(0.5, 2) * (x[j] - x[i]) for k, (i, j) in enumerate(pairs)]
    rows += [d[k] >= rng.uniform(0.1, 0.5) * d[k - 1] for k in range(len(pairs))]
    rows += [x[j] - x[i] >= widths[i] - 17.3 * (1 - before[k]) for k, (i, j) in enumerate(pairs)]
    bounds = {x: (0, 9.1), d: (0, None), before: (0, 1)}
    problem = spop.Problem(
        rng.random(len(pairs)) @ d, subject_to=rows, bounds=bounds, variables=[*x, *d, *before]
    )
    lifting, refuted = Lifting(problem.system), 0
    relaxer, domain = LinearRelaxer(lifting), Domain(lifting)
    for _ in range(100):
        box, order = lifting.first.copy(), rng.permutation(count)[: rng.integers(3, count + 1)].tolist()
        box[0, [count + len(pairs) + pairs.index(pair) for pair in pairwise(order)]] = 1
        bound = domain.deduce(finish(relaxer.solve(box, np.inf)).reason, box, np.inf, -np.inf)
        assert (bound == np.inf) == (widths[order[:-1]].sum() > 9.1)
        refuted += bound == np.inf
        for inverse in relaxer._made.working_arrays()[:1]:  # the noise that thousands of updates leave
            inverse += 1e-13 * rng.standard_normal(inverse.shape)
    assert refuted > 10


def nonlinear(rng):
    x = spop.variables("x", 4)
    q, c = rng.normal(size=(4, 4)), rng.normal(size=4)

    def parts(v):
        return v @ (q @ v) + c @ v + v[0] ** 3 * v[1], [
            v[2] * v[3] - 0.3,
            5 - (v[0] - v[1] + v[2]) ** 2 - v[0] ** 2,
        ]

    objective, rows = parts(x)
    bounds = {x[:2]: (-2, 2), x[2:]: (0.1, 3)}
    problem = spop.Problem(objective, subject_to=[g >= 0 for g in rows], bounds=bounds, integer=x[:1])
    return Lifting(problem.system, graph=Graph(0)), parts


@pytest.mark.parametrize("seed", range(4))
def test_no_feasible_point_below_the_threshold_is_lost(seed):
    rng = np.random.default_rng(seed)
    (lifting, parts), tested = nonlinear(rng), 0
    relaxer, domain = LinearRelaxer(lifting), Domain(lifting)
    for _ in range(8):
        box = smaller_box(lifting, rng, 0.6)
        box[:, 4:] = lifting.first[:, 4:]
        points = rng.uniform(box[0, :4], -box[1, :4], (300, 4))
        points[:, 0] = np.round(points[:, 0])
        values = np.array([f if min(rows) >= 0 else np.inf for f, rows in map(parts, points)])
        threshold, bound = min(np.sort(values)[20], 50.0), np.inf
        if not domain.propagate(box, list(range(lifting.width)), threshold, 10):
            bound = domain.deduce(finish(relaxer.solve(box, threshold)).reason, box, threshold, -np.inf)
        kept = values <= threshold
        assert (bound <= values[kept]).all()
        assert (box[0, :4] <= points[kept]).all() and (points[kept] <= -box[1, :4]).all()
        tested += kept.sum()
    assert tested > 20
