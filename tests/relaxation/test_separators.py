"""Each separator cuts off a relaxed point that is worked out here, and never a feasible point."""

import itertools

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.relaxation.lifted.separators.conic import ConicRows
from sparsepop_py.relaxation.lifted.separators.cycles import Cycles
from sparsepop_py.relaxation.lifted.separators.norms import Norms
from sparsepop_py.relaxation.lifted.separators.rlt import Rlt
from sparsepop_py.relaxation.lifted.separators.squares import Squares

ROUNDING = 1e-12
"""Of a row's value in doubles, as a share of the size of its terms."""


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lifting_of(variables, *objective, **more):
    return Lifting(spop.Problem(*objective, variables=variables, **more).system)


def lifted(lifting, point, products=None, level=0.0):
    """The columns at a point, but for the `products` that are given other values."""
    point = np.asarray(point, dtype=float)
    z = np.array([point[list(m)].prod() for m in lifting.monomials])
    z[lifting.level] = level
    for monomial, value in (products or {}).items():
        z[lifting.index[monomial]] = value
    return z


def cuts(separator, lifting, z):
    """As a dense matrix, each of whose rows is violated at z."""
    rows = Rows.of(list(separator(z)), lifting.width)
    assert not rows.equal.any() and (rows.matrix @ z < 0).all()
    return rows.matrix.toarray()


def values(separator, lifting, z):
    return sorted(cuts(separator, lifting, z) @ z)


def assert_valid(separator, lifting, feasible, rng, count=100):
    """Cuts are drawn by disturbing feasible points in every column, and must hold at all of them."""
    feasible = np.array(feasible)
    relaxed = feasible[rng.integers(len(feasible), size=count)]
    relaxed += rng.normal(size=relaxed.shape) * np.ptp(feasible, axis=0) * rng.uniform(0, 0.6, (count, 1))
    rows = np.vstack([cuts(separator, lifting, z) for z in relaxed])
    assert len(rows) >= 20
    assert (rows @ feasible.T >= -ROUNDING * (np.abs(rows) @ np.abs(feasible.T))).all()
    assert not any(list(separator(z)) for z in feasible[:50])
    return rows


def test_a_square_is_cut_by_its_tangent_and_an_integers_by_its_chord():
    v = spop.variables("v", 2)
    lifting = lifting_of(v, v @ v, bounds=(-4, 4), integer=v[1:])
    separator = Squares(lifting)
    assert values(separator, lifting, lifted(lifting, [1.5, 2], {(0, 0): 1})) == pytest.approx([1 - 2.25])
    # The chord from (-2, 4) to (-1, 1) is at 2.5 where the parabola is at 2.25.
    assert values(separator, lifting, lifted(lifting, [0, -1.5])) == pytest.approx([2.25 - 2.5])


def test_cuts_of_squares_are_valid(rng):
    v = spop.variables("v", 2)
    lifting = lifting_of(v, v @ v + (v**4).sum() + (v[0] * v[1]) ** 2, bounds=(-3, 4), integer=v[1:])
    points = itertools.product(np.linspace(-3, 4, 71), range(-3, 5))
    assert_valid(Squares(lifting), lifting, [lifted(lifting, point) for point in points], rng)


def test_a_cone_is_cut_by_the_plane_along_its_nearest_ray():
    t, x, y = v = spop.variables("v", 3)
    lifting = lifting_of(v, t, subject_to=[spop.soc(t, [x, y])], bounds=(-9, 9))
    (cut,) = cuts(ConicRows(lifting), lifting, lifted(lifting, [1, 3, -4]))
    assert cut == pytest.approx([1, -0.6, 0.8, 0, 0], abs=1e-9)


def test_cuts_of_cones_are_valid(rng):
    def cones(x, y, z):
        return [z + 2, x - 1, 2 * y, x * y], [3 - x, y * z + 1, z]

    v = spop.variables("v", 3)
    lifting = lifting_of(v, v[0], subject_to=[spop.soc(t, u) for t, *u in cones(*v)], bounds=(-2, 2))
    points = [p for p in rng.uniform(-2, 2, (3000, 3)) if all(t >= np.linalg.norm(u) for t, *u in cones(*p))]
    assert_valid(ConicRows(lifting), lifting, [lifted(lifting, point) for point in points], rng)


def test_a_matrix_is_cut_along_its_negative_eigenvector():
    """[[1, 2], [2, 1]] has the eigenvalue -1, along (1, -1)."""
    a, b, c = v = spop.variables("v", 3)
    lifting = lifting_of(v, a, subject_to=[spop.psd([[a, b], [b, c]])], bounds=(-9, 9))
    (cut,) = cuts(ConicRows(lifting), lifting, lifted(lifting, [1, 2, 1]))
    assert cut == pytest.approx([0.5, -1, 0.5, 0, 0], abs=1e-9)


def test_cuts_of_matrices_are_valid(rng):
    def matrices(x, y, z):
        return [[2 + x, y, x * z], [y, 3 - z, 1 - x], [x * z, 1 - x, 2 + y * y]], [[2, x + y], [x + y, 2 + z]]

    v = spop.variables("v", 3)
    lifting = lifting_of(v, v[0], subject_to=[spop.psd(m) for m in matrices(*v)], bounds=(-2, 2))
    points = rng.uniform(-2, 2, (2000, 3))
    points = [p for p in points if all(np.linalg.eigvalsh(m)[0] >= 0 for m in matrices(*p))]
    assert_valid(ConicRows(lifting), lifting, [lifted(lifting, point) for point in points], rng)


