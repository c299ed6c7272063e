"""The lists and checks among a relaxation's stages, which a notebook shows by their first rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from sparsepop_py.chordal.intersection import RunningIntersection
from sparsepop_py.display import html
from sparsepop_py.support.arrays import Ints
from sparsepop_py.syntax.printing import shorten

SHOWN = 12
"""So many rows of a table are shown, and so many members of a set."""


def braces(names: list[str], count: int) -> str:
    """A set of `count` members, of which these are the first."""
    more = [f"... ({count:,} in all)"] * (count > len(names))
    return "{" + ", ".join([*map(shorten, names), *more]) + "}"


def listing(variables: Ints, names_of: Callable[[Ints], list[str]]) -> str:
    return braces(names_of(variables[:SHOWN]), len(variables))


def _first(count: int) -> str:
    return f", of which the first {SHOWN} are shown" * (count > SHOWN)


class ShownSets(list[Any]):
    """A list of cliques or of edges, each by the names of its variables."""

    def __init__(self, sets: Iterable[Any] = (), noun: str = "sets") -> None:
        super().__init__(sets)
        self._noun = noun

    def _repr_html_(self) -> str:
        rows = [(str(p), braces(list(own[:SHOWN]), len(own))) for p, own in enumerate(self[:SHOWN])]
        return html.labelled(rows, f"{self._noun}: {len(self):,}{_first(len(self))}")


@dataclass(frozen=True, eq=False)
class ShownIntersection(RunningIntersection):
    """`subject` names the sets, with {} for the number of one."""

    subject: str = field(default="I_{}", repr=False)

    def _repr_html_(self) -> str:
        name = self.subject.format
        if self.witnesses is None:
            return html.labelled([], f"The running intersection property fails at {name(self.offender)}")
        rows = [(name(p), name(r)) for p, r in enumerate(self.witnesses[:SHOWN].tolist())]
        caption = (
            "The running intersection property holds. Whatever a set on the left shares with later sets "
            f"lies in the set on its right. Pairs: {len(self.witnesses):,}{_first(len(self.witnesses))}"
        )
        return html.labelled(rows, caption)
