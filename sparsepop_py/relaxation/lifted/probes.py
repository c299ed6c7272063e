"""Probing: each binary is fixed both ways, and propagation shows what either value implies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsepop_py.relaxation.lifted.domain import Domain
from sparsepop_py.relaxation.lifted.kernels.layout import FINEST
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Lemma, Row
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import EPS, Floats, Ints

MOST_WORK, PASSES = 0.3, 2
"""Probing ends after so much work. Each probe visits a row at most so many times on average."""
ROUNDINGS = 64
"""A cut is eased by so many roundings of its terms, since its proof refutes the closed other side."""


class Probe(NamedTuple):
    """The boxes and the logs for the lower and the upper value of a variable. An empty box is None."""

    lifting: Lifting
    variable: int
    boxes: list[Floats | None]
    logs: list[bytes]

    def cut(
        self, columns: Ints, values: Floats, offsets: Sequence[float], bases: Sequence[Any] = ((), ())
    ) -> Iterator[Row]:
        """The terms, plus the offset for the value that the binary has. `bases` are as in a `Lemma`."""
        costs.CYCLE_ROW.spend()
        lifting, v, slope = self.lifting, self.variable, offsets[1] - offsets[0]
        size = np.abs(values) @ lifting.reach[columns] + sum(map(abs, offsets)) * (1 + lifting.reach[v])
        constant = offsets[0] - slope * lifting.root[0, v] + ROUNDINGS * EPS * size
        terms = dict(zip(columns.tolist(), values.tolist(), strict=True))
        terms |= {v: terms.get(v, 0.0) + slope, lifting.one: terms.get(lifting.one, 0.0) + constant}
        terms = {j: float(c) for j, c in terms.items() if c}
        if np.isfinite(size) and min(map(abs, terms.values()), default=0) >= FINEST:
            yield Row(
                list(terms), list(terms.values()), Lemma(terms, v, lifting.root.item(0, v), self.logs, bases)
            )


def probes(lifting: Lifting) -> Iterator[Probe]:
    """What the caller spends between them counts towards their work."""
    binaries = np.flatnonzero(lifting.two_valued & (lifting.root.sum(axis=0) == -1) & lifting.in_rows)
    if not len(binaries) or len(lifting.rows) == 1:
        return
    domain, until = Domain(lifting), run.current().work + MOST_WORK
    for v in binaries.tolist():
        if run.current().work > until:
            return
        costs.PROBE.spend(columns=lifting.width)
        probe = Probe(lifting, v, [], [])
        for side in (0, 1):
            box = lifting.first.copy()
            box[1 - side, v] += 1
            probe.boxes.append(None if domain.propagate(box, [v], np.inf, PASSES) else box)
            probe.logs.append(domain.log)
        yield probe
