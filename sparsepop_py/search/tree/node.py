"""A box that is still open, and the record of what narrows it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sparsepop_py.presolve.propagation import Propagated
from sparsepop_py.proof.cases import Case, Narrowing
from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.relaxer import MomentBound
from sparsepop_py.support.arrays import Floats


class Origin(NamedTuple):
    """The branch that made a node: side 0 is the lower one, and `distance` is how far it moved the point."""

    variable: int
    side: int
    distance: float
    bound: float


@dataclass(eq=False)
class Node:
    """One box of a tree. The root is number 1, and the children of number k are 2 k and 2 k + 1.

    `box` is lower bounds over negated upper ones, and `saved` is the relaxer's state at the parent. The
    other fields are those of the `Case` that a proof replays, while they still change.
    """

    number: int
    box: Floats
    origin: Origin | None = None
    saved: object = None
    bound: float = -math.inf
    reasons: Sum | MomentBound = field(default_factory=list)
    closing_work: float = 0.0
    steps: list[Propagated | Narrowing] = field(default_factory=list)
    work: float = 0.0
    empty: bool = False

    def case(self, split: tuple[int, float] | None = None) -> Case:
        return Case(self.bound, self.reasons, self.closing_work, (*self.steps,), self.work, self.empty, split)

    def child(self, box: Floats, origin: Origin, saved: object) -> Node:
        """It has this node's bound, with the reasons, until it finds a better one."""
        number = 2 * self.number + origin.side
        return Node(number, box, origin, saved, self.bound, self.reasons, self.closing_work)

    def __lt__(self, other: Node) -> bool:
        return (self.bound, -self.number) < (other.bound, -other.number)
