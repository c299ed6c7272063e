"""The sparsity graph. Of a large relaxation, the first cliques stand for the rest."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.display.plots.canvas import Axes, axes, finish, matplotlib, require, told_apart
from sparsepop_py.formulation import Formulation
from sparsepop_py.search.formulations import expanded_supports
from sparsepop_py.single.relaxation import SingleRelaxation
from sparsepop_py.support.arrays import Floats

MOST_NODES, LABELLED_NODES = 120, 30
IN_A_ROW, THIN, ARC = 12, 5.0, 1.8 * np.pi
"""A layout of more nodes, which is so many times as long as it is wide, is bent into an arc of this angle."""


def graph(relaxation: SingleRelaxation, ax: Axes = None, expanded: bool = False) -> Axes:
    """Draw the sparsity graph, with its cliques shaded and the fill edges of its chordal extension dashed.

    Of a large relaxation, the first cliques are drawn, up to 120 variables.

    Args:
        relaxation: A relaxation from `relax`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        expanded: If True, draw instead the graph that the problem would have if every long sum were expanded.
            That shows what is gained by keeping those sums as variables.

    Returns:
        The axes.
    """
    require(relaxation, SingleRelaxation)
    if expanded:
        return _expanded_graph(relaxation._model, axes(ax))
    ax, found, collections = axes(ax), relaxation._built.cliques, matplotlib("collections")
    cliques, nodes = _first_cliques(found.sets)
    place = {node: k for k, node in enumerate(nodes)}
    cliques = [[place[node] for node in clique] for clique in cliques]
    pairs = sorted({pair for clique in cliques for pair in combinations(clique, 2)})
    variables, edges = np.array(nodes, dtype=np.int64), np.array(pairs, dtype=np.int64).reshape(-1, 2)
    lower, higher = variables[edges].T
    own = found.supports.supersets(IndexSets.from_edges(lower, higher, found.sets.universe)).sizes > 0
    points, labelled = _layout(len(nodes), pairs), len(nodes) <= LABELLED_NODES
    outlines = [_outline(points[clique]) for clique in cliques]
    colours = [f"C{(0, 1, 2, 4, 5, 8, 9)[p % 7]}" for p in range(len(cliques))]
    shading = {"linewidths": 30 if labelled else 9, "alpha": 0.16, "joinstyle": "round", "capstyle": "round"}
    ax.add_collection(collections.PolyCollection(outlines, facecolors=colours, edgecolors=colours, **shading))
    segments, width = points[edges], 1.3 if len(pairs) < 200 else 0.3
    ax.add_collection(
        collections.LineCollection(segments[own], colors="0.45", linewidths=width, label="edge")
    )
    if not own.all():
        style = {"colors": "C3", "linewidths": width, "linestyles": "dashed", "label": "fill edge"}
        ax.add_collection(collections.LineCollection(segments[~own], **style))
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    names = told_apart(relaxation._names_of(variables[:LABELLED_NODES]), 6)
    _nodes(ax, points, names if labelled else None)
    return finish(ax, "Sparsity graph", len(nodes), found.sets.universe, "variables")


def _expanded_graph(model: Formulation, ax: Axes) -> Axes:
    count, supports = min(len(model.names), MOST_NODES), expanded_supports(model)
    edges = np.transpose(supports.select(supports.members < count).graph().nonzero()).reshape(-1, 2)
    edges = edges[edges[:, 0] < edges[:, 1]]
    points, width = _layout(count, list(map(tuple, edges.tolist()))), 1.3 if len(edges) < 200 else 0.3
    ax.add_collection(
        matplotlib("collections").LineCollection(points[edges], colors="0.45", linewidths=width)
    )
    names = told_apart(list(model.names[:count]), 6)
    _nodes(ax, points, names if count <= LABELLED_NODES else None)
    return finish(ax, "With the long sums expanded", count, len(model.names), "variables")


def _first_cliques(sets: IndexSets) -> tuple[list[list[int]], list[int]]:
    cliques: list[list[int]] = []
    nodes: set[int] = set()
    for p in range(len(sets)):
        clique = sets[p][:MOST_NODES].tolist()
        if len(nodes.union(clique)) > MOST_NODES:
            break
        cliques.append(clique)
        nodes.update(clique)
    return cliques, sorted(nodes)


def _layout(count: int, pairs: list[tuple[int, int]]) -> Floats:
    """Kamada and Kawai's layout, turned so that it lies along the page, or bent if it is a long chain."""
    import networkx

    if count < 2:
        return np.zeros((count, 2))
    drawn = networkx.empty_graph(count)
    drawn.add_edges_from(pairs)
    distances = networkx.floyd_warshall_numpy(drawn)
    # The others curl round a lone node, which from afar would squeeze them into a corner.
    apart, lone = np.isinf(distances), np.isfinite(distances).sum(axis=0) == 1
    distances[apart] = (1.5 + distances[~apart].max() * np.where(lone | lone[:, None], 0.2, 1))[apart]
    places = networkx.kamada_kawai_layout(
        drawn, dist={a: dict(enumerate(row)) for a, row in enumerate(distances)}
    )
    points = np.array([places[node] for node in range(count)])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    length, width = np.ptp(points, axis=0)
    if count <= IN_A_ROW or length < THIN * width:
        return points
    # Stretched to fill the page, its edges would lie on one another.
    angle, radius = ARC * points[:, 0] / length, length / ARC + points[:, 1]
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])


def _outline(points: Floats) -> Floats:
    offsets = points - points.mean(axis=0)
    return points[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]


def _nodes(ax: Axes, points: Floats, labels: list[str] | None) -> None:
    ax.scatter(*points.T, s=12, color="C0", zorder=3)
    shape = "circle" if max(map(len, labels or [""])) <= 3 else "round"
    box = {"boxstyle": f"{shape},pad=0.25", "facecolor": "white", "edgecolor": "C0"}
    for (x, y), label in zip(points, labels or (), strict=False):
        ax.text(x, y, label, ha="center", va="center", fontsize=8, color="black", bbox=box, zorder=4)
