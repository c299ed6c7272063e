"""Getting rid of the remainder that rounding and the solver's residual leave in an identity.

A term of the remainder is paid for with its largest value over the box. Where that is too much, or
there is no box, it is moved into the multipliers instead, which works if they are inside their cones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ZERO, Monomial, Poly, exact
from sparsepop_py.checker.batches import Batch, bits, is_whole
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.intervals import ABOVE, BELOW, least_at_once
from sparsepop_py.conic.packing import envelope
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.proof.draft import Draft
from sparsepop_py.proof.numbers import nearest, rounded_down, solve_exactly
from sparsepop_py.proof.translation import Translation
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, Ints, distinct, ranges, rank_rows, run_starts, triangle

MOST_EQUATIONS, MOST_ENTRIES = 600, 5_000_000
"""The size of the largest linear system that is solved in rationals, and of the one it is chosen from."""


def identities(
    translation: Translation, target: Any, x: Floats, negligible: float
) -> Iterator[tuple[fmpq, Record]]:
    """Identity steps from the dual vector x, each with the bound that it gives: first with the remainder
    paid for over the box, then with the terms that cost more than `negligible` moved into the multipliers.
    """
    draft = Draft(translation, target, x)
    rest = draft.remainder_terms()
    yield from closed(translation, draft, rest)
    if (moved := _Mover(translation, draft, x, negligible).move(rest)) is not None:
        yield from closed(translation, draft, moved)


def closed(translation: Translation, draft: Draft, rest: Batch) -> Iterator[tuple[fmpq, Record]]:
    """The step and its bound, if the remainder is bounded below over the box and the Gram matrices are
    semidefinite.
    """
    chart = translation.chart
    odd = rest.monomials[mono.degrees(rest.monomials) % 2 == 1]
    if any(chart.interval(v) == (BELOW, ABOVE) for v in _first_factors(odd)):
        return  # spares the sum over a large remainder that has no box
    value = least_at_once(chart.algebra, rest, chart.interval)
    if value is not None and math.isfinite(double := rounded_down(value)) and draft.is_semidefinite():
        yield exact(double), draft.step(exact(double))


def _first_factors(monomials: Ints) -> list[int]:
    return distinct(monomials[np.arange(len(monomials)), (monomials == mono.ONE).sum(axis=1)]).tolist()


def _is_short(p: Batch) -> bool:
    """Whether its numbers are integers in the range of doubles."""
    longest = max(bits(p.numerators).max(initial=0), p.denominator.bit_length())
    return is_whole(p.numerators) and longest < 1000


def _magnitudes(p: Batch) -> Floats:
    if _is_short(p):
        return np.abs(p.numerators.astype(float)) / float(p.denominator)
    return np.abs([nearest(fmpq(1, p.denominator) * c) for c in p.numerators.tolist()])


class _Mover:
    def __init__(self, translation: Translation, draft: Draft, x: Floats, negligible: float) -> None:
        self._translation, self._draft, self._x, self._negligible = translation, draft, x, negligible
        self._linearization = translation.relaxation.linearization

    def move(self, rest: Batch) -> Batch | None:
        """Correct the draft, and return its new remainder."""
        linearization, translation = self._linearization, self._translation
        room, sizes = envelope(linearization.sdp.cones, self._x), self._sizes()
        homes, terms, algebra = self._homes(room), self._terms_of_moments(rest), translation.chart.algebra
        residual = np.append(_magnitudes(rest), 0.0)[terms]
        # A term that is small now may be disturbed by the corrections of the others.
        residual = np.maximum(residual, 1e-16 * residual.max(initial=0))
        costly = ~(residual * sizes * len(terms) <= self._negligible)
        if not costly.any():
            return None
        run.checkpoint()
        moved = np.flatnonzero(costly & (terms >= 0))
        if _is_short(rest) and (homes[moved] >= 0).all() and not (algebra.errors or translation.divisors):
            self._draft.add_to_blocks(homes[moved], rest.numerators[terms[moved]], rest.denominator)
            return rest[np.delete(np.arange(len(rest)), terms[moved])]
        return Batch.of(algebra, [self._move_each(rest.polynomials(algebra)[0], costly, sizes, homes, room)])

    def _terms_of_moments(self, rest: Batch) -> Ints:
        """For each moment, its term of the remainder, or -1."""
        kept = self._translation.relaxation.framed.reduction.kept
        moments = np.append(kept, mono.ONE)[self._linearization.moments]
        both = np.full((len(rest) + len(moments), max(1, rest.width, moments.shape[1])), mono.ONE)
        both[: len(rest), both.shape[1] - rest.width :] = rest.monomials
        both[len(rest) :, both.shape[1] - moments.shape[1] :] = np.sort(moments, axis=1)
        rank, first = rank_rows(*both.T)
        found = first[rank[len(rest) :]]
        return np.where(found < len(rest), found, -1)

    def _move_each(self, rest: Poly, costly: Bools, sizes: Floats, homes: Ints, room: Floats) -> Poly:
        """Where some moments have no entry of their own, or some numbers are long or not exactly known."""
        translation = self._translation
        moments = translation.monomials(self._linearization.moments)
        for wanted in (costly, ~np.isfinite(sizes)):
            homeless = np.flatnonzero(wanted & (homes < 0))
            monomials = [moments[k] for k in homeless.tolist()]
            if rest.keys().isdisjoint(monomials):
                break
            if self._solve(rest, homeless, monomials, room):
                rest = self._draft.remainder()
                break
        housed = np.flatnonzero(costly & (homes >= 0))
        places = list(zip(homes[housed].tolist(), (moments[k] for k in housed.tolist()), strict=True))
        radii = translation.chart.algebra.split(rest)[1]
        terms = {row: rest.pop(m, ZERO) for row, m in places if m in rest or m in radii}
        whole = self._draft.absorb(terms, {row: radii[m] for row, m in places if m in radii})
        return rest if whole and not translation.divisors else self._draft.remainder()

    def _sizes(self) -> Floats:
        """How large each moment's monomial can be over the proved box."""
        chart, kept = self._translation.chart, self._translation.relaxation.framed.reduction.kept
        lows, highs, reach = chart.facts.ends[1], chart.facts.ends[-1], np.full(len(kept), math.inf)
        for z, v in enumerate(kept.tolist()):
            if lows[v] is not None and highs[v] is not None:
                low, high = chart.interval(v)
                reach[z] = nearest(max(-low[1], high[1]))
        return mono.evaluate(self._linearization.moments, reach)

    def _homes(self, room: Floats) -> Ints:
        """For each moment, the roomiest entry of a moment matrix that is that moment alone, or -1."""
        linearization = self._linearization
        plain, matrix = linearization.bases.generators == 0, linearization.sdp.matrix
        rows = ranges(linearization.block_rows[plain], triangle(linearization.bases.sides[plain]))
        rows = rows[(np.diff(matrix.indptr)[rows] == 1) & (room[rows] > 0)]
        columns = matrix.indices[matrix.indptr[rows]]
        order = np.lexsort((-room[rows], columns))
        best = order[run_starts(columns[order])]
        homes = np.full(matrix.shape[1], -1)
        homes[columns[best]] = rows[best]
        return homes

    def _solve(self, rest: Poly, columns: Ints, monomials: list[Monomial], room: Floats) -> bool:
        """Clear the moments that only constraints reach. Pivoted QR picks the rows with the most room."""
        from scipy.linalg import qr

        sdp = self._linearization.sdp
        cones, room = sdp.cones, room.copy()
        room[: cones.zero] = room.max(initial=1)
        room[cones.second_order_starts[0] : cones.semidefinite_starts[0]] = 0
        part = sdp.matrix[:, columns]
        rows = np.flatnonzero((np.diff(part.indptr) > 0) & (room > 0))
        if len(columns) > MOST_EQUATIONS or not 0 < len(rows) * len(columns) <= MOST_ENTRIES:
            return False
        weights = np.maximum(room[rows] / room[rows].max(), 1e-12)
        pivots = qr(part[rows].toarray().T * weights, mode="r", pivoting=True)[1]
        chosen = rows[pivots[: 2 * len(columns)]].tolist()
        changes = solve_exactly([self._draft.column(row) for row in chosen], rest, monomials)
        if changes is not None:
            self._draft.correct({row: change for row, change in zip(chosen, changes, strict=True) if change})
        return changes is not None
