"""A problem with no constraints but bounds, searched in the user's variables, as it was typed.

A formulation may have given its sums variables and equalities of their own. Here they are nodes again.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.evaluation import filled
from sparsepop_py.polynomial.graph import Graph, Layer
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.recovery.descent import Descent, Point
from sparsepop_py.recovery.framed_graph import MOST_LAYERS, term_widths
from sparsepop_py.recovery.quadratic_models import is_sum_of_squares
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, distinct

OPENING_WORK = 2.0
"""No further one of the first starts is followed down once they have taken so much work."""
SAME = 1e-9
"""Values so close are taken for those of one minimum."""
FEW_SLOPES, SLOPES_EACH = 1_000_000, 20
"""If the nodes have more slopes than the first, and than the second for each term, then many of them rest on
one long sum. The formulation's variable for that sum then serves better."""


class Unconstrained:
    def __init__(self, system: System, shape: Shape, framed: Framed) -> None:
        self._system, self._shape, graph, size = system, shape, shape.objective, shape.graph.variables
        scale = np.ones(system.size)
        scale[framed.reduction.kept] = framed.frame.scale
        centre = np.nan_to_num(framed.to_original(np.zeros(framed.system.size)))
        self._frame = frame = Frame(centre[:size], scale[:size])
        ends = frame.to_z(system.lower[:size]), frame.to_z(system.upper[:size])
        self._descent = Descent(_moved(graph, frame), *ends)
        self.is_free, self.is_shaped = not np.isfinite(ends).any(), _is_shaped(graph, system)
        self.reached_floor = self.ends_agree = False
        """whether the opening made every square zero, and whether all its searches found one value"""

    @staticmethod
    def of(system: System, framed: Framed) -> Unconstrained | None:
        """None if there are constraints; or bounds, with neither a sum of squares nor a kept bracket."""
        graph = framed.reduction.graph if system.definitions is None else system.typed
        if graph is None or not framed.system.size or graph.tables[1].size + graph.tables[2].size > 1:
            return None
        if not (shape := Shape.of(graph, system)).is_unconstrained:
            return None
        graph = shape.objective
        is_bounded = np.isfinite([system.lower[: graph.variables], system.upper[: graph.variables]]).any()
        if is_bounded and not _is_shaped(graph, system):
            return None
        return Unconstrained(system, shape, framed) if _is_cheap(graph) else None

    def opening(self, steps: int) -> list[Floats]:
        """The ends of searches from the centre, from all ones and from all minus ones, the best one last.

        A chain of squares passes a correction on by one link in each step, so only a start that is alike in
        all its links ends soon. Every start has its leap before any is followed down.
        """
        descent, frame, until = self._descent, self._frame, run.current().work + OPENING_WORK
        ends = list[Point]()
        for leap in _leaps(descent, frame):
            ends.append(descent.minimize(leap, steps, min(map(_value, ends), default=np.inf)))
            self.reached_floor = descent.is_at_floor(ends[-1])
            if self.reached_floor or run.current().work > until:
                break
        self.ends_agree = all(
            math.isclose(end.value, ends[0].value, rel_tol=SAME, abs_tol=SAME) for end in ends
        )
        return [self._whole(end.z) for end in sorted(ends, key=_value, reverse=True)]

    def minimize(self, x: Floats, steps: int) -> Floats:
        """From this point and to another, both in all the formulation's variables."""
        start = self._descent.point(np.nan_to_num(self._frame.to_z(x[: len(self._frame.centre)])))
        return self._whole(self._descent.minimize(start, steps).z)

    def _whole(self, z: Floats) -> Floats:
        x = np.pad(self._frame.to_x(z), (0, self._system.size - len(z)))
        return filled(self._system.definitions, self._shape.completed(x))


def zero_of(objective: Graph, lower: Floats, upper: Floats) -> Floats | None:
    """A point where a sum of squares is at its floor, if a leap finds one. It needs no formulation."""
    if not is_sum_of_squares(objective.tables[0]) or not _is_cheap(objective):
        return None
    frame = Frame.identity(objective.variables)
    descent = Descent(_moved(objective, frame), lower, upper)
    return best.z if descent.is_at_floor(best := _leaps(descent, frame)[0]) else None


def _leaps(descent: Descent, frame: Frame) -> list[Point]:
    """From the centre, all ones and all minus ones, until one reaches the floor; the best end first."""
    starts = [descent.point(frame.to_z(x)) for x in (frame.centre, np.array(1.0), np.array(-1.0))]
    leaps = list[Point]()
    for start in sorted(starts, key=_value):
        leaps.append(descent.leap(start))
        if descent.is_at_floor(leaps[-1]):
            break
    return sorted(leaps, key=_value)


def _value(point: Point) -> float:
    return point.value


def _is_shaped(graph: Graph, system: System) -> bool:
    """Whether the objective is a sum of squares, or the formulation has kept some of its brackets."""
    return system.definitions is not None or is_sum_of_squares(graph.tables[0])


def _is_cheap(graph: Graph) -> bool:
    if len(graph.layers) > MOST_LAYERS or not graph.tables[0].degree:
        return False
    widths = [own for _, own in term_widths(graph)]
    return sum(own.sum() for own in widths) <= max(FEW_SLOPES, SLOPES_EACH * sum(map(len, widths)))


def _moved(graph: Graph, frame: Frame) -> Graph:
    """In the frame's variables and with no constant. A squared variable becomes a node, to stay a square."""
    (objective,), size = graph.tables, graph.size
    bases = distinct(objective.monomials[:, -1])
    bases = bases[(bases != mono.ONE) & (bases < graph.variables)]
    if len(bases) and is_sum_of_squares(objective):
        index = np.arange(size)
        index[bases] = size + np.arange(len(bases))
        layer = Layer.of_values(index[bases], Table.variables(bases))
        graph = Graph(graph.variables, (*graph.layers, layer), (objective.renumbered(index),))
    nodes = 0, graph.size - graph.variables
    graph = graph.map_tables(
        Frame(np.pad(frame.centre, nodes), np.pad(frame.scale, nodes, constant_values=1)).table
    )
    return replace(graph, tables=(graph.tables[0].varying(),))