def test_a_norm_is_cut_by_its_tangent():
    """The third variable is the hidden root."""
    lifting = lifting_of(["x", "y"], "sqrt(x^2 + y^2)", bounds=(-9, 9))
    (cut,) = cuts(Norms(lifting), lifting, lifted(lifting, [3, -4, 1], {(2, 2): 25}))
    assert cut[:3] == pytest.approx([-0.6, 0.8, 1]) and not cut[3:].any()


def test_cuts_of_norms_are_valid(rng):
    lifting = lifting_of(["x", "y"], "sqrt((x - 1)^2 + (x + 2*y)^2/3 + 1/4)", bounds=(-3, 3))
    x, y = rng.uniform(-3, 3, (2, 1000))
    points = np.array([x, y, np.sqrt((x - 1) ** 2 + (x + 2 * y) ** 2 / 3 + 1 / 4)]).T
    assert_valid(Norms(lifting), lifting, [lifted(lifting, point) for point in points], rng)


def test_a_root_that_is_no_norm_has_no_tangents():
    lifting = lifting_of(["x", "y"], "sqrt(x^2 - y^2 + 10)", bounds=(-3, 3))
    assert not list(Norms(lifting)(lifted(lifting, [1, 1, 0])))


@pytest.mark.parametrize(
    ("equal", "product", "expected"), [(False, 0.5, -0.5), (True, 0.5, -0.5), (True, 0, -0.5)]
)
def test_a_row_times_a_variable_cuts_off_a_corner_of_the_envelopes(equal, product, expected):
    """At (1/2, 1/2) the envelopes let x^2 and x y be 0 or 1/2, but x (1 - x - y) is then 1/2 or -1/2."""
    x, y = v = spop.variables("v", 2)
    lifting = lifting_of(v, x**2 + x * y, subject_to=[x + y == 1 if equal else x + y <= 1], bounds=(0, 1))
    z = lifted(lifting, [0.5, 0.5], {(0, 0): product, (0, 1): product})
    assert values(Rlt(lifting), lifting, z) == pytest.approx([expected])


def test_products_of_rows_and_bounds_are_valid(rng):
    a, b, c, d = v = spop.variables("v", 4)
    lower, upper = np.array([-2, 1, -3, -4]), np.array([3, 4, 2, 5])
    rows = [2 * a - b + c <= 2, a + 3 * c >= -6, a + b - d == 1]
    lifting = lifting_of(v, v.sum() ** 2, subject_to=rows, bounds=(lower, upper), integer=v)
    points = [
        (a, b, c, d)
        for a, b, c, d in itertools.product(*map(range, lower, upper + 1))
        if 2 * a - b + c <= 2 and a + 3 * c >= -6 and a + b - d == 1
    ]
    found = assert_valid(Rlt(lifting), lifting, [lifted(lifting, point) for point in points], rng)
    assert len(np.unique(found, axis=0)) >= 3 * 4 * 2  # each row, variable and side


def ring(size):
    return [tuple(sorted((k, (k + 1) % size))) for k in range(size)]


def on_graph(edges, lower, upper):
    v = spop.variables("v", len(lower))
    return lifting_of(v, sum(v[i] * v[j] for i, j in edges), bounds=(lower, upper))


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 1), (2, 7)])
@pytest.mark.parametrize(("size", "opposite"), [(3, 3), (3, 1), (9, 9), (9, 1), (10, 3)])
def test_a_cycle_cannot_change_sides_an_odd_number_of_times(size, opposite, low, high):
    """From the centre of the box, the first edges claim opposite ends and the others equal ends. On
    [-1, 1] their signed products add up to the length, which is 2 more than any point allows."""
    lifting = on_graph(ring(size), np.full(size, low), np.full(size, high))
    centre, half = (low + high) / 2, (high - low) / 2
    products = {edge: centre**2 + half**2 * (-1 if k < opposite else 1) for k, edge in enumerate(ring(size))}
    z = lifted(lifting, np.full(size, centre), products)
    assert values(Cycles(lifting), lifting, z) == pytest.approx([-2])


@pytest.mark.parametrize(
    ("size", "edges", "lengths"),
    [(5, list(itertools.combinations(range(5), 2)), {3}), (10, [*ring(10), (0, 4)], {5, 7})],
    ids=["triangles", "longer"],
)
def test_cuts_of_cycles_are_valid(rng, size, edges, lengths):
    """A cut is linear in each variable, so it holds in the box if it does at the corners."""
    lower = rng.integers(-3, 2, size)
    upper = lower + rng.integers(1, 5, size)
    lifting = on_graph(edges, lower, upper)
    corners = np.array([lifted(lifting, p) for p in itertools.product(*zip(lower, upper, strict=True))])
    found = assert_valid(Cycles(lifting), lifting, corners, rng, 400)
    assert lengths <= set(np.count_nonzero(found[:, lifting.level + 1 :], axis=1))
    assert (found @ corners.T).min(axis=1) == pytest.approx(0, abs=1e-8)  # and each touches a corner
