"""Certifying a local minimizer, against eigenvalues, other local searches and the dense relaxation."""

import json

import numpy as np
import pytest
import sympy
from pose_graphs import measurements, pose_graph, squared_errors
from scipy import optimize

import sparsepop_py as spop
from sparsepop_py.formulation import Formulation
from sparsepop_py.recovery.lagrangian import Lagrangian
from sparsepop_py.recovery.low_rank import staircase


def is_by_lagrangian(result):
    return result.proved and not result.steps and any("Lagrangian" in note for note in result.notes)


def local_minimum(count, noise, seed, angles, places):
    """By SciPy, in the angles. The first pose is held."""
    i, j, turn, shift, *_ = measurements(count, noise, seed)

    def poses(v):
        angle, x, y = np.pad(v.reshape(3, -1), ((0, 0), (1, 0)))
        return np.exp(1j * angle), x + 1j * y

    def errors(v):
        r, t = poses(v)
        return np.append(r[j] - turn * r[i], t[j] - t[i] - shift * r[i]).view(float)

    start = np.concatenate([angles[1:], places.real[1:], places.imag[1:]])
    found = optimize.least_squares(errors, start, method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    r, t = poses(found.x)
    return 2 * found.cost, np.concatenate([r.real, r.imag, t.real, t.imag])


def lagrangian_at(problem, x):
    system = Formulation.of(problem).system
    return Lagrangian(system, x, system.lower, system.upper)


@pytest.mark.parametrize("anchor", ["equalities", "bounds", "nothing"])
@pytest.mark.parametrize("boxed", [False, True])
def test_a_pose_graph_is_proved_with_no_relaxation(anchor, boxed, tmp_path):
    *_, heading, place = measurements(40, 0.05, 1)
    least, _ = local_minimum(40, 0.05, 1, np.angle(heading), place)
    result = spop.solve(problem := pose_graph(40, 0.05, 1, anchor, boxed))
    assert result.status == "optimal" and is_by_lagrangian(result)
    assert result.certified_bound <= least and result.certified_value == pytest.approx(least, abs=1e-9)
    result.certificate.write(tmp_path / "poses.cert")
    assert spop.verify(problem, tmp_path / "poses.cert").certified_bound == result.certified_bound


def test_the_point_of_a_large_graph_is_proved_although_its_anchor_repeats_a_row():
    result = spop.solve(pose_graph(600, 0.05, 0))
    assert is_by_lagrangian(result) and result.certified_value == pytest.approx(result.value, rel=1e-12)


def noisy_headings(seed, count=8):
    """A pose graph of headings alone, with every pair measured; and local minima of it, by SciPy."""
    rng, (i, j) = np.random.default_rng(seed), np.triu_indices(count, 1)
    turn, (c, s) = rng.normal(0, 2.0, len(i)), spop.variables("h", (2, count))
    cost = 2 - 2 * (np.cos(turn) * (c[i] * c[j] + s[i] * s[j]) + np.sin(turn) * (c[i] * s[j] - s[i] * c[j]))
    bounds = {c[0]: (1, 1), s[0]: (0, 0)}
    problem = spop.Problem(cost.sum(), subject_to=c**2 + s**2 == 1, bounds=bounds, variables=[*c, *s])

    def value(free):
        angles = np.append(0, free)
        errors = angles[j] - angles[i] - turn
        slopes = np.bincount(j, 2 * np.sin(errors), count) - np.bincount(i, 2 * np.sin(errors), count)
        return (2 - 2 * np.cos(errors)).sum(), slopes[1:]

    ends = [optimize.minimize(value, rng.uniform(-3, 3, count - 1), jac=True, tol=1e-10) for _ in range(8)]
    return problem, [(end.fun, np.concatenate([[1], np.cos(end.x), [0], np.sin(end.x)])) for end in ends]


def test_under_heavy_noise_no_more_than_the_bound_of_the_dense_relaxation_is_certified():
    seen = set()
    for seed in range(12):
        problem, minima = noisy_headings(seed)
        dense, least = spop.solve(problem, order=1, dense=True, plain=True).bound, min(v for v, _ in minima)
        for value, x in minima:
            kind = "exact" if value < dense + 1e-4 else "global" if value < least + 1e-6 else "local"
            lagrangian = lagrangian_at(problem, x)
            found = lagrangian.multipliers(lagrangian.fitted(), 1e-4)
            assert (found is not None) == (kind == "exact") and (found is None or found.bound <= dense + 1e-5)
            if kind not in seen:
                result = spop.solve(problem, start=dict(zip(problem.names, x, strict=True)), gap=1e-4)
                assert result.certified_bound <= least and is_by_lagrangian(result) == (kind == "exact")
                assert ("the start is not global" in " ".join(result.notes)) == (kind == "local")
            seen.add(kind)
    assert seen == {"exact", "global", "local"}


def test_a_higher_rank_reaches_the_bound_of_the_relaxation():
    climbed = 0
    for seed in range(6):
        problem, minima = noisy_headings(seed)
        value, x = max(minima, key=lambda own: own[0])
        bound, lagrangian = spop.solve(problem, order=1, plain=True).bound, lagrangian_at(problem, x)
        if bound < 0.999 * value:
            ranks = (
                moved.multipliers(own, 1e-5) for moved, own in staircase(lagrangian, lagrangian.fitted())
            )
            assert next(filter(None, ranks)).bound == pytest.approx(bound, rel=1e-5)
            climbed += 1
    assert climbed > 1


def rayleigh(n):
    matrix = np.diag(np.linspace(1, 3, n) ** 0.5) + 0.3 * (np.eye(n, k=1) + np.eye(n, k=-1))
    return spop.variables("x", n), matrix, *np.linalg.eigh(matrix)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_extreme_eigenvalue_although_it_has_two_eigenvectors(sign):
    x, matrix, spectrum, _ = rayleigh(120)
    objective = (np.diag(matrix) * x**2).sum() + 0.6 * (x[1:] * x[:-1]).sum()
    result = spop.solve(
        spop.Problem(**{"minimize" if sign > 0 else "maximize": objective}, subject_to=x @ x == 1)
    )
    extreme = spectrum[0 if sign > 0 else -1]
    assert result.proved and 0 <= sign * (extreme - result.certified_bound) < 3e-6


def test_convexity_along_a_linear_equality_is_enough():
    x = spop.variables("x", (2, 60))
    cost = (3 * x[0] ** 2 - x[1] ** 2 + x[0]).sum() + ((x[0, 1:] - x[0, :-1]) ** 2).sum()
    result = spop.solve(spop.Problem(cost, subject_to=x[1] == x[0] + 1))
    assert is_by_lagrangian(result) and result.certified_bound <= 60 * -9 / 8 <= result.certified_bound + 1e-4


def test_active_bounds_and_a_variable_that_names_the_objective():
    x, t, centre = spop.variables("x", 150), spop.variables("t"), np.linspace(-2, 2, 150)

    def cost(v):
        return ((v - centre) ** 2).sum() + ((v[1:] - v[:-1]) ** 2).sum()

    least = optimize.minimize(cost, np.zeros(150), bounds=[(-0.7, 1)] * 150, tol=1e-14).fun
    for row in (3 * t == cost(x), 3 * t >= cost(x)):
        result = spop.solve(spop.Problem(t, subject_to=row, bounds={x: (-0.7, 1)}))
        assert is_by_lagrangian(result) and least - 1e-4 < 3 * result.certified_bound <= least


@pytest.mark.parametrize(
    ("start", "note"),
    [
        ((-1, 0), "the start is a global optimum, to within the gap"),
        ((-0.9, 0.2), "the start leads to the global optimum by local search"),
        ((1, 0), "the start is not global: a local search from it ends at the value -1"),
    ],
)
def test_the_notes_say_whether_the_start_is_global(start, note):
    problem = spop.Problem("x - 2*x^2 + y^2", subject_to="x^2 + y^2 == 1")
    result = spop.solve(problem, start=dict(zip("xy", start, strict=True)))
    assert note in result.notes and result.proved and -3 - 1e-5 < result.certified_bound <= -3
    identity = result.certificate.to_sympy()
    assert sympy.expand(identity.lhs - identity.rhs) == 0


@pytest.mark.parametrize(
    ("kinds", "start"),
    [({"bounds": (0, 1)}, {"x": 99, "y": 0}), ({"integer": ["x"]}, {"x": 1.4, "y": 0}), ({}, {"x": 1})],
)
def test_a_start_that_had_to_be_mended_or_completed_is_not_called_optimal(kinds, start):
    result = spop.solve(spop.Problem("(x - 1)^2 + y^2", **kinds), start=start)
    assert "the start leads to the global optimum by local search" in result.notes


def test_a_long_path_that_closes_on_itself_is_followed_to_its_minimum():
    """Its last measurement is long, and so far stiffer than the turns of the path."""
    rng, n = np.random.default_rng(0), 700
    heading = np.exp(1j * np.cumsum(rng.normal(0, 0.4, n)))
    place, i, j = np.cumsum(heading), np.arange(n), np.roll(np.arange(n), -1)
    turn = heading[j] / heading * np.exp(0.05j * rng.normal(size=n))
    shift = (place[j] - place) / heading + 0.05 * rng.normal(size=n)
    c, s, x, y = poses = spop.variables("p", (4, n))
    cost = squared_errors(poses, i, j, turn, shift)
    result = spop.solve(
        spop.Problem(cost, subject_to=[c**2 + s**2 == 1, c[0] == 1, s[0] == 0, x[0] == 0, y[0] == 0])
    )
    assert result.status == "optimal" and is_by_lagrangian(result)


@pytest.mark.parametrize(
    "variant", ["a bound on the objective", "a wide box", "a mean of zero", "a free second map"]
)
def test_harmless_changes_keep_the_proof(variant):
    c, s, x, y = poses = spop.variables("p", (4, 40))
    cost, rows, bounds = squared_errors(poses, *measurements(40, 0.05, 1)[:4]), [c**2 + s**2 == 1], {}
    least = spop.solve(pose_graph(40, 0.05, 1)).value
    if variant == "a bound on the objective":
        t = spop.variables("t")
        cost, rows, bounds = t, [*rows, t == cost], {t: (0, None)}
    elif variant == "a wide box":
        bounds = {poses: (-500, 500)}
    elif variant == "a mean of zero":
        rows += [x.sum() == 0, y.sum() == 0]
    else:
        other, least = spop.variables("q", (4, 40)), 2 * least
        cost = cost + squared_errors(other, *measurements(40, 0.05, 1)[:4])
        rows += [other[0] ** 2 + other[1] ** 2 == 1, poses[:, 0] == np.array([1, 0, 0, 0])]
    result = spop.solve(spop.Problem(cost, subject_to=rows, bounds=bounds))
    assert is_by_lagrangian(result) and least - 1e-6 <= result.certified_bound <= least


def test_a_long_control_problem_is_proved_at_its_first_point():
    result = spop.solve(spop.families.from_spec("optimal_control:5001"))
    assert is_by_lagrangian(result) and 1.5334474 < result.certified_bound < 1.536


def test_a_rotation_matrix_is_proved_although_its_rows_are_stated_twice():
    a, b = np.random.default_rng(0).normal(size=(2, 20, 3))
    turn = spop.variables("R", (3, 3))
    problem = spop.Problem(((a @ turn - b) ** 2).sum(), subject_to=turn.T @ turn == np.eye(3))
    result = spop.solve(problem, order=1)
    least = (a**2).sum() + (b**2).sum() - 2 * np.linalg.svd(a.T @ b)[1].sum()
    assert result.certified_value == pytest.approx(least, rel=1e-12)
    document = json.loads(result.certificate.text)
    (k, _), *others = document["point"]["repeats"]
    for wrong in ([k, 0], [k, k]):
        document["point"]["repeats"] = [wrong, *others]
        with pytest.raises(spop.CertificateError, match="is not a copy of an active one"):
            spop.Certificate(problem, json.dumps(document))


def test_a_start_does_not_hide_the_other_minimizers_of_a_small_problem():
    problem = spop.Problem("-(x - 1)^2 + y^2", subject_to="(x - 1)^2 + y^2 == 1")
    assert len(spop.solve(problem, start={"x": 2, "y": 0}).minimizers) == 2
