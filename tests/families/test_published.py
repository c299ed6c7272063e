"""The families at their published starting points and minimizers, and the catalogue's minima."""

import numpy as np
import pytest
from family_formulas import FORMULAS
from scipy import optimize

import sparsepop_py as spop
from sparsepop_py import families

ENTRIES = {entry.name: entry for entry in families.catalogue()}
I = np.arange(1, 37)  # noqa: E741

# n, CUTEst's starting point as a pattern that repeats, and the value that S2MPJ computes there.
STARTS = {
    "arwhead": (36, [1], 105),
    "bdqrtic": (36, [1], 7232),
    "beale": (2, [1], 14.203125),
    "biggsb1": (36, [0], 2),
    "brownal": (10, [0.5], 273.248047829),
    "brybnd": (36, [1], 804),
    "cube": (2, [-1.2, 1], 749.0384),
    "curly10": (36, 1e-4 * I / 37, -0.00216342117706),
    "curly20": (36, 1e-4 * I / 37, -0.00408831696892),
    "curly30": (36, 1e-4 * I / 37, -0.0054100863551),
    "dixmaana": (36, [2], 343),
    "dixmaanb": (36, [2], 559),
    "dixmaanc": (36, [2], 973),
    "dixmaand": (36, [2], 1867.24),
    "dixmaane": (36, [2], 268.083333333),
    "dixmaanf": (36, [2], 486.541666667),
    "dixmaang": (36, [2], 898.083333333),
    "dixmaanh": (36, [2], 1787.01333333),
    "dixmaani": (36, [2], 243.269290123),
    "dixmaanj": (36, [2], 462.143904321),
    "dixmaank": (36, [2], 873.269290123),
    "dixmaanl": (36, [2], 1761.30012346),
    "dixon3dq": (36, [-1], 8),
    "dqrtic": (36, [2], 9768354),
    "edensch": (36, [8], 128851),
    "engval1": (36, [2], 2065),
    "extrosnb": (36, [-1], 14004),
    "fletchcr": (36, [0], 35),
    "freuroth": (36, [0.5, -2, *[0] * 34], 34916.5),
    "genrose": (36, I / 37, 170.878729736),
    "liarwhd": (36, [4], 21060),
    "morebv": (36, I / 37 * (I / 37 - 1), 2.40714800297e-05),
    "ncvxbqp1": (36, [0.5], -648),
    "ncvxbqp2": (36, [0.5], -364.5),
    "ncvxbqp3": (36, [0.5], 101.25),
    "nondia": (36, [-1], 14004),
    "nondquar": (36, [1, -1], 42),
    "nonscomp": (36, [3], 5044),
    "penalty1": (36, I, 262626333.212),
    "powellsg": (36, [3, -1, 0, 1], 1935),
    "power": (36, [1], 443556),
    "qing": (36, [1], 14910),
    "quartc": (36, [2], 9768354),
    "sparsqur": (36, [0.5], 187.3125),
    "tquartic": (36, [0.1], 0.81),
    "tridia": (36, [1], 665),
    "vardim": (36, 1 - I / 36, 41067236420.9),
    "watson": (12, [0], 30),
    "woods": (36, [-3, -1], 172728),
}
# These are not in S2MPJ, so their values are worked out from the formulas.
STARTS |= {
    "dqdrtic": (36, [3], 34 * 1809),
    "srosenbr": (36, [-1.2, 1], 18 * 24.2),
    "hiebert": (36, [0], 18 * (100 + 50000**2)),
    "staircase": (36, [0], 36 * 37 * 73 / 6),
}
CURLY = min(np.roots([4, 0, -40, -0.1]), key=lambda q: q**4 - 20 * q**2 - 0.1 * q)
AT_ONES = """brownal chained_wood cube dixon3dq extrosnb fletchcr generalized_rosenbrock genrose liarwhd
    nondia nonscomp srosenbr staircase tquartic vardim woods"""
AT_ORIGIN = "brybnd chained_singular dqdrtic nondquar powellsg power sparsqur zakharov"
MINIMIZERS = {
    **{name: [1] for name in AT_ONES.split()},
    **{name: [0] for name in AT_ORIGIN.split()},
    **{f"dixmaan{letter}": [0] for letter in "abcdefghijkl"},
    **{f"curly{width}": CURLY * ((36 - I) % (width + 1) == 0) for width in (10, 20, 30)},
    "arwhead": I < 36,
    "beale": [3, 0.5],
    "biggsb1": np.where(I < 36, 0.9, 0.95),
    "dixon_price": 2 ** (2.0 ** (1 - I) - 1),
    "dqrtic": I,
    "hiebert": [10, 5000],
    "qing": np.sqrt(I),
    "quartc": I,
    "styblinski_tang": [-2.903534018],
    "tridia": 2.0 ** (1 - I),
}
ROOTS = {"broyden_banded": -1, "broyden_tridiagonal": -1, "integral_equation": 0, "morebv": 0}


