"""Each family's objective and constraints against plain loops, at random points."""

from pathlib import Path

import numpy as np
import pytest
from family_formulas import FORMULAS, span

from sparsepop_py import families, read

PROBLEMS = Path(__file__).parents[2] / "problems"
ENTRIES = {entry.name: entry for entry in families.catalogue()}
CONSTRAINED = {"hanging_chain", *(name for name in FORMULAS if name.endswith("_balls"))}


def point_of(size):
    return np.random.default_rng(size).normal(size=size)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_family_follows_its_formula(name):
    sizes = ENTRIES[name].sizes
    larger = min(sizes.most, 37 // sizes.multiple * sizes.multiple + sizes.multiple)
    for n in (sizes.least, larger, larger - sizes.multiple):
        problem, x = getattr(families, name)(n), point_of(n)
        assert list(problem.names) == [f"x{i}" for i in span(1, n)]
        assert problem._evaluate(problem.objective, x) == pytest.approx(
            FORMULAS[name](np.pad(x, 1), n), 1e-11
        )
        assert bool(len(problem.places.kind)) == (name in CONSTRAINED)


def test_no_family_goes_untested():
    random = {name for name, entry in ENTRIES.items() if "seed" in entry.keywords}
    assert ENTRIES.keys() - FORMULAS.keys() == {"optimal_control", "coleman_liao", *random}
    assert len(random) == 7


@pytest.mark.parametrize("name", FORMULAS)
def test_the_bounds(name):
    n = ENTRIES[name].size_for(20)
    free, stated = (-np.inf, np.inf), families.FAMILIES[name](n)._stated
    expected = {"nonscomp": [(-100, 100)] * n, "biggsb1": [(0, 0.9)] * (n - 1) + [free]}
    every = (0.1, 10) if name.startswith("ncvxbqp") else free
    assert list(zip(stated.lower, stated.upper, strict=True)) == expected.get(name, [every] * n)


@pytest.mark.parametrize("name", sorted(CONSTRAINED - {"hanging_chain"}))
def test_each_twenty_variables_lie_in_a_ball(name):
    x = point_of(40)
    expected = [1 - sum(v * v for v in x[start : start + 20]) for start in (0, 20)]
    assert families.FAMILIES[name](40).system.inequalities.evaluate(x) == pytest.approx(expected)


def test_the_links_of_the_hanging_chain():
    x = point_of(8)
    joints = [(0, 0), *((x[k], x[k + 1]) for k in range(0, 8, 2)), (1, 0)]
    expected = [sum((joints[k + 1][c] - joints[k][c]) ** 2 for c in (0, 1)) - 0.4**2 for k in range(5)]
    assert families.hanging_chain(8).system.equalities.evaluate(x) == pytest.approx(expected)


def test_optimal_control():
    problem, x = families.optimal_control(6), point_of(10)
    at = dict(zip(problem.names, x, strict=True)) | {"y1": 1}
    steps = [(at[f"y{t}"], at[f"u{t}"], at[f"y{t + 1}"]) for t in span(1, 5)]
    assert problem.system.objective.evaluate(x)[0] == pytest.approx(
        sum(u * u + z * z for _, u, z in steps) / 6
    )
    assert problem.system.equalities.evaluate(x) == pytest.approx(
        [z - y - (y * y - u) / 6 for y, u, z in steps]
    )


@pytest.mark.parametrize("keywords", [{}, {"controls": 3, "states": 1, "coupling": -2}, {"controls": 1}])
def test_coleman_liao(keywords):
    controls, states, coupling = ({"controls": 2, "states": 4, "coupling": 0.5} | keywords).values()
    system, width = families.coleman_liao(5, **keywords).system, controls + states
    x = point_of(4 * width)
    all_u, all_y = x[: 4 * controls].reshape(4, -1), x[4 * controls :].reshape(4, -1)
    rows, y = [], np.zeros(states + 2)
    for u, after in zip(np.pad(all_u, ((0, 0), (1, 0))), np.pad(all_y, ((0, 0), (1, 1))), strict=True):
        both = sum(
            coupling * (i + j) / width * y[i] * u[j] for i in span(1, states) for j in span(1, controls)
        )
        for i in span(1, states):
            steered = sum((i - j) / width * u[j] for j in span(1, controls))
            rows.append(y[i] / 2 - y[i - 1] / 4 + y[i + 1] / 4 + steered + both - after[i])
        y = after
    cost = sum((u + 0.5) ** 4 for u in all_u.flat) + sum((y + 0.25) ** 4 for y in all_y.flat)
    assert system.objective.evaluate(x)[0] == pytest.approx(cost)
    assert system.equalities.evaluate(x) == pytest.approx(rows)


@pytest.mark.parametrize(
    "name",
    ["chained_wood", "generalized_rosenbrock", "chained_singular", "broyden_tridiagonal", "broyden_banded"],
)
def test_the_example_files_equal_their_families(name):
    from_file = read(PROBLEMS / f"{name}.pop")
    family = families.FAMILIES[name](from_file.system.size)
    assert from_file.names == family.names
    ours, theirs = from_file.system.objective, family.system.objective
    assert np.array_equal(ours.monomials, theirs.monomials)
    assert ours.coefficients == pytest.approx(theirs.coefficients, rel=1e-15)
