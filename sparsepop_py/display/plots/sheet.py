"""All the sparsity figures of a relaxation on one page."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from sparsepop_py.display.plots.canvas import matplotlib
from sparsepop_py.display.plots.graphs import graph
from sparsepop_py.display.plots.matrices import block_sizes, patterns
from sparsepop_py.display.plots.trees import clique_tree
from sparsepop_py.single.relaxation import SingleRelaxation
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike, replacing

FORMATS = ".png", ".pdf", ".svg", ".jpg", ".jpeg"


def check_target(path: PathLike) -> None:
    """Fails before any work is done."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: unknown format; the name of a figure ends in {', '.join(FORMATS)}")
    matplotlib("figure")


def write_sheet(relaxation: SingleRelaxation, path: PathLike) -> None:
    figure = matplotlib("figure").Figure(figsize=(13, 8.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    first = (partial(graph, expanded=True), graph) if relaxation._model.forms else (graph, clique_tree)
    for draw, ax in zip((*first, block_sizes), top, strict=True):
        draw(relaxation, ax)
    patterns(relaxation, bottom)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
