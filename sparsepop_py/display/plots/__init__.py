"""Plots of relaxations and results. They need Matplotlib, which the extra `plot` installs.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. To save a plot, call
`.figure.savefig(path)` on them.
"""

from sparsepop_py.display.plots.graphs import graph
from sparsepop_py.display.plots.matrices import block_sizes, patterns
from sparsepop_py.display.plots.results import bounds, contours, convergence, gap
from sparsepop_py.display.plots.trees import clique_tree

__all__ = ["block_sizes", "bounds", "clique_tree", "contours", "convergence", "gap", "graph", "patterns"]
