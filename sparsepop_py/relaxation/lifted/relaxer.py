"""What a tree asks of the method that bounds its nodes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from sparsepop_py.conic.solution import Answer
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.lifted.duals import Combination
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Rows
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.steps import Steps


class MomentBound(NamedTuple):
    """A rigorous bound on a box, with the relaxation and the answer that a proof of it starts from."""

    value: float
    relaxation: MomentRelaxation
    answer: Answer


@dataclass(frozen=True, eq=False)
class Solution:
    """A node's relaxed point `z`, if it has one. Its bound follows from `combination`, or is `moment_bound`.

    `interest` says how much the bound hangs on each column, and `spread` how far each variable is from
    having one value.
    """

    z: Floats | None = None
    combination: Combination | None = None
    interest: Floats | None = None
    moment_bound: MomentBound | None = None
    spread: Floats | None = None


class Patience(NamedTuple):
    """The most rounds of cuts in one node, and how many in a row may gain little."""

    rounds: int
    idle: int


class Relaxer(ABC):
    """Bounds the nodes of one tree. Only `solve` is required: the other methods find nothing here."""

    lifting: Lifting
    at_root: ClassVar[Patience] = Patience(0, 0)
    below_root: ClassVar[Patience] = Patience(0, 0)
    is_quick: ClassVar[bool] = False
    """Whether a solve from the last one is so quick that `extreme`, `estimate` and `integer_point` pay."""
    dive: ClassVar[float] = 0.0
    """A child follows its parent while their bound is within this share of the gap from the least one."""

    @property
    def cuts(self) -> Rows | None:
        """The cuts so far. Unless it is None, `type(self)(lifting, cuts)` is a copy that a worker can use."""
        return None

    @abstractmethod
    def solve(self, ranges: Floats, threshold: float) -> Steps[Solution]:
        """Relax the box in which the columns have these ranges. A bound above `threshold` is enough."""

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        """Take in cuts against the point z, and say whether the next solve will differ."""
        return False

    def save(self) -> object:
        """What `restore` needs to start a child where its parent ended."""
        return None

    def restore(self, saved: object) -> None:
        return None

    def extreme(self, ranges: Floats, threshold: float, variable: int, sign: int) -> Steps[Solution]:
        """Minimize sign * variable, over the points whose objective is within the threshold."""
        yield from ()
        return Solution()

    def estimate(self, ranges: Floats) -> float:
        """A quick and unsafe look at the bound of a box, to choose a branch by."""
        return -math.inf

    def integer_point(self, ranges: Floats, threshold: float, work: float) -> Floats | None:
        """A point of the relaxation with whole integers, if about so much work finds one."""
        return None
