"""The elimination of equalities, judged by the optimality conditions of the problem as stated."""

from dataclasses import replace

import numpy as np
import pytest
from conic_cases import INFEASIBLE, SOLVABLE, UNBOUNDED, assert_infeasible, assert_optimal, assert_unbounded

import sparsepop_py as spop
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.reformulations.restatement import Restatement
from sparsepop_py.conic.strategy import Solver


def through(problem):
    restatement = Restatement.for_programs(problem)
    restated = restatement.applied_to(problem)
    return restated, restatement.invert(problem, Solver(restated, Settings()).solve())


@pytest.mark.parametrize("name", SOLVABLE)
def test_a_solution_comes_back(name):
    restated, answer = through(SOLVABLE[name])
    assert restated.cones.zero == 0
    assert_optimal(SOLVABLE[name], answer.y, answer.x)


def test_rays_come_back():
    for problem in INFEASIBLE.values():
        assert_infeasible(problem, through(problem)[1].x)
    for problem in UNBOUNDED.values():
        assert_unbounded(problem, through(problem)[1].y)


@pytest.mark.parametrize("seed", range(5))
def test_dependent_rows_go_and_a_contradiction_stays(seed):
    rng = np.random.default_rng(seed)
    rows = rng.random((8, 20)) * (rng.random((8, 20)) < 0.25) + np.eye(8, 20)
    rows, model = np.vstack([rows, rng.normal(size=(3, 8)) @ rows]), spop.ConicModel(rng.random(20))
    model.add_equalities(rows, rows @ rng.random(20))
    model.add_inequalities(-np.eye(20), np.zeros(20))
    restated, answer = through(problem := model.problem())
    assert (restated.variables, restated.cones.zero) == (12, 0)
    assert_optimal(problem, answer.y, answer.x)
    wrong = replace(problem, constant=problem.constant + np.eye(len(problem.constant))[10])
    assert_infeasible(wrong, through(wrong)[1].x)


def test_a_chain_of_equalities_does_not_fill_in():
    sdp = spop.relax(spop.families.optimal_control(300)).sdp
    restated = Restatement.for_programs(sdp).applied_to(sdp)
    assert sdp.cones.zero and not restated.cones.zero and restated.matrix.nnz < 2 * sdp.matrix.nnz
