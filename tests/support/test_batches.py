"""Arrays that are long enough to be cut into batches and shared among threads."""

from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import accurate, exact, expansion
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import multiplied_out
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import rank_keys, rank_rows
from sparsepop_py.support.parallel import IN_CACHE

LONG = 8 * IN_CACHE + 17


def test_rows_are_ranked_as_numpy_does():
    rows = np.random.default_rng(0).choice([-1, 0, 5, 2**20, 2**30], (LONG, 4)).astype(np.int32)
    _, first, rank = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found = rank_rows(*rows.T)
    assert np.array_equal(found[0], rank.ravel()) and np.array_equal(found[1], first)


@pytest.mark.parametrize("span", [50, 2**40, 2**63 - 1])
def test_shuffled_keys_are_ranked_as_numpy_does(span):
    rng = np.random.default_rng(0)
    keys = rng.choice(rng.integers(-span, span, 3000), 20_000)
    _, first, rank = np.unique(keys, return_index=True, return_inverse=True)
    assert all(map(np.array_equal, rank_keys(keys.copy()), (rank, first)))


@pytest.mark.parametrize("reach", [1, 4, 10**6])
def test_terms_are_ranked_by_row_and_in_graded_order(reach):
    rng, count = np.random.default_rng(0), 2 * IN_CACHE
    monomials = rng.choice([0, 1, 7, 10**6], (count, 1)) + rng.integers(0, reach, (count, 4))
    monomials = np.sort(np.where(rng.random((count, 4)) < 0.3, -1, monomials), axis=1).astype(np.int32)
    rows = rng.integers(0, 3, count)
    _, first, rank = np.unique(np.c_[rows, monomials], axis=0, return_index=True, return_inverse=True)
    assert all(map(np.array_equal, mono.rank(monomials, rows), (rank.ravel(), first)))
    variables, exponents = mono.powers(monomials)
    assert np.array_equal(np.repeat(variables.ravel(), exponents.ravel()), monomials[monomials >= 0])


def test_many_short_rows_have_the_digits_of_a_few():
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(20_000), rng.integers(1, 9, 20_000))
    table = Table(20_000, rows, np.arange(len(rows))[:, None], rng.normal(size=len(rows)))
    x = rng.normal(size=len(rows))
    assert np.array_equal(table.evaluate(x)[:500], table.take(np.arange(500)).evaluate(x))


def test_a_long_shift_is_the_exact_one():
    n, rng = 6000, np.random.default_rng(0)
    x, centre = spop.variables("x", n + 1), rng.integers(-3, 4, n + 1) * 1.0
    table = spop.Problem(((x[1:] - x[:-1] ** 2 + 3) ** 2).sum()).system.objective
    found, expected = accurate.shifted(table, centre), expansion.shifted(table, centre)
    assert np.array_equal(found.monomials, expected.monomials)
    assert np.array_equal(found.coefficients, expected.coefficients)


def test_monomials_are_multiplied_and_evaluated():
    rng = np.random.default_rng(0)
    (left, right), x = np.sort(rng.integers(-1, 50, (2, LONG, 2)), axis=2), rng.integers(1, 9, 50) * 1.0
    product = mono.multiply(left, right)
    assert np.array_equal(product, np.sort(np.hstack([left, right]), axis=1))
    assert np.array_equal(mono.evaluate(product, x), np.append(x, 1)[product].prod(axis=1))


def test_the_windows_that_hold_each_pair():
    windows = IndexSets.from_lists((range(p, p + 3) for p in range(1000)), 1002)
    rng = np.random.default_rng(0)
    lower, step = rng.integers(2, 990, LONG), rng.integers(1, 4, LONG)
    found = windows.supersets(IndexSets.from_edges(lower, lower + step, 1002))
    expected = [range(a + d - 2, a + 1) for a, d in zip(lower.tolist(), step.tolist(), strict=True)]
    assert found.to_lists() == list(map(list, expected))
    assert np.array_equal(windows.locate(lower, lower + step), np.where(step < 3, 3 * lower + step, -1))


def test_like_terms_of_different_batches_are_added_exactly():
    n, rng = 70_000, np.random.default_rng(0)
    x, at = spop.variables("x", n + 1), rng.integers(-9, 9, n + 1)
    (table, *_) = multiplied_out(spop.Problem((0.1 * (x[1:] - x[:-1] ** 2 + 3) ** 2).sum()).graph).tables
    expected = Fraction(0.1) * int(((at[1:] - at[:-1] ** 2 + 3) ** 2).sum())
    assert len(mono.number(table.monomials)[1]) == len(table.rows)
    assert exact.values(table, at * 1.0)[0] == exact.rational(expected)
    assert accurate.evaluate(table, at * 1.0)[0] == float(expected)
