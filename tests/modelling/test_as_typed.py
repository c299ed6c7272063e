"""Everything that is said is about the formula as it was typed, whatever doubles would make of it."""

import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from random_formulas import Formula, judge

import sparsepop_py as spop

x, y = spop.variables("x y")
YEARS = np.arange(2000.0, 2021.0)
READINGS = 370 + 2.1 * (YEARS - 2000) + np.sin(YEARS)
BEACONS = np.array(
    [[448250.1, 5411950.7], [448310.9, 5411940.2], [448280.4, 5412010.6], [448230.3, 5411995.8]]
)
RANGES = ((BEACONS - [448270.5, 5411970.5]) ** 2).sum(axis=1)


def year(v):
    return (v[0] - 2024.5) ** 6 + (v[1] - 1) ** 2


def vardim(v):
    s = (np.arange(1, 201) * (v - 1)).sum()
    return ((v - 1) ** 2).sum() + s**2 + s**4


def product_of_factors(v):
    a, b = v[0] - 86400.1, v[0] - 86401.1
    return (a * b) * (a * b) + a * b * 2 + 3 / 16


FAR = {
    "year": (2, 0, year, {}),
    "year_in_sympy": (2, 0, lambda v: year(sympy.symbols("v1:3") if hasattr(v, "subs") else v), {}),
    "circle_on_a_map": (
        2,
        0,
        lambda v: ((v[0] - 500000.3) ** 2 + (v[1] - 4100000.7) ** 2 - 25) ** 2 + (v[0] - 500003.3) ** 2,
        {},
    ),
    "far_interval": (1, 20099.1, lambda v: v[0], {"above": lambda v: 1 - (v - 20100.1) ** 4}),
    "far_disc": (
        2,
        -np.sqrt(2),
        lambda v: (v[0] - 4100000.7) + (v[1] - 5000000.3),
        {"above": lambda v: 1 - ((v - np.array([4100000.7, 5000000.3])) ** 2).sum()},
    ),
    "double_well": (
        2,
        -1,
        lambda v: ((v - 1500.1) ** 4 - 2 * (v - 1500.1) ** 2).sum() + 1,
        {"bounds": (1000, 2000)},
    ),
    "cubic_trend": (
        4,
        np.polynomial.Polynomial.fit(YEARS, READINGS, 3, full=True)[1][0][0],
        lambda v: ((np.vander(YEARS, 4) @ v - READINGS) ** 2).sum(),
        {},
    ),
    "trilateration": (
        2,
        0,
        lambda v: (((v[0] - BEACONS[:, 0]) ** 2 + (v[1] - BEACONS[:, 1]) ** 2 - RANGES) ** 2).sum(),
        {},
    ),
    "vardim": (200, 0, vardim, {}),
    "product_of_factors": (1, -0.25, product_of_factors, {}),
}


def far_problem(name):
    size, _, objective, more = FAR[name]
    v = spop.variables("v", size)
    rows = [more["above"](v) >= 0] if "above" in more else []
    return spop.Problem(objective(v), subject_to=rows, bounds=more.get("bounds"))


@pytest.mark.parametrize("name", FAR)
def test_data_far_from_the_origin_close_with_a_proof(name):
    (_, minimum, objective, more), result = FAR[name], spop.solve(far_problem(name))
    point, near = np.array(list(result.x.values())), pytest.approx(minimum, rel=1e-6, abs=1e-6)
    assert (result.status, result.proved) == ("optimal", True)
    assert [result.bound, result.value, objective(point)] == [near] * 3
    assert "above" not in more or np.min(more["above"](point)) > -1e-6


@pytest.mark.parametrize("seed", range(36))
def test_random_formulas_about_far_centres_agree_with_fractions(seed):
    judge(seed)


