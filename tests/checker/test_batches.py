"""The checker's arithmetic on many terms at once, against SymPy and against its own on one term at a time."""

import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq

import sparsepop_py as spop
from sparsepop_py.checker import batches, gram
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.batches import Batch
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.identity import remainder
from sparsepop_py.checker.intervals import ABOVE, BELOW, least, least_at_once

DENOMINATORS = {
    "powers of two": lambda rng: 2 ** rng.randrange(70),
    "decimals": lambda rng: 10 ** rng.randrange(4),
    "with no short multiple": lambda rng: rng.randrange(1, 10**12),
}
each_kind = pytest.mark.parametrize("kind", DENOMINATORS)
RING, *Z = sympy.ring("z0:8", sympy.QQ)


def number(rng, kind):
    return fmpq(rng.choice([-1, 1]) * rng.randrange(1, 2**70), DENOMINATORS[kind](rng))


def monomial(rng, degree):
    return tuple(sorted(rng.choices(range(len(Z)), k=rng.randint(0, degree))))


def polynomial(rng, kind, terms, degree):
    return {monomial(rng, degree): number(rng, kind) for _ in range(terms)}


def in_ring(p):
    terms = (sympy.QQ(int(c.p), int(c.q)) * math.prod(Z[v] for v in m) for m, c in p.items())
    return sum(terms, RING.zero)


@each_kind
@pytest.mark.parametrize("most", [50, batches.MOST_PRODUCTS])
def test_a_substitution(kind, most, monkeypatch):
    monkeypatch.setattr(batches, "MOST_PRODUCTS", most)
    rng, algebra = random.Random(1), Algebra(math.inf)
    stated = [polynomial(rng, kind, 30, 4), {}, {(): fmpq(3)}, {(0, 1): fmpq(2)}, polynomial(rng, kind, 5, 2)]
    images = [{}, *(polynomial(rng, kind, 3, 2) for _ in range(4))]
    found = batches.substituted(algebra, Batch.of(algebra, stated), np.arange(5), Batch.of(algebra, images))
    for p, own in zip(stated, found.polynomials(algebra, len(stated)), strict=True):
        assert in_ring(own) == in_ring(p).compose(list(zip(Z, map(in_ring, images), strict=False)))
        assert all(own.values()) and all(m == tuple(sorted(m)) for m in own)


@each_kind
def test_the_remainder_of_an_identity(kind):
    rng, x = random.Random(2), spop.variables("x", len(Z))
    rows = [x[0] * x[1] >= 1, x[2] >= x[3] ** 2, x[4] * x[5] == 2]
    problem = spop.Problem(minimize=(1 + x.sum()) ** 3, subject_to=rows)
    facts = Facts(Algebra(math.inf), problem.system, None)
    frame = [[v, number(rng, kind), abs(number(rng, kind))] for v in range(5)]
    moved = [(Z[v], in_ring({(): centre, (v,): scale})) for v, centre, scale in frame]
    expected, step = in_ring(facts.objective).compose(moved) - 7, {"target": "objective", "value": "7"}
    for _ in range(20):
        basis, weight = [monomial(rng, 2) for _ in range(rng.randint(1, 4))], abs(number(rng, kind))
        places = [(i, j) for i in range(len(basis)) for j in range(i + 1)]
        entries, factors = (
            [rng.randint(-(2**90), 2**90) for _ in places],
            rng.choices([0, 1], k=rng.randrange(3)),
        )
        block = {"basis": [list(m[::-1]) for m in basis], "gram": entries, "weight": str(weight)}
        step.setdefault("squares", []).append(block | {"factors": [["inequality", k] for k in factors]})
        terms = zip(places, entries, strict=True)
        square = sum(in_ring({basis[i] + basis[j]: weight * g * (1 + (i > j))}) for (i, j), g in terms)
        expected -= square * math.prod(in_ring(facts.inequalities[k]).compose(moved) for k in factors)
        p = polynomial(rng, kind, 3, 2)
        listed = [[list(m[::-1]), str(c)] for m, c in p.items()]
        step.setdefault("squared", []).append([str(weight), listed])
        step.setdefault("multiples", []).append([["equality", 0], listed])
        expected -= in_ring(p) * (
            in_ring({(): weight}) * in_ring(p) + in_ring(facts.equalities[0]).compose(moved)
        )
    chart = Chart(facts, {"frame": [[v, str(centre), str(scale)] for v, centre, scale in frame]})
    assert in_ring(remainder(chart, step)) == expected


@each_kind
@pytest.mark.parametrize("seed", range(4))
def test_the_least_value_over_a_box_is_that_of_one_term_at_a_time(kind, seed):
    rng, algebra = random.Random(seed), Algebra(math.inf)
    box = [tuple(sorted((0, number(rng, kind)) for _ in range(2))) for _ in Z] + [(BELOW, ABOVE)]
    p = polynomial(rng, kind, 400, 5) | {(8, 8, 8, 8): fmpq(1 if seed else -1)}
    expected = least(algebra, p, box.__getitem__)
    assert (expected is None) == (seed == 0)
    assert least_at_once(algebra, Batch.of(algebra, [p]), box.__getitem__) == expected


def first_indefinite(matrices):
    entries = [entry for matrix in matrices for entry in matrix[np.tril_indices(len(matrix))]]
    return gram.first_indefinite(
        Algebra(math.inf), np.array(list(map(len, matrices))), np.array(entries, object)
    )


