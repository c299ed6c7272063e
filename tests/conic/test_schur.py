from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from random_conic import chain, cone_scaling, dense_schur, interior, problem_on

import sparsepop_py as spop
from sparsepop_py import Cones

EXAMPLE = Path(__file__).parents[2] / "problems" / "paper_example.cbf"
ROUTES = [("hkm", False), ("hkm", True), ("nt", False), ("nt", True)]


def assembled(problem, rng, direction, compiled):
    s, x = interior(problem.cones, rng, False), interior(problem.cones, rng, True)
    parts = spop.schur_complement(problem, s, x, direction=direction, compiled=compiled)
    vectors = parts.vectors.toarray()
    low_rank = vectors.T @ (parts.signs[:, None] * vectors)
    np.testing.assert_allclose(
        parts.sparse.toarray() + low_rank, dense_schur(problem, s, x, direction), atol=1e-9
    )
    return parts, low_rank, s, x


@pytest.mark.parametrize(("direction", "compiled"), ROUTES)
def test_assembly_equals_formulas_9_and_11(direction, compiled):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        cones = Cones(0, 5, rng.integers(1, 6, 4), rng.integers(1, 9, 5))
        supports = [rng.choice(45, rng.integers(1, 40), replace=False) for _ in range(cones.count)]
        assembled(
            problem_on(cones, supports, 45, rng, rng.choice([0.05, 0.3, 1.0])), rng, direction, compiled
        )


@pytest.mark.parametrize(("direction", "compiled"), ROUTES)
def test_assembly_of_moment_matrices_and_of_a_large_block(direction, compiled):
    rng = np.random.default_rng(0)
    assembled(spop.relax(spop.families.broyden_tridiagonal(24), plain=True).sdp, rng, direction, compiled)
    for density in (0.0, 0.01, 0.5):
        assembled(
            problem_on(Cones(semidefinite=[60]), [np.arange(20)], 20, rng, density), rng, direction, compiled
        )


@pytest.mark.parametrize("compiled", [False, True])
def test_assembly_of_dense_matrices_in_many_batches(compiled):
    rng = np.random.default_rng(0)
    assembled(problem_on(Cones(semidefinite=[61]), [np.arange(70)], 70, rng, 0.1), rng, "hkm", compiled)


@pytest.mark.parametrize("kind", ["lp", "socp", "sdp"])
def test_the_schur_complement_has_the_pattern_of_r_and_no_fill_in_if_chordal(kind):
    verdicts = set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        supports = [rng.choice(12, 3, replace=False) for _ in range(6)] + [[i] for i in range(12)]
        problem = problem_on(chain(kind, 18, rng).cones, supports, 12, rng)
        r = np.eye(12, dtype=bool)
        for support in supports:
            r[np.ix_(support, support)] = True
        pattern, parts = spop.SparsityPattern(problem), spop.schur_complement(problem)
        chordal = nx.is_chordal(nx.from_numpy_array(r & ~np.eye(12, dtype=bool)))
        verdicts.add(chordal)
        assert (pattern.matrix.toarray() == r).all() and ((parts.sparse.toarray() != 0) == r).all()
        assert pattern.correlatively_sparse == chordal == (pattern.chordal_fill == 0)
        ordered = parts.sparse.toarray()[np.ix_(parts.order, parts.order)]
        assert not ((np.linalg.cholesky(ordered) != 0) & ~parts.factor.toarray()).any()
        fill_in = spop.solve_conic(problem).schur_fill_in
        assert fill_in == parts.factor.nnz - np.tril(r).sum() and (fill_in == 0) == chordal
    assert verdicts == {True, False}


@pytest.mark.parametrize("side", [1, 2, 3])
def test_lemma_4_1_a_dense_lmi_has_rank_at_most_r_r_plus_1_over_2(side):
    rng, n = np.random.default_rng(side), 40
    supports = [[i, i + 1] for i in range(n - 1)] + [np.arange(n)]
    problem = problem_on(Cones(semidefinite=[2] * (n - 1) + [side]), supports, n, rng, dense=None)
    parts, low_rank, s, x = assembled(problem, rng, "hkm", False)
    assert spop.SparsityPattern(problem).dense.tolist() == [n - 1]
    assert (
        np.linalg.matrix_rank(dense_schur(problem, s, x, "hkm", [n - 1]))
        == side * (side + 1) // 2
        == parts.dense_rank
    )
    np.testing.assert_allclose(low_rank, dense_schur(problem, s, x, "hkm", [n - 1]), atol=1e-9)
    assert parts.sparse.nnz == 3 * n - 2


@pytest.mark.parametrize(("direction", "rank"), [("hkm", 2), ("nt", 1)])
def test_formula_12_splits_a_long_cone_into_sparse_plus_low_rank(direction, rank):
    rng, n = np.random.default_rng(1), 120
    cones = Cones(linear=1, second_order=[n])
    problem = spop.ConicProblem(np.zeros(n), np.vstack([np.eye(1, n), np.eye(n)]), np.zeros(n + 1), cones)
    parts, _, s, x = assembled(problem, rng, direction, False)
    assert parts.sparse.nnz == n
    # The paper's sparse part has a negative head; ours moves that one entry to the low-rank part.
    sparse_part = parts.sparse[1, 1] * np.diag([-1.0] + [1.0] * (n - 1))
    assert (
        np.linalg.matrix_rank(cone_scaling(s[1:], x[1:], direction) - sparse_part)
        == rank
        == parts.dense_rank - 1
    )


@pytest.mark.parametrize("direction", ["hkm", "nt"])
def test_the_papers_example(direction):
    problem = spop.read_conic(EXAMPLE)
    solution = spop.solve_conic(problem, direction=direction)
    assert (solution.status, solution.dense_rank, solution.schur_fill_in) == ("optimal", 1, 0)
    assert solution.objective == pytest.approx(21.7928442, abs=2e-7)
    assert solution.y == pytest.approx([0.07735, 3.487, 1.222, 2.769], abs=1e-3)
    arrow = np.eye(4, dtype=bool)
    arrow[3] = arrow[:, 3] = True
    assert (spop.SparsityPattern(problem).matrix.toarray() == arrow).all()
    assert ((spop.schur_complement(problem, direction=direction).sparse.toarray() != 0) == arrow).all()
