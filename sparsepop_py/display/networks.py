"""A networkx graph that shows as a short table, and gets its nodes only when they are first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import networkx

from sparsepop_py.display import html
from sparsepop_py.display.summary import Rows

Outline = Callable[[], tuple[str, Rows]]
"""Gives a caption and the rows of a table."""


class _Filled:
    """One of networkx's own dicts of nodes and of neighbours, through which every use of a graph goes."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, graph: ShownGraph | None, owner: type) -> Any:
        if graph is None:
            return self
        if (fill := graph.__dict__.pop("_fill", None)) is not None:
            fill(graph)
        return graph.__dict__[self._name]

    def __set__(self, graph: ShownGraph, value: Any) -> None:
        vars(networkx.Graph)[self._name].__set__(graph, value)


class ShownGraph(networkx.Graph):
    """It shows the `outline` that its maker gives, until it is changed. A copy is shown as networkx shows
    it."""

    _adj, _node = _Filled(), _Filled()

    @staticmethod
    def on_demand(fill: Callable[[networkx.Graph], None], outline: Outline) -> ShownGraph:
        def filled(graph: networkx.Graph) -> None:
            fill(graph)
            graph.__dict__["_counts"] = len(graph), graph.number_of_edges()

        graph = ShownGraph()
        graph.__dict__.update(_fill=filled, _outline=outline)
        return graph

    def _described(self) -> tuple[str, Rows] | None:
        own = vars(self)
        is_unchanged = "_fill" in own or own.get("_counts") == (len(self), self.number_of_edges())
        return own["_outline"]() if is_unchanged else None

    def _repr_html_(self) -> str | None:
        return None if (found := self._described()) is None else html.labelled(found[1], found[0])

    def __repr__(self) -> str:
        return f"<{str(self) if (found := self._described()) is None else found[0].partition('. ')[0]}>"

    def __getstate__(self) -> dict[str, Any]:
        len(self)  # fills it
        return {name: value for name, value in vars(self).items() if name not in ("_outline", "_counts")}
