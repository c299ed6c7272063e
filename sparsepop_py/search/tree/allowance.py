"""A share of a tree's work, for a step that helps in some problems and not in others."""

from __future__ import annotations

from dataclasses import dataclass

IF_HELPED, IF_NOT = 0.5, 5.0
"""A step is charged so many times its work if it has helped, and so many times if it has not."""


@dataclass(slots=True)
class Allowance:
    share: float
    start: float = 0.0
    charged: float = 0.0

    def allows(self, work: float) -> bool:
        """`work` is the tree's so far."""
        return self.charged <= self.start + self.share * work

    def charge(self, work: float, helped: bool) -> None:
        self.charged += work * (IF_HELPED if helped else IF_NOT)
