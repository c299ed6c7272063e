"""The records of a run's progress, which the result, the log and the plots show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sparsepop_py.search.gaps import relative_gap


@dataclass(frozen=True)
class Step:
    """One relaxation that a run solved.

    Attributes:
        order: The order of the relaxation.
        bound: The bound on the optimum after this step, or None.
        value: The objective at the best point after this step, or None.
        moments: The number of moments, which are the variables of its SDP.
        seconds: The time that the step took.
    """

    order: int
    bound: float | None
    value: float | None
    moments: int
    seconds: float


class Snapshot(NamedTuple):
    """How a tree stood at one time, in the user's sense. The progress line and the plot of the gap show
    these."""

    seconds: float
    nodes: int
    open_nodes: int
    bound: float | None
    value: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.bound, self.value)

    def __str__(self) -> str:
        return f"{self.nodes:,} nodes, {self.open_nodes:,} open, {figures(self.bound, self.value)}"


def figures(bound: float | None, value: float | None) -> str:
    named = ("bound", bound, ".7g"), ("best", value, ".7g"), ("gap", relative_gap(bound, value), ".1e")
    return ", ".join(f"no {name}" if x is None else f"{name} {x:{form}}" for name, x, form in named)
