"""Linear forms that are kept, recovered or made the variables, and squares as typed."""

import json
import pickle
import subprocess
from pathlib import Path
from shutil import which

import numpy as np
import pytest
import sympy
from hidden_sparsity import chain, penalty, rosenbrock, two_forms, weighted
from scipy import optimize

import sparsepop_py as spop
from sparsepop_py.presolve.low_rank import as_few_forms

x = spop.variables("x", 24)
RELEASED = Path(__file__).parents[1] / "releases" / "adc551e-forms"


def least_penalty(n):
    """The problem is convex and symmetric, so all the variables are equal."""
    return optimize.minimize_scalar(lambda t: t * t / n - t + t**4).fun


@pytest.mark.parametrize(
    ("make", "minimum", "note"),
    [
        (lambda: penalty(200), -0.4704903, "long linear form (1 in all)"),
        (lambda: rosenbrock(200), 96.26004, "residual"),
        (lambda: chain(np.cumsum(x)), -21.026502, "variables were changed"),
        (lambda: chain(x - 2 * x.sum() / 24), -21.026502, "replaced 24"),
        (lambda: two_forms(300), 140.571064, "an auxiliary variable"),
    ],
)
def test_hidden_sparsity_is_used_and_proved(make, minimum, note):
    result = spop.solve(problem := make())
    assert (result.status, result.proved, result.problem) == ("optimal", True, problem)
    assert result.value == pytest.approx(minimum, rel=1e-7) and note in " ".join(result.notes)
    assert result[problem.objective] == pytest.approx(minimum, rel=1e-7) and list(result.x) == problem.names
    assert spop.verify(make(), result.certificate).certified_bound == result.bound


def test_forms_that_differ_by_a_factor_or_a_constant_share_a_variable():
    assert spop.relax(two_forms(300)).info()["forms"] == 2
    problem = spop.Problem((x**2).sum() + (x.sum() - 0.1) ** 4 + (0.3 * x.sum() + 1) ** 2 - x.sum() * 0.7)
    minimum = optimize.minimize_scalar(
        lambda t: t * t / 24 + (t - 0.1) ** 4 + (0.3 * t + 1) ** 2 - 0.7 * t
    ).fun
    result = (relaxation := spop.relax(problem)).solve()
    assert (
        relaxation.info()["forms"] == 1 and result.proved and result.bound == pytest.approx(minimum, abs=1e-6)
    )


def test_a_long_sum_of_squares_is_never_multiplied_out():
    v = spop.variables("v", 1000)
    result = spop.solve(problem := spop.Problem((np.arange(1, 1001) * (v - 1) ** 2).sum() ** 2))
    assert (result.status, result.proved, result.bound) == ("optimal", True, 0) and "_expansion" not in vars(
        problem
    )


def test_text_sympy_and_files_keep_forms_too(tmp_path):
    s = sympy.symbols("x1:61")
    penalty(60).write(tmp_path / "penalty.pop")
    problems = spop.Problem(sum(v**2 - v for v in s) + sum(s) ** 4), spop.read(tmp_path / "penalty.pop")
    assert "format 1" in (tmp_path / "penalty.pop").read_text()
    for problem in (*problems, pickle.loads(pickle.dumps(penalty(60)))):
        result = spop.solve(problem)
        assert result.proved and result.value == pytest.approx(least_penalty(60))
        assert spop.relax(problem).info()["forms"] == 1


def test_the_expansion_is_seen_as_before():
    v, s = spop.variables("v", 9), sympy.symbols("v1:10")
    p = (v.sum() - 1) ** 2 * (2 * v).sum() - 2 * v.sum() ** 3
    assert p.degree == 2 and p.to_sympy() == sympy.expand(2 * sum(s) - 4 * sum(s) ** 2)
    assert spop.relax(spop.Problem(v.sum() ** 2), plain=True).cliques == [[str(name) for name in s]]


def test_forms_are_recovered_from_an_expansion_and_the_checker_replays_that(tmp_path):
    problem = spop.Problem(penalty(24).objective.to_sympy())
    result = spop.solve(problem)
    assert (result.status, result.proved) == ("optimal", True) and result.value == pytest.approx(
        least_penalty(24)
    )
    document = json.loads(result.certificate.text)
    document["rewriting"]["forms"][0][0][1] = "2"
    (tmp_path / "false.cert").write_text(json.dumps(document))
    with pytest.raises(spop.CertificateError, match="does not expand to the stated one"):
        spop.verify(problem, tmp_path / "false.cert")


@pytest.mark.parametrize("seed", range(6))
def test_recovered_forms_expand_to_the_polynomial(seed):
    rng, ring = np.random.default_rng(seed), sympy.ring("x:20", sympy.QQ)[0]
    v = ring.gens
    a, b = (sum(int(c) * u for c, u in zip(rng.integers(-3, 4, 20), v, strict=True)) for _ in range(2))
    dense = [a**3 - a * b + b**2, a**4 + a * b**2, (a - 1) ** 2 * b][seed % 3]
    whole = dense + sum((v[k] - v[k - 1] ** 2) ** 2 for k in range(1, 20))
    terms = {tuple(np.repeat(range(20), powers).tolist()): int(c) for powers, c in whole.terms()}
    forms, short = as_few_forms(terms, 20)

    def value(polynomial, at):
        return sum(
            np.prod([ring(1), *(at[k] for k in m)]) * sympy.QQ(*c.as_integer_ratio())
            for m, c in polynomial.items()
        )

    assert len(forms) == 2 and len(short) < 150 and value(short, [*v, *(value(f, v) for f in forms)]) == whole


def test_a_dense_polynomial_has_no_forms():
    rng = np.random.default_rng(0)
    assert (
        as_few_forms({(i, j): int(rng.integers(1, 99)) for i in range(30) for j in range(i, 30)}, 30) is None
    )


def test_a_sum_of_squares_is_bounded_with_no_relaxation():
    result = spop.solve(spop.families.broyden_banded(40))
    assert (result.status, result.bound, result.proved, result.steps) == ("optimal", 0, True, ())


def test_what_the_first_release_stored_about_an_expansion_still_holds():
    problem, w = weighted(80), np.arange(1, 81) / 7
    hessian = 2 * np.eye(80) + 0.6 * np.outer(w, w) + (w + w[:, None]) / 30
    minimum = 0.003 - 0.94**2 * w @ np.linalg.solve(hessian, w) / 2
    assert spop.relax(problem).info()["forms"] == 2 and spop.solve(problem).value == pytest.approx(minimum)
    problem = weighted(10)
    result = spop.solve(problem, solution=RELEASED / "weighted.sol")
    assert result.status == "optimal" and result.value == pytest.approx(spop.solve(problem).value)
    assert spop.verify(problem, RELEASED / "weighted.cert").certified_bound == pytest.approx(
        result.value, abs=1e-6
    )


@pytest.mark.skipif(not which("csdp"), reason="csdp is not installed")
def test_an_export_with_kept_forms_comes_back(tmp_path):
    spop.relax(penalty(30)).write_sdpa(tmp_path / "kept.dat-s")
    subprocess.run(["csdp", tmp_path / "kept.dat-s", tmp_path / "kept.sol"], capture_output=True)
    result = spop.solve(penalty(30), solution=tmp_path / "kept.sol", gap=1e-5)
    assert result.status == "optimal" and result.value == pytest.approx(least_penalty(30))
