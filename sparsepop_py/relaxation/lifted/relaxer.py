"""What a tree asks of the method that bounds its nodes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from sparsepop_py.conic.solution import Answer
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.lifted.domain import Multipliers
from sparsepop_py.relaxation.lifted.duals import Combination, Sum
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact, Rows
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.steps import Steps


class MomentBound(NamedTuple):
    """A rigorous bound on a box, with the relaxation and the answer that a proof of it starts from."""

    value: float
    relaxation: MomentRelaxation
    answer: Answer


class Solution(NamedTuple):
    """A node's relaxed point `z`, if it has one, and the `reason` for its bound.

    `interest` says how much the bound hangs on each column, and `error` is by that measure how far the
    products are from their columns. `spread` says how far each variable is from having one value. A solve
    that `was_stopped` at the threshold has no point.
    """

    z: Floats | None = None
    reason: Multipliers | Combination | MomentBound | None = None
    interest: Floats | None = None
    spread: Floats | None = None
    is_whole: bool = True
    error: float = 0.0
    was_stopped: bool = False


class Patience(NamedTuple):
    """The most rounds of cuts in one node, and how many in a row may gain little."""

    rounds: int
    idle: int


class Relaxer(ABC):
    """Bounds the nodes of one tree. Only `solve` is required: the other methods find nothing here."""

    at_root: ClassVar[Patience] = Patience(0, 0)
    below_root: ClassVar[Patience] = Patience(0, 0)
    is_quick: ClassVar[bool] = False
    """Whether a solve from the last one is so quick that `extreme`, `estimate` and `integer_point` pay."""
    dive: ClassVar[float] = 0.0
    """A child follows its parent while their bound is within this share of the gap from the least one."""

    def __init__(self, lifting: Lifting) -> None:
        self.lifting, self.facts = lifting, dict[int, Fact](enumerate(lifting.rows.facts))
        """`facts` are those of the rows that the kernels have logged, by name"""

    def copier(self, first_name: int) -> tuple[Any, ...] | None:
        """The arguments of a copy that a worker can use, if there can be one. It names its cuts from this
        number on."""
        return None

    @abstractmethod
    def solve(self, box: Floats, threshold: float, stopping: bool = True) -> Steps[Solution]:
        """Relax this box of the columns. If it is `stopping`, a bound above the threshold is enough."""

    def reasons(self, multipliers: Multipliers) -> Sum:
        """As facts."""
        return []

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        """Take in cuts against the point z, and say whether the next solve will differ."""
        return False

    def save(self) -> object:
        """What `restore` needs to start a child where its parent ended."""
        return None

    def restore(self, saved: object) -> None:
        return None

    def extreme(self, box: Floats, variable: int, sign: int) -> Steps[Solution]:
        """Minimize sign * variable, with the level within its end in the box."""
        yield from ()
        return Solution()

    def estimate(self, box: Floats) -> float:
        """A quick and unsafe look at the bound of a box, to choose a branch by."""
        return -math.inf

    def integer_point(self, ranges: Floats, threshold: float, work: float) -> Floats | None:
        """A point of the relaxation with whole integers, if about so much work finds one."""
        return None
