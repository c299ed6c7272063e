"""From a solver's dual vector to rationals that meet the equations exactly (after Peyrl and Parrilo).

The numbers are rounded, and what that leaves in each equation is moved into the unknowns and Gram entries.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.conic.packing import blocks_by_side, entry_of, envelope
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.sos.equations import Equations
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, run_starts

DIGITS = 0, 1, 2, 4, 6, 9, 12, 17
SMALL = 600
"""Up to so many Gram entries, short decimals are tried first."""
SIGNIFICANT, MOST_DIRECTIONS = (1, 2, 3, 4, 6), 100
"""With at most this many directions, the user's unknowns are first tried at these numbers of digits."""


@dataclass(frozen=True, eq=False)
class Exact:
    """`steps` are along the directions. `entries` are lower triangles, doubled off the diagonal."""

    steps: list[fmpq]
    entries: list[fmpq]


def roundings(equations: Equations, x: Floats) -> Iterator[Exact]:
    """Solutions of the equations near x, whose Gram matrices look semidefinite."""
    rounder = _Rounder(equations, x)
    for digits in DIGITS if len(x) <= SMALL else DIGITS[-1:]:
        run.checkpoint()
        if (found := rounder.rounded(digits)) is not None and _looks_semidefinite(equations, found):
            yield found


def short_roundings(equations: Equations, x: Floats, count: int) -> Iterator[Exact]:
    """Roundings in which the first `count` unknowns are short decimals, as far as they are independent.

    The directions mix the unknowns with long coefficients, so short steps alone do not give short unknowns.
    """
    free = len(equations.directions)
    if not (count and 0 < free <= MOST_DIRECTIONS and len(x) <= SMALL):
        return
    steps = decimals(x[:free], DIGITS[-1])
    here = equations.values(steps)[:count]
    moved = (equations.values([*steps[:k], steps[k] + ONE, *steps[k + 1 :]]) for k in range(free))
    slopes: list[Poly] = [{(j,): own[j] - u for j, u in enumerate(here) if own[j] != u} for own in moved]
    span, rounder = Span(equations.algebra, enumerate(slopes)), _Rounder(equations, x, steps_last=True)
    size = math.ceil(math.log10(max(1e-300, *(abs(nearest(u)) for u in here))))
    for digits in SIGNIFICANT:
        grid = fmpq(10) ** (size - digits)
        errors = {(j,): (here[j] / grid + fmpq(1, 2)).floor() * grid - here[j] for (j,) in span.pivots}
        changes = span.weights({m: c for m, c in errors.items() if c})
        found = rounder.rounded(digits + 1, [u + changes.get(k, ZERO) for k, u in enumerate(steps)])
        if found is not None and _looks_semidefinite(equations, found):
            yield found


def decimals(values: Floats, digits: int) -> list[fmpq]:
    scale = 10**digits
    return [fmpq(int(value), scale) for value in np.rint(values * float(scale)).tolist()]


def _columns(equations: Equations, rows: list[int]) -> Iterator[Poly]:
    blocks = np.searchsorted(equations.starts, rows, side="right") - 1
    places = entry_of(np.array(rows, dtype=np.int64) - equations.starts[blocks])
    return (
        equations.column(equations.blocks[k], i, j)
        for k, i, j in zip(blocks.tolist(), *(p.tolist() for p in places), strict=True)
    )


def _negated(equations: Equations) -> list[Poly]:
    return [{m: -c for m, c in direction.items() if m} for direction in equations.directions]


class _Rounder:
    """An equation with an entry of its own is corrected in the entry with the most room.

    The other equations are solved together. With `steps_last`, that changes the steps only if it must.
    """

    def __init__(self, equations: Equations, x: Floats, steps_last: bool = False) -> None:
        self._equations, self._x, gram, free = equations, x, equations.gram, len(equations.directions)
        room = envelope(equations.conic.cones, x)[free:]
        plain = np.repeat(
            [block.generator == 0 and block.face is None for block in equations.blocks],
            np.diff(equations.starts),
        ).astype(bool)
        rows = np.flatnonzero(plain)
        numbers = gram.indices[gram.indptr[rows]]
        order = np.lexsort((-room[rows], numbers))
        best = order[run_starts(numbers[order])]
        self._plain = list(zip((free + rows).tolist(), numbers.tolist(), strict=True))
        self._homes = dict(zip(numbers[best].tolist(), (free + rows[best]).tolist(), strict=True))
        others = np.flatnonzero(~plain)[np.argsort(-room[~plain], kind="stable")].tolist()
        self._columns = dict(enumerate(_negated(equations)))
        self._columns.update(zip((free + row for row in others), _columns(equations, others), strict=True))
        columns = sorted(self._columns.items(), key=lambda pair: steps_last and pair[0] < free)
        homeless = ((k, {m: c for m, c in p.items() if m[0] not in self._homes}) for k, p in columns)
        self._span = Span(equations.algebra, homeless)

    def rounded(self, digits: int, steps: Sequence[fmpq] = ()) -> Exact | None:
        equations, values = self._equations, [*steps, *decimals(self._x[len(steps) :], digits)]
        rest = [ZERO] * equations.count
        for m, c in equations.known.items():
            for k in m:
                rest[k] = c
        for row, number in self._plain:
            rest[number] -= values[row]

        def subtract(weights: Iterable[tuple[int, fmpq]]) -> None:
            for row, weight in weights:
                for (number,), c in self._columns[row].items():
                    rest[number] -= weight * c

        subtract((row, values[row]) for row in self._columns)
        changes = self._span.weights({(k,): c for k, c in enumerate(rest) if k not in self._homes and c})
        subtract(changes.items())
        for row, change in (*changes.items(), *((row, rest[number]) for number, row in self._homes.items())):
            values[row] += change
        if any(c for k, c in enumerate(rest) if k not in self._homes):
            return None
        return Exact(values[: len(equations.directions)], values[len(equations.directions) :])


def _looks_semidefinite(equations: Equations, found: Exact) -> bool:
    cones = equations.conic.cones
    x = np.array([0.0] * cones.zero + list(map(nearest, found.entries)))
    return bool((x[cones.zero : cones.zero + cones.linear] >= 0).all()) and all(
        np.linalg.eigvalsh(matrices := layout.dual(x[rows])).min() >= -1e-14 * np.abs(matrices).max()
        for layout, rows in blocks_by_side(cones)
    )
