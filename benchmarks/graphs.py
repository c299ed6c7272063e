"""Seeded SDPs with one large sparse block: max-cut and box-QP relaxations on tori and near-trees."""

import networkx as nx
import numpy as np
from scipy import sparse

import sparsepop_py as spop


def near_tree(nodes: int = 1000, extra_edges: int = 100) -> nx.Graph:
    rng = np.random.default_rng(0)
    graph = nx.Graph((node, int(rng.integers(node))) for node in range(1, nodes))
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(extra_edges))
    return graph


GRAPHS = {
    "torus-32x32": lambda: nx.grid_2d_graph(32, 32, periodic=True),
    "torus-100x10": lambda: nx.grid_2d_graph(100, 10, periodic=True),
    "near-tree": near_tree,
}


def _weights(graph: nx.Graph) -> sparse.csr_array:
    upper = sparse.triu(nx.to_scipy_sparse_array(graph, dtype=float), 1, format="csr")
    upper.data = np.random.default_rng(1).choice([-1.0, 1.0], upper.nnz)
    return upper + upper.T


def _diagonal_above(matrix: sparse.sparray, nonnegative: int) -> spop.ConicProblem:
    """Minimize sum(y) with diag(y) - matrix semidefinite, and the first few y not negative."""
    side, lower = matrix.shape[0], sparse.tril(matrix).tocoo()
    cones, nodes = spop.Cones(linear=nonnegative, semidefinite=[side]), np.arange(side)
    constant = np.zeros(cones.rows)
    constant[nonnegative + lower.row.astype(int) * (lower.row + 1) // 2 + lower.col] = -lower.data
    rows = np.append(nodes[:nonnegative], nonnegative + nodes * (nodes + 3) // 2)
    entries = np.ones(len(rows)), (rows, np.append(nodes[:nonnegative], nodes))
    return spop.ConicProblem(
        np.ones(side), sparse.csr_array(entries, shape=(cones.rows, side)), constant, cones
    )


def max_cut(graph: nx.Graph) -> spop.ConicProblem:
    weights = _weights(graph)
    return _diagonal_above((sparse.diags_array(weights.sum(axis=1)) - weights) / 4, 0)


def box_qp(graph: nx.Graph) -> spop.ConicProblem:
    """For the maximum of x' Q x + 2 c' x over [-1, 1]^n."""
    diagonal, linear = np.random.default_rng(2).standard_normal((2, len(graph)))
    quadratic, column = _weights(graph) + sparse.diags_array(diagonal), sparse.csr_array(linear[:, None])
    return _diagonal_above(sparse.block_array([[quadratic, column], [column.T, None]]), len(graph))


KINDS = {"max-cut": max_cut, "box-qp": box_qp}