@pytest.mark.parametrize("name", ["year", "far_interval", "double_well", "product_of_factors"])
def test_an_unproved_bound_counts_the_rounding_of_the_expansion(name):
    """Uncentred, the rounding can swamp every bound, so a plain relaxation need not give one."""
    centred = spop.solve(far_problem(name), prove=False, time_limit=2)
    assert centred.status in ("optimal", "bounded") and centred.bound <= FAR[name][1] + 1e-9
    for result in (
        spop.solve(far_problem(name), plain=True, prove=False, time_limit=2),
        spop.relax(far_problem(name), plain=True).solve("clarabel", prove=False),
    ):
        assert result.bound is None or result.bound <= FAR[name][1] + 1e-9
        assert result.status not in ("infeasible", "unbounded")


def test_an_export_says_so_if_its_rounding_matters(tmp_path):
    with pytest.warns(spop.InputWarning, match="rounding the expanded problem"):
        spop.relax(far_problem("year"), plain=True).write_sdpa(tmp_path / "far.dat-s")
    assert "rounding the expanded problem" in (tmp_path / "far.dat-s").read_text()
    with warnings.catch_warnings(action="error"):
        spop.relax(spop.families.chained_wood(20), plain=True).write_sdpa(tmp_path / "near.dat-s")
        spop.relax(far_problem("double_well")).write_sdpa(tmp_path / "centred.dat-s")


def test_every_operation_is_exact():
    v, tenth, big = spop.variables("v", 2), Fraction(0.1), 2**60 + 1
    typed_and_true = [
        (1e9 * (x - 4100000.7), 10**9 * (7 - Fraction(4100000.7))),
        (0.1 * x + 0.2 * x - 0.3 * x, 7 * (tenth + Fraction(0.2) - Fraction(0.3))),
        ((0.1 * x) ** 3 / 3, (7 * tenth) ** 3 / 3),
        ((0.1 * (0.1 * v) / np.array([3, 0.7])).sum(), 7 * tenth**2 * (Fraction(1, 3) + 1 / Fraction(0.7))),
        (np.array([big, 1]) @ v + [big, 0.5] @ v, 7 * (2 * big + Fraction(3, 2))),
        ((v * Fraction(1, 3)).mean() + np.full((2, 2), 0.1).dot(v)[0], Fraction(7, 3) + 14 * tenth),
        ((np.full(40, 0.1) * x).sum() + 1e16 - 1e16, 280 * tenth),
    ]
    for typed, true in typed_and_true:
        assert (typed.subs({x: 7, v: 7}) - true)._number() == 0


def test_terms_that_cancel_are_gone():
    assert list(spop.Problem((x + y) ** 2 - y * (2 * x + y)).names) == ["x"]
    assert float((x + 0.1) ** 2 - x * (x + 0.2) + np.sqrt((y + 2) ** 2 - y * (y + 4))) == pytest.approx(2.01)
    assert ((x + 1) ** 3 - x**3).degree == 2
    assert spop.solve(spop.Problem((np.sqrt(x) + 1) * x - np.sqrt(x) * x + x**2)).value == pytest.approx(
        -0.25
    )
    v = spop.variables("v", 2)
    assert spop.solve(spop.Problem((np.sqrt((v - 1) ** 3) - np.sqrt((v - 1) ** 3) + v**2).sum())).value < 1e-9
    spop.psd([[1, (x + 1) * (x - 1)], [x**2 - 1, y]])
    with pytest.raises(spop.InputError, match="symmetric"):
        spop.psd([[1, (x + 1) * (x - 1)], [x**2 + 1, y]])


def test_a_formula_prints_as_it_was_typed():
    assert str(year([x, y])) == "(x - 2024.5)^6 + (y - 1)^2"
    assert str(x / (y + 3) + 100 * (y - x**2) ** 2 - y / 7) == "x/(y + 3) + 100*(y - x^2)^2 - y/7"
    assert (0.1 * abs(3 * y)).to_sympy() == 3 * sympy.Rational(0.1) * abs(sympy.Symbol("y"))
    assert r"\left(x - 2024.5\right)^{6}" in spop.Problem(year([x, y]))._repr_latex_()
    assert year([x, y]).to_sympy() == sympy.expand(sympy.sympify("(x - 4049/2)**6 + (y - 1)**2"))


