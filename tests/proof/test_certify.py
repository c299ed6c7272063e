"""Proved bounds against optima that are known exactly."""

import dataclasses
import itertools
import json
import math
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.api.supervision import supervised
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.proof.budget import Budget
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.proving import Proofs
from sparsepop_py.search.ranging import tightened
from sparsepop_py.search.solved import solve_relaxation
from sparsepop_py.support.steps import finish

x, y, t = spop.variables("x", 3)

KNOWN = {
    "no box": (lambda: spop.Problem("(x^2 - 2)^2 + (x*y - 1)^2 + y^4/4 + 1/3 - y^2/4"), Fraction(13, 48)),
    "decimals": (
        lambda: spop.Problem("x + y", subject_to=["x >= 0.1", "y >= 0.2", "x*y <= 1"]),
        Fraction(3, 10),
    ),
    "maximum": (lambda: spop.Problem(maximize="x*y", subject_to="x^2 + y^2 <= 2/3"), Fraction(1, 3)),
    "linear equality": (lambda: spop.Problem("x^2 + y^2 + z^2", subject_to="x + y + z == 1"), Fraction(1, 3)),
    "quadratic equality": (lambda: spop.Problem("3*x + 4*y", subject_to="x^2 + y^2 == 1"), -5),
    "epigraph": (lambda: spop.Problem("3*t", subject_to="7*t >= x^4 - 2*x^2"), Fraction(-3, 7)),
    "complementarity": (
        lambda: spop.Problem("(x - 1)^2 + (y - 2)^2", subject_to="x*y == 0", bounds=(0, 3)),
        1,
    ),
    "signs": (lambda: spop.Problem("x*y + y*z + x*z", subject_to=["x^2 == 1", "y^2 == 1", "z^2 == 1"]), -1),
    "one sign left": (
        lambda: spop.Problem("x + y^2 - x*y", subject_to=["x^2 == 1", "x >= -0.5"]),
        Fraction(3, 4),
    ),
    "integer": (lambda: spop.Problem("(k - 2.4)^2", integer="k", bounds=(-5, 9)), Fraction(4, 25)),
    "semicontinuous": (
        lambda: spop.Problem("(s - 1.2)^2", semicontinuous="s", bounds=(2, 5)),
        Fraction(16, 25),
    ),
    "cone": (lambda: spop.Problem(3 * x + 4 * y, subject_to=[spop.soc(2, [x, y])]), -10),
    "matrix": (lambda: spop.Problem(x + 4 * y, subject_to=[spop.psd([[x, 1], [1, y]])]), 4),
    "polynomial matrix": (
        lambda: spop.Problem(
            -(x**2) - y**2, subject_to=[spop.psd([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])]
        ),
        -4,
    ),
    "a square that is zero": (
        lambda: spop.Problem("y^2 + x*y - y + x", subject_to="x^2 == 0"),
        Fraction(-1, 4),
    ),
    "no interior": (lambda: spop.Problem("x^2 - 2*x", subject_to=["y >= x", "z >= y^2"]), -1),
    "constant": (lambda: spop.Problem("t", subject_to=["3*t == 1", "x^2 == 2"]), Fraction(1, 3)),
    "Rosenbrock": (lambda: spop.families.generalized_rosenbrock(12), 1),
    "Broyden": (lambda: spop.families.broyden_tridiagonal(8), 0),
}


def assert_tight(result, optimum):
    certificate = result.certify()
    assert certificate is not None, result.notes
    sign = result.problem.sign
    assert sign * Fraction(result.certified_bound) <= sign * certificate.exact_bound <= sign * optimum
    assert abs(result.certified_bound - optimum) <= 1e-4 * max(1, abs(optimum))


@pytest.mark.parametrize("name", KNOWN)
def test_the_proved_bound_is_just_on_the_safe_side(name, tmp_path):
    make, optimum = KNOWN[name]
    result = spop.solve(make(), prove=False)
    assert result.certified_bound is None
    assert_tight(result, optimum)
    result.certificate.write(tmp_path / "proof")
    assert spop.verify(make(), tmp_path / "proof").certified_bound == result.certified_bound


@pytest.mark.parametrize(
    "choices",
    [{"plain": True, "order": 2}, {"dense": True}, {"term_sparsity": "block"}, {"solver": "clarabel"}],
)
def test_any_relaxation_and_solver_will_do(choices):
    if "solver" in choices:
        pytest.importorskip(choices["solver"])
    assert_tight(spop.solve(spop.families.generalized_rosenbrock(4), **choices), 1)


@pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
def test_a_solution_file_will_do(tmp_path):
    problem = spop.families.chained_wood(8)
    spop.relax(problem).write_sdpa(tmp_path / "wood.dat-s")
    subprocess.run(["csdp", "wood.dat-s", "wood.sol"], cwd=tmp_path, capture_output=True, check=False)
    result = spop.solve(problem, solution=tmp_path / "wood.sol")
    assert result.certify() is not None and 1 - 1e-4 < result.certified_bound < 1


def test_bounds_that_a_relaxation_derived_are_replayed():
    """The constraints have x <= 1/2 in common, which neither gives alone."""
    problem = spop.Problem(
        "y^2 - x^2", subject_to=["x*y + x <= 0.5", "x - x*y <= 0.5"], bounds={"x": (0, 2), "y": (-2, 2)}
    )
    point, solving = np.array([0.5, 0.0]), SolveOptions()

    def solved(box):
        hierarchy = Hierarchy(Presolved(Formulation.of(problem), RelaxationOptions(order=1), box, point))
        return finish(solve_relaxation(hierarchy.built(hierarchy.first(60), None), box, solving, Settings()))

    wide = dataclasses.replace(Box.of(problem.system, plain=False), cutoff=-0.2499)
    with supervised(None, False):
        narrow = finish(tightened(wide, solved(wide), np.arange(2), solving, point, False))
        certificate = finish(
            Proofs(Formulation.of(problem)).bound(solved(narrow), -0.2501, point, Budget(10), True)
        )
    assert [0, -1] in [step.get("target") for step in json.loads(certificate.text)["steps"]]
    assert -0.2501 < certificate.certified_bound <= -0.25


