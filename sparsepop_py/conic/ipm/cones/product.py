"""The product of all the cones of a problem."""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.ipm.cones.large_block import LargeBlock, SampledBlock, large_block
from sparsepop_py.conic.ipm.cones.linear import Linear
from sparsepop_py.conic.ipm.cones.scaling import Direction, Scaling
from sparsepop_py.conic.ipm.cones.second_order import SecondOrder
from sparsepop_py.conic.ipm.cones.semidefinite import LARGE_SIDE, InLanes, Stacked
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support.arrays import Floats, group_by

LANE_SIDE = 40
"""The largest side for which a batch of blocks in lanes still fits the processor's cache."""


class Product:
    """Vectors span all rows of the problem; the rows of the equalities are never written."""

    def __init__(self, problem: ConicProblem, direction: Direction, compiled: bool) -> None:
        cones = problem.cones
        self.scaling = scaling = Scaling(cones, direction)
        self._equalities, self._buffer = cones.zero, np.empty(cones.rows)
        self.degree = cones.linear + len(cones.second_order) + int(cones.semidefinite.sum())
        self.parts: list[Linear | SecondOrder | Stacked | InLanes | LargeBlock] = []
        if cones.linear:
            self.parts.append(Linear(slice(cones.zero, cones.zero + cones.linear), scaling))
        if len(cones.second_order):
            self.parts.append(SecondOrder(cones.second_order_starts, scaling))
        for blocks in group_by(cones.semidefinite):
            side = int(cones.semidefinite[blocks[0]])
            if side >= LARGE_SIDE and not scaling.nt:
                starts = cones.semidefinite_starts[blocks].tolist()
                self.parts += [large_block(problem, start, side, scaling, compiled) for start in starts]
                continue
            in_lanes = compiled and not scaling.nt and side <= min(LANE_SIDE, 16 + 4 * len(blocks))
            self.parts.append(
                (InLanes if in_lanes else Stacked)(cones.semidefinite_starts[blocks], side, scaling)
            )

    def admits(self, s: Floats, x: Floats) -> bool:
        """Whether the point is inside the large blocks, whose step lengths are only estimates."""
        return all(part.admit(s, x) for part in self.parts if isinstance(part, LargeBlock))

    def update(self, s: Floats, x: Floats) -> None:
        if not self.scaling.nt:
            self.scaling.left = x
        for part in self.parts:
            part.update(s, x)

    def apply(self, ds: Floats, out: Floats) -> Floats:
        for part in self.parts:
            part.apply(ds, out)
        return out

    def on_pattern(self, ds: Floats, out: Floats) -> Floats:
        """H ds, at least in the rows that the data fill."""
        for part in self.parts:
            (part.on_pattern if isinstance(part, SampledBlock) else part.apply)(ds, out)
        return out

    def less_applied(self, target: Floats, ds: Floats, finishes: bool) -> Floats:
        """target - H ds, in the array of `target`. If it `finishes`, it also subtracts whatever the last
        `less_second_order` left out."""
        for part in self.parts:
            if isinstance(part, InLanes):
                part.subtract(target, ds, self.scaling.left, target)
            else:
                apply = part.apply_and_finish if finishes and isinstance(part, SampledBlock) else part.apply
                apply(ds, self._buffer)
                target[part.rows] -= self._buffer[part.rows]
        return target

    def less_second_order(self, base: Floats, ds: Floats, dx: Floats) -> Floats:
        """A new array: `base` less the second-order term, at least in the rows that the data fill."""
        out = np.empty(len(base))
        out[: self._equalities] = 0
        for part in self.parts:
            if isinstance(part, InLanes):
                part.subtract(base, ds, dx, out)
            else:
                part.second_order(ds, dx, out)
                out[part.rows] = base[part.rows] - out[part.rows]
        return out

    def longest_step(self, v: Floats, dv: Floats, dual: bool, limit: float) -> float:
        """The longest step up to `limit` that keeps v + step * dv inside the cones."""
        for part in self.parts:
            if limit > 0:
                limit = part.longest_step(v, dv, dual, limit)
        if np.isnan(limit):
            raise np.linalg.LinAlgError("the search direction is not finite")
        return limit
