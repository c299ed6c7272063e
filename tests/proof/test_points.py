"""`certified_value`: a truly feasible point beside x, and the refusal of one that is not."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import sparsepop_py as spop
from sparsepop_py.checker import rank
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.cli import main
from sparsepop_py.proof.points import proved_point
from sparsepop_py.recovery.incumbents import Incumbents

x, y, z = spop.variables("x y z")
ROOT = 2**0.5
KNOWN = {
    "free": (lambda: spop.Problem((x**2 - 2) ** 2 + 1), 1),
    "circle": (lambda: spop.Problem(x + y, subject_to=x**2 + y**2 == 1), -ROOT),
    "disc": (lambda: spop.Problem(maximize=x + y, subject_to=x**2 + y**2 <= 1), ROOT),
    "decimal bound": (lambda: spop.Problem(x, bounds=("0.1", 1)), 0.1),
    "integer": (lambda: spop.Problem(y, subject_to=[y**2 == x, x >= 1.5], integer=[x], bounds=(0, 9)), ROOT),
    "repeated rows": (
        lambda: spop.Problem(x**2 + y**2, subject_to=["x + y == 0.1", "3*x + 3*y == 0.3"]),
        0.005,
    ),
    "three at a corner": (lambda: spop.Problem(-y, subject_to=[x**2 + y**2 <= 4, y <= x, y**2 <= 2]), -ROOT),
    "complementary": (
        lambda: spop.Problem(x + y + z, subject_to=[x * y == 0, z**2 == 2], bounds=(0, 2)),
        ROOT,
    ),
    "cone": (lambda: spop.Problem(x + y, subject_to=spop.soc(1, [x, y])), -ROOT),
    "matrix": (lambda: spop.Problem(x + y, subject_to=spop.psd([[x, 1], [1, 2 * y]])), ROOT),
    "kink": (lambda: spop.Problem(abs(x) + y, subject_to=abs(x) + y**2 == 2, bounds=(-3, 3)), -ROOT),
    "quotient": (lambda: spop.Problem(x + y, subject_to=1 / x + 1 / y == 2 * ROOT, bounds=(0.1, 5)), ROOT),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_optimum_is_enclosed_from_both_sides(name, tmp_path):
    problem, optimum = KNOWN[name][0](), KNOWN[name][1]
    result = spop.solve(problem)
    assert -1e-15 <= problem.sign * (result.certified_value - optimum) < 1e-6
    result.certify().write(tmp_path / "both.cert")
    assert spop.verify(problem, tmp_path / "both.cert").certified_value == result.certified_value
    assert (
        "proved to lie in [" in str(result) and result.to_dict()["certified_value"] == result.certified_value
    )


def test_discs_that_only_touch_have_their_rational_point():
    problem = spop.Problem(y, subject_to=[x**2 + y**2 <= 1, (x - 2) ** 2 + y**2 <= 1])
    assert proved_point(problem, np.array([1.0, -3e-8])).value == 0


@pytest.mark.parametrize(
    "rows",
    [
        ["x^2 + y^2 == 2", "x^2 + y^2 == 2 + 1e-30"],
        ["x^2 + y^2 <= 2", "x + y >= 2 + 1e-30"],
        ["(x - 1)^2 + 1e-40 == 0", "y == 1"],
        ["x*y == 1", "x + y == 2 - 1e-35"],
    ],
)
def test_a_problem_that_is_infeasible_below_rounding_gets_no_certified_value(rows):
    with pytest.raises(spop.CertificateError):
        proved_point(spop.Problem(x, subject_to=rows), np.ones(2))


def test_a_long_chain_of_equalities_is_proved_from_its_sparse_jacobian():
    u, states = spop.variables("u", size := 3000), [1.0]
    for _ in range(size - 1):
        states.append(states[-1] + (states[-1] ** 2 - 1.5) / size)
    problem = spop.Problem(u[-1], subject_to=[u[0] == 1, u[1:] == u[:-1] + (u[:-1] ** 2 - 1.5) / size])
    assert proved_point(problem, np.array(states)).value == pytest.approx(states[-1], abs=1e-12)


def shifted(text, by):
    return str(Fraction(text) + Fraction(by))


CHANGES = {
    "better value": lambda p: p | {"value": shifted(p["value"], "-1e-15")},
    "moved": lambda p: p | {"x": [shifted(p["x"][0], "-1e-18"), *p["x"][1:]]},
    "no active rows": lambda p: p | {"equalities": []},
    "nothing moves": lambda p: p | {"moving": []},
    "huge box": lambda p: p | {"moving": [[v, "10"] for v, _ in p["moving"]], "value": "100"},
    "negative radius": lambda p: p | {"moving": [[v, f"-{r}"] for v, r in p["moving"]]},
    "fraction for an integer": lambda p: p | {"x": [*p["x"][:2], "3/2"], "value": "100"},
    "outside a bound": lambda p: p | {"x": [*p["x"][:2], "0"]},
    "moving integer": lambda p: p | {"moving": [*p["moving"], [2, "1/1000"]], "value": "100"},
    "short": lambda p: p | {"x": p["x"][:2]},
    "no such row": lambda p: p | {"inequalities": [0]},
}


@pytest.fixture(scope="module")
def certificate():
    problem = spop.Problem(x + y + z, subject_to=x**2 + y**2 == 1, integer=[z], bounds={z: (1, 3)})
    return spop.solve(problem).certificate


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_point_is_refused(name, certificate):
    document = json.loads(certificate.text)
    assert spop.Certificate(certificate.problem, json.dumps(document)).certified_value is not None
    with pytest.raises(spop.CertificateError, match="certificate's point"):
        spop.Certificate(
            certificate.problem, json.dumps(document | {"point": CHANGES[name](document["point"])})
        )


def test_verify_prints_both_ends(certificate, tmp_path, capsys):
    certificate.problem.write(model := tmp_path / "model.pop")
    certificate.write(proof := tmp_path / "model.cert")
    with pytest.raises(SystemExit, match="0"):
        main(["verify", str(model), str(proof)])
    assert "proved to lie in [-0.4142" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_on_singular_values_never_passes_the_least_one(seed):
    rng = np.random.default_rng(seed)
    dense = rng.uniform(-1, 1, (6, 9)) * (rng.random((6, 9)) < 0.6) + np.eye(6, 9) / 2
    dense[5] = (dense[4] + dense[3]) / 2 + dense[5] * 10.0 ** -rng.integers(0, 5)
    whole = np.rint(dense * 2.0 ** (rank.ENTRY_BITS - 1))
    least, matrix = np.linalg.svd(whole)[1][-1] ** 2, sparse.csr_array(whole)
    assert rank.exceeds(Algebra(np.inf), matrix, int(least / 10))
    assert not rank.exceeds(Algebra(np.inf), matrix, int(least * 1.001))


@pytest.mark.parametrize(
    ("rows", "point", "feasible"),
    [
        (["1/(x^2 - 2) >= 1", "x^2 <= 2"], [ROOT], False),
        (["1/(x^2 - 2) >= 1"], [ROOT], True),
        (["3*x == 1", "(9*x^2 - 1)/(3*x - 1) >= 0"], [1 / 3], False),
        (["(3*x - 1)^3/(3*x - 1) == 0"], [1 / 3], False),
        (["x^2 == 2", "(x^2 - 2)/(x^2 - 2) >= 0"], [ROOT], False),
        (["x^2 == 2", "1/(x - 1.41421356) >= 0"], [ROOT], True),
        (["(x - 1)^0.05 >= 0.1", "(x - 1)^2 <= 0"], [1 + 2**-52], False),
        (["x*(sqrt(x^2 + 1) - x) <= 0.1"], [1e9], False),
        (["1/k <= 0.3333333333333333"], [3], False),
        (["1/k <= 1/3"], [3], True),
        (["(k^5 + 1)^(1/5) == k"], [10**5], False),
        (["sqrt(k) + sqrt(4*k) == sqrt(9*k)"], [2], True),
        ([spop.soc("sqrt(k)", ["sqrt(k - 1)", 1])], [10**15], True),
        ([spop.soc("sqrt(k)", ["sqrt(k - 1)", 1.000001])], [10**15], False),
    ],
)
def test_a_point_is_judged_on_the_typed_rows(rows, point, feasible):
    problem = spop.Problem(subject_to=rows)
    if "k" in problem.names:
        problem = spop.Problem(subject_to=rows, integer="k")
    incumbents = Incumbents(problem.system, 1e-6)
    incumbents.offer(np.pad(np.array(point, dtype=float), (0, problem.system.size - 1)))
    assert (incumbents.best is not None) == feasible
