"""Arrays of polynomials against NumPy on numbers, and models in them against independent answers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import sparsepop_py as spop

DATA = np.random.default_rng(0).uniform(0.5, 2, (3, 3))
SQUARE_TO_SQUARE = [
    lambda a, b: a + b.T,
    lambda a, b: a - b[0],
    lambda a, b: a * b[:, :1],
    lambda a, b: a @ b,
    lambda a, b: DATA @ a - b @ DATA,
    lambda a, b: sparse.csr_array(DATA) @ a + b @ sparse.csr_array(DATA),
    lambda a, b: a / (1 + b**2),
    lambda a, b: 2 / (1 + abs(a)) + (1 + np.square(b)) ** (-2 / 3),
    lambda a, b: np.sqrt(abs(a) + 1) * (abs(b) + 1) ** 0.85,
    lambda a, b: np.maximum(a, b) - np.minimum(a[1], 0.5),
    lambda a, b: np.outer(a.sum(axis=0), b.mean(axis=1)),
    lambda a, b: np.diag(np.diag(a)) + np.trace(b) * DATA,
    lambda a, b: np.stack([a[0], b[::-1, 2], np.ones(3)], axis=1),
    lambda a, b: np.vstack([np.diff(a, axis=0), np.linalg.norm(b, axis=0)]),
    lambda a, b: np.hstack([a[:, :2], b.max(axis=1, keepdims=True)]),
    lambda a, b: np.dot(a, b[0]) + np.tril(b) - np.roll(a, 1, axis=1),
    lambda a, b: np.einsum("ij,kj->ik", a, b) + np.tensordot(a, DATA, (0, 1)),
    lambda a, b: np.where(DATA > 1, a, 0) + np.cumsum(b, axis=1),
    lambda a, b: (a.reshape(3, 1, 3) @ np.stack([b, a, DATA])).reshape(-1, 3),
    lambda a, b: np.block([[a[:2, :2], b[:2, :1]], [np.ones((1, 3))]]),
    lambda a, b: a[[2, 0, 0]] + np.linalg.norm(b, 1) + np.linalg.norm(b[0], np.inf) + np.var(a[0]),
    lambda a, b: np.clip(a, 0, 1) + np.inner(a[0], DATA) + np.hypot(a, b),
]


@pytest.mark.parametrize("seed", range(66))
def test_random_expressions_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    a, b = spop.variables("A", (3, 3)), spop.variables("S", (3, 3), symmetric=True)
    first, second = rng.normal(size=(2, 3, 3))
    second += second.T
    inner, outer = SQUARE_TO_SQUARE[rng.integers(22)], SQUARE_TO_SQUARE[seed % 22]
    ours, expected = outer(inner(a, b), b), outer(inner(first, second), second)
    values = pickle.loads(pickle.dumps(ours)).subs({a: first, b: second})
    assert np.asarray(values, dtype=float) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_an_assignment_changes_only_its_own_array():
    v = spop.variables("v", 2)
    matrix = np.outer(v, v)
    row, doubled = matrix[0], 2 * matrix
    matrix[0, 0] += 1
    assert (str(matrix[0, 0]), str(row[0]), str(doubled[0, 0])) == ("v1^2 + 1", "v1^2", "2*v1^2")
    assert str(np.linalg.det(matrix).to_sympy()) == "v2**2"


def test_orthogonal_procrustes():
    a, b = np.random.default_rng(1).normal(size=(2, 6, 3))
    rotation = spop.variables("R", (3, 3))
    result = spop.solve(
        spop.Problem(((a @ rotation - b) ** 2).sum(), subject_to=rotation.T @ rotation == np.eye(3))
    )
    u, _, vt = np.linalg.svd(a.T @ b)
    assert result.status == "optimal" and result[rotation] == pytest.approx(u @ vt, abs=1e-5)


def test_the_least_eigenvalue_as_an_sdp():
    s, cost = spop.variables("S", (3, 3), symmetric=True), DATA + DATA.T
    result = spop.solve(spop.Problem(np.trace(cost @ s), subject_to=[spop.psd(s), np.trace(s) == 1]))
    assert result.status == "optimal" and result.value == pytest.approx(np.linalg.eigvalsh(cost)[0], abs=1e-6)
    assert len(result.x) == 6 and (result[s] == result[s].T).all()


def test_an_assignment_problem():
    cost, x = np.random.default_rng(2).integers(1, 50, (6, 6)), spop.variables("X", (6, 6))
    result = spop.solve(
        spop.Problem((cost * x).sum(), subject_to=[x.sum(axis=0) == 1, x.sum(axis=1) == 1], binary=x)
    )
    assert (result.status, result.value) == ("optimal", cost[optimize.linear_sum_assignment(cost)].sum())
    assert result[x @ x.T] == pytest.approx(np.eye(6))


def test_a_portfolio_from_a_data_frame():
    returns = pd.DataFrame(np.random.default_rng(3).normal(0.1, 1, (50, 4)), columns=list("abcd"))
    risk, mean, w = returns.cov(), returns.mean(), spop.variables("w", 4)
    result = spop.solve(
        spop.Problem(w @ risk @ w - mean @ w, subject_to=w.sum() == 1, bounds={w: (mean - 9, 9)})
    )
    conditions = np.block([[2 * risk.to_numpy(), np.ones((4, 1))], [np.ones(4), 0]])
    best = np.linalg.solve(conditions, [*mean, 1])[:4]
    assert result.status == "optimal" and result[w] == pytest.approx(best, abs=1e-5)
    for ours in (
        lambda v: mean * v,
        lambda v: v - mean,
        lambda v: risk @ v,
        lambda v: v[0] * risk,
        lambda v: mean / v,
    ):
        assert result[ours(w)] == pytest.approx(np.asarray(ours(result[w])))
    assert isinstance(mean <= w, type(w >= 0))


def test_bounds_broadcast_over_a_matrix():
    x = spop.variables("X", (2, 3))
    result = spop.solve(
        spop.Problem(x.sum(), bounds={x: (np.array([1, 2, 3]), None)}, subject_to=x >= [[0], [2]])
    )
    assert result[x] == pytest.approx(np.array([[1, 2, 3], [2, 2, 3]]))


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
@pytest.mark.parametrize(
    "action",
    [
        "spop.relax(spop.Problem((x**2).sum() ** 9), plain=True)",
        "spop.solve(spop.Problem((x[:20] ** 2).sum() ** 40), dense=True)",
        "spop.relax(spop.Problem('(' + '+'.join(f'x{k}^2' for k in range(300)) + ')^9'), plain=True)",
        "spop.relax(spop.Problem(np.prod(x[:60] + 1)), plain=True)",
        "spop.relax(spop.Problem((x**4).sum()), order=6, dense=True)",
        "spop.solve(spop.Problem((x**4).sum(), bounds=(0, 1)), order=3, dense=True)",
        "spop.solve(spop.Problem(x[:9].prod(), bounds=(0, 1)), order=400)",
        "spop.variables('Y', (10**6, 10**6))",
    ],
)
def test_what_cannot_fit_is_refused(action):
    code = f"""
import resource, numpy as np, sparsepop_py as spop
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
x = spop.variables('x', 300)
try:
    {action}
except spop.TooLargeError:
    print('refused')
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "refused\n"


def test_an_expansion_past_the_limit_is_an_input_error_too():
    with pytest.raises(spop.TooLargeError, match="products of terms") as caught:
        spop.relax(spop.Problem("(a^2 + b + c + d + e + f + g)^300"), plain=True)
    assert isinstance(caught.value, spop.InputError)
