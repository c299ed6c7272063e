"""No false answer in any units, and a proof wherever it is cheap."""

import csv
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import restatements
from subsets import best_subset

import sparsepop_py as spop
from sparsepop_py.presolve import box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.propagation import Propagated, propagate
from sparsepop_py.proof.budget import Budget
from sparsepop_py.search import verifier
from sparsepop_py.search.proving import Proofs

FOLDER = Path(__file__).parents[1] / "traps"
with open(FOLDER / "index.csv") as index:
    TRAPS = {row["file"]: row for row in csv.DictReader(index)}


@pytest.mark.parametrize("name", [name for name in TRAPS if name.endswith((".pop", ".gms"))])
def test_the_polynomial_traps(name):
    trap, result = TRAPS[name], spop.solve(spop.read(FOLDER / name), gap=1e-4)
    assert result.proved
    if trap["optimum"] in ("infeasible", "unbounded"):
        assert (result.status, result.bound, result.x) == (trap["optimum"], None, None)
        return
    optimum, sign = float(trap["optimum"]), result.problem.sign
    size = max(1, abs(optimum))
    assert result.bound == result.certified_bound and sign * (result.bound - optimum) <= 1e-8 * size
    assert sign * (optimum - result.value) <= 1e-6 * size
    assert result.status == "optimal"
    assert not trap["minimizers"] or len(result.minimizers) == int(trap["minimizers"])


def test_the_knapsack_by_enumeration():
    choices = np.array(list(itertools.product((0, 1), repeat=6)))
    fitting = choices[choices @ [3614861, 7424475, 7878696, 2626830, 2936164, 4901659] <= 18239334]
    values = fitting @ [8, 23, 24, 8, 27, 1]
    result = spop.solve(spop.read(FOLDER / "knapsack.pop"))
    assert (result.status, result.proved, result.value) == ("optimal", True, values.max())
    assert values.max() <= result.certified_bound < values.max() + 1
    assert [result[f"b{k}"] for k in range(6)] in fitting[values == values.max()].tolist()


@pytest.mark.parametrize("name", [name for name in TRAPS if name.endswith((".cbf", ".dat-s"))])
def test_the_conic_traps(name):
    outcome = TRAPS[name]["optimum"]
    if outcome == "refused":
        with pytest.raises(spop.InputError, match="INTEGER"):
            spop.read_conic(FOLDER / name)
        return
    solution = spop.solve_conic(spop.read_conic(FOLDER / name))
    expected = (
        ("infeasible", None)
        if outcome == "infeasible"
        else ("optimal", pytest.approx(float(outcome), abs=1e-6))
    )
    assert (solution.status, solution.objective) == expected


