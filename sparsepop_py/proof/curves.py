"""The search for a curve along which the problem is unbounded. The checker judges each guess.

A guess is base + direction * t^exponent in each variable. Variables that an equality or the objective
defines are then solved for, so that the curve can bend with the constraints.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np
from flint import fmpq, fmpq_poly

from sparsepop_py.checker.algebra import Poly, exact
from sparsepop_py.checker.curves import Curve
from sparsepop_py.checker.facts import Facts
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints

LEAST_GUESSES = 8


def find_curve(
    accepts: Callable[[Curve], bool],
    facts: Facts,
    reduction: Reduction,
    points: Sequence[Floats],
    work: float,
) -> bool:
    """Whether a curve was found that the checker `accepts`, in about `work` evaluations of a term.

    `facts` are the formulation's. `points` are where local searches ended, feasible or not; one that ran away
    shows a direction.
    """
    system, definitions = reduction.system, _definitions(facts, reduction)
    low, high = np.zeros((2, facts.size))
    low[reduction.kept[np.isinf(system.lower)]], high[reduction.kept[np.isinf(system.upper)]] = (
        -np.inf,
        np.inf,
    )
    bases = [_exact_base(facts, base) for base in _bases(points, facts.size)]
    moves = (
        (np.clip(direction, low, high), exponents) for direction, exponents in _moves(points, facts.size)
    )
    guesses = ((base, move) for move in _distinct(moves) for base in bases)
    terms = sum(1 + (c.height_bits() >> 8) for c in facts.objective.values())
    cost = 10 + facts.size + terms + sum(len(value) for _, value in definitions)
    for base, (direction, exponents) in islice(guesses, max(LEAST_GUESSES * len(bases), int(work / cost))):
        run.checkpoint()
        steps = zip(base, direction.tolist(), exponents.tolist(), strict=True)
        curve = [fmpq_poly([start, *[0] * (power - 1), int(slope)]) for start, slope, power in steps]
        for variable, value in definitions:
            curve[variable] = along(value, curve)
        if accepts(curve):
            return True
    return False


def along(p: Poly, curve: list[fmpq_poly]) -> fmpq_poly:
    return sum((math.prod((curve[v] for v in m), start=fmpq_poly([c])) for m, c in p.items()), fmpq_poly())


def _definitions(facts: Facts, reduction: Reduction) -> list[tuple[int, Poly]]:
    """Variables and their values, in the order in which they can be computed."""
    kept, used, found = reduction.kept.tolist(), set[int](), []
    for terms in reduction.system.equalities.to_terms():
        row = {tuple(kept[z] for z in m): exact(c) for m, c in terms.items()}
        variables = [v for m in row for v in m]
        for v, *_ in (m for m in row if len(m) == 1):
            boxed = facts.ends[1][v] is not None and facts.ends[-1][v] is not None
            if not (v in used or boxed or facts.integer[v]) and variables.count(v) == 1:
                found.append((v, {m: -c / row[v,] for m, c in row.items() if m != (v,)}))
                used.update(variables)
                break
    return found + [
        (step.variable, {m: exact(c) for m, c in step.value.items()}) for step in reduction.steps[::-1]
    ]


def _bases(points: Sequence[Floats], size: int) -> list[Floats]:
    bases = [
        np.zeros(size),
        *points[:2],
        *(np.round(point) for point in points[:1]),
        np.ones(size),
        -np.ones(size),
    ]
    return list({base.tobytes(): base for base in bases}.values())


def _exact_base(facts: Facts, x: Floats) -> list[fmpq]:
    """The simple fractions near x, within the exact bounds: 3/5 is on a circle, and no double is."""
    base = []
    for v, value in enumerate(np.where(facts.integer, np.round(x), x).tolist()):
        simple = Fraction(value).limit_denominator(1000) if value % 1 else value
        number = exact(simple if abs(simple - value) <= 1e-9 * max(1, abs(value)) else value)
        low, high = facts.ends[1][v], facts.ends[-1][v]
        number = number if low is None else max(number, low)
        base.append(number if high is None else min(number, -high))
    return base


def _moves(points: Sequence[Floats], size: int) -> Iterator[tuple[Ints, Ints]]:
    rng, straight = np.random.default_rng(0), np.ones(size, dtype=np.int64)
    wild = rng.integers(-1000, 1001, size)
    yield from ((sign * direction, straight) for direction in (straight, wild) for sign in (1, -1))
    for point in filter(np.any, points):
        yield from ((np.round(grid * point / np.abs(point).max()), straight) for grid in (1, 12, 2**20))
    for variable in range(size):
        yield from ((sign * np.eye(1, size, variable)[0], straight) for sign in (1, -1))
        yield rng.integers(-2, 3, size), straight
    for _ in range(2000):
        yield (
            rng.choice([-1, 0, 1, 1], size) * rng.choice([1, 2, 1000], size),
            rng.integers(1, rng.integers(2, 7), size),
        )


def _distinct(moves: Iterator[tuple[Ints, Ints]]) -> Iterator[tuple[Ints, Ints]]:
    seen = set()
    for direction, exponents in moves:
        key = (direction + 0.0).tobytes(), (exponents * (direction != 0)).tobytes()
        if direction.any() and key not in seen:
            seen.add(key)
            yield direction, exponents