def value(name, n, pattern):
    problem = families.FAMILIES[name](n)
    return problem._evaluate(problem.objective, np.resize(pattern, n).astype(float))


@pytest.mark.parametrize("name", STARTS)
def test_the_value_at_the_starting_point(name):
    n, start, expected = STARTS[name]
    assert value(name, n, start) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("name", MINIMIZERS)
def test_an_exact_minimum_is_the_value_at_the_minimizer(name):
    assert value(name, 36, MINIMIZERS[name]) == pytest.approx(ENTRIES[name].minimum.at(36), rel=1e-12)


@pytest.mark.parametrize("name", ROOTS)
def test_a_system_of_equations_has_a_root(name):
    found = optimize.minimize(lambda x: FORMULAS[name](np.pad(x, 1), 8), np.full(8, ROOTS[name]))
    assert value(name, 8, found.x) == pytest.approx(ENTRIES[name].minimum.at(8), abs=1e-8)


def test_tridiagonal2_falls_without_limit():
    assert value("tridiagonal2", 36, [-1e9, 0]) == pytest.approx(35 * (1.1 - 1e8))
    assert ENTRIES["tridiagonal2"].minimum.at(36) == -np.inf


def test_every_exact_minimum_is_tested():
    exact = {name for name, entry in ENTRIES.items() if entry.minimum.exact}
    assert exact == {*MINIMIZERS, *ROOTS, "tridiagonal2"}


@pytest.mark.parametrize(
    ("name", "n", "start"),
    [
        ("bdqrtic", 100, 1),
        ("edensch", 36, 8),
        ("engval1", 1000, 2),
        ("penalty1", 4, 1),
        ("penalty1", 10, 1),
        ("watson", 6, 0),
    ],
)
def test_a_local_search_reaches_the_best_known_value(name, n, start):
    problem, x = families.FAMILIES[name](n), np.full(n, float(start))
    if n > 100:  # all but the ends of a long convex chain are equal, so a short one gives the start
        short = optimize.minimize(lambda x: FORMULAS[name](np.pad(x, 1), 30), x[:30]).x
        x = np.r_[short[:15], np.full(n - 30, short[15]), short[15:]]
    else:
        x = optimize.minimize(lambda x: FORMULAS[name]([0, *x.tolist(), 0], n), x, tol=1e-9).x
    assert problem._evaluate(problem.objective, x) == pytest.approx(ENTRIES[name].minimum.at(n), rel=1e-6)


def test_freuroth_goes_far_below_the_value_that_cutest_lists():
    # Dynamic programming along the chain, on a grid, knows nothing of local minima.
    grid = np.r_[np.linspace(-2, 10, 241), np.linspace(3.9, 4.1, 201)]
    link, best = FORMULAS["freuroth"]([0, grid[:, None], grid], 2), np.zeros(len(grid))
    for _ in range(999):
        best = (best[:, None] + link).min(axis=0)
    assert 1 <= best.min() / ENTRIES["freuroth"].minimum.at(1000) < 1.01


@pytest.mark.parametrize("name", ["ncvxbqp1", "ncvxbqp2", "ncvxbqp3"])
def test_the_box_problems_reach_their_listed_minima(name):
    result = spop.solve(families.FAMILIES[name](100))
    assert result.status == "optimal"
    assert result.value == pytest.approx(ENTRIES[name].minimum.at(100), rel=1e-6)


@pytest.mark.parametrize(
    ("spec", "best"), [("optimal_control:10", 1.4833360), ("coleman_liao:6,coupling=0", 0.05808871 - 1 / 64)]
)
def test_a_control_problem_reaches_its_published_value(spec, best):
    system = families.from_spec(spec).system
    found = optimize.minimize(
        lambda point: system.objective.evaluate(point)[0],
        np.ones(system.size),
        constraints={"type": "eq", "fun": system.equalities.evaluate},
        tol=1e-12,
        options={"maxiter": 500},
    )
    assert found.fun == pytest.approx(best, abs=1e-7)
