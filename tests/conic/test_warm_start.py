"""A warm start and single precision change the way to the answer, and never the answer."""

from dataclasses import replace

import numpy as np
import pytest
from random_conic import assert_optimal, problem_on

import sparsepop_py as spop
from sparsepop_py.conic.ipm import dense
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.reformulations.dual_form import DualForm
from sparsepop_py.conic.solution import Answer
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.semidefinite import SemidefiniteRelaxer
from sparsepop_py.support.steps import finish

CONES = spop.Cones(zero=2, linear=30, second_order=[3, 5], semidefinite=[6, 5])


def mixed(seed):
    return problem_on(CONES, [np.arange(14)] * CONES.count, 14, np.random.default_rng(seed))


def solved(problem, warm=None):
    return InteriorPoint(problem, Settings(warm=warm)).solve()


def test_a_like_problem_takes_fewer_iterations():
    counts = np.zeros(2)
    for seed in range(6):
        old, noise = mixed(seed), np.random.default_rng(seed).standard_normal(14)
        new = replace(old, objective=old.objective + 0.05 * noise, constant=old.constant * 1.001)
        answers = solved(new), solved(new, solved(old))
        assert_optimal(new, answers[1].y, answers[1].x)
        counts += [answer.iterations for answer in answers]
    assert counts[1] < 0.9 * counts[0]


@pytest.mark.parametrize("fill", [0.0, -5.0, 1e12, np.nan])
@pytest.mark.parametrize("has_x", [False, True])
def test_a_useless_start_does_no_harm(fill, has_x):
    problem = mixed(0)
    with np.errstate(all="ignore"):
        answer = solved(
            problem, Answer("solution", np.full(14, fill), np.full(CONES.rows, fill) if has_x else None)
        )
    assert_optimal(problem, answer.y, answer.x)


def test_a_warm_start_still_finds_a_ray():
    problem = spop.ConicProblem([1.0], [[1.0], [-1.0]], [0.0, 1.0], spop.Cones(linear=2))
    assert solved(replace(problem, constant=np.array([-2.0, 1.0])), solved(problem)).claim == "infeasible"


def test_an_answer_restated_for_the_dual_form_solves_that():
    x = spop.variables("x", 3)
    problem = spop.Problem((x**3).sum(), subject_to=[(x**2).sum() <= 2, x[0] * x[1] == 0.3])
    form = DualForm(spop.relax(problem, 2, plain=True).sdp)
    answer = form.restated(solved(form.stated))
    assert_optimal(form.problem, answer.y, answer.x)


def test_a_node_starts_from_its_parent_and_reaches_the_cold_bound():
    x, weights = spop.variables("x", 8), np.random.default_rng(0).standard_normal((8, 8))
    lifting = Lifting(spop.Problem(x @ weights @ x + weights[0] @ x, bounds=(0, 1)).system)
    ends = lifting.root.copy()
    ends[0, :2] = 0.5, 1.0
    parent, fresh = SemidefiniteRelaxer(lifting), SemidefiniteRelaxer(lifting)
    finish(parent.solve(lifting.ranges(lifting.root), np.inf))
    warm, cold = (finish(own.solve(lifting.ranges(ends), np.inf)).z for own in (parent, fresh))
    objective = lifting.rows.matrix[[0]].toarray()[0]
    assert objective @ warm == pytest.approx(objective @ cold, abs=1e-5)
    assert not np.array_equal(warm, cold)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("firsts", [[0], [0, 420]])
def test_single_precision_begins_a_wide_factor_and_double_ends_it(firsts, compiled, monkeypatch):
    cones, kinds, factor = spop.Cones(semidefinite=[36] * len(firsts)), [], dense.factor_panel
    supports = [first + np.arange(480) for first in firsts]
    problem = problem_on(cones, supports, firsts[-1] + 480, np.random.default_rng(0), density=0.02)
    monkeypatch.setattr(dense, "factor_panel", lambda panel: kinds.append(panel.itemsize) or factor(panel))
    answer = InteriorPoint(problem, Settings(compiled=compiled)).solve()
    assert_optimal(problem, answer.y, answer.x)
    assert kinds[:2] == [4, 4] and kinds[-1] == 8 and kinds == sorted(kinds)


def test_a_kept_iterate_is_where_a_rough_run_ends():
    method = InteriorPoint(problem := mixed(0), Settings())
    last, rough = method.solve(), InteriorPoint(problem, Settings(tolerance=1e-3)).solve()
    np.testing.assert_allclose(method.first_within(1e-3).y, rough.y, rtol=1e-9)
    assert np.abs(rough.y - last.y).max() > 1e-6
    assert method.first_within(0.0) is None