def test_past_a_million_products_the_brackets_stay():
    s = (spop.variables("v", 300) ** 2).sum()
    assert (s**5).degree == 10 and (s**5).to_sympy() == sum(v**2 for v in sympy.symbols("v1:301")) ** 5


@pytest.mark.parametrize("suffix", [".pop", ".gms"])
@pytest.mark.parametrize("name", ["year", "far_disc", "trilateration", "vardim"])
def test_a_file_keeps_the_shape_and_the_answer(name, suffix, tmp_path):
    (problem := far_problem(name)).write(path := tmp_path / f"model{suffix}")
    back = spop.read(path)
    assert path.stat().st_size < 30_000 and (
        name == "vardim" or str(back.objective) == str(problem.objective)
    )
    assert spop.verify(back, spop.solve(problem).certificate).certified_bound == pytest.approx(
        FAR[name][1], abs=1e-6
    )


@pytest.mark.parametrize("seed", range(20))
def test_files_and_pickles_state_exactly_the_same_formula(seed, tmp_path):
    formula, v = Formula(seed), spop.variables("v", 3)
    problem, point = spop.Problem(formula(v)), formula.centre + 0.3
    problem.write(tmp_path / "model.pop")
    problem.write(tmp_path / "model.gms")
    for back in (*map(spop.read, tmp_path.iterdir()), pickle.loads(pickle.dumps(problem))):
        assert back.objective.subs({v: point})._number() == formula.exactly(point)


@pytest.mark.parametrize("suffix", [".pop", ".gms"])
@pytest.mark.parametrize(
    "divisor", [3, 0.7, np.float32(2.7), 1 + 2**-20, 3 * 2**-30, Fraction(22, 7), 1e-300, 10**30 + 1]
)
def test_a_divisor_reads_back_exactly(divisor, suffix, tmp_path):
    spop.Problem(x / divisor - (y + 1) / divisor).write(path := tmp_path / f"model{suffix}")
    assert spop.read(path).objective.subs({x: 5, y: 1})._number() == 3 / Fraction(*divisor.as_integer_ratio())


def test_numbers_too_long_for_a_certificate_are_proved_all_the_same():
    t, data, sigma = np.random.default_rng(0).uniform(0.5, 1.5, (3, 400))
    result = spop.solve(spop.Problem((((x * t + y - data) / sigma) ** 2).sum()))
    least = np.linalg.lstsq(np.column_stack([t, np.ones(400)]) / sigma[:, None], data / sigma)[1][0]
    assert result.proved and result.bound == pytest.approx(least) and len(result.certificate.text) < 5000


def test_a_long_recurrence_is_proved_printed_and_written(tmp_path):
    debt = x
    for _ in range(360):
        debt = debt * 1.004 - y
    problem = spop.Problem(y, subject_to=[debt <= 0, x == 300_000])
    problem.write(tmp_path / "loan.pop")
    for result in map(spop.solve, (problem, spop.read(tmp_path / "loan.pop"))):
        assert result.proved and result.bound == pytest.approx(300_000 * 0.004 / (1 - 1.004**-360))
    assert str(debt).startswith(f"{1.004**360:.8f}"[:-1])


def test_a_whole_bound_beyond_the_doubles_is_kept():
    assert spop.solve(spop.Problem(x, bounds=(2**53 + 1, 2**53 + 11), integer=x))[x] >= 2**53 + 1


def test_a_deep_formula_needs_no_recursion(tmp_path):
    horner, before, chebyshev = 1, 1, x
    for k in range(300):
        horner = horner * x + k % 3
    for _ in range(60):
        before, chebyshev = chebyshev, 2 * x * chebyshev - before
    problem = pickle.loads(pickle.dumps(spop.Problem(horner + chebyshev)))
    problem.write(tmp_path / "deep.pop")
    expected = np.polyval([1, *np.arange(300) % 3], 0.5) + np.cos(61 * np.arccos(0.5))
    assert float(spop.read(tmp_path / "deep.pop").objective.subs({x: 0.5})) == pytest.approx(expected)
    assert len(str(problem.objective)) < 10_000 and "degree 300" in repr(problem)
