"""Whatever the checker accepts of a tree's moves must hold at every point, by sampling in rationals."""

import itertools
import json
import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.columns import BITS, KINDS, UNIT
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.tree import OTHERWISE, PRODUCT, SPLIT, SUM, SUPPOSE, Tree

x, y, t = spop.variables("x y t")
PROBLEM = spop.Problem(
    x + y,
    subject_to=[x * y >= 1, t**2 == x**2],
    bounds={x: (-3, 3), y: (-2, 4), t: (0, 3)},
    integer=[y],
    variables=[x, y, t],
)
COLUMNS = {
    "rule": "columns",
    "monomials": [[], [0, 1], [0, 0], [1, 1], [2, 2]],
    "products": [[4, 0, 1], [5, 0, 0], [6, 1, 1]],
    "absolutes": [[2, 0, ["sum", [[["equality", 0], "-1"]]]]],
}
ROWS = {"rows": [[0, ["inequality", 0]]]}
POINTS = [
    (a, b, abs(a), 1, a * b, a * a, b * b, a * a)
    for a, b in itertools.product((Fraction(k, 4) for k in range(-12, 13)), range(-2, 5))
    if a * b >= 1
]


def halves(number):
    return [int(number), BITS - 1]


def move(kind, rows=(), envelopes=(), claims=()):
    return [kind, len(rows), len(envelopes), len(claims), *rows, *envelopes, *claims]


def within(tree):
    ends = tree.columns.ends
    return [p for p in POINTS if all(ends[2 * j] <= z * UNIT <= -ends[2 * j + 1] for j, z in enumerate(p))]


def random_case(rng):
    tree = Tree(Facts(Algebra(math.inf), PROBLEM.system, None), COLUMNS)
    tree.take(ROWS | {"moves": move(SUM, [0, 1, 0], (), [8, 1, BITS - 1])})
    for _ in range(rng.integers(3)):
        tree.take({"moves": move(SPLIT, claims=[int(rng.integers(4)), *halves(rng.integers(-5, 3))])})
    return tree


def test_every_envelope_that_is_accepted_holds():
    rng, accepted = np.random.default_rng(0), set()
    for _ in range(150):
        points = within(tree := random_case(rng))
        for name, (e, f) in zip(
            rng.integers(4 * KINDS, size=60).tolist(), rng.integers(-7, 4, (60, 2)).tolist(), strict=True
        ):
            with suppress(spop.CertificateError):
                entries, constant = tree.columns.envelope(name, e * UNIT // 2, f * UNIT // 2)
                assert all(sum(c * p[j] * UNIT for j, c in entries) + constant >= 0 for p in points)
                accepted.add(name % KINDS)
    assert accepted == set(range(KINDS))


@pytest.mark.parametrize("kind", [SUM, PRODUCT])
def test_no_move_that_is_accepted_loses_a_point(kind):
    rng, gains, refusals = np.random.default_rng(1), 0, 0
    for _ in range(150):
        points = within(tree := random_case(rng))
        for _ in range(25):
            end, before = int(rng.integers(14)), list(tree.columns.ends)
            rows = [0, int(rng.integers(3)), 0] if kind == SUM else [int(rng.integers(3)), 1, 0]
            corner = int(rng.integers(4))
            e, f = (2 * before[own] // UNIT + (rng.random() < 0.1) for own in (corner // 2, 2 + corner % 2))
            envelope, value = (
                [corner, 1, 0, *halves(e), *halves(f)],
                2 * before[end] // UNIT + rng.integers(1, 4),
            )
            try:
                tree.take({"moves": move(kind, rows, envelope, [end, *halves(value)])})
            except spop.CertificateError:
                refusals += 1
            gains += before != tree.columns.ends
            assert within(tree) == points and not (tree.finished and points)
    assert gains > 10 and refusals > 1000


def verified(steps, bound="-5"):
    head = {"format": "sparsepop certificate", "version": 3, "sense": "minimize", "bound": bound}
    return spop.Certificate(PROBLEM, json.dumps(head | {"variables": ["x", "y", "t"], "steps": steps}))


def moves(*parts, cutoff="-11/2"):
    return {"rule": "moves", "rows": [[2, ["cutoff", cutoff]]], "moves": [n for part in parts for n in part]}


FINISH, TURN, LEFT = move(SUM, [2, 1, 0]), move(OTHERWISE), move(SPLIT, claims=[1, 0, 0])


def test_a_tree_by_hand():
    assert verified([COLUMNS, moves(LEFT, FINISH, TURN, FINISH)], "-11/2").exact_bound == Fraction(-11, 2)


FALSE = {
    "a case is left out": [COLUMNS, moves(move(SPLIT, claims=[0, 0, 0]), FINISH, cutoff="-4")],
    "a turn with no split": [COLUMNS, moves(TURN, FINISH)],
    "a turn from an open case": [COLUMNS, moves(LEFT, TURN, FINISH, cutoff="-4")],
    "a negative weight": [COLUMNS, moves(move(SUM, [2, -1, 0]), cutoff="20")],
    "a row that was not named": [COLUMNS, moves(move(SUM, [4, 1, 0]))],
    "a negative column": [COLUMNS, moves(move(SPLIT, claims=[-1, 0, 0]), FINISH, TURN, FINISH)],
    "a huge exponent": [COLUMNS, moves(move(SUM, [2, 1, 10**9]))],
    "a move that is cut short": [COLUMNS, moves(FINISH[:-1])],
    "a false product": [COLUMNS | {"products": [[4, 0, 0]]}, moves(FINISH)],
    "a false absolute value": [COLUMNS | {"absolutes": [[2, 1, ["equality", 0]]]}, moves(FINISH)],
    "a polynomial that is not zero": [
        COLUMNS,
        {"rule": "moves", "rows": [[0, ["zero", [[[], "-1"]]]]], "moves": move(SUM, [0, 1, 0])},
    ],
    "moves with no columns": [moves(FINISH)],
    "a tree that outlives its case": [
        {"rule": "split", "variable": 0, "at": "-4"},
        COLUMNS,
        moves(FINISH, cutoff="-4"),
        {"rule": "otherwise"},
        moves(cutoff="-4"),
    ],
    "a supposed row that is not refuted": [
        COLUMNS,
        moves(move(SUPPOSE, [4], (), [6, -1, BITS]), TURN, move(SUM, [4, 1, 0])),
    ],
    "a row that is supposed within a case": [COLUMNS, moves(LEFT, move(SUPPOSE, [4], (), [6, 1, BITS]))],
}


@pytest.mark.parametrize("name", FALSE)
def test_a_false_tree_is_refused(name):
    cutoffs = [row[1][1] for step in FALSE[name] for row in step.get("rows", []) if row[1][0] == "cutoff"]
    with pytest.raises(spop.CertificateError):
        verified(FALSE[name], min(cutoffs, default="-5", key=Fraction))
