"""Each other way to solve a problem must meet the optimality conditions of the problem as stated."""

from dataclasses import replace

import numpy as np
import pytest
from random_conic import assert_optimal, chain, interior, problem_on
from scipy import sparse

import sparsepop_py as spop
from sparsepop_py.conic.first_order import FirstOrder
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.lazy_rows import solve_lazily, with_rows
from sparsepop_py.conic.reformulations.clique_split import worthwhile_splits
from sparsepop_py.conic.reformulations.dual_form import DualForm
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.support.steps import finish


def cut_of_cycle(side):
    """The max-cut SDP of a cycle. For an odd side its value is side (1 + cos(pi / side)) / 2."""
    shift = np.roll(np.eye(side), 1, axis=0)
    nodes, cones = np.arange(side), spop.Cones(semidefinite=[side])
    matrix = sparse.csr_array((np.ones(side), (nodes * (nodes + 3) // 2, nodes)), shape=(cones.rows, side))
    laplacian = 2 * np.eye(side) - shift - shift.T
    return spop.ConicProblem(np.ones(side), matrix, -laplacian[np.tril_indices(side)] / 4, cones)


def mixed(rng):
    cones = spop.Cones(zero=2, linear=4, second_order=[3], semidefinite=[4, 3])
    return problem_on(cones, [np.arange(8)] * cones.count, 8, rng)


@pytest.mark.parametrize(("side", "as_stated"), [(501, False), (151, True)])
def test_a_large_sparse_block_gives_the_known_value_and_a_completed_dual(side, as_stated):
    problem = cut_of_cycle(side)
    assert as_stated or worthwhile_splits(problem)
    solution = spop.solve_conic(problem, solver_options={"as_stated": as_stated})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(side * (1 + np.cos(np.pi / side)) / 2, rel=1e-7)
    assert_optimal(problem, solution.y, solution.x)


def test_a_split_block_still_gives_a_ray():
    problem = cut_of_cycle(501)
    rows = sparse.vstack([sparse.csr_array(-np.ones((1, 501))), problem.matrix])
    cones = spop.Cones(linear=1, semidefinite=[501])
    capped = spop.ConicProblem(problem.objective, rows, np.append(400, problem.constant), cones)
    assert worthwhile_splits(capped)
    assert spop.solve_conic(capped).status == "infeasible"


@pytest.mark.parametrize("rank", [1, 2, 60])
def test_data_of_low_rank_in_a_large_block(rank):
    rng, cones = np.random.default_rng(rank), spop.Cones(semidefinite=[60])
    roots = rng.standard_normal((40, 60, rank))
    data = np.array([(root @ root.T)[np.tril_indices(60)] for root in roots]).T / rank
    problem = spop.ConicProblem(data.T @ interior(cones, rng, True), data, interior(cones, rng, False), cones)
    solution = spop.solve_conic(problem)
    assert_optimal(problem, solution.y, solution.x)


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_form_gives_both_sides_of_the_stated_problem(seed):
    rng = np.random.default_rng(seed)
    x = spop.variables("x", 3)
    objective = rng.standard_normal(3) @ x**3 + (rng.standard_normal(3) @ x) ** 2
    problem = spop.Problem(objective, subject_to=[(x**2).sum() <= 2, x[0] * x[1] == 0.3])
    sdp = spop.relax(problem, 2, plain=True).sdp
    sdp = replace(sdp, objective=-sdp.objective, maximize=True) if seed % 2 else sdp
    form = DualForm(sdp)
    answer = form.invert(InteriorPoint(form.problem, Settings()).solve())
    assert_optimal(sdp, answer.y, answer.x)


@pytest.mark.parametrize("seed", range(4))
def test_lazy_rows_reach_the_optimum_with_a_few_of_them(seed):
    rng, sizes = np.random.default_rng(seed), []
    cones = spop.Cones(linear=3000, semidefinite=[4])
    problem = problem_on(cones, [np.arange(6)] * cones.count, 6, rng)

    def solve(part, tolerance, warm):
        sizes.append(part.cones.linear)
        return InteriorPoint(part, Settings(tolerance=tolerance, warm=warm)).steps()

    answer = finish(solve_lazily(problem, np.arange(3000), 1e-9, solve, None))
    assert_optimal(problem, answer.y, answer.x)
    assert max(sizes) < 1000


@pytest.mark.parametrize("seed", range(4))
def test_the_first_order_method_on_every_kind_of_cone(seed):
    problem = mixed(np.random.default_rng(seed))
    answer = FirstOrder(problem, Settings(tolerance=1e-9)).solve()
    assert_optimal(problem, answer.y, answer.x)


def test_a_wide_clique_is_closed_by_the_first_order_method():
    """On the sphere, the square of a definite form is least at the square of its least eigenvalue."""
    x, rng = spop.variables("x", 19), np.random.default_rng(0)
    y = np.linalg.qr(rng.standard_normal((19, 19)))[0] @ x
    weights = np.arange(1.0, 20)
    problem = spop.Problem(spop.Polynomial(((weights @ y**2) ** 2)._expanded()), subject_to=(x**2).sum() == 1)
    result = spop.solve(problem, gap=1e-4, prove=False)
    assert result.status == "optimal" and any("first-order" in note for note in result.notes)
    assert 1 - 1e-4 <= result.bound <= 1 + 1e-12


def test_an_analysis_is_kept_only_for_problems_that_it_covers():
    rng, analyses = np.random.default_rng(0), Analyses()
    cones = spop.Cones(linear=2, semidefinite=[3] * 20)
    problem = problem_on(cones, [[0, 21], [4, 5], *(np.arange(p, p + 3) for p in range(20))], 22, rng)
    without = [with_rows(problem, np.arange(cones.rows) != row) for row in (0, 1)]
    first = Plan(without[0], "hkm", analyses).analysis
    assert Plan(replace(without[0], constant=2 * without[0].constant), "hkm", analyses).analysis is first
    whole = Plan(problem, "hkm", analyses).analysis
    assert whole is not first and Plan(without[1], "hkm", analyses).analysis is whole
    answer = Solver(problem, Settings(analyses=analyses)).solve()
    assert_optimal(problem, answer.y, answer.x)


def test_a_run_ends_once_its_bound_is_past_the_cutoff():
    problem = chain("sdp", 30, np.random.default_rng(0))
    whole = spop.solve_conic(problem)
    cutoff = whole.objective - 0.01 * abs(whole.objective)

    def enough(answer):
        return np.abs(problem.matrix.T @ answer.x - problem.cost).max() < 1e-2

    early = Solver(problem, Settings(cutoff=cutoff, enough=enough)).solve()
    assert early.iterations < whole.iterations - 2 and -problem.constant @ early.x >= cutoff
