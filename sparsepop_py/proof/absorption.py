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
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.intervals import ABOVE, BELOW, least
from sparsepop_py.conic.packing import envelope
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.proof.draft import Draft
from sparsepop_py.proof.numbers import nearest, rounded_down, solve_exactly
from sparsepop_py.proof.translation import Translation
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints, ranges, run_starts, triangle

MOST_EQUATIONS, MOST_ENTRIES = 600, 5_000_000
"""The size of the largest linear system that is solved in rationals, and of the one it is chosen from."""


def identities(
    translation: Translation, target: Any, x: Floats, negligible: float
) -> Iterator[tuple[fmpq, Record]]:
    """Identity steps from the dual vector x, each with the bound that it gives: first with the remainder
    paid for over the box, then with the terms that cost more than `negligible` moved into the multipliers.
    """
    draft = Draft(translation, target, x)
    rest = draft.remainder()
    yield from closed(translation, draft, rest)
    if (moved := _Mover(translation, draft, x, negligible).move(rest)) is not None:
        yield from closed(translation, draft, moved)


def closed(translation: Translation, draft: Draft, rest: Poly) -> Iterator[tuple[fmpq, Record]]:
    """The step and its bound, if the remainder is bounded below over the box and the Gram matrices are
    semidefinite.
    """
    chart = translation.chart
    if any(len(m) % 2 and chart.interval(m[0]) == (BELOW, ABOVE) for m in rest):
        return  # spares the sum over a large remainder that has no box
    value = least(chart.algebra, rest, chart.interval)
    if value is not None and math.isfinite(double := rounded_down(value)) and draft.is_semidefinite():
        yield exact(double), draft.step(exact(double))


class _Mover:
    def __init__(self, translation: Translation, draft: Draft, x: Floats, negligible: float) -> None:
        self._translation, self._draft, self._x, self._negligible = translation, draft, x, negligible
        self._linearization = translation.relaxation.linearization

    def move(self, rest: Poly) -> Poly | None:
        """Correct the draft, and return its new remainder."""
        linearization, translation = self._linearization, self._translation
        moments = translation.monomials(linearization.moments)
        room, sizes = envelope(linearization.sdp.cones, self._x), self._sizes()
        homes = self._homes(room)
        residual = np.array([abs(nearest(rest[m])) if m in rest else 0.0 for m in moments])
        # A term that is small now may be disturbed by the corrections of the others.
        residual = np.maximum(residual, 1e-16 * residual.max(initial=0))
        costly = ~(residual * sizes * len(moments) <= self._negligible)
        if not costly.any():
            return None
        run.checkpoint()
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
        ends = (chart.interval(v) for v in kept.tolist())
        reach = [math.inf if low[0] or high[0] else nearest(max(-low[1], high[1])) for low, high in ends]
        return mono.evaluate(self._linearization.moments, np.array(reach))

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
