"""Evaluation and change of origin in double-double arithmetic.

Near a minimizer, terms of size 1e8 may cancel to 1. In plain doubles the rounding of that sum alone
would exceed the gap that we promise. A pair (high, low) carries about 32 digits instead.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsepop_py.polynomial import exact, expansion
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools, Floats, Ints, owners, ranges, sum_by
from sparsepop_py.support.parallel import in_batches

Pair = tuple[Floats, Floats]
Terms = tuple[Ints, Ints, Floats, Floats]

ROUNDING = 2.0**-100
"""The error of a sum of products of pairs, relative to the sum of their sizes."""
BATCH = 16384
"""So many terms are expanded at a time, so that the many temporaries stay in the cache."""


def evaluate(table: Table, x: Floats) -> Floats:
    high, low = _coefficients(table)

    def multiply_in(own: slice) -> None:
        for column in mono.trim(table.monomials[own]).T:
            at = slice(None) if (present := column != mono.ONE).all() else np.flatnonzero(present)
            high[own][at], low[own][at] = _times((high[own][at], low[own][at]), x.take(column[at]))

    in_batches(multiply_in, len(high), BATCH)
    return np.add(*_sums((high, low), table.rows, table.size))


def evaluate_within(table: Table, x: Floats, absolute: Floats | float, relative: float = 0.0) -> Floats:
    """Each row's value, to within the sum of these two errors. Rows that cancel too far are done exactly."""
    values, sizes = evaluate(table, x), sum_by(table.rows, np.abs(table.term_values(x)), table.size)
    rows = np.flatnonzero((ROUNDING * sizes > absolute + relative * np.abs(values)) & np.isfinite(values))
    if len(rows):
        values[rows] = list(map(exact.nearest, exact.values(table.take(rows), x)))
    return values


def moved(table: Table, centre: Floats, scale: Floats) -> Table:
    """The polynomials p(centre + scale * z), in z, as if they were expanded exactly and then rounded."""
    result = shifted(table, centre)
    if len(rows := spoiled_rows(table, centre, scale, 1e-17, result)):
        order = np.arange(table.size)
        order[rows] = table.size + np.arange(len(rows))
        result = Table.stack([result, expansion.shifted(table.take(rows), centre)]).take(order)
    return Table(result.size, result.rows, result.monomials, result.term_values(scale))


def shifted(table: Table, centre: Floats) -> Table:
    """The polynomials p(centre + z), in z."""
    moves = np.append(centre != 0, False)
    if not moves.any() or not moves[table.monomials].any():
        return table
    terms = table.rows, table.monomials, *_coefficients(table)
    batches = in_batches(
        lambda own: _shift_batch(centre, moves, *(a[own] for a in terms)), len(table.rows), BATCH
    )
    rows, monomials, high, low = _collect(batches)
    table = Table(table.size, rows, monomials, high + low)
    return table.select(np.flatnonzero(table.coefficients != 0))


def _shift_batch(
    centre: Floats, moves: Bools, rows: Ints, monomials: Ints, high: Floats, low: Floats
) -> Terms:
    """Its monomials are held as columns, since NumPy is slow along short rows."""
    columns = mono.widen(mono.trim(monomials), 1).T.copy()
    moved = moves.take(columns)
    done, waiting = np.where(moved, mono.ONE, columns), _sorted(np.where(moved, columns, mono.ONE))
    state, finished = (rows, done, waiting, high, low), []
    while len(state[0]):
        is_done = state[2][-1] == mono.ONE
        rows, done, high, low = _taken(np.flatnonzero(is_done), *state[:2], *state[3:])
        finished.append((rows, np.stack(mono.sort_columns(done), axis=1), high, low))
        state = _expand_last(centre, *_taken(np.flatnonzero(~is_done), *state))
    return _collect(finished)


def _taken(terms: Ints, *parts: Any) -> list[Any]:
    return [part.take(terms, axis=-1) for part in parts]


def _sorted(columns: Ints) -> Ints:
    return np.asarray(mono.sort_columns(columns))


def _collect(parts: list[Terms]) -> Terms:
    """Adds up the like terms. It empties the list, to free the memory."""
    rows, high, low = (np.concatenate([part[k] for part in parts]) for k in (0, 2, 3))
    monomials = mono.stack([part[1] for part in parts])
    parts.clear()
    rank, first = mono.rank(monomials, rows)
    rows, monomials = rows[first], mono.chosen(monomials, first)
    return rows, monomials, *_sums((high, low), rank, len(first))


def shifted_size(table: Table, moved: Bools) -> float:
    """How many terms `shifted` makes, before it adds up the like ones."""
    variables, exponents = mono.powers(table.monomials)
    return float(np.where(np.append(moved, False)[variables], exponents + 1.0, 1.0).prod(axis=1).sum())


def _expand_last(
    centre: Floats, rows: Ints, done: Ints, waiting: Ints, high: Floats, low: Floats
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """Apply the binomial theorem to the last waiting variable of each term."""
    factors = waiting == (variable := waiting[-1])
    exponent = factors.sum(axis=0)
    most, waiting = int(exponent.max(initial=0)), _sorted(np.where(factors, mono.ONE, waiting))
    source, taken = owners(exponent + 1), ranges(0, exponent + 1)
    rows, done, waiting, high, low = _taken(source, rows, _sorted(done), waiting, high, low)
    variable, left = variable[source], exponent[source] - taken
    terms = np.flatnonzero((taken > 0) & (left > 0))
    binomials = _binomials(most)[taken[terms] + left[terms], taken[terms]]
    high[terms], low[terms] = _times((high[terms], low[terms]), binomials)
    for count in range(most):
        terms = np.flatnonzero(taken > count)
        high[terms], low[terms] = _times((high[terms], low[terms]), centre.take(variable[terms]))
    done[:most] = np.where(np.arange(most)[:, None] < left, variable, done[:most])
    return rows, done, waiting, high, low


def _coefficients(table: Table) -> Pair:
    return table.coefficients.copy(), np.zeros(
        len(table.rows)
    ) if table.exact is None else table.rounding_errors.copy()


def _times(a: Pair, b: Floats) -> Pair:
    product, error = exact.two_product(a[0], b)
    return product, error + a[1] * b


def _sums(values: Pair, groups: Ints, count: int) -> Pair:
    heads = exact.heads(values[0], groups, count)
    high = sum_by(groups, heads, count)
    tails = np.add(np.subtract(values[0], heads, out=heads), values[1], out=heads)
    return high, sum_by(groups, tails, count)


def _binomials(most: int) -> Floats:
    pascal = np.zeros((most + 1, most + 1))
    pascal[:, 0] = 1
    for n in range(1, most + 1):
        pascal[n, 1:] = pascal[n - 1, 1:] + pascal[n - 1, :-1]
    return pascal


def spoiled_rows(
    table: Table, centre: Floats, scale: Floats, share: float, known: Table | None = None
) -> Ints:
    """The rows in which the rounding of `shifted` may exceed this share of the largest varying term.

    Terms are weighed where z is as large as `scale`. `known` is the shifted table, if it is at hand.
    """
    if not centre.any():
        return np.zeros(0, dtype=np.int64)
    known = shifted(table, centre) if known is None else known
    sizes = known.largest(known.term_values(scale) * (mono.degrees(known.monomials) > 0))
    cancelled = sum_by(table.rows, np.abs(table.term_values(np.abs(centre) + scale)), table.size)
    return np.flatnonzero((ROUNDING * cancelled > share * sizes) & (table.degrees > 0))