@pytest.mark.parametrize("seed", range(6))
def test_random_integer_problems_against_enumeration(seed):
    rng, k = np.random.default_rng(seed), spop.variables("k", 3)
    q, c, a = rng.integers(-5, 6, (3, 3)), rng.integers(-9, 10, 3), rng.integers(1, 4, 3)
    problem = spop.Problem(
        (k * (q @ k + c)).sum(), subject_to=[(a * k).sum() <= 3], integer=k, bounds=(-1, 2)
    )
    points = map(np.array, itertools.product(range(-1, 3), repeat=3))
    assert_tight(spop.solve(problem), min(int(p @ q @ p + c @ p) for p in points if a @ p <= 3))


INFEASIBLE = {
    "crossed bounds": (["x >= 2", "x <= 1"], None),
    "propagation": (["x*y >= 3", "x + y <= 1", "x >= 0", "y >= 0"], None),
    "equalities": (["x + y + z == 1", "x + y + z == 2"], None),
    "ray in a box": (["x^2 + y^2 <= 1", "x*y >= 0.6"], None),
    "ray with no box": (["(x - y)^2 + (x + 2*y)^2 <= -1"], None),
    "integers": (["3*x >= 1", "3*x <= 2"], "x"),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved(name):
    constraints, integer = INFEASIBLE[name]
    result = spop.solve(spop.Problem("x", subject_to=constraints, integer=integer))
    assert result.status == "infeasible"
    assert result.certify() is not None, result.notes
    assert result.certificate.infeasible and result.certified_bound is None


def test_without_a_proof_there_is_a_reason_and_no_number():
    result = spop.solve(spop.Problem("x^3"))
    assert result.certify() is None and result.certify() is None
    assert result.certified_bound is None and result.to_dict()["certified_bound"] is None
    assert len(result.notes) == 1 and "unbounded" in result.notes[0]


def test_a_spent_time_limit_gives_no_number():
    result = spop.solve(spop.families.chained_wood(8), prove=False)
    assert result.certify(time_limit=1e-9) is None
    assert result.certified_bound is None and "time limit" in result.notes[-1]


def test_the_identity_holds_by_sympy_alone():
    """Reads the file as the manual describes it, with no code of the checker."""
    a, b = symbols = sympy.symbols("a b")
    f, g, h = a**4 + a * b - b / 10 + b**4, 3 - a**2 - a * b, a**2 + b**2 - 2 * a * b - 1
    problem = spop.Problem(f, subject_to=[g >= 0, sympy.Eq(h, 0)])
    result = spop.solve(problem, order=2, plain=True)
    document = json.loads(result.certify().text)
    chart, identity = document["steps"]
    assert not (chart["substitutions"] or chart["slacks"] or chart["frame"])
    facts = {("inequality", 0): g, ("equality", 0): h}

    def monomial(indices):
        return sympy.prod(symbols[v] for v in indices)

    total = 0
    for block in identity["squares"]:
        u = sympy.Matrix([monomial(m) for m in block["basis"]])
        gram = sympy.Matrix(
            len(u), len(u), lambda i, j, b=block: b["gram"][math.comb(max(i, j) + 1, 2) + min(i, j)]
        )
        assert all(gram[:k, :k].det() > 0 for k in range(1, len(u) + 1))
        weight = sympy.Rational(block["weight"])
        assert weight > 0
        total += weight * (u.T * gram * u)[0] * sympy.prod(facts[tuple(k)] for k in block.get("factors", []))
    for fact, terms in identity["multiples"]:
        assert fact == ["equality", 0]
        total += h * sum(sympy.Rational(c) * monomial(m) for m, c in terms)
    rest = sympy.expand(f - sympy.Rational(document["bound"]) - total)
    assert rest.is_Rational and 0 <= rest < 1e-12
    assert result.value - result.certified_bound < 1e-4


@pytest.mark.parametrize("name", ["no box", "maximum", "signs", "cone", "matrix"])
def test_the_sympy_form_is_an_identity(name):
    equation = spop.solve(KNOWN[name][0]()).certify().to_sympy()
    assert sympy.expand(equation.lhs - equation.rhs) == 0


def test_the_sympy_form_of_a_free_problem_is_a_sum_of_squares():
    certificate = spop.solve(spop.Problem("x^4 - 3*x^2 + x")).certify()
    equation, z = certificate.to_sympy(), sympy.Symbol("x")
    assert equation.lhs == z**4 - 3 * z**2 + z - sympy.Rational(certificate.exact_bound)
    for weight, square in (term.as_coeff_Mul() for term in equation.rhs.args):
        assert weight > 0 and (square == 1 or (square.is_Pow and square.exp % 2 == 0))


def test_the_certificate_of_another_problem_is_refused_as_such():
    certificate = spop.solve(spop.Problem("x^4 - x")).certificate
    assert certificate.certified_value is not None
    with pytest.raises(spop.CertificateError, match="for a problem with other variables"):
        spop.verify(spop.Problem("x^4 + y^2 - x"), certificate)
    with pytest.raises(spop.CertificateError, match="the problem says maximize"):
        spop.verify(spop.Problem(maximize="x - x^4"), certificate)
