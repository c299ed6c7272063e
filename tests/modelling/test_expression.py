import operator
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import sparse

from sparsepop_py.modelling.expression import PolynomialArray, psd, soc, variables
from sparsepop_py.support.errors import InputError

x = variables("x", 4)
X = np.array(sympy.symbols("x1:5"), dtype=object)


def assert_same(ours, theirs):
    pairs = zip(ours, theirs, strict=True) if isinstance(ours, PolynomialArray) else [(ours, theirs)]
    for polynomial, expression in pairs:
        assert sympy.expand(polynomial.to_sympy() - expression) == 0


def random_tree(rng, leaves, depth):
    """One random expression, in our arithmetic and in SymPy's."""
    if depth == 0:
        return rng.choice(leaves)
    ours, theirs = random_tree(rng, leaves, depth - 1)
    choice = rng.randrange(6)
    if choice == 0:
        power = rng.randrange(3)
        return ours**power, theirs**power
    if choice == 1:
        number = rng.randint(-3, 3)
        return number - ours * 3 / 2, number - theirs * 3 / sympy.Integer(2)
    operation = rng.choice([operator.add, operator.sub, operator.mul])
    other, other_theirs = random_tree(rng, leaves, depth - 1)
    return operation(ours, other), operation(theirs, other_theirs)


@pytest.mark.parametrize("seed", range(40))
def test_scalar_arithmetic_agrees_with_sympy(seed):
    leaves = [*zip(x, X, strict=True), (variables("t") + Fraction(1, 3), sympy.Symbol("t") + sympy.S(1) / 3)]
    assert_same(*random_tree(random.Random(seed), leaves, 4))


@pytest.mark.parametrize("seed", range(30))
def test_vector_arithmetic_agrees_with_sympy(seed):
    weights = np.array([2, 0, -1])
    leaves = [
        (x[1:], X[1:]),
        (x[[3, 0, 0]] + weights, X[[3, 0, 0]] + weights),
        (weights * variables("c a b"), weights * np.array(sympy.symbols("c a b"))),
        (x[2], X[2]),
        (x.sum(), X.sum()),
    ]
    assert_same(*random_tree(random.Random(seed), leaves, 3))


def test_long_polynomials_mix_with_short_ones():
    y, big_y = variables("y", 40), sympy.symbols("y1:41")
    total, expected = y.sum() + Fraction(1, 2) * x[0], sum(big_y) + X[0] / 2
    assert_same((2 - total) * x[1] / 4 + total, (2 - expected) * X[1] / 4 + expected)
    assert_same(y.sum() ** 2 - y.sum() * y.sum(), 0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_matrix_products(form):
    matrix = np.random.default_rng(0).integers(-2, 3, (3, 4))
    assert_same(form(matrix) @ x**2, matrix @ X**2)
    assert_same(x[:3] @ form(matrix) @ x, X[:3] @ matrix @ X)


def test_numpy_functions_and_scalars():
    assert_same(np.arange(4) @ x, np.arange(4) @ X)
    assert_same(np.sum(np.float64(2) * x), 2 * X.sum())
    assert_same(np.dot(np.arange(4), x), np.arange(4) @ X)
    assert_same(np.diff(x), np.diff(X))
    assert_same(np.concatenate([x[2:], [1]]), [X[2], X[3], 1])
    assert_same(np.arange(3) - x[0], np.arange(3) - X[0])
    assert_same(x[np.array([True, False, False, True])] / np.array([2, 4]), [X[0] / 2, X[3] / 4])


def test_a_sum_does_not_change_the_sums_that_it_extends():
    y, big_y = variables("y", 60), sympy.symbols("y1:61")
    base = sum(y[:50])
    first, second = base + y[50], base - y[51]
    assert_same(first + first, 2 * sum(big_y[:51]))
    assert_same(second, sum(big_y[:50]) - big_y[51])
    assert_same(base, sum(big_y[:50]))


def test_a_long_running_sum_needs_no_recursion():
    y = variables("y", 5000)
    total = 0
    for entry in y:
        total += entry**2
    assert "5,000 terms" in str(total)
    assert_same(pickle.loads(pickle.dumps(total)) - y @ y, 0)


def test_comparisons_keep_their_direction():
    assert str(x[0] <= 1) == "-x1 + 1 >= 0"
    assert str(2 <= x[0]) == "x1 - 2 >= 0"  # noqa: SIM300
    assert str(x[0] * x[1] == 1) == "x1*x2 - 1 == 0"
    assert str(np.array([1, 2]) >= x[:2]) == "[-x1 + 1, -x2 + 2] >= 0"


def test_variables_are_keys_by_name():
    assert {x[2]: "found"}[variables("x3")] == "found"
    assert x[1] in {x[0], x[1]}
    assert x[2] not in {x[0], x[1]}


def test_cones():
    assert_same(soc("x1 + 1", [x[1:3], 2]).body, [X[0] + 1, X[1], X[2], 2])
    assert_same(psd(np.eye(2) + x[0] * np.array([[0, 1], [1, 2]])).body, [1, X[0], 1 + 2 * X[0]])
    assert_same(psd(np.outer(x[:2], x[:2])).body, [X[0] ** 2, X[0] * X[1], X[1] ** 2])
    assert_same(psd(sympy.Matrix([[1, X[0]], [X[0], X[1]]])).body, [1, X[0], X[1]])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: 0 <= x[0] <= 1, "chained"),
        (lambda: 0 <= x <= 1, "chained"),
        (lambda: x[0] == x[1] == 1, "chained"),
        (lambda: x[0] < 1, "strict"),
        (lambda: x > 1, "strict"),
        (lambda: x[0] != 1, "not equal"),
        (lambda: np.exp(x), "'exp' is not polynomial"),
        (lambda: np.sin(x[0]), "'sin' is not polynomial"),
        (lambda: float(x[0]), "not a number"),
        (lambda: max(x[0], x[1]), "np.maximum"),
        (lambda: x / 0, "division by zero"),
        (lambda: x[0] ** np.pi, "denominator up to 1,000"),
        (lambda: 2 ** x[0], "exponent"),
        (lambda: x[0] ** 10**9, "limit"),
        (lambda: x[0] * 1j, "complex"),
        (lambda: x * np.array([1, 2, 1j, 0]), "complex"),
        (lambda: x[0] + float("nan"), "nan is not finite"),
        (lambda: np.full((2, 4), np.inf) @ x, "inf is not finite"),
        (lambda: x + x[1:], "lengths 4 and 3"),
        (lambda: np.eye(3) @ x, "does not match"),
        (lambda: psd([[1, x[0]], [x[1], 1]]), "symmetric"),
        (lambda: psd([[1, x[0]]]), "square"),
        (lambda: variables("x1", 3), "cannot end in a digit"),
        (lambda: variables("x", -1), "number of variables"),
        (lambda: variables("a a"), "repeated"),
    ],
)
def test_refusals_name_their_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        action()
