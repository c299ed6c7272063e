"""A box that is still open, and the record of what narrows it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sparsepop_py.proof.cases import Case, Reason
from sparsepop_py.support.arrays import Floats


class Origin(NamedTuple):
    """The branch that made a node: side 0 is the lower one, and `distance` is how far it moved the point."""

    variable: int
    side: int
    distance: float
    bound: float


@dataclass(eq=False, slots=True)
class Node:
    """One box of a tree. The root is number 1, and the children of number k are 2 k and 2 k + 1.

    `box` has the lower ends of the columns over their negated upper ends. Until the node is `opened` it is
    the parent's, and lacks the `new_end`. `moved` lists the columns that propagation has still to follow, and
    `saved` is the relaxer's state at the parent.
    """

    number: int
    box: Floats
    moved: list[int]
    new_end: tuple[int, int, float] | None = None
    origin: Origin | None = None
    saved: object = None
    bound: float = -math.inf
    steps: list[Reason] = field(default_factory=list)

    def opened(self) -> None:
        if self.new_end is not None:
            (side, variable, end), self.box, self.new_end = self.new_end, self.box.copy(), None
            self.box[side, variable], self.moved = end, [*self.moved, variable]

    def log(self, moves: bytes) -> None:
        if self.steps and type(last := self.steps[-1]) is bytes:
            self.steps[-1] = last + moves
        elif moves:
            self.steps.append(moves)

    def case(self, split: tuple[int, float] | None = None) -> Case:
        return Case(self.bound, list(self.steps), split)

    def child(self, variable: int, point: float, integer: bool, origin: Origin, saved: object) -> Node:
        """It has this node's bound, until it finds a better one."""
        end = (0, variable, point + integer) if origin.side else (1, variable, -point)
        return Node(2 * self.number + origin.side, self.box, self.moved, end, origin, saved, self.bound)

    def __lt__(self, other: Node) -> bool:
        return self.bound < other.bound or (self.bound == other.bound and self.number > other.number)
