"""Cuts from probing. Each is proved for both values of one binary.

| Cut | For the value that it is about | For the other value |
|---|---|---|
| An implied bound, such as x <= u b | the box shows it | the box shows it |
| A tightened coefficient: a row less its least slack | the box shows it | it is the row |
| A perspective cut, x^2 >= 2 p x - p^2 b, where b = 0 fixes x at 0 | the box shows it | it is a tangent |
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.envelopes import KINDS, TANGENT
from sparsepop_py.relaxation.lifted.kernels.layout import FINEST
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.probes import Probe, probes
from sparsepop_py.relaxation.lifted.rows import Pool, Row
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats, Ints

WORTHWHILE = 0.02
"""A bound or a slack must differ between the two cases by this share of the column's or the row's range."""
VIOLATED = 1e-4
"""A cut is added if the point has this distance from it, with the box as the unit."""
FEWEST_TERMS = 3
"""A shorter row is an implied bound."""


class Probing:
    """It probes when it is first called, since an easy root needs no cuts."""

    def __init__(self, lifting: Lifting) -> None:
        self._lifting, self._switched = lifting, list[tuple[int, int, Probe]]()
        """each square that one value of a binary fixes at zero: its product, that side, and the probe"""

    @cached_property
    def _pool(self) -> Pool:
        found = list[Row]()
        for probe in probes(self._lifting):
            if any(is_empty := [box is None for box in probe.boxes]):
                found += probe.cut(np.zeros(0, int), np.zeros(0), [-float(own) for own in is_empty])
            else:
                found += [*_implied(probe), *_tightened(probe)]
                self._switched += _switched_off(probe)
        return Pool(found, np.nan_to_num(-self._lifting.first.sum(axis=0), posinf=0), VIOLATED)

    @cached_property
    def _switches(self) -> Ints:
        return np.array([(k, side, probe.variable) for k, side, probe in self._switched]).T

    def __call__(self, z: Floats) -> Iterator[Row]:
        yield from self._pool.violated(z)
        yield from self._perspectives(z) if self._switched else ()

    def _perspectives(self, z: Floats) -> Iterator[Row]:
        lifting, (products, sides, binaries) = self._lifting, self._switches
        square, x, _ = lifting.factors[:, products]
        on = np.abs(z[binaries] - lifting.root[0, binaries] - sides)
        points = np.clip(z[x] / np.maximum(on, VIOLATED), lifting.first[0, x], -lifting.first[1, x])
        least = 2 * points * z[x] - points**2 * on
        costs.PERSPECTIVES.spend(squares=len(x))
        is_violated = z[square] < least - VIOLATED * (least + VIOLATED * lifting.reach[square])
        for n in np.flatnonzero(is_violated).tolist():
            (k, off, probe), point = self._switched[n], points.item(n)
            offsets = [0.0 if side == off else point**2 for side in (0, 1)]
            bases = [() if side == off else (KINDS * k + TANGENT, point) for side in (0, 1)]
            yield from probe.cut(np.array([square[n], x[n]]), np.array([1.0, -2 * point]), offsets, bases)


def _implied(probe: Probe) -> Iterator[Row]:
    lifting, ends = probe.lifting, np.array(probe.boxes)
    gains = (ends - lifting.first)[:, :, : lifting.size].max(axis=0)
    gains[:, probe.variable] = 0
    for side, j in np.argwhere(gains > -WORTHWHILE * lifting.root.sum(axis=0)).tolist():
        yield from probe.cut(np.array([j]), np.array([1.0 - 2 * side]), (-ends[:, side, j]).tolist())


def _tightened(probe: Probe) -> Iterator[Row]:
    lifting, matrix, boxes = probe.lifting, probe.lifting.matrix, np.array(probe.boxes)
    for k in matrix.rows[slice(*matrix.column_starts[probe.variable : probe.variable + 2])].tolist():
        span = slice(*matrix.starts[k : k + 2])
        columns, values = matrix.columns[span].astype(int), matrix.values[span]
        if k == 0 or matrix.equal[k] or np.count_nonzero(columns != lifting.one) < FEWEST_TERMS:
            continue
        costs.CYCLE_ROW.spend()
        whole = np.abs(values) @ -lifting.first[:, columns].sum(axis=0)
        for own, box in enumerate(boxes[:, :, columns]):
            if (slack := np.abs(values) @ np.where(values > 0, *box)) > WORTHWHILE * whole:
                offsets = [-slack if side == own else 0.0 for side in (0, 1)]
                yield from probe.cut(
                    columns, values, offsets, [() if side == own else (2 * k,) for side in (0, 1)]
                )


def _switched_off(probe: Probe) -> Iterator[tuple[int, int, Probe]]:
    lifting, (_, a, b) = probe.lifting, probe.lifting.factors
    can_vary = (a == b) & (a < lifting.size) & (a != probe.variable) & (lifting.reach[a] > 0)
    for side, box in enumerate(np.array(probe.boxes)):
        is_zero = (np.abs(box[:, a]) <= FINEST).all(axis=0)
        yield from ((k, side, probe) for k in np.flatnonzero(can_vary & is_zero).tolist())
