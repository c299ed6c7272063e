"""Sparsity patterns and block sizes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.conic.inspection import schur_complement
from sparsepop_py.conic.pattern import SparsityPattern
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.display.plots.canvas import Axes, axes, matplotlib, require
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.single.relaxation import SingleRelaxation

PIXELS = 250
MOST_BARS = 12


def patterns(subject: SingleRelaxation | ConicProblem, ax: Axes = None) -> Axes:
    """Draw three sparsity patterns: the csp matrix, the Schur complement, and its Cholesky factor.

    The correlative sparsity pattern (csp) matrix shows which variables occur together. The Schur complement
    is the matrix that the interior-point solver factors in each iteration, and only its sparse part is drawn.
    The label under each pattern says in what order its rows are. A large matrix has several rows to a pixel.

    Args:
        subject: A relaxation from `relax`, or a `ConicProblem`.
        ax: A sequence of three Matplotlib axes. By default a new figure is made.

    Returns:
        The three axes.
    """
    require(subject, SingleRelaxation, ConicProblem)
    ax = axes(ax, 3, (10.0, 4.0))
    if isinstance(subject, ConicProblem):
        sdp, csp, order = subject, SparsityPattern(subject).matrix, np.arange(subject.variables)
    else:
        sdp, edges = subject.sdp, subject._built.cliques.supports.graph()
        csp = edges + sparse.eye_array(edges.shape[0], dtype=bool)
        moments = mono.widen(subject._built.linearization.moments, 1)
        order = np.lexsort(
            (np.where(moments == mono.ONE, moments[:, -1:], moments).min(axis=1), moments[:, -1])
        )
    parts = schur_complement(sdp)
    fill_in = parts.factor.nnz - int(np.count_nonzero(sparse.tril(parts.sparse).data))
    rank = f", dense rank {parts.dense_rank}" if parts.dense_rank else ""
    _pattern(ax[0], csp, f"csp matrix\n{csp.nnz:,} nonzeros")
    _pattern(ax[1], parts.sparse[order][:, order], f"Schur complement\n{parts.sparse.nnz:,} nonzeros{rank}")
    _pattern(ax[2], parts.factor, f"Cholesky factor\nfill-in {fill_in:,}")
    own = "variables, in their own order"
    labels = (
        own,
        own if sdp is subject else "moments, by their last variable",
        "permuted: the order of elimination",
    )
    for panel, label in zip(ax, labels, strict=True):
        panel.set_xlabel(label, fontsize=9)
    if sdp is subject and 0 < sdp.variables <= MOST_BARS:
        for set_ticks in (ax[2].set_xticks, ax[2].set_yticks):
            set_ticks(np.arange(sdp.variables) + 1, list(map(str, parts.order + 1)))
    return ax


def _pattern(ax: Axes, matrix: sparse.csr_array, title: str) -> None:
    side = max(matrix.shape[0], 1)
    pixels = min(side, PIXELS)
    image = np.full((pixels, pixels), np.nan)
    rows, columns = (index.astype(np.int64) * pixels // side for index in matrix.nonzero())
    image[rows, columns] = 1
    colours = matplotlib("colors").ListedColormap(["C0"])
    ax.imshow(image, cmap=colours, extent=(0.5, side + 0.5, side + 0.5, 0.5), interpolation="nearest")
    ax.set_title(title, fontsize=10)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(matplotlib("ticker").MaxNLocator(4, integer=True))
        axis.set_major_formatter(matplotlib("ticker").EngFormatter(sep=""))


def block_sizes(relaxation: SingleRelaxation, ax: Axes = None) -> Axes:
    """Draw a bar chart of how many moment and localizing matrices there are of each size.

    Args:
        relaxation: A relaxation from `relax`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.
    """
    require(relaxation, SingleRelaxation)
    ax = axes(ax)
    sides, counts = np.unique(relaxation._built.linearization.bases.sides, return_counts=True)
    if len(sides) <= MOST_BARS:
        ax.bar_label(ax.bar([str(side) for side in sides], counts, width=0.6), fmt="{:,.0f}", fontsize=8)
        ax.set_xlim(min(-0.7, len(sides) / 2 - 2.5), max(len(sides) - 0.3, len(sides) / 2 + 1.5))
    else:
        ax.bar(sides, counts)
        ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True))
    ax.yaxis.set_major_locator(matplotlib("ticker").MaxNLocator(5, integer=True))
    ax.margins(y=0.12)
    ax.set(xlabel="size", ylabel="blocks", title="Block sizes")
    return ax
