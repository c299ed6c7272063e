"""The search for a curve along which the problem is unbounded. The checker judges each guess.

A guess is base + direction * t^exponent in each variable, where a negative exponent leads to a pole or
along an asymptote. Then variables are solved for from rows, so that the curve can bend with the constraints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, count, islice

import numpy as np
from flint import fmpq, fmpq_poly

from sparsepop_py.checker.algebra import exact
from sparsepop_py.checker.curves import Curve, CurveChecker
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.spans import UNIT, Rational, divided, leading
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.proof.bending import Bending
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints, reduce_runs, sum_by
from sparsepop_py.support.steps import Steps

LEAST_GUESSES = 8
RATIONAL_COST = 5
"""A rational guess counts as so many polynomial ones, and both kinds get the same work."""
CANCELLED = 1e-9
"""Terms whose sum is below this share of their sizes may cancel exactly."""
Guess = tuple[list[fmpq], Ints, Ints]


def find_curve(
    accepts: Callable[[Curve], bool],
    expansion: CurveChecker,
    facts: Facts,
    reduction: Reduction,
    points: Sequence[Floats],
    work: float,
) -> Steps[bool]:
    """Whether a curve was found that the checker `accepts`, in about `work` evaluations of a term.

    `expansion` and `facts` are the formulation's. `points` are where local searches ended, feasible or not;
    one that ran away shows a direction.
    """

    def passes(curve: Curve) -> bool:
        return not _rises(expansion.graph, curve) and accepts(curve)

    bending, ends = Bending(expansion, facts, reduction), np.zeros((2, facts.size))
    for side, bounds in zip(ends, (reduction.system.lower, reduction.system.upper), strict=True):
        side[reduction.kept] = np.where(np.isinf(bounds), bounds, 0)
    bases = [_exact_base(facts, base) for base in _bases(points, facts.size)]
    ways = chain(_falling_axis(expansion.graph, facts.size), _moves(points, facts.size))
    moves = ((np.clip(direction, *ends), exponents) for direction, exponents in ways)
    guesses = ((base, *move) for move in _distinct(moves) for base in bases)
    terms = sum(1 + (c.height_bits() >> 8) for c in facts.objective.values())
    each = 10 + facts.size + terms + bending.terms
    for guess in islice(guesses, max(LEAST_GUESSES * len(bases), int(work / each))):
        run.checkpoint()
        costs.CURVE_GUESS.spend(terms=each)
        yield
        if (curve := bending.plainly(_curve(*guess))) is not None and passes(curve):
            return True
    rational = _rational_guesses(facts, bases, ends, _poles(expansion)) if bending.has_products else ()
    each = RATIONAL_COST * (10 + facts.size + terms + bending.all_terms)
    for guess in islice(rational, int(work / each)):
        run.checkpoint()
        costs.CURVE_GUESS.spend(terms=each)
        yield
        if (curve := bending.at_random(_curve(*guess))) is not None and passes(curve):
            return True
    return False


def _rises(graph: Graph, curve: Curve) -> bool:
    """Whether the leading terms, in doubles, plainly show that the objective does not fall without limit."""
    if not graph.is_polynomial:
        return False
    leads, degrees = np.zeros((2, graph.size + 1))
    leads[: graph.variables], degrees[: graph.variables] = np.transpose(
        [(nearest(c), k) for c, k in map(leading, curve[: graph.variables])]
    )
    for layer in graph.layers:
        leads[layer.nodes], degrees[layer.nodes] = _leading_terms(layer.arguments, leads, degrees)
    (lead,), (degree,) = _leading_terms(graph.tables[0], leads, degrees)
    return bool(lead > 0 or degree <= 0)


def _leading_terms(table: Table, leads: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """The coefficient and the degree of each row. The first is NaN where the highest terms may cancel."""
    vanishes = mono.total(table.monomials, np.append(leads[:-1] == 0, False)) > 0
    own = np.where(vanishes, -np.inf, mono.total(table.monomials, degrees))
    top = reduce_runs(np.maximum, own, table.starts, -np.inf)
    with np.errstate(all="ignore"):
        values = np.where((own == top[table.rows]) & ~vanishes, table.term_values(leads[:-1]), 0)
        total, size = (sum_by(table.rows, v, table.size) for v in (values, np.abs(values)))
    is_clear = (np.abs(total) > CANCELLED * size) | (top == -np.inf)
    return np.where(is_clear, total, np.nan), np.where(top > -np.inf, top, 0)


def _curve(base: list[fmpq], direction: Ints, exponents: Ints) -> list[Rational]:
    return [
        fmpq_poly([start, *[0] * (power - 1), int(slope)])
        if power > 0
        else divided(fmpq_poly([int(slope), *[0] * (-power - 1), start]), UNIT.left_shift(-power))
        for start, slope, power in zip(base, direction.tolist(), exponents.tolist(), strict=True)
    ]


def _poles(expansion: CurveChecker) -> list[tuple[int, fmpq]]:
    """The rational zeros of the denominators that have one variable."""
    found = []
    for layer in expansion.graph.layers:
        for row in rows_of(layer.arguments) if layer.function.has_pole else ():
            if len(variables := {v for m in row for v in m}) == 1:
                (v,) = variables
                p = fmpq_poly([row.get((v,) * k, 0) for k in range(1 + max(map(len, row)))])
                found += [(v, -f[0] / f[1]) for f, _ in p.factor()[1] if f.degree() == 1]
    return found


def _rational_guesses(
    facts: Facts, bases: list[list[fmpq]], ends: Floats, poles: list[tuple[int, fmpq]]
) -> Iterator[Guess]:
    """A variable that cannot run away may still approach its base, and every other guess nears a pole."""
    rng, size = np.random.default_rng(0), facts.size
    for number in count():
        base, direction = list(bases[rng.integers(len(bases))]), rng.integers(-1, 2, size)
        exponents = rng.choice([1, 1, 1, 2, -1, -1, -2], size)
        exponents = np.where(np.clip(direction, *ends) == direction, exponents, -np.abs(exponents))
        direction[(exponents < 0) & np.array(facts.integer)] = 0
        if poles and number % 2 == 0:
            v, place = poles[number // 4 % len(poles)]
            direction *= rng.integers(2)
            base[v], direction[v], exponents[v] = place, (-1) ** (number // 2), -1
        yield base, direction, exponents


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


def _falling_axis(graph: Graph, size: int) -> list[tuple[Ints, Ints]]:
    """An axis along which the objective's highest power is odd or negative. Among thousands of variables, no
    guess would come upon it."""
    own, degrees = graph.tables[0], mono.degrees(graph.tables[0].monomials)
    if graph.layers or any(table.size for table in graph.tables[1:]) or not own.degree:
        return []
    pure = (degrees > 0) & (np.count_nonzero(own.monomials == own.monomials[:, -1:], axis=1) == degrees)
    top, lead = np.zeros((2, size))
    variables = own.monomials[pure, -1]
    top[variables], lead[variables] = degrees[pure], own.coefficients[pure]  # the highest power comes last
    falling = np.flatnonzero((top % 2 == 1) | (lead < 0))[:1].tolist()
    return [(-np.sign(lead[v]) * np.eye(1, size, v)[0], np.ones(size, dtype=np.int64)) for v in falling]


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
