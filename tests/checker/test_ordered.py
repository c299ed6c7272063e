"""The fact that orders symmetric variables: true uses pass, and false ones are refused."""

import copy
import json
import math
from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.checker import cuts
from sparsepop_py.checker.algebra import ONE, Algebra
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Definition, Stated
from sparsepop_py.checker.requirement import check_requirement
from sparsepop_py.checker.symmetry import ordered
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.proof.heading import facts_of, heading

SWAP = ["ordered", [[0, 1], [1, 0]]]
x, y, z = spop.variables("x y z")


def problem_of(objective=z, subject_to=(), **more):
    return spop.Problem(objective, subject_to=list(subject_to), variables=[x, y, z], **more)


def both_facts(problem, keep=Keep.NOTHING):
    """As the checker makes them, and as the prover does."""
    model = Formulation.of(problem, keep)
    rows = Rows(Algebra(math.inf), len(problem.names), heading(model)["hidden"])
    return rows.facts(problem.graph, problem._stated, None), facts_of(model)


def check(problem, bound, steps, **head):
    fields = {"format": "sparsepop certificate", "version": 3, "variables": list(problem.names), **head}
    fields |= {"sense": "minimize", "bound": str(bound), "steps": steps}
    return spop.Certificate(problem, json.dumps(fields))


@pytest.mark.parametrize("keep", [Keep.NOTHING, Keep.FACTORS])
@pytest.mark.parametrize(
    "statement",
    [
        {"objective": x * y + z},
        {"objective": "(x - y)^4 + abs(y - x) + max(x, z, y) + sqrt(x) + sqrt(y) + 1/(x - y)^2"},
        {"objective": "sqrt(2)*x + sqrt(2)*y"},
        {"subject_to": [x + 2 * y >= 1, 6 * x + 3 * y >= 3]},
        {"subject_to": [x == y, x * z == 1, -2 * y * z == -2]},
        {"subject_to": [spop.soc(z, [x - y, x, y])]},
        {"subject_to": [np.linalg.norm(np.array([x - y, z])) >= 1]},
        {"subject_to": [spop.psd([[x, z], [z, 1]]), spop.psd([[y, z], [z, 1]])]},
        {"bounds": (1, 2), "semicontinuous": [x, y], "integer": [x, y]},
    ],
)
def test_a_symmetry_gives_its_order(statement, keep):
    for facts in both_facts(problem_of(**statement), keep):
        assert cuts.polynomial(facts, SWAP, {}) == {(0,): ONE, (1,): -ONE}


@pytest.mark.parametrize("keep", [Keep.NOTHING, Keep.FACTORS])
@pytest.mark.parametrize(
    "statement",
    [
        {"objective": x + (1 + Fraction(1, 10**40)) * y},
        {"objective": "(x - y)^3"},
        {"objective": "1/(x - y)"},
        {"objective": "abs(x) + abs(2*y)"},
        {"objective": "abs(x - 1) + abs(y + 1)"},
        {"objective": "max(x, z) + max(y, -z)"},
        {"objective": "sqrt(x) + y^(1/3)"},
        {"objective": "sqrt(x - y)"},
        {"objective": "sqrt(abs(x) + 1) + sqrt(abs(y) + 2)"},
        {"objective": "sqrt(2)*x + sqrt(2 + 1e-60)*y"},
        {"subject_to": [x >= y]},
        {"subject_to": [x * z >= 1, y * z <= 1]},
        {"subject_to": [x * z >= 1, y * z == 1]},
        {"subject_to": [spop.soc(z, [x, x, y])]},
        {"subject_to": [np.linalg.norm(np.array([x, x, y])) >= 1]},
        {"subject_to": [spop.soc(y, [x, z])]},
        {"subject_to": [spop.psd([[x, z], [z, 1]]), spop.psd([[y, 1], [1, z]])]},
        {"bounds": {x: (0, 0.5), y: (0, Fraction(1, 2) + Fraction(1, 10**30))}},
        {"bounds": {x: (0, None)}},
        {"integer": [x]},
        {"bounds": (0, 2), "semicontinuous": [x]},
    ],
)
def test_a_permutation_that_changes_the_problem_is_refused(statement, keep):
    for facts in both_facts(problem_of(**statement), keep):
        with pytest.raises(spop.CertificateError, match="changes the problem"):
            cuts.polynomial(facts, SWAP, {})


