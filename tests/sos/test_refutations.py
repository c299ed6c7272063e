"""Infeasible programs get a checked certificate or say that they have none. Feasible ones never get one."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq

import sparsepop_py as spop
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.counterexample import Condition, Sample, check_counterexample
from sparsepop_py.checker.refutation import Claim, check_refutation

x, y, z, a, b = spop.variables("x y z a b")
v = spop.variables("v", 30)
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
WOOD = spop.families.chained_wood(40).objective
ROOT = sympy.sqrt(2)


def solved(constraint, **options):
    """The unknowns are a and b."""
    program = spop.SosProgram()
    program.unknown("a b")
    program.require(constraint, **options)
    return program.solve()


INFEASIBLE = {
    "weakly, in numbers": (spop.psd([[a, 1], [1, 0]]), {}),
    "weakly, along a long direction": ((x - 0.3 * y) ** 2 + x >= a, {}),
    "within the solver's tolerance": ((x**2 - 2) ** 2 + (y - x) ** 2 >= 1e-10, {}),
    "equations": ([a + b == 1, a + b == 2], {}),
    "an identity": (a * x + b * y == x * y, {}),
    "many cliques": (WOOD >= 1.1, {}),
    "many cliques and an unknown": ([a <= WOOD, a >= 2], {}),
    "many cliques on a set": (v[1:] @ v[:-1] >= -20, {"on": v**2 <= 1, "order": 2}),
    "term sparsity": (WOOD >= 1.1, {"term_sparsity": "chordal"}),
    "term sparsity, and no point": (MOTZKIN.subs({x: x + 1}) + z**2 >= 0, {"term_sparsity": "chordal"}),
    "a matrix on a set": (spop.psd([[1, x], [x, 1 - x]]), {"on": [x >= 0, x <= 1]}),
    "an irrational coefficient": (x**2 - ROOT * x >= 0, {}),
    "an irrational set": (x + y >= -1, {"on": x**2 + y**2 <= ROOT}),
    "irrational, and no point": (MOTZKIN + ROOT * x**2 * y**2 >= 0, {}),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_programs_are_refuted(name):
    constraint, options = INFEASIBLE[name]
    answer = solved(constraint, **options)
    assert (answer.status, answer.refuted, answer.proved) == ("infeasible", True, False)
    assert "may" not in answer.reason


def test_the_point_that_is_named_violates_the_requirement():
    reason = solved(x**4 + y**4 >= x * y + 0.1, on=x + y >= 1).reason
    p, q = map(Fraction, re.fullmatch(r"a requirement is false at x = (\S+), y = (\S+)", reason).groups())
    assert p + q >= 1 and p**4 + q**4 < p * q + Fraction(0.1)


def test_an_answer_with_no_certificate_says_so():
    for answer in solved([x**2 - ROOT * a * x + 1 >= 0, a >= 2]), solved(MOTZKIN + v @ v >= 0):
        assert (answer.status, answer.refuted) == ("infeasible", False) and "not refuted" in repr(answer)
        assert "no certificate" in answer.reason and "there is no certificate" in str(answer)


def test_a_reason_advises_only_what_can_help():
    assert "may" not in solved(MOTZKIN >= 0).reason
    assert "may" not in solved(x >= 1, on=x >= 0).reason
    assert "dense" not in solved([x**2 + y**4 - ROOT * a * x + 1 >= 0, a >= 2], dense=True).reason
    on = [x >= 0, y >= 0, x + y <= 1]
    low = solved(x * y >= -0.01, on=on)
    assert low.refuted and "higher order" in low.reason and "degree of" not in low.reason
    assert solved(x * y >= -0.01, on=on, order=3).proved
    program = spop.SosProgram()
    c = program.unknown("c")
    program.require([program.polynomial(x, 2) >= c, c == 1, c == 2])
    assert program.solve().reason == "no values of the unknowns meet the requirements"


@pytest.mark.parametrize("seed", range(12))
def test_a_feasible_program_is_never_refuted(seed):
    """It is built from squares with a common zero, so that it has no room at all."""
    rng, basis = np.random.default_rng(seed), np.array([x, y, x * y, x**2 - 0.3, y**2, z])
    first, second, third = (basis @ row for row in rng.integers(-2, 3, (3, 6)) * [1, 0.1, 1, 0.7, 1, 1])
    g = 1 - x**2 - y**2
    p = first**2 + second**2 + (ROOT if seed % 4 == 3 else 1) * third**2 * (seed % 2) + (x - 0.1) ** 2 * g
    options = {"term_sparsity": "chordal"} if seed % 3 == 2 else {}
    answer = solved([p + (a - 1) * x + (b - 0.1) * y * z >= 0, a >= 1], on=g >= 0, **options)
    assert not answer.refuted


def contradict(p, *samples, on=(), vanishes=False):
    """Each sample is a value of x and a weight. The unknown is a."""
    problem, algebra = spop.Problem(p, subject_to=list(on), variables=[x, a]), Algebra(math.inf)
    condition = Condition(algebra, problem.graph, problem._stated, {1: 0}, vanishes)
    check_counterexample(algebra, [Sample(condition, {0: fmpq(at)}, fmpq(w)) for at, w in samples])


def test_the_checker_refuses_a_false_counterexample():
    contradict(a * x - 1, (1, 1), (-1, 1))
    contradict(x + 1, (1, -1), vanishes=True)
    (rounded,) = spop.Problem(ROOT).system.objective.stated
    for cause, p, samples, on in [
        ("no contradiction", x**2 - 1, [(1, 1)], []),
        ("no contradiction", x - 1, [], []),
        ("negative weight", x + 1, [(1, -1)], []),
        ("does not cancel", a * x - 1, [(1, 1), (-1, 2)], []),
        ("does not cancel", a * (x * ROOT - rounded) - 1, [(1, 1)], []),
        ("no contradiction", x * ROOT - rounded - Fraction(1, 10**60), [(1, 1)], []),
        ("an inequality", x, [(-1, 1)], [x >= 0]),
        ("an inequality", x, [(-1, 1)], [x * ROOT + rounded >= 0]),
        ("an equality", x, [(-1, 1)], [x**3 == 1]),
        ("cone", x, [(-1, 1)], [spop.soc(x, [x])]),
        ("matrix", x + 1, [(-2, 1)], [spop.psd([[1, x], [x, 1]])]),
    ]:
        with pytest.raises(spop.CertificateError, match=cause):
            contradict(p, *samples, on=on)


def test_moments_must_outweigh_the_error_of_a_constant():
    def refute(p, on=()):
        problem = spop.Problem(p, subject_to=list(on), variables=[x, a])
        products = [[["inequality", k]] for k in range(len(on))]
        claim = Claim(problem.graph, problem._stated, {1: 0}, [], False, 1, products, [])
        check_refutation(Algebra(math.inf), [claim], [[{(0,) * k: fmpq(1) for k in range(3)}]])

    (rounded,) = spop.Problem(ROOT).system.objective.stated
    refute(x**2 - ROOT)
    for cause, p, on in [
        ("does not fit", x**2 * rounded - ROOT - Fraction(1, 10**60), []),
        ("irrational", x**2 - 2 + a * (x * ROOT - rounded), []),
        ("irrational", x**2 - 2, [x * ROOT >= rounded]),
    ]:
        with pytest.raises(spop.CertificateError, match=cause):
            refute(p, on)


@pytest.mark.parametrize(
    "claim",
    ["1e200*x^2 + 1e-200*y^2 >= x*y", "1e200*x^4 + 1e-200 >= x^2", "x^2 + sqrt(2)*sqrt(3) >= sqrt(6)"],
)
def test_a_true_claim_that_floating_point_cannot_resolve_is_not_called_infeasible(claim):
    program = spop.SosProgram()
    program.require(claim)
    assert program.solve().status in ("optimal", "unknown")


def test_nor_is_a_true_claim_on_a_set_that_floating_point_cannot_resolve():
    program = spop.SosProgram()
    program.require("y >= 0", on=["1e-200*y >= 1e200*x^2"])
    assert program.solve().status in ("optimal", "unknown")