@pytest.mark.parametrize("kind", restatements.KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_a_restated_problem_ends_as_the_plain_one(seed, kind):
    assert restatements.verdict(seed, kind) == "same"


def test_a_proof_is_sought_by_default_and_not_when_declined():
    problem = spop.Problem("x^4 - 3*x^2 + x")
    proved, declined = spop.solve(problem), spop.solve(problem, prove=False)
    assert (
        proved.to_dict()["proved"]
        and spop.verify(problem, proved.certificate).certified_bound == proved.bound
    )
    assert "yes, the bound was checked" in str(proved)
    assert (declined.status, declined.proved, declined.certificate) == ("optimal", False, None)
    assert "no, the bound rests on" in str(declined)
    assert declined.certify() and declined.proved and declined.bound == declined.certified_bound


def multiplied_out(problem):
    """With no brackets left, so that its shape gives no proof."""
    return spop.Problem(problem.objective.to_sympy())


def test_a_costly_proof_waits_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(Proofs, "work", lambda *_: 1e3)
    problem = multiplied_out(spop.families.chained_wood(8))
    result = spop.solve(problem)
    assert not result.proved and "prove=True" in str(result)
    assert spop.solve(problem, prove=True).proved and spop.relax(problem).solve(prove=True).proved


def test_a_weak_proof_does_not_reopen_a_closed_gap(monkeypatch):
    bound = Proofs.bound

    def weakened(self, *arguments):
        self.prover.suppose(0.9)
        return bound(self, *arguments)

    monkeypatch.setattr(Proofs, "bound", weakened)
    monkeypatch.setattr(verifier, "proof_budget", lambda *_: Budget(0.0))
    result = spop.solve(multiplied_out(spop.families.chained_wood(4)))
    assert (result.status, result.proved, result.certified_bound) == ("optimal", False, 0.9)
    assert result.bound == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("prove", [None, False])
def test_a_derived_bound_that_the_replay_refutes_is_undone(prove, monkeypatch):
    def overreaching(system, cutoff=None):
        system, rounds = propagate(system, cutoff)
        claim = Propagated(*(np.array([value]) for value in (0, 1, 0.5, 0)))
        return replace(system, lower=np.maximum(system.lower, [0.5, -np.inf])), [*rounds, claim]

    monkeypatch.setattr(box, "propagate", overreaching)
    result = spop.solve(spop.Problem("x + y", subject_to="x^2 + y^2 <= 2"), prove=prove)
    assert result.status == "optimal" and result.bound == pytest.approx(-2, abs=1e-6)


@pytest.mark.parametrize("prove", [None, False])
def test_infeasibility_is_said_only_with_a_proof(prove, monkeypatch):
    empty = spop.solve(spop.Problem("x", subject_to=["x^2 + y^2 <= 1", "x*y >= 0.6"]), prove=prove)
    assert empty.proved and spop.verify(empty.problem, empty.certificate).infeasible

    def mistaken(*_):
        raise Infeasible("a mistake")

    monkeypatch.setattr(box, "propagate", mistaken)
    assert spop.solve(spop.Problem("x", subject_to="x^2 <= 1"), prove=prove).value == pytest.approx(-1)


def test_an_unproved_suspicion_is_unknown_and_named(monkeypatch):
    monkeypatch.setattr(Proofs, "_infeasibility_proofs", lambda *_: iter(()))
    result = spop.solve(spop.Problem("x", subject_to=["x^2 + y^2 <= 1", "x*y >= 0.6"]), 1)
    assert (result.status, result.proved) == ("unknown", False) and "may be infeasible" in result.reason


@pytest.mark.parametrize("plain", [False, True])
def test_evidence_must_survive_a_search_far_away(plain):
    problem = spop.read(FOLDER / "tighten_far_branch.pop")
    for result in (
        spop.solve(problem, plain=plain, prove=False),
        spop.relax(problem, plain=plain).solve(prove=False),
    ):
        if plain:  # unscaled, the moments at x = 1e7 are beyond doubles
            assert result.bound is None or result.bound <= -1 + 1e-9
        else:
            assert result.status == "optimal" and -1 - 1e-6 <= result.bound <= -1 + 1e-9


def test_a_wide_box_is_not_waived():
    """In doubles, the small square is lost beside the large one."""
    result = spop.solve(spop.read(FOLDER / "boxed_convex_penalty.pop"), prove=False, time_limit=3)
    assert result.status in ("optimal", "bounded") and result.bound <= 1e-9


def test_rows_that_repeat_each_other_but_for_their_rounding_are_no_contradiction():
    x, y = spop.variables("x y")
    rows = [0.1 * x + 0.2 * y == 0.3, 0.3 * x + 0.6 * y == 0.9]
    assert spop.solve(spop.Problem(x**2 + y**2, subject_to=rows)).value == pytest.approx(1.8)


@pytest.mark.parametrize(
    "statement",
    [
        {"bounds": {"x": ("1 + 1e-20", 1)}},
        {"bounds": {"x": ("2 + 1e-20", "3 - 1e-20")}, "integer": "x"},
        {"subject_to": ["1e-12*x^2 <= -1e-21"]},
        {"subject_to": ["x + y == 1e9", "x + y <= 1e9 - 0.001"]},
    ],
)
def test_a_small_contradiction_is_one(statement):
    assert spop.solve(spop.Problem("x", **statement)).status == "infeasible"


@pytest.mark.parametrize("order", [None, 2])
def test_bounds_that_push_each_other_without_limit_do_not_overflow(order):
    # y >= x^2 + 1 and y <= x^3 / 100 - x^4 < 1 cannot both hold, but propagation only drives x and y outward.
    x, y = spop.variables("x y")
    problem = spop.Problem(x**4 + x * y, subject_to=[y >= x**2 + 1, y <= x**3 / 100 - x**4])
    result = spop.solve(problem, order=order, time_limit=2)
    assert result.status in ("infeasible", "unknown", "bounded") and result.value is None


@pytest.mark.parametrize("seed", [0, 7])
def test_terms_that_cancel_in_a_relaxation_count_against_its_bound(seed):
    problem, minimum = best_subset(1e12, seed=seed)
    result = spop.solve(problem, branch=False, prove=False, time_limit=1)
    assert result.bound is None or result.bound <= minimum * (1 + 1e-14)
