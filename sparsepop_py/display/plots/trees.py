"""The clique tree. It runs from its root along the page, and turns at each margin, as a long chain must."""

from __future__ import annotations

import numpy as np

from sparsepop_py.display.plots.canvas import Axes, axes, finish, matplotlib, require, told_apart
from sparsepop_py.single.relaxation import SingleRelaxation
from sparsepop_py.support.arrays import Floats, Ints, offsets

MOST_CLIQUES, LABELLED_CLIQUES, NAMED = 120, 20, 4
"""The cliques nearest the root stand for a larger tree. Up to the second number, each is drawn with its
variables and its separator, of which up to the last number are named."""
LINE, MOST_COLUMNS = 100, 12
"""About so many small letters fit across the page. The tree turns where they run out, or after so many
levels."""
MARGIN, TRACK = 0.8, 0.1
"""At a turn, an edge runs so many levels aside, and each further parent has a track of its own so much
further."""


def clique_tree(relaxation: SingleRelaxation, ax: Axes = None) -> Axes:
    """Draw the clique tree, with each clique under its number and the root shaded.

    A tree of up to 20 cliques shows the variables of each clique, and on each edge the variables of the
    separator. A larger tree shows the size of each separator, for up to 120 cliques nearest the root.

    Args:
        relaxation: A relaxation from `relax`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.
    """
    require(relaxation, SingleRelaxation)
    ax, found = axes(ax, size=(8.0, 4.8)), relaxation._built.cliques
    first = max(0, len(found.sets) - MOST_CLIQUES)
    parent = np.where(found.parent[first:] < 0, -1, found.parent[first:] - first)
    labelled, cliques = len(parent) <= LABELLED_CLIQUES, found.sets.take(np.arange(first, len(found.sets)))
    variables = np.unique(cliques.members) if labelled else np.zeros(0, dtype=np.int64)
    names = dict(zip(variables.tolist(), told_apart(relaxation._names_of(variables), 6), strict=True))
    shared = [
        np.intersect1d(cliques[p], cliques[up]) if up >= 0 else cliques[p][:0] for p, up in enumerate(parent)
    ]
    separators = [_listed(own, names) if labelled else str(len(own)) for own in shared]
    labels = [
        f"{first + p}: {_listed(cliques[p], names)}" if labelled else str(first + p)
        for p in range(len(parent))
    ]
    width = sum(max(map(len, "\n".join(texts).split("\n"))) for texts in (labels, separators)) + 3
    points, turns = _layout(parent, int(np.clip(LINE // width, 2, MOST_COLUMNS)))
    for p, (point, label) in enumerate(zip(points, labels, strict=True)):
        if parent[p] >= 0:
            _edge(ax, points[parent[p]], point, turns[p], separators[p], 7 if labelled else 5)
        box = {
            "boxstyle": "round,pad=0.25",
            "facecolor": "white" if parent[p] >= 0 else "#cfe2f3",
            "edgecolor": "C0",
        }
        ax.text(*point, label, ha="center", va="center", size=8 if labelled else 6, color="black", bbox=box)
    ax.update_datalim(points.reshape(-1, 2))
    ax.autoscale_view()
    title = "Clique tree, with separators" if labelled else "Clique tree, with separator sizes"
    return finish(ax, title, len(parent), len(found.sets), "cliques")


def _listed(variables: Ints, names: dict[int, str]) -> str:
    """Two to a line. A long list has its ends and its length."""
    own = [names[v] for v in variables.tolist()]
    if len(own) > NAMED:
        return f"{own[0]}, {own[1]},\n\u2026 {own[-1]} ({len(own)})"
    return ",\n".join(", ".join(own[k : k + 2]) for k in range(0, len(own), 2))


def _edge(ax: Axes, start: Floats, end: Floats, turn: float, text: str, size: int) -> None:
    """At a turn it goes round the margin, on the side that `turn` gives, so that it crosses no clique."""
    aside = np.array([turn, 0.0])
    path = np.array([start, start + aside, end + aside, end])
    ax.add_collection(matplotlib("collections").LineCollection([path], colors="0.45", linewidths=1))
    box = {"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none"}
    place = end + np.sign(aside) / 2 if turn else path.mean(axis=0)
    ax.text(*place, text, ha="center", va="center", size=size, color="C3", bbox=box)


def _layout(parent: Ints, columns: int) -> tuple[Floats, Floats]:
    """The place of each clique, and how far to the side its edge must go."""
    depth, lane = _lanes(parent)
    band, column = np.divmod(depth, columns)
    heights = np.ones(band.max(initial=0) + 1, dtype=np.int64)
    np.maximum.at(heights, band, lane + 1)
    is_back = band % 2 == 1
    points = np.column_stack(
        [np.where(is_back, columns - 1 - column, column), -offsets(heights)[band] - lane]
    )
    aside = np.where(is_back, 1, -1) * (MARGIN + TRACK * (heights[band - 1] - 1 - lane[parent]))
    return points.astype(float), np.where((column == 0) & (band > 0), aside, 0.0)


def _lanes(parent: Ints) -> tuple[Ints, Ints]:
    """The level of each clique, and its row. Children come before parents.

    The deepest child stays in its parent's row, and the others take the next rows that are free all along.
    Separate trees follow one another along the first row.
    """
    count, links = len(parent), parent.tolist()
    height, depth, lane = (np.zeros(count + 1, dtype=np.int64) for _ in range(3))
    for p, up in enumerate(links):
        height[up] = max(height[up], height[p] + 1)
    children: dict[int, list[int]] = {}
    for p in np.argsort(-height[:count], kind="stable").tolist():
        children.setdefault(links[p], []).append(p)
    roots, lowest = children.get(-1, []), np.full(2 * count + 1, -1)
    depth[roots] = offsets(height[roots] + 1)[:-1]
    waiting = roots[::-1]
    while waiting:
        p = waiting.pop()
        if links[p] >= 0:
            depth[p] = depth[links[p]] + 1
        path = slice(depth[p], depth[p] + height[p] + 1)
        is_heir = links[p] >= 0 and children[links[p]][0] == p
        lane[p] = lane[links[p]] if is_heir else max(lowest[path].max() + 1, lane[links[p]])
        lowest[path] = np.maximum(lowest[path], lane[p])
        waiting += children.get(p, [])[::-1]
    return depth[:count], lane[:count]
