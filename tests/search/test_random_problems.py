"""No bound may lie above a feasible value, and no feasible problem may be called infeasible."""

import itertools

import numpy as np
import pytest

import sparsepop_py as spop


def random_polynomial(rng, n, degree):
    monomials = [tuple(rng.integers(n, size=rng.integers(1, degree + 1))) for _ in range(rng.integers(2, 7))]
    coefficients = rng.integers(-9, 10, len(monomials)) * 10.0 ** rng.integers(-1, 2)
    return lambda x: sum(
        c * np.prod([x[i] for i in m], axis=0) for c, m in zip(coefficients, monomials, strict=True)
    )


def random_problem(seed):
    """The problem, and the least value on a sample of its feasible points."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    x = spop.variables("x", n)
    lower = rng.integers(-4, 3, n).astype(float)
    upper = lower + rng.integers(1, 6, n)
    integer = rng.random(n) < 0.25
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True))))
    samples = np.vstack([rng.uniform(lower, upper, (4000, n)), corners])
    samples = np.where(integer, np.round(samples), samples).T
    objective, constraints = random_polynomial(rng, n, 4), []
    if rng.random() < 0.4 and not integer[0]:
        defined = random_polynomial(rng, n - 1, int(rng.integers(1, 3)))
        samples[0] = defined(samples[1:])
        lower[0], upper[0] = np.quantile(samples[0], [0.1, 0.9])
        samples = samples[:, (samples[0] >= lower[0]) & (samples[0] <= upper[0])]
        constraints.append(x[0] == defined(x[1:]))
    for _ in range(rng.integers(3)):
        g = random_polynomial(rng, n, 3)
        level = float(np.quantile(g(samples), rng.uniform(0.05, 0.8), method="higher"))
        samples = samples[:, g(samples) <= level]
        constraints.append(g(x) + 0 * x[0] <= level)
    bounds = {x[i]: (lower[i], upper[i]) for i in range(n)}
    problem = spop.Problem(
        objective(x) + 0 * x[0],
        subject_to=constraints,
        bounds=bounds,
        integer=[x[i] for i in np.flatnonzero(integer)],
    )
    return problem, float(objective(samples).min())


@pytest.mark.parametrize("seed", range(40))
def test_no_bound_is_above_a_sampled_feasible_value(seed):
    problem, sampled = random_problem(seed)
    slack = 1e-7 * max(1, abs(sampled))
    result = spop.solve(problem, time_limit=5)
    assert result.status in ("optimal", "bounded") and result.bound <= sampled + slack
    assert all(step.bound is None or step.bound <= sampled + slack for step in result.steps)
    shape = [{"plain": True}, {"term_sparsity": "chordal"}, {"term_sparsity": "block"}, {}][seed % 4]
    single = spop.relax(problem, **shape).solve()
    if "plain" in shape and single.bound is None:  # with only the box's linear rows, it can be unbounded
        assert single.status == "unknown"
    else:
        assert single.status in ("optimal", "bounded") and single.bound <= sampled + slack