@pytest.mark.parametrize(
    "pairs",
    [
        [],
        [[0, 1]],
        [[0, 0]],
        [[0, 1], [1, 1]],
        [[0, 2], [0, 1], [1, 0]],
        [[3, 4], [4, 3]],
        [[0, -1], [-1, 0]],
        1,
    ],
)
def test_only_a_permutation_of_the_stated_variables_is_taken(pairs):
    for facts in both_facts(problem_of("abs(x) + abs(y) + abs(z)")):
        with pytest.raises(spop.CertificateError):
            cuts.polynomial(facts, ["ordered", pairs], {})


def test_loose_rows_that_look_alike_are_no_symmetry():
    problem = problem_of(z, ["max(x, 1) >= 2", "max(y, 2) >= 1"])
    hidden = [["max", 1, False, own[3]] for own in heading(Formulation.of(problem))["hidden"]]
    facts = Rows(Algebra(math.inf), 3, hidden).facts(problem.graph, problem._stated, None)
    with pytest.raises(spop.CertificateError, match="changes the problem"):
        cuts.polynomial(facts, SWAP, {})


def test_the_first_variable_that_can_vary_decides_the_order():
    v = spop.variables("v", 4)
    problem = spop.Problem(v[0] * v[3] + v[1] * v[2], bounds={v[:2]: (1, 1)})
    fact = ["ordered", [[3, 2], [2, 3], [1, 0], [0, 1]]]
    assert cuts.polynomial(both_facts(problem)[0], fact, {}) == {(2,): ONE, (3,): -ONE}


def test_derived_bounds_neither_make_nor_break_a_symmetry():
    facts = copy.copy(both_facts(problem_of(bounds=(0, 2)))[0])
    facts.size, facts.ends = 4, {1: [ONE, None, None, None], -1: [None] * 4}
    assert cuts.polynomial(facts, SWAP, {})
    facts = both_facts(problem_of(bounds={x: (1, 2), y: (0, 2)}))[0]
    facts.tighten(1, 1, ONE)
    with pytest.raises(spop.CertificateError):
        cuts.polynomial(facts, SWAP, {})


HALF = {"rule": "intervals", "sum": [[SWAP, "1"], [["equality", 0], "1"]], "bounds": [[0, 1, "1/2"]]}
SQUARE = {"rule": "identity", "target": "objective", "value": "1/4"}


@pytest.mark.parametrize(
    ("steps", "head"),
    [
        ([HALF, SQUARE], {}),
        ([{"rule": "lemma", "hidden": [["value", 1, True, [[[[0], "3"]]]]], "steps": [HALF]}, SQUARE], {}),
        ([HALF, SQUARE], {"rewriting": {"forms": [[[[0], "1"], [[1], "1"]]]}}),
    ],
)
def test_a_proof_may_order_the_variables(steps, head):
    problem = problem_of(x**2 + y**2, [x + y == 1], bounds=(0, 1))
    assert check(problem, "1/4", steps, **head).exact_bound == Fraction(1, 4)
    with pytest.raises(spop.CertificateError):
        check(problem, "1/4", [SQUARE], **head)
    with pytest.raises(spop.CertificateError, match="changes the problem"):
        check(problem_of(x**2, [x + y == 1], bounds=(0, 1)), "1/4", steps, **head)


def test_a_rewriting_hides_no_difference():
    rewriting = {"forms": [[[[0, 0], "1"]]], "rows": [[0, 0, [[[3], "1"]]]]}
    with pytest.raises(spop.CertificateError, match="changes the problem"):
        check(problem_of(x**2, [x + y == 1], bounds=(0, 1)), "1/4", [HALF, SQUARE], rewriting=rewriting)


def test_an_order_is_no_equality():
    step = {"rule": "intervals", "sum": [[SWAP, "-1"]]}
    with pytest.raises(spop.CertificateError, match="used as an equality"):
        check(problem_of(), 0, [step])


def test_a_requirement_cannot_order_its_variables():
    problem = problem_of(z * (x - y) ** 2)
    step = {"squares": [{"basis": [[]], "weight": "1", "gram": [1], "factors": [SWAP, SWAP]}]}
    with pytest.raises(spop.CertificateError, match="cannot be ordered"):
        check_requirement(problem.graph, problem._stated, {2: ONE}, step, False)


def test_the_domain_of_a_root_counts_even_if_no_row_holds_it():
    domains, rows = problem_of()._stated, [[{}], [], [], [], []]
    roots = [Definition(3 + v, "root", 2, [{(v,): ONE}]) for v in (0, 1)]
    assert ordered(Algebra(math.inf), Stated(domains, rows, roots), SWAP[1])
    with pytest.raises(spop.CertificateError, match="changes the problem"):
        ordered(Algebra(math.inf), Stated(domains, rows, roots[:1]), SWAP[1])