def with_one_pivot(rng, side, bits, pivot):
    """T diag(2^bits, ..., 2^bits, pivot) T' for a regular T, so by Sylvester's law the pivot decides."""
    change = (np.tril(rng.integers(-1, 2, (side, side)), -1) + side * np.eye(side, dtype=int)).astype(object)
    change = rng.permutation(change) << rng.integers(0, 40, (side, 1)).astype(object)
    return change * np.array([2**bits] * (side - 1) + [pivot], object) @ change.T


@pytest.mark.parametrize("side", [1, 2, 5, 16, 65])
def test_a_matrix_that_is_barely_indefinite_is_found_among_others(side, monkeypatch):
    rng, count = np.random.default_rng(side), 1 + 150 // side**2
    definite = [with_one_pivot(rng, side, 70, 2**40) for _ in range(count)]
    for bits in (0, 20, 48, 52, 54, 56, 58, 62, 200) if side < 60 else (54,):
        assert first_indefinite([*definite, with_one_pivot(rng, side, bits, -1)]) == count
        assert side > 60 or first_indefinite([*definite, with_one_pivot(rng, side, bits, 0)]) is None
    monkeypatch.setattr(gram, "is_semidefinite", lambda *_: False)
    assert first_indefinite(definite * 2) is None


@pytest.mark.parametrize("entry", [2**7, 2**63, 2**64, -(2**64), 2**500])
def test_an_entry_beyond_its_diagonal_does_not_wrap_around(entry):
    good, bad = (np.array([[1, own], [own, 1]], object) for own in (0, entry))
    assert first_indefinite([good] * 60 + [bad]) == 60
    assert first_indefinite([good] * 60 + [-abs(entry) * good]) == 60


@pytest.mark.parametrize("hint", [np.nan, np.inf, 2.0**28, -(2.0**32), 2.0**60, 0.0])
def test_no_suggested_factor_makes_a_matrix_semidefinite(hint, monkeypatch):
    monkeypatch.setattr(gram, "_shifted_cholesky", lambda matrices, _: np.full(matrices.shape, hint))
    for side in (4, 64):
        matrix = 3 * np.ones((side, side), object) - np.eye(side, dtype=object)
        triangles = np.tile(matrix[np.tril_indices(side)], (20, 1))
        assert not gram._are_squares_plus_dominant(Algebra(math.inf), side, triangles).any()


def tilted_chain(weight=100):
    x = spop.variables("x", 80)
    return spop.Problem(
        minimize=(weight * (x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x) ** 2 + x / 1000).sum()
    )


@pytest.fixture(scope="module")
def long_text():
    result = spop.solve(tilted_chain(), 2)
    assert result.proved
    return result.certificate.text


def raised(document, step, block):
    step["value"] = document["bound"] = str(Fraction(document["bound"]) + Fraction(1, 10**9))


def negated(document, step, block):
    block.update(weight="-" + block["weight"], gram=[-entry for entry in block["gram"]])


def with_a_pair_that_cancels(document, step, block):
    step["squares"] += [block, block | {"gram": [-entry for entry in block["gram"]]}]


FORGERIES = {
    "a raised value": (raised, "does not give"),
    "a negative weight": (negated, "negative weight"),
    "an indefinite block": (with_a_pair_that_cancels, "not positive semidefinite"),
    "a changed entry": (lambda _, step, block: block["gram"].append(block["gram"].pop() + 1), "remainder"),
    "a short matrix": (lambda _, step, block: block["gram"].pop(), "wrong length"),
    "a truth value": (lambda _, step, block: block["gram"].__setitem__(0, True), "integers"),
    "the padding as a variable": (lambda _, step, block: block["basis"][0].append(-1), "lacks"),
    "a variable beyond a word": (lambda _, step, block: block["basis"][0].append(2**64), "lacks"),
    "an empty block": (lambda _, step, block: block.update(basis=[], gram=[]), "integers"),
    "a weight that is no text": (lambda _, step, block: block.update(weight=[1]), "rational"),
    "factors that are no list": (lambda _, step, block: block.update(factors="ab"), "list"),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_one_false_block_among_many_is_refused(long_text, name):
    (forge, cause), document = FORGERIES[name], json.loads(long_text)
    forge(document, document["steps"][-1], document["steps"][-1]["squares"][40])
    with pytest.raises(spop.CertificateError, match=cause):
        spop.Certificate(tilted_chain(), json.dumps(document))


def test_a_long_certificate_holds_for_its_own_problem_alone(long_text):
    spop.Certificate(tilted_chain(), long_text)
    with pytest.raises(spop.CertificateError):
        spop.Certificate(tilted_chain(100 - 2**-40), long_text)
    for ending in ("\n\n]}", "\n" * 50 + "x"):
        with pytest.raises(spop.CertificateError, match="whole JSON"):
            spop.Certificate(tilted_chain(), long_text + ending)


def test_products_are_metered_before_they_are_made():
    algebra = Algebra(1e7)
    p = Batch.of(algebra, [{(v,): fmpq(1) for v in range(20_000)}])
    with pytest.raises(spop.CertificateError, match="out of all proportion"):
        batches.times(algebra, p, p, p.rows)
